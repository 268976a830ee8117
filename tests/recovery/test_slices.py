import numpy as np
import pytest

from pictures import ball, rms
from recovery.scenes import filmed
from texsynth.recovery.slices import interpolate_slices


def test_a_lost_slice_follows_what_moves():
    stack = filmed([(0, 0), (1, 3), (2, 6)], noise=0)
    inner = np.s_[1, 10:-10, 10:-10]
    rebuilt = interpolate_slices(stack * np.reshape([1, 0, 1], (3, 1, 1)), axis=0, start=1, stop=2)
    assert rms(rebuilt[inner], stack[inner]) < rms(stack[::2].mean(axis=0)[inner[1:]], stack[inner]) / 5


def test_slices_that_lie_far_apart_are_brought_together():
    stack = filmed([(-5, -14), (0, 0), (5, 14)], (128, 128), noise=0)
    rebuilt = interpolate_slices(stack * np.reshape([1, 0, 1], (3, 1, 1)), axis=0, start=1, stop=2)
    assert rms(rebuilt[1, 6:-6], stack[1, 6:-6]) < 0.1 * stack.std()


def test_a_moving_edge_does_not_ring():
    stack = np.float32([ball((64, 64), (32, 30 + at), 9) for at in (0, 0, 3)])
    rebuilt = interpolate_slices(stack, axis=0, start=1, stop=2)
    assert (rebuilt.min(), rebuilt.max()) == (0, 1)


def test_outlines_that_move_each_by_itself_are_followed():
    stack = np.float32([ball((96, 96), (36, 40 + at), 9) | ball((96, 96), (60, 56 - at), 9) for at in (0, 3, 6)])
    rebuilt = interpolate_slices(stack * np.reshape([1, 0, 1], (3, 1, 1)), axis=0, start=1, stop=2)
    assert rms(rebuilt[1], stack[1]) < rms(stack[::2].mean(axis=0), stack[1]) / 5


@pytest.mark.parametrize("shape", [(3, 1, 1), (3, 1, 40), (3, 9, 9), (3, 40, 40, 3)])
def test_slices_with_nothing_to_follow_are_averaged(shape):
    stack = np.ones(shape, np.uint8) * np.uint8([10, 0, 30]).reshape(3, *[1] * (len(shape) - 1))
    assert (interpolate_slices(stack, axis=0, start=1, stop=2)[1] == 20).all()


def test_neighbors_that_are_all_missing_give_a_missing_slice():
    assert np.isnan(interpolate_slices(np.full((3, 40, 40), np.nan), axis=0, start=1, stop=2)).all()
