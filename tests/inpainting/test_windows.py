import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from texsynth.inpainting import windows


def plain_groups(mask):
    """Every pixel starts as a box; join any two that are close, until none are."""
    boxes = [(index, index + 1) for index in np.argwhere(mask)]
    while True:
        for (i, a), (j, b) in itertools.combinations(enumerate(boxes), 2):
            if (np.maximum(a[0] - b[1], b[0] - a[1]) < windows.GAP).all():
                boxes[i] = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
                del boxes[j]
                break
        else:
            return sorted(tuple(zip(start, stop, strict=True)) for start, stop in boxes)


@given(st.sampled_from([(90, 110), (30, 40, 40)]), st.integers(0, 40), st.integers(5, 200), st.integers(0, 99))
def test_groups_are_those_of_the_plain_rule_however_the_mask_is_cut(shape, count, block, seed):
    mask = np.zeros(shape, np.uint8)
    mask.flat[np.random.default_rng(seed).integers(mask.size, size=count)] = 7
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "_BLOCKS", {2: (1, block, block), 3: (block, block, block)})
        holes = windows.find_holes(mask)
    assert sorted(tuple((side.start, side.stop) for side in hole.box) for hole in holes) == plain_groups(mask)
    assert [hole.size for hole in holes] == [np.count_nonzero(mask[hole.box]) for hole in holes]


def test_a_speck_has_a_small_window_on_any_canvas():
    mask = np.zeros((3000, 5000), bool)
    mask[2047:2050, 2047:2050] = True
    (hole,) = windows.find_holes(mask)
    assert mask[hole.window].shape == (59, 59)
