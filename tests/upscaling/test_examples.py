import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

import texsynth
from pictures import clouds, rms
from texsynth import Examples
from texsynth.upscaling.examples.noise import noise_level
from texsynth.upscaling.grids import GridPair
from upscaling.scenes import faithfulness, grain, lanczos, psnr, resized, texture


def merely_faithful(small, factor):
    """Interpolation and back-projection, with no detail."""
    grids, small = GridPair.whole(small.shape, tuple(factor * side for side in small.shape), "bicubic"), small * 1.0
    return grids.back_project(grids.enlarge(small), small, (0, 255))


def test_alone_it_beats_back_projection():
    truth = data.camera()[60:252, 150:342]  # CC0, by Lav Varshney
    small = resized(truth, 1 / 3)
    result = texsynth.upscale(small, 3)
    assert psnr(result.image, truth) > psnr(merely_faithful(small, 3), truth) + 0.25
    assert result.copy_map is None


def test_better_quality_is_nearer_the_truth():
    truth = data.camera()[60:188, 170:298]
    fast, balanced, best = (
        psnr(texsynth.upscale(resized(truth, 1 / 2), 2, quality=quality).image, truth)
        for quality in ("fast", "balanced", "best")
    )
    assert fast < balanced < best


def test_texture_trades_fidelity_for_grain():
    gravel = data.gravel()  # CC0
    truth, source = gravel[:120, :120], gravel[200:400, 200:400]
    small = resized(truth, 1 / 3)
    plain, usual, rough = (
        texsynth.upscale(small, 3, sources=source, method=Examples(texture=t)).image for t in (0, None, 2)
    )
    assert min(psnr(plain, truth), psnr(usual, truth)) > psnr(rough, truth) + 0.3
    assert psnr(usual, truth) > psnr(lanczos(small, 3), truth)
    assert grain(plain) < grain(usual) < grain(rough)
    assert 0.65 < grain(usual) / grain(truth) < 1.2


@pytest.mark.parametrize("turn", [lambda a: a, np.rot90, np.flipud, np.transpose])
def test_given_the_truth_however_turned_the_map_points_to_it(turn):
    truth = texture("sand", (72, 60))
    result = texsynth.upscale(resized(truth, 1 / 3), 3, sources=turn(truth))
    found = turn(np.arange(truth.size).reshape(truth.shape))[*np.moveaxis(result.copy_map.position, -1, 0)]
    assert (found == np.arange(truth.size).reshape(truth.shape))[9:-9, 9:-9].mean() > 0.95


def test_a_large_source_is_sampled_where_it_is_allowed():
    source, allowed = np.tile(texture("blobs", (100, 100), 1), (15, 15)), np.zeros((1500, 1500), bool)
    allowed[1270:1290, 470:490] = True
    small = resized(texture("blobs", (40, 40)), 1 / 2)
    result = texsynth.upscale(small, 2, sources=texsynth.Source(source, allowed), quality="fast")
    assert allowed[*np.moveaxis(result.copy_map.position, -1, 0)].all()


def test_tiles_leave_no_seam():
    truth = np.tile(texture("blobs", (48, 50)), (1, 18))
    small = resized(truth, 1 / 2)
    large = texsynth.upscale(small, 2, sources=texture("blobs", (80, 80), 1), quality="fast").image
    assert np.abs(large[:, 400:500].astype(int) - large[:, 100:200]).max() <= 1  # the tiles meet at 450
    assert faithfulness(large, small) > 55


@pytest.mark.parametrize("sources", [(), texture("sand", (100, 100))], ids=["alone", "source"])
def test_noise_gets_no_detail(sources):
    clean = 40 + 170 * clouds((96, 96), 12)
    small = np.rint(clean + np.random.default_rng(0).normal(0, 5, clean.shape)).astype(np.uint8)
    plain = merely_faithful(small, 2)
    guarded, unguarded = (
        texsynth.upscale(small, 2, sources=sources, method=Examples(noise=noise)).image for noise in (None, 0)
    )
    assert grain(guarded) < 1.1 * grain(np.rint(plain))
    rounding = rms(np.rint(plain), plain)
    assert rms(guarded, plain) - rounding < 0.3 * (rms(unguarded, plain) - rounding)


def test_the_noise_is_measured_and_texture_is_not_taken_for_it():
    noise = np.random.default_rng(0).normal(0, 0.02, (128, 128))
    assert noise_level([(clouds((128, 128), 8) + noise).astype(np.float32)]) == pytest.approx(0.02, rel=0.15)
    assert noise_level([resized(data.grass(), 1 / 4) / np.float32(255)]) == 0  # CC0


def test_line_art_is_not_noise_and_leaves_its_paper_blank():
    page = Image.new("L", (64, 48), 255)
    ImageDraw.Draw(page).text((3, 3), "Texture\nsynthesis", fill=0, font_size=14)
    small = np.array(page)
    assert noise_level([small / np.float32(255)]) == 0
    blank = np.kron(ndimage.minimum_filter(small, 3) == 255, np.ones((3, 3), bool))
    assert (texsynth.upscale(small, 3, quality="fast").image[blank] == 255).all()


def test_a_smooth_area_takes_no_grain_from_a_rough_source():
    truth = np.hstack([np.broadcast_to(np.linspace(90, 120, 60).astype(np.uint8), (60, 60)), texture("sand", (60, 60))])
    large = texsynth.upscale(resized(truth, 1 / 2), 2, sources=texture("sand", (80, 80), 1), quality="fast").image
    assert rms(large[:, :45], truth[:, :45]) < 1
