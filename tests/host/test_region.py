import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from texsynth.core.boxes import between, limits, overlap, overlapping
from texsynth.host.region import Region, RegionIndex

SHAPE = (16, 16)
boxes = st.builds(
    lambda start, size: between(start, np.add(start, size)),
    st.tuples(st.integers(0, 9), st.integers(0, 9)),
    st.tuples(st.integers(1, 6), st.integers(1, 6)),
)


@given(st.lists(boxes, min_size=1), boxes)
def test_many_boxes_overlap_as_each_one_does(many, box):
    assert overlapping(*limits(many), box).tolist() == [overlap(one, box) is not None for one in many]


@given(st.lists(boxes, max_size=6), boxes)
def test_regions_read_as_if_pasted_in_order(many, box):
    rng, pasted, regions = np.random.default_rng(0), np.zeros(SHAPE, int), []
    for one in many:
        changed = rng.random(pasted[one].shape) < 0.5
        values = rng.integers(1, 100, changed.sum())
        pasted[one][changed] = values
        regions.append(Region.scattered(one, changed, values))
    index = RegionIndex(regions)
    np.testing.assert_array_equal(index.applied(np.zeros(SHAPE, int)[box], box), pasted[box])
    np.testing.assert_array_equal(index.changed(box), pasted[box] > 0)
