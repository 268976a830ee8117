"""A seeded sweep over shapes, masks, transparency and options: no fill may be wild, and no index out of range."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import ndimage

import texsynth

SHAPES = [(9, 70), (70, 5), (40, 40), (96, 130), (130, 200), (2, 48, 48), (3, 40, 56), (7, 30, 30)]
CHANNELS = [1, 1, 3, 3, 3, 3, 9, 17]  # the last two need more than one vector, and a reduction
TYPES = [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1), (np.float64, 1e9), (np.int32, 2**31 - 1)]
MARGIN = 0.26  # of the sources' range; a bad pixel may be a peak, a quarter above its neighbours


def drawn_case(seed):
    rng = np.random.default_rng(seed)
    shape = SHAPES[seed % len(SHAPES)]
    y, x = np.indices(shape)[-2:]

    def clouds(size):
        values = ndimage.gaussian_filter(rng.normal(size=shape), size)
        return values / values.std()

    scene = [clouds(3), np.sign(clouds(6)) + 0.1 * clouds(0.5), clouds(0.1), np.sign(np.sin(x / 5 + y / 9))]
    channels = [np.tanh(scene[rng.integers(4)] + 0.3 * clouds(8)) * 0.25 + 0.5 for _ in range(rng.choice(CHANNELS))]
    if len(channels) == 3 and rng.random() < 0.6:
        channels.append(clouds(rng.uniform(2, 8)) > rng.uniform(-0.6, 0.4))
    dtype, top = TYPES[rng.integers(len(TYPES))]
    image = (np.stack(channels, axis=-1) * top).astype(dtype)
    middle_y, middle_x = rng.uniform(0, 1, 2) * shape[-2:]
    masks = [
        np.hypot(y - middle_y, x - middle_x) < rng.uniform(0.2, 0.45) * min(shape[-2:]) + 1,
        np.abs(y - middle_y - rng.normal(0, 0.4) * (x - middle_x)) < rng.uniform(1, 0.06 * shape[-2] + 1),
        clouds(2) > 1.3,
        rng.random(shape) < 0.1,
    ]
    options = {
        "quality": rng.choice(["fast", "balanced", "best"], p=[0.45, 0.45, 0.1]),
        "blend": bool(rng.random() < 0.8),
        "tileable": bool(rng.random() < 0.1),
        "rng": int(rng.integers(3)),
    }
    if rng.random() < 0.1:
        options["layout"] = np.where((abs(y - middle_y) < 3)[..., None], image[..., :1, :1, :], np.nan)
    return image, masks[rng.choice(4, p=[0.4, 0.4, 0.1, 0.1])], options


def check(seed):
    image, mask, options = drawn_case(seed)
    visible = image[..., 3] > 0 if image.shape[-1] == 4 else np.ones(mask.shape, bool)
    sources = image[visible & ~mask][:, : 3 if image.shape[-1] == 4 else None].astype(float)
    if not sources.size:
        return
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            fill = texsynth.inpaint(image, mask, channel_axis=-1, labels=False, **options).image[mask]
    except texsynth.TexsynthError as error:
        assert "nothing to copy" in str(error), seed
        return
    assert np.isfinite(fill).all(), seed
    shown = fill[fill[:, 3] > 0, :3] if image.shape[-1] == 4 else fill
    margin = MARGIN * np.ptp(sources)
    assert (shown >= sources.min() - margin).all(), seed
    assert (shown <= sources.max() + margin).all(), seed


@pytest.mark.parametrize("first", range(0, 96, 24))
def test_no_fill_is_wild(first):
    for seed in range(first, first + 24):
        check(seed)


def test_no_index_is_out_of_range():
    """Numba reads the setting when it starts, and compiles every kernel again."""
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run([sys.executable, __file__], env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_stack_of_two_slices_is_filled():
    stack = np.tile(np.uint16([100, 100, 100, 100, 900, 900, 900, 900]), (2, 64, 8))
    mask = np.zeros(stack.shape, bool)
    mask[:, 14:34, 14:34] = True
    assert np.abs(texsynth.inpaint(stack * ~mask, mask).image.astype(int) - stack).mean() < 10


if __name__ == "__main__":
    for seed in range(96, 192):
        check(seed)
