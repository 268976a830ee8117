"""Masks, labels and guides as people save them. Start at `reading`."""

from texsynth.files.masks.reading import aligned, labels, own_mask, read_allowed, read_mask

__all__ = ["aligned", "labels", "own_mask", "read_allowed", "read_mask"]
