"""Labels as channels that patches can be compared by. Label 1 is no more like label 2 than like label 9."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from texsynth.core.morphology import distance_to
from texsynth.core.sources import Exemplar

UNKNOWN = -1
MOST_PHASES = 14  # with the objects and the roughness, they fill the widest features
PHASE_SPAN = 0.5  # of the picture's longest side; a label that spans less is one object
DEEPEST = 6.0  # pixels; a code grows up to so far from a boundary, which tells a patch where the next one lies
AT_BOUNDARY = 0.5  # the code there, beside 1 deep inside


@dataclass(frozen=True, eq=False)
class LabelMap:
    """One picture's labels, over (Z, Y, X)."""

    ranks: np.ndarray  # 0 for the commonest label, and so on, or UNKNOWN
    spacing: tuple[float, float, float]

    @cached_property
    def depth(self) -> np.ndarray:
        """The distance to the nearest pixel that touches another label."""
        boundary = np.zeros(self.ranks.shape, bool)
        for axis in range(3):
            ranks, marks = np.moveaxis(self.ranks, axis, 0), np.moveaxis(boundary, axis, 0)
            differs = (ranks[1:] != ranks[:-1]) & (ranks[1:] != UNKNOWN) & (ranks[:-1] != UNKNOWN)
            marks[1:] |= differs
            marks[:-1] |= differs
        return distance_to(boundary, self.spacing) if boundary.any() else np.full(boundary.shape, DEEPEST, np.float32)


class LabelCodes:
    """Each phase gets a channel, and all objects share one. Nothing depends on what the labels' values are."""

    def __init__(self, exemplars: Sequence[Exemplar], readable: Sequence[np.ndarray]) -> None:
        self._exemplars = exemplars
        seen = [one.pixels[where] for one, where in zip(exemplars, readable, strict=True)]
        everything = np.concatenate(seen)
        _, first, inverse, counts = np.unique(
            as_keys(everything), return_index=True, return_inverse=True, return_counts=True
        )
        order = np.lexsort((first, -counts))
        self.values: np.ndarray = everything[first[order]]  # (K, C), by rank
        parts = np.split(np.argsort(order)[inverse], np.cumsum([len(part) for part in seen[:-1]], dtype=int))
        self.maps: list[LabelMap] = []
        for exemplar, where, part in zip(exemplars, readable, parts, strict=True):
            ranks = np.full(where.shape, UNKNOWN, np.int32)
            ranks[where] = part
            self.maps.append(LabelMap(ranks, exemplar.axes.spacing))
        phases = np.unique(np.concatenate([_widespread(one) for one in self.maps]))[:MOST_PHASES]
        self.objects_channel = len(phases)
        self.channels: np.ndarray = np.full(len(order), self.objects_channel)  # by rank
        self.channels[phases] = np.arange(len(phases))
        self.channel_count = int(self.channels.max()) + 1

    def exemplars(self) -> list[Exemplar]:
        """With codes for pixels."""
        return [self._coded(*pair) for pair in zip(self._exemplars, self.maps, strict=True)]

    def of_values(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The codes of (..., C) values, as a layout holds them, and which of those are labels at all."""
        own, given = as_keys(self.values.astype(float)), as_keys(values.reshape(-1, values.shape[-1]).astype(float))
        order = np.argsort(own)
        ranks = order.take(np.searchsorted(own[order], given), mode="clip")
        codes = np.eye(self.channel_count, dtype=np.float32)[self.channels[ranks]]
        return codes.reshape(*values.shape[:-1], -1), (own[ranks] == given).reshape(values.shape[:-1])

    def _coded(self, exemplar: Exemplar, labels: LabelMap) -> Exemplar:
        strength = AT_BOUNDARY + (1 - AT_BOUNDARY) * np.minimum(labels.depth / np.float32(DEEPEST), 1)
        strength[labels.ranks == UNKNOWN] = 0
        codes = np.eye(self.channel_count, dtype=np.float32)[self.channels[labels.ranks]] * strength[..., None]
        return with_codes(exemplar, codes)


def with_codes(exemplar: Exemplar, codes: np.ndarray) -> Exemplar:
    axes = replace(exemplar.axes, channel_axis=-1, channel_count=codes.shape[-1], channels="independent")
    return replace(exemplar, pixels=codes, axes=axes)


def as_keys(values: np.ndarray) -> np.ndarray:
    """(N, C) values as N items that are equal where all their channels are."""
    if values.shape[1] == 1:
        return values[:, 0]
    return np.ascontiguousarray(values).view((np.void, values.shape[1] * values.itemsize))[:, 0]


def _widespread(labels: LabelMap) -> np.ndarray:
    """The ranks of those that reach across the picture."""
    least = PHASE_SPAN * max(np.multiply(labels.ranks.shape, labels.spacing))
    spans = [
        max((side.stop - side.start) * size for side, size in zip(box, labels.spacing, strict=True))
        if box
        else -math.inf
        for box in ndimage.find_objects(labels.ranks + 1)
    ]
    return np.flatnonzero(np.greater(spans, least))
