"""The same seed gives the same bits on any number of threads, for every job, method and option."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from skimage import data

import flaws
import texsynth
from pictures import ball
from texsynth.catalog import METHODS
from texsynth.core.options import describe

NEEDS_WEIGHTS = {"deep", "learned"}  # their own tests repeat them with generated networks


def photograph(side, grey, kind):
    """With noise or JPEG blocks, since those bring in random numbers of their own."""
    pixels = data.astronaut()[20 : 20 + side, 200 : 200 + side]
    pixels = pixels[..., 1] if grey else pixels
    return flaws.as_jpeg(pixels, 50) if kind == "jpeg" else flaws.noisy(pixels, 6)


def arguments_of(job, draw, image):
    """The positional and the keyword arguments of a call."""
    shape, tileable = image.shape[:2], draw(st.booleans())
    match job:
        case "inpaint":
            mask = ball(shape, (20, 18), draw(st.sampled_from([1, 3, 7]))) | ball(shape, (8, 36), 2)
            return (image, mask), {"tileable": tileable, "blend": draw(st.booleans())}
        case "extend":
            return (image, ((0, 6), (5, 0))), {}
        case "make_tileable":
            return (image,), {}
        case "synthesize":
            return (image, (64, 72)), {"tileable": tileable}
        case "transfer":
            return (image[::-1, :40], image), {}
    return (image, draw(st.sampled_from([2, 1.5]))), {
        "tileable": tileable,
        "sources": [image[::-1]] * draw(st.booleans()),
    }


def options_of(method, draw):
    """Any of its switches and choices. Numbers keep their defaults, since their extremes are slow."""
    options = [option for option in describe(method) if option.kind is bool or option.choices]
    return {option.name: draw(st.sampled_from(option.choices or [False, True])) for option in options}


def assert_equal_bits(call, *arguments, **keywords):
    try:
        alone = call(*arguments, threads=1, **keywords)
    except texsynth.TexsynthError:
        reject()  # options that exclude each other
    assert call(*arguments, threads=3, **keywords).image.tobytes() == alone.image.tobytes()


CASES = [
    pytest.param(job, method, id=f"{job}-{method.name}")
    for job in METHODS
    for method in METHODS[job]
    if method.name not in NEEDS_WEIGHTS
]


@pytest.mark.parametrize(("job", "method"), CASES)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(
    st.data(),
    st.booleans(),
    st.sampled_from(["noise", "jpeg"]),
    st.sampled_from(["fast", "balanced"]),
    st.integers(0, 2**32),
)
def test_threads_change_no_bit(job, method, drawn, grey, kind, quality, seed):
    arguments, keywords = arguments_of(job, drawn.draw, photograph(48, grey, kind))
    chosen = method(**options_of(method, drawn.draw))
    assert_equal_bits(getattr(texsynth, job), *arguments, method=chosen, quality=quality, rng=seed, **keywords)


@pytest.mark.parametrize("factor", [(2, 1), (1, 1.5), (3, 2), (2, 1, 1)])
def test_threads_change_no_bit_along_single_axes(factor):
    image = photograph(96, True, "noise")
    image = np.stack([np.roll(image, shift, 0)[:48, :48] for shift in range(6)]) if len(factor) == 3 else image
    assert_equal_bits(texsynth.upscale, image, factor, quality="fast")
