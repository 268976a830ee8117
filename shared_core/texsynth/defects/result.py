"""What a search found, from which a mask for any lower sensitivity follows at once."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from texsynth.core.boxes import Box, box_shape, whole
from texsynth.core.memory import require_memory
from texsynth.defects.candidates import Candidates
from texsynth.defects.options import KINDS, lowest_score

_NOUNS = {
    "pixels": ("bad pixel", "bad pixels"),
    "lines": ("line", "lines"),
    "spots": ("spot", "spots"),
    "scratches": ("scratch", "scratches"),
}


@dataclass(frozen=True, eq=False)
class Defects:
    """Its memory follows the number of defects, not the image's size. A higher sensitivity only ever adds pixels."""

    shape: tuple[int, ...]  # of a mask
    frames: dict[tuple[int, ...], Candidates]  # what each frame showed by itself
    fixed: Candidates  # what stays in place, and so is marked in every frame
    missing: dict[tuple[int, ...], Candidates]  # the pixels of `fixed` that a frame has no value for

    def mask(self, sensitivity: float, box: Box | None = None) -> np.ndarray:
        """The mask, or the part of it in a box over all its axes."""
        box, lowest = box or whole(self.shape), lowest_score(sensitivity)
        require_memory(math.prod(box_shape(box)), "The mask", "Give the image as a Dask array.")
        mask = np.zeros(box_shape(box), bool)

        def mark(into: np.ndarray, candidates: Candidates, value: bool = True) -> None:
            marked = candidates.above(lowest).inside(box[-2:])
            into[..., marked.rows - box[-2].start, marked.columns - box[-1].start] = value

        mark(mask, self.fixed)
        planes = itertools.product(*(range(side.start, side.stop) for side in box[:-2]))
        for plane, at in zip(planes, np.ndindex(mask.shape[:-2]), strict=True):
            if plane in self.frames:
                mark(mask[at], self.missing[plane], False)
                mark(mask[at], self.frames[plane])
        return mask

    def indices(self, sensitivity: float) -> tuple[np.ndarray, ...]:
        """`np.nonzero(self.mask(sensitivity))`, without the mask."""
        lowest = lowest_score(sensitivity)
        fixed = np.unique(self.fixed.above(lowest).places())

        def marked(plane: tuple[int, ...]) -> np.ndarray:
            present = np.setdiff1d(fixed, self.missing[plane].places())
            return np.union1d(present, self.frames[plane].above(lowest).places())

        places = [marked(plane) if self.frames else fixed for plane in np.ndindex(self.shape[:-2])]
        lengths, every = [len(frame) for frame in places], np.concatenate(places)
        leading = [np.repeat(axis.ravel(), lengths) for axis in np.indices(self.shape[:-2])]
        return (*leading, every >> 32, every & 0xFFFFFFFF)

    def summary(self, sensitivity: float) -> str:
        """Such as "12 bad pixels and 1 line: 524 pixels, 0.2% of the image", and how the image was judged."""
        developed = any(candidates.developed for candidates in (self.fixed, *self.frames.values()))
        return self._amounts(sensitivity) + (" (judged as a developed photograph)" if developed else "")

    def _amounts(self, sensitivity: float) -> str:
        lowest, frame_count = lowest_score(sensitivity), math.prod(self.shape[:-2])
        fixed = self.fixed.above(lowest)
        in_place, fixed_places = fixed.count(), np.unique(fixed.places())
        passing, marked = np.zeros(len(KINDS), int), len(fixed_places) * frame_count
        marked -= sum(len(np.unique(pixels.above(lowest).places())) for pixels in self.missing.values())
        for candidates in self.frames.values():
            own = candidates.above(lowest)
            new = ~np.isin(own.places(), fixed_places)
            marked += len(np.unique(own.places()[new]))
            mostly_new = 2 * np.bincount(own.owners[new], minlength=len(own.scores)) > np.bincount(own.owners)
            passing += own.where(mostly_new[own.owners]).count()
        if not marked:
            return "no defects"
        counts = []
        for found, where in ((in_place, "in every frame"), (passing, "in single frames")):
            if found.any():
                counts.append(f"{_in_words(found)} {where}" if frame_count > 1 else _in_words(found))
        share = np.format_float_positional(100 * marked / math.prod(self.shape), 2, fractional=False, trim="-")
        return f"{', and '.join(counts)}: {_counted(marked, 'pixel', 'pixels')}, {share}% of the image"


def _in_words(counts: np.ndarray) -> str:
    *first, last = [_counted(count, *_NOUNS[kind]) for kind, count in zip(KINDS, counts, strict=True) if count]
    return f"{', '.join(first)} and {last}" if first else last


def _counted(count: int, one: str, several: str) -> str:
    return f"1 {one}" if count == 1 else f"{count:,} {several}"
