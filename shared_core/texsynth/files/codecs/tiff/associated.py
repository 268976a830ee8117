"""The other images in a TIFF. Further positions, pages and a slide's label are copied; views of the image are not."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from texsynth.core.values import to_dtype
from texsynth.files.codecs.tiff import pages, slides
from texsynth.files.metadata import embedded

_VIEW = re.compile(r"\b(thumb(nail)?|macro|overview|preview)\b", re.IGNORECASE)
_LABEL = re.compile(r"\blabel\b", re.IGNORECASE)
_LONGEST_NAME = 200  # of a description, where a name is looked for
_COMPARED_SIDE, _MOST_COMPARED_BYTES = 32, 1 << 28
# The correlation above which a smaller image, and one of the same size, is taken for a copy.
_SMALLER_ALIKE, _SAME_ALIKE = 0.8, 0.98
_BAND_BYTES = 1 << 26


@dataclass(frozen=True)
class Associated:
    path: Path
    copied: list[int]  # numbers of series
    dropped: list[str]  # what a user would miss, in words
    thumbnail: tuple[int, int] | None  # the height and width of an Aperio slide's, which is made anew


def sort_out(path: Path, file: tifffile.TiffFile, main: Any) -> Associated:
    copied, dropped, thumbnail = [], [], None
    for number, series in enumerate(file.series):
        page = series.keyframe
        if any(series is level for level in (main, *main.levels)) or page.is_mask or not pages.is_in(file, series):
            continue
        name = (
            series.name if main.kind == "ome" else f"{series.name} {page.description.partition('|')[0][:_LONGEST_NAME]}"
        )
        named = _VIEW.search(name) if page.size < main.keyframe.size or main.kind in slides.KINDS else None
        if (
            main.kind == "svs"
            and series.name == "Thumbnail"
            and not page.is_tiled
            and not re.search("label|macro", name)
        ):
            thumbnail = (page.imagelength, page.imagewidth)
        elif (
            named or main.kind in ("bif", "ndpi") or (main.kind == "scn" and number == 0)
        ):  # these show the whole glass
            dropped.append(f"the {named[0].lower() if named else 'overview'} image")
        elif _LABEL.search(name):
            copied.append(number)
        elif page.is_reduced and main.kind != "ome":
            continue
        elif _is_copy(series, main):
            dropped.append(f"the file's image {number + 1}")
        else:
            copied.append(number)
    return Associated(path.absolute(), copied, dropped, thumbnail)


def write(writer: tifffile.TiffWriter, others: Associated, name: str) -> None:
    for what in others.dropped:
        embedded.say_dropped(name, what)
    if not others.copied:
        return
    with pages.opened(others.path) as file:
        for series in (file.series[number] for number in others.copied):
            page = series.keyframe
            layout: dict[str, Any] = pages.layout_of(page) | {
                "bitspersample": None,
                "resolution": page.resolution,
                "resolutionunit": page.resolutionunit,
            }
            if series.kind == "svs":
                layout |= {"description": page.description.encode(), "subfiletype": page.subfiletype}
            writer.write(pages.read_whole(series), metadata=None, iccprofile=page.iccprofile, **layout)


def thumbnail(level: Any, axes: str, size: tuple[int, int]) -> np.ndarray:
    """The first plane of a level whose last axes are YX or YXS, averaged down in bounded memory."""
    import cv2

    y = axes.index("Y")
    rows = max(_BAND_BYTES // (4 * int(np.prod(level.shape[y + 1 :]))), 1)
    bands = (level[(*[0] * y, slice(top, top + rows))].astype(np.float32) for top in range(0, level.shape[y], rows))
    narrow = np.concatenate([cv2.resize(band, (size[1], len(band)), interpolation=cv2.INTER_AREA) for band in bands])
    return to_dtype(cv2.resize(narrow, size[::-1], interpolation=cv2.INTER_AREA), level.dtype)


def _is_copy(series: Any, main: Any) -> bool:
    """Many programs add a preview and do not say so."""
    page, full = series.keyframe, main.keyframe
    scales = page.imagelength / full.imagelength, page.imagewidth / full.imagewidth
    smaller = max(scales) <= 0.75
    if not smaller and (scales != (1, 1) or main.kind == "ome"):
        return False
    sample = main.levels[-1].keyframe
    if max(sample.nbytes, page.nbytes) > _MOST_COMPARED_BYTES:
        return smaller and abs(scales[0] / scales[1] - 1) < 0.02
    one, other = _outline(page), _outline(sample)
    return abs(float(one @ other)) > (_SMALLER_ALIKE if smaller else _SAME_ALIKE)


def _outline(page: Any) -> np.ndarray:
    """Its coarse brightness, with mean 0 and length 1."""
    pixels = page.asarray().reshape(page.shaped)[:3, 0, :, :, :3].mean(axis=(0, 3), dtype=np.float32)
    coarse = Image.fromarray(np.nan_to_num(pixels)).resize((_COMPARED_SIDE,) * 2, Image.Resampling.BOX)
    values = np.asarray(coarse, float).ravel()
    values = values - values.mean()
    return values / (np.linalg.norm(values) or 1)
