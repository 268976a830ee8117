"""Where patches lie on a picture that is being made."""

import numpy as np

from texsynth.core.axes import Triple, triple
from texsynth.core.boxes import Box, bounds, box_shape, widened
from texsynth.core.morphology import dilate
from texsynth.matching.patchmatch.atlas import row_vectors
from texsynth.matching.patchmatch.matches import PatchGrid


class Canvas:
    """The part of a picture that is being made, with a rim for the patches that overlap it.

    Pixels beyond the picture count for nothing, unless an axis wraps: there the rim repeats the far side.
    """

    def __init__(
        self,
        hole: np.ndarray,
        radii: Triple,
        strides: Triple,
        count: int,
        wraps: tuple[bool, ...] = (False,) * 3,
        box: Box | None = None,
    ) -> None:
        """`box` is the hole's, if it is at hand."""
        near = widened(box or bounds(hole), tuple(2 * radius for radius in radii), hole.shape)
        self.box = tuple(slice(0, n) if w else s for s, n, w in zip(near, hole.shape, wraps, strict=True))
        self.wraps = wraps
        # A lattice can only wrap if a whole number of cells fits.
        strides = triple(1 if w and n % s else s for s, n, w in zip(strides, hole.shape, wraps, strict=True))
        # A whole number of cells, and one at least, so that every patch has a neighbouring cell on each side.
        rims = [s * -(-(r + 1) // s) if r else 0 for r, s in zip(radii, strides, strict=True)]
        self.inner = tuple(slice(rim, rim + n) for rim, n in zip(rims, box_shape(self.box), strict=True))
        self.shape = triple(side.stop + rim + s - 1 for side, rim, s in zip(self.inner, rims, strides, strict=True))
        self.inside = inside = np.zeros(self.shape, bool)
        inside[self.inner] = True
        around = self.cut(hole)
        self.hole = around & inside
        self.pixels = np.flatnonzero(self.hole)
        self._lattice = tuple(slice(None, None, stride) for stride in strides)
        centres = (dilate(around, radii) & inside)[self._lattice]
        self.cells = np.flatnonzero(centres)
        corner = triple(side.start - rim for side, rim in zip(self.box, rims, strict=True))
        self.grid = PatchGrid(self.shape, corner, centres.shape, strides, radii, count)
        self.vectors = row_vectors(self.shape, radii, count)
        self._wrapped_copies: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        if any(wraps):
            numbers = np.arange(inside.size).reshape(self.shape)
            twins = self._wrapped(numbers)
            copies = np.flatnonzero(around & ~inside)
            self._wrapped_copies["pixels"] = copies, twins.ravel()[copies]
            twins = self.at_cells(twins)
            copies = np.flatnonzero(twins != self.at_cells(numbers))
            self._wrapped_copies["cells"] = copies, np.searchsorted(self.at_cells(numbers), twins[copies])

    def cut(self, array: np.ndarray) -> np.ndarray:
        """A picture-sized array's values over the canvas, with zeros beyond the picture."""
        return self.framed(array[self.box])

    def framed(self, array: np.ndarray) -> np.ndarray:
        """The same for an array of only the canvas's box."""
        cut = np.zeros((*self.shape, *array.shape[3:]), array.dtype)
        cut[self.inner] = array
        return self._wrapped(cut)

    def _wrapped(self, array: np.ndarray) -> np.ndarray:
        for axis, side in enumerate(self.inner):
            if self.wraps[axis]:
                array = array.take((np.arange(self.shape[axis]) - side.start) % self.box[axis].stop + side.start, axis)
        return array

    def wrap_around(self, values: np.ndarray, of: str = "pixels") -> None:
        """Along axes that wrap, update the rim of (Z, Y, X, C) values of "pixels", or of flat ones of "cells"."""
        if self._wrapped_copies:
            copies, originals = self._wrapped_copies[of]
            flat = values.reshape(-1, values.shape[-1]) if of == "pixels" else values
            flat[copies] = flat[originals]

    def at_cells(self, array: np.ndarray) -> np.ndarray:
        """A canvas-sized map's values on the lattice, flat."""
        return np.ascontiguousarray(array[self._lattice]).ravel()
