"""Marks that a sample holds only once, such as a stain or an odd berry. The eye finds every copy of them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from texsynth.core.boxes import Box, between, box_shape, corner, shifted
from texsynth.synthesis.atlas import SampleAtlas
from texsynth.synthesis.patchwork.coarse_search import CoarseAtlas

SALIENT = 3.0  # standard deviations from the mean colour
UNIQUE = 0.35  # of that distance: nothing else in the sample comes nearer to a rare mark's colour
STRIKING = 3.6  # standard deviations: more than the plain stones of a large sample reach by chance
RIM = 0.3  # of that distance: where a mark ends
LARGEST = 0.9  # of a core's side; anything larger is a part of the texture
MOST_MARKS = 3  # on each page


class RareMark(NamedTuple):
    peak: np.ndarray  # its most unusual pixel, in the atlas
    box: Box  # in the atlas
    mask: np.ndarray  # over the box


def find_rare_marks(atlas: SampleAtlas, coarse: CoarseAtlas, core: np.ndarray, *, unique: bool) -> list[RareMark]:
    """The most striking few. Unless they must be `unique`, other things in the sample may share their colour."""
    marks = []
    for first, beyond in atlas.pages:
        page = between(-(-first // coarse.block), -(-beyond // coarse.block))
        for peak, cells in _striking_blobs(coarse.planes[:-1, *page], coarse.allowed[page] > 0, unique):
            (box,) = ndimage.find_objects(cells.view(np.uint8))
            mask = np.kron(cells[box], np.ones(coarse.block, bool))
            start = corner(shifted(box, corner(page))) * coarse.block - coarse.block // 2
            low, high = np.maximum(start, first), np.minimum(start + mask.shape, beyond)
            if (box_shape(between(low, high)) <= np.ceil(LARGEST * core)).all():
                at = (peak + corner(page)) * coarse.block
                marks.append(RareMark(at, between(low, high), mask[between(low - start, high - start)]))
    return marks


def _striking_blobs(colours: np.ndarray, allowed: np.ndarray, unique: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """The peak and the mask of each, in `(F, Z, Y, X)` colours."""
    if not allowed.any():
        return []
    centred = (colours - colours[:, allowed].mean(axis=1)[:, None, None, None]) * allowed
    centred = ndimage.gaussian_filter(centred, (0, len(allowed) > 1, 1, 1), mode="constant")
    spread = np.sqrt(np.square(centred[:, allowed]).sum(axis=0).mean())
    salience, blobs = np.linalg.norm(centred, axis=0), []
    for _ in range(MOST_MARKS):
        peak = np.unravel_index(salience.argmax(), salience.shape)
        height = salience[peak]
        if height <= SALIENT * spread:
            break
        colour = centred[:, *peak]
        labels, _ = ndimage.label(np.einsum("f...,f", centred, colour) > RIM * height**2)
        blob = ndimage.maximum_filter(labels == labels[peak], 3)
        salience[blob] = 0
        elsewhere = np.linalg.norm(centred[:, allowed & ~blob].T - colour, axis=1)
        is_unique = elsewhere.min(initial=np.inf) > UNIQUE * height
        if is_unique or (not unique and height > STRIKING * spread):
            blobs.append((np.array(peak), blob))
    return blobs
