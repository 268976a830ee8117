"""The size of a patch along each axis."""

from texsynth.core.layout import Triple


def round_radii(radius: int, shape: tuple[int, ...], spacing: tuple[float, ...]) -> Triple:
    """Radii that are about equal in space, however thick the slices of a (Z, Y, X) array; a flat one has no depth."""
    deep = shape[0] > 1
    finest = min(spacing if deep else spacing[1:])
    z, y, x = (max(round(radius * finest / size), 1) for size in spacing)
    return z if deep else 0, y, x
