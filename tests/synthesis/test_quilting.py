import numpy as np

from pictures import clouds
from texsynth import Quilting, synthesize
from texsynth.core.run import Run
from texsynth.seams.boundary_cut import horizontal_cut, l_shaped_cut, vertical_cut
from texsynth.synthesis.grid import scan_order, wavefronts
from texsynth.synthesis.quilting import select_patch


def test_the_defaults_are_the_papers():
    assert Quilting() == Quilting(patch_size=40, overlap=0.25, tolerance=0.1, smooth_cut=False)


def test_the_draw_is_uniform_among_the_patches_within_the_tolerance():
    rng = np.random.default_rng(0)
    draws = [select_patch(np.array([1.11, 1.0, 5.0, 1.09, 1.05]), 0.1, rng) for _ in range(900)]
    assert np.abs(np.bincount(draws) - [0, 300, 0, 300, 300]).max() < 50
    assert set(draws) == {1, 3, 4}
    assert {select_patch(np.array([0, 1e-12, 1]), 0.1, rng) for _ in range(30)} == {0, 1}


def test_the_parallel_order_is_algorithm_4():
    counts, wraps = (1, 4, 7), (False, False, False)
    cells = scan_order(counts, wraps)
    with Run() as run:
        waves = wavefronts(cells, counts, wraps, run)
    assert len(waves) == 2 * (4 - 1) + 7
    assert all((2 * cells[wave, 1] + cells[wave, 2] == k).all() for k, wave in enumerate(waves))


def test_without_tolerance_it_equals_a_plain_sequential_quilt():
    sample, size, overlap = np.random.default_rng(0).integers(0, 2, (24, 24)) + clouds((24, 24), 1) / 50, 8, 2
    sample[0, :4] = sample.min()  # so that scaling clips no outlier
    result = synthesize(sample, (26, 32), method=Quilting(patch_size=size, tolerance=0))
    patches = np.lib.stride_tricks.sliding_window_view(sample, (size, size)).reshape(-1, size, size)
    y, x = result.copy_map.position[0, 0]
    quilt = np.full((26, 32), np.nan)
    quilt[:size, :size] = sample[y : y + size, x : x + size]
    for row, column in list(np.ndindex(4, 5))[1:]:
        old = quilt[6 * row :, 6 * column :][:size, :size]
        new = patches[np.nansum((patches - old) ** 2, axis=(1, 2)).argmin()]
        error = (new - old) ** 2
        if row and column:
            kept = l_shaped_cut(error, overlap, overlap)
        else:
            kept = horizontal_cut(error, overlap) if row else vertical_cut(error, overlap)
        old[~kept] = new[~kept]
    assert np.array_equal(result.image, quilt)


def test_smoothing_blends_only_beside_the_cuts_and_softens_them():
    sample = clouds((60, 60), 3)
    result = synthesize(sample, (120, 120), method=Quilting(patch_size=20, smooth_cut=True))
    copied = result.copy_map.apply(sample)
    assert np.array_equal(result.image[5:15, 5:15], copied[5:15, 5:15])
    assert np.abs(np.diff(result.image)).max() < 0.9 * np.abs(np.diff(copied)).max()
