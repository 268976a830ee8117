"""Indexed colour: jobs see the colours, and the file gets its indices back."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Palette:
    colours: np.ndarray  # (N, 3 or 4), of 8 or 16 bits
    indices: np.ndarray  # as they were read

    def expanded(self) -> np.ndarray:
        return self.colours.take(self.indices, axis=0, mode="clip")

    def indices_of(self, pixels: np.ndarray) -> np.ndarray | None:
        """None if a colour is not in the palette. Where two entries are alike, an unchanged pixel keeps its own."""
        if pixels.dtype != self.colours.dtype or pixels.shape[-1] != self.colours.shape[-1]:
            return None
        if pixels.shape[:-1] == self.indices.shape:
            indices, changed = self.indices.copy(), (pixels != self.expanded()).any(axis=-1)
        else:
            indices, changed = np.zeros(pixels.shape[:-1], self.indices.dtype), np.ones(pixels.shape[:-1], bool)
        known, entries = np.unique(_keys(self.colours), return_index=True)
        wanted = _keys(pixels[changed])
        places = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        if (known[places] != wanted).any():
            return None
        indices[changed] = entries[places]
        return indices


def _keys(colours: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(colours), np.uint64)
    for channel in colours.T:
        keys = keys << np.uint64(16) | channel.astype(np.uint64)
    return keys
