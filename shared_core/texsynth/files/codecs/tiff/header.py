"""What is noted of a TIFF, so that a like one can be written."""

from dataclasses import dataclass
from typing import Any

from texsynth.files.codecs.tiff.associated import Associated
from texsynth.files.codecs.tiff.geo import Tag


@dataclass(frozen=True)
class TiffHeader:
    kind: str  # tifffile's name for what describes the series
    axes: str  # tifffile's letters for the stored axes
    layout: dict[str, Any]  # tifffile's arguments for like pages
    inverted: bool
    resolution_unit: int
    big: bool
    byteorder: Any
    levels: list[tuple[int, ...]]  # the pyramid's shapes
    paged: bool  # whether the lower levels are pages, and not sub-directories
    tags: list[Tag]
    point: bool  # whether GeoTIFF's coordinates count from a pixel's centre
    nodata: float | None
    description: bytes | None
    aperio: str | None
    shaped: dict[str, Any] | None
    ome: str | None
    ome_images: list[int]  # the numbers in the XML of the image and of those that are copied
    imagej: dict[str, Any] | None
    others: Associated
