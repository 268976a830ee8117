"""The axes that a TIFF file names, for a host that has opened it as a bare array."""

from pathlib import Path

import tifffile


def stored_axis_names(path: Path, shape: tuple[int, ...]) -> str | None:
    """tifffile's letters for an array of this shape, read from the header alone. None if the file does not say."""
    try:
        with tifffile.TiffFile(path) as file:
            series = file.series[0]
            return str(series.axes) if tuple(series.shape) == shape else None
    except (OSError, ValueError, LookupError):
        return None
