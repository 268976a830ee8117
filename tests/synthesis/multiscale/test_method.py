import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pictures import ball, clouds, periodic
from texsynth import Multiscale, Source, TexsynthError, extend, inpaint, synthesize
from texsynth.core.run import Run
from texsynth.core.values import LUMA
from texsynth.synthesis.multiscale import blocks
from texsynth.synthesis.multiscale.blocks import Blocks
from texsynth.synthesis.multiscale.references import References


@given(st.integers(0, 10_000), st.sampled_from([(1, 3), (3, 7), (5, 7)]), st.tuples(st.booleans(), st.booleans()))
def test_the_best_defined_block_always_comes_first(seed, sizes, wraps):
    (size, around), rng = sizes, np.random.default_rng(seed)
    todo = clouds((14, 16), 1.5, seed) > 0.5
    defined = ~todo & (rng.random(todo.shape) > 0.1)
    with Run() as run:
        order = Blocks(todo.shape, size, around, wraps).sorted_cells(defined, todo, run)[:, 1:].tolist()

    def undefined(cell):
        rows, columns = (np.arange(around) - around // 2 + index * size + size // 2 for index in cell)
        rows, columns = (
            a % n if wrap else a[(a >= 0) & (a < n)]
            for a, n, wrap in zip((rows, columns), todo.shape, wraps, strict=True)
        )
        return around**2 - defined[np.ix_(rows, columns)].sum()

    left = np.unique(np.argwhere(todo) // size, axis=0).tolist()
    for cell in order:
        assert cell == min(left, key=undefined)
        left.remove(cell)
        block = tuple(slice(index * size, (index + 1) * size) for index in cell)
        defined[block] |= todo[block]
    assert not left


@pytest.mark.parametrize("tileable", [False, True])
def test_searching_blocks_together_equals_searching_them_in_turn(monkeypatch, tileable):
    image, hole = clouds((61, 67), 2), ball((61, 67), (10, 30), 19)
    together = inpaint(image, hole, method="multiscale", tileable=tileable).image
    monkeypatch.setattr(blocks, "wavefronts", lambda cells, *_: np.arange(len(cells))[:, None])
    assert np.array_equal(inpaint(image, hole, method="multiscale", tileable=tileable).image, together)


@pytest.mark.parametrize("search", ["exhaustive", "codebook", ("codebook", "exhaustive")])
@pytest.mark.parametrize("block_size", [1, (5, 3)])
def test_constrained_filling_restores_a_regular_pattern(search, block_size):
    truth, hole = periodic((90, 90), (8, 12)), ball((90, 90), (45, 45), 14)
    method = Multiscale(search=search, block_size=block_size, neighborhood_size=9)
    damaged = np.where(hole, 0, truth)
    result = inpaint(damaged, hole, method=method)
    assert np.array_equal(result.image, truth)
    assert np.array_equal(result.copy_map.apply(damaged), truth)


def test_what_lies_under_the_mask_is_not_read():
    image, hole = clouds((60, 60), 2), ball((60, 60), (30, 30), 11)
    first, second = (inpaint(np.where(hole, junk, image), hole, method="multiscale").image for junk in (np.nan, 1e9))
    assert np.array_equal(first, second)


def test_a_hole_can_be_filled_from_another_image_alone():
    truth, hole = periodic((60, 60), (8, 8)), ball((60, 60), (30, 30), 9)
    result = inpaint(
        truth * ~hole, hole, source_mask=np.zeros((60, 60)), sources=Source(truth[3:]), method="multiscale"
    )
    assert np.array_equal(result.image, truth)
    assert result.copy_map.source[hole].all()


def test_extending_leaves_the_sample_untouched_and_continues_it():
    truth = periodic((112, 112), (8, 12))
    assert np.array_equal(extend(truth[24:88, 24:88], 24, method="multiscale").image, truth)


def test_luminance_alone_cannot_tell_hues_of_one_brightness_apart():
    hues = np.array([[0.587, 0, 0], [0, 0.299, 0]])
    truth, hole = hues[periodic((64, 64), (8, 8)) % 2], ball((64, 64), (32, 32), 9)
    truth[0, :40], truth[1, :40] = 0, 1  # a range that no rounding stretches
    for compare in ("channels", "luminance"):
        filled = inpaint(truth, hole, method=Multiscale(compare=compare)).image
        assert np.array_equal(filled, truth) == (compare == "channels")


def test_mixing_takes_large_forms_from_one_sample_and_detail_from_another():
    detail = 0.3 * clouds((96, 96), 0.7) + 0.7 * (clouds((96, 96), 5, seed=1) > 0.5)
    stripes = np.broadcast_to(0.15 + 0.7 * (np.arange(192) // 24 % 2), (192, 192))
    method = Multiscale(levels=3, level_sources=(0, 0, 1), block_size=5, coarse_weight=0.8)
    result = synthesize([detail, stripes], (144, 144), method=method)
    assert not result.copy_map.source.any()
    waves = np.abs(np.fft.rfft2(result.image - result.image.mean()))
    assert np.unravel_index(waves.argmax(), waves.shape) == (0, 144 // 48)


def test_a_neighbourhood_must_surround_its_block():
    with pytest.raises(TexsynthError, match="larger than block_size"):
        Multiscale(block_size=(5, 9), neighborhood_size=9)


PUBLISHED = Multiscale(
    levels=3,
    block_size=5,
    neighborhood_size=9,
    search=("codebook", "exhaustive"),
    compare="luminance",
    as_published=True,
)


def test_the_published_form_continues_a_pattern_without_coherent_candidates(monkeypatch):
    monkeypatch.delattr(References, "prefer_coherent")
    truth, hole = periodic((96, 96), (8, 12)), ball((96, 96), (48, 48), 12)
    assert np.array_equal(inpaint(truth * ~hole, hole, method=PUBLISHED).image, truth)
    tile = synthesize(truth, (48, 48), tileable=True, method=PUBLISHED)
    assert np.array_equal(tile.copy_map.apply(truth), tile.image)


@pytest.mark.parametrize("job", ["synthesize", "inpaint"])
def test_chroma_blur_softens_colour_and_keeps_luminance(job):
    image, hole = clouds((64, 64, 3), 1.0), ball((64, 64), (32, 32), 14)

    def made(sigma):
        method = Multiscale(compare="luminance", chroma_blur=sigma)
        return (
            inpaint(image, hole, method=method) if job == "inpaint" else synthesize(image, (64, 64), method=method)
        ).image

    def colour_steps(pixels):
        return np.abs(np.diff(pixels[..., 0] - pixels[..., 1], axis=1))[24:40, 24:40].mean()

    plain, blurred = made(0), made(2)
    np.testing.assert_allclose(blurred @ LUMA, plain @ LUMA, atol=1e-5)
    assert colour_steps(blurred) < 0.5 * colour_steps(plain)
    assert job == "synthesize" or np.array_equal(blurred[~hole], image[~hole])
