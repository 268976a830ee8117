"""Which offsets map a hole's surroundings onto themselves: along its lines, by its periods, within its strata."""

import numpy as np

from texsynth.core.boxes import whole

_THIN_OVERLAP = 0.15  # an offset that keeps less of the surroundings in view than this says little


def offset_costs(features: np.ndarray, known: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted mean squared difference between (Z, Y, X, F) features and their known selves at each offset.

    The result is centred on no offset, and reaches half the picture's size or more each way.
    """
    axes = [axis for axis in range(3) if known.shape[axis] > 1]
    shape = [_smooth_length(side + side // 2) if side > 1 else 1 for side in known.shape]

    squares, channels = np.einsum("...f,...f->...", features, features), np.moveaxis(features, -1, 0)
    terms = [1, squares, *(channel for channel in channels if channel.any())]
    targets, sources = (_spectra([factor * term for term in terms], shape, axes) for factor in (weight, known))
    np.conjugate(targets, out=targets)
    products = np.stack([targets[1] * sources[0] + targets[0] * sources[1], targets[0] * sources[0]])
    for target, source in zip(targets[2:], sources[2:], strict=True):
        products[0] -= 2 * target * source
    later = [axis + 1 for axis in axes]
    summed, overlap = np.fft.fftshift(np.fft.irfftn(products, [shape[a] for a in axes], later, "ortho"), later).clip(0)
    doubt = _THIN_OVERLAP * overlap.max() * np.exp(-overlap / (_THIN_OVERLAP * overlap.max()))
    return (summed + doubt * summed.sum() / overlap.sum()) / (overlap + doubt)


def _spectra(arrays: list[np.ndarray], shape: list[int], axes: list[int]) -> np.ndarray:
    """Of like (Z, Y, X) arrays, padded to a shape.

    NumPy transforms several lines at once only where it need not pad them. Its default norm would work in double
    precision; the scale cancels later.
    """
    spectra: np.ndarray = np.stack(arrays, dtype=np.float32)
    for axis in reversed(axes):
        padded = np.zeros((*spectra.shape[: axis + 1], shape[axis], *spectra.shape[axis + 2 :]), spectra.dtype)
        padded[whole(spectra.shape)] = spectra
        spectra = (np.fft.rfft if axis == axes[-1] else np.fft.fft)(padded, axis=axis + 1, norm="ortho")
    return spectra


def _smooth_length(least: int) -> int:
    """A length at which the FFT is quick."""
    return min(odd << max((-(-least // odd) - 1).bit_length(), 1) for odd in (1, 3, 5, 9, 15))
