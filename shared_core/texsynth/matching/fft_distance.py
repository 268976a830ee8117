"""The squared distance from one patch to every patch of an image at once, by FFT (Raad and Galerne, section 3.1)."""

import numpy as np
from scipy import fft


class PatchDistances:
    """Holds a `(Z, Y, X, C)` float image's spectra. It works in the image's precision, on any thread."""

    def __init__(self, image: np.ndarray) -> None:
        self._extent, self._real = image.shape[:3], image.dtype
        self._axes = (-3, -2, -1) if self._extent[0] > 1 else (-2, -1)
        self._padded = [fft.next_fast_len(self._extent[axis], real=True) for axis in self._axes]
        planes = [*np.moveaxis(-2 * image, -1, 0), np.square(image).sum(axis=-1)]
        self._spectra = fft.rfftn(np.stack(planes), self._padded, self._axes)

    def __call__(self, patch: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The sum of `weights * (patch - window)**2` for each window inside the image, indexed by its first corner."""
        planes = np.empty((len(self._spectra), *weights.shape), self._real)
        patch = patch.transpose(3, 0, 1, 2)
        np.multiply(patch, weights, out=planes[:-1])
        planes[-1] = weights
        # Axis by axis, so that the rows of zeros that pad the patch are never transformed.
        spectra = fft.rfft(planes, self._padded[-1])
        for axis, side in zip(self._axes[-2::-1], self._padded[-2::-1], strict=True):
            spectra = fft.fft(spectra, side, axis, overwrite_x=True)
        np.conjugate(spectra, out=spectra)
        spectra *= self._spectra
        sums = fft.irfftn(spectra.sum(axis=0), self._padded, self._axes)
        inside = tuple(slice(side - size + 1) for side, size in zip(self._extent, weights.shape, strict=True))
        # Rounding can take a perfect match below zero.
        return np.maximum(sums[inside] + (planes[:-1] * patch).sum(), 0)
