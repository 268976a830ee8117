"""Masks, labels and guides as people save them. Start at `reading`."""

from texsynth.files.masks.laying import aligned
from texsynth.files.masks.reading import labels, own_mask, read_allowed, read_mask

__all__ = ["aligned", "labels", "own_mask", "read_allowed", "read_mask"]
