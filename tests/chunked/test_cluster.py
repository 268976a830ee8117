"""On a real scheduler on loopback, with two worker processes."""

import itertools
import logging
import os
import time
from contextlib import suppress

import dask.array as da
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, get_task_stream, get_worker

import texsynth
from pictures import ball, clouds
from texsynth.chunked.cluster import Cluster, partitions
from texsynth.core.run import Run
from texsynth.synthesis.multiscale import exhaustive

EXHAUSTIVE = texsynth.Multiscale(search="exhaustive", levels=2)
SAMPLE = (clouds((64, 64), 1.5) * 255).astype(np.uint8)


@pytest.fixture(scope="module")
def cluster():
    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", **quiet) as started:
        yield started


def connected(cluster):
    client = Client(cluster)
    client.wait_for_workers(2, timeout=120)
    return client


def end_a_worker(client):
    """Without warning, as a power cut would. Its nanny starts another."""
    process = psutil.Process(min(client.run(os.getpid).values()))
    process.kill()
    return process.pid


def test_inpainting_survives_the_loss_of_a_worker(cluster, tmp_path):
    image, mask = (clouds((240, 320, 3), 2) * 255).astype(np.uint8), np.zeros((240, 320), bool)
    for centre in np.ndindex(5, 7):
        mask |= ball(mask.shape, 40 * np.array(centre) + 40, 5)
    expected, fatal = texsynth.inpaint(image, mask).image, tmp_path / "14"

    def read(chunk):
        """The worker that makes the 14th of the job's 24 reads dies on the spot."""
        for number in itertools.count(1):
            with suppress(FileExistsError):
                (tmp_path / str(number)).touch(exist_ok=False)
                break
        if number == 14:
            fatal.write_text(str(os.getpid()))
            psutil.Process().kill()
        return chunk

    with connected(cluster) as client:
        workers = set(client.run(os.getpid).values())
        lazy = da.from_array(image, (80, 80, 3)).map_blocks(read, meta=image[:0, :0, :0])
        np.testing.assert_array_equal(texsynth.inpaint(lazy, da.from_array(mask, 100)).image.compute(), expected)
    assert int(fatal.read_text()) in workers


def test_an_image_that_lives_on_the_workers(cluster):
    mask = ball(SAMPLE.shape, (30, 30), 5)
    expected = texsynth.inpaint(SAMPLE, mask)
    with connected(cluster) as client:
        persisted = client.persist(da.from_array(SAMPLE, 32) + 0)
        for image in (persisted, persisted * 1):
            result = texsynth.inpaint(image, mask)
            np.testing.assert_array_equal(result.image.compute(), expected.image)
        np.testing.assert_array_equal(result.copy_map.position, expected.copy_map.position)
        with pytest.raises(texsynth.TexsynthError, match="nothing to copy"):
            texsynth.inpaint(persisted, np.ones_like(mask)).image.compute()


def test_the_exhaustive_search_is_shared_among_the_workers(cluster, monkeypatch):
    monkeypatch.setattr(exhaustive, "REMOTE_BYTES", 0)
    expected = texsynth.synthesize(SAMPLE, (60, 60), method=EXHAUSTIVE).image
    with connected(cluster) as client, get_task_stream(client) as stream:
        np.testing.assert_array_equal(texsynth.synthesize(SAMPLE, (60, 60), method=EXHAUSTIVE).image, expected)
    assert len({task["worker"] for task in stream.data if "search_partition" in task["key"]}) == 2


def test_partitions_follow_speed_and_threads_and_cover_the_table_once():
    parts = partitions(700, {"a": 1.0, "b": 3.0}, {"a": 1, "b": 2}, most_rows=200)
    assert parts == [(0, 100, "a"), *((first, first + 150, "b") for first in range(100, 700, 150))]
    assert partitions(1, {"a": 1.0, "b": 3.0}, {"a": 1, "b": 2}, most_rows=200) == [(0, 1, "b")]


def test_a_slow_worker_gets_fewer_rows_also_when_it_becomes_slow_later(cluster):
    def count_rows(rows, slow):
        time.sleep(len(rows) * (0.004 if get_worker().address == slow else 0.0005))
        return get_worker().address, len(rows)

    table = np.zeros((100, 8), np.uint8)
    with connected(cluster) as client, Run() as run:
        workers = Cluster(client)
        for slow in client.nthreads():
            for _ in range(4):
                counts = dict(workers.over_rows(count_rows, table, slow, run).values())
            assert sum(counts.values()) == 100
            assert counts[slow] < 35


def test_the_exhaustive_search_survives_the_loss_of_a_worker(cluster, monkeypatch):
    monkeypatch.setattr(exhaustive, "REMOTE_BYTES", 0)
    expected, ended = texsynth.synthesize(SAMPLE, (120, 120), method=EXHAUSTIVE).image, []
    with connected(cluster) as client:

        def sabotage(progress):
            if 0.3 < progress.fraction < 1 and not ended:
                ended.append(end_a_worker(client))

        made = texsynth.synthesize(SAMPLE, (120, 120), method=EXHAUSTIVE, progress=sabotage).image
    assert ended
    np.testing.assert_array_equal(made, expected)


def test_without_workers_the_search_stays_here(monkeypatch):
    monkeypatch.setattr(exhaustive, "REMOTE_BYTES", 0)
    expected = texsynth.synthesize(SAMPLE, (40, 40), method=EXHAUSTIVE).image
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty, Client(empty):
        np.testing.assert_array_equal(texsynth.synthesize(SAMPLE, (40, 40), method=EXHAUSTIVE).image, expected)
