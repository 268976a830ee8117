import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from texsynth.core.run import Run
from texsynth.synthesis.multiscale import codebook, exhaustive
from texsynth.synthesis.multiscale.codebook import Codebook
from texsynth.synthesis.multiscale.exhaustive import CHUNK, Queries, search, search_partition


def problem(seed, count, values=256, chunks=3, split=2):
    rng = np.random.default_rng(seed)
    references, vectors = (rng.integers(0, values, (n, chunks * CHUNK), np.uint8) for n in (count, 9))
    masks = (rng.random(vectors.shape) > 0.4) * np.uint8(255)
    return references, Queries(vectors, masks, rng.integers(0, 4, (9, 2)) / 4, split * CHUNK)


def all_distances(references, queries):
    differences = np.abs(queries.vectors[:, None].astype(int) - references) * (queries.masks[:, None] > 0)
    parts = np.split(differences, [queries.split], axis=-1)
    return sum(part.sum(axis=-1) * weight[:, None] for part, weight in zip(parts, queries.weights.T, strict=True))


@given(st.integers(0, 10_000), st.integers(1, 900), st.sampled_from([2, 256]), st.integers(1, 3))
def test_the_search_equals_brute_force_ties_included(seed, count, values, split):
    references, queries = problem(seed, count, values, split=split)
    expected = all_distances(references, queries)
    found = search_partition(references, queries)
    assert np.array_equal(found.nearest, expected.argmin(axis=1))
    assert np.array_equal(found.distance, expected.min(axis=1))


@pytest.mark.parametrize("threads", [1, 3])
def test_partitions_and_batches_change_nothing(monkeypatch, threads):
    monkeypatch.setattr(exhaustive, "_PARTITION_BYTES", 7000)
    monkeypatch.setattr(exhaustive, "_BATCH", 4)
    references, queries = problem(1, 500, values=2)
    with Run(threads=threads) as run:
        assert np.array_equal(
            search(references, queries, run).nearest, all_distances(references, queries).argmin(axis=1)
        )


def test_a_partition_can_be_sent_to_another_process():
    references, queries = problem(2, 50)
    function, *arguments = pickle.loads(pickle.dumps((search_partition, references, queries)))
    assert np.array_equal(function(*arguments).nearest, all_distances(references, queries).argmin(axis=1))


def test_the_codebook_finds_the_right_cluster_and_reports_true_distances():
    rng = np.random.default_rng(3)
    clusters = rng.integers(0, 12, 2500)
    references = (rng.integers(0, 236, (12, 2 * CHUNK))[clusters] + rng.integers(0, 20, (2500, 2 * CHUNK))).astype("u1")
    asked = rng.integers(0, 2500, 100)
    queries = Queries(references[asked], np.full((100, 2 * CHUNK), 255, np.uint8), np.ones((100, 2)), CHUNK)
    halves = Queries(queries.vectors, queries.masks * (np.arange(2 * CHUNK) % 2 == 0), queries.weights, CHUNK)
    with Run() as run:
        book = Codebook(references, CHUNK, np.ones(2), rng, run)
        whole, masked = book.search(queries, run), book.search(halves, run)
    assert np.array_equal(whole.nearest, asked)
    assert np.array_equal(clusters[masked.nearest], clusters[asked])
    assert np.array_equal(masked.distance, all_distances(references, halves)[range(100), masked.nearest])


def test_a_converged_codebook_is_trained_on_every_reference_until_the_papers_rule_stops_it(monkeypatch):
    references, centres, rounds = problem(4, 2000, chunks=1)[0], codebook._centres, []

    def recorded(vectors, cells, seeds):
        moved = centres(vectors, cells, seeds)
        rounds.append((len(vectors), np.abs(moved.astype(int) - seeds).sum()))
        return moved

    monkeypatch.setattr(codebook, "_centres", recorded)
    with Run() as run:
        Codebook(references, CHUNK, np.ones(2), np.random.default_rng(0), run, converge=True)
    trained, moved = np.transpose(rounds)
    converged = (np.abs(np.diff(moved)) < 0.05 * moved[1:]) | (moved[1:] == 0)
    assert (trained == 2000).all()
    assert len(rounds) > codebook.MOST_ROUNDS
    assert converged[-1]
    assert not converged[:-1].any()
