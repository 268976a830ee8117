"""Telling a dialog how to show a run's edits. Boxes are on the canvas as it is before those."""

import itertools
import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from texsynth import Result
from texsynth.host import Box, WindowedResult, around, box_shape, corner, shifted, whole
from texsynth.host.editor.marks import copied_from, separate_parts
from texsynth.host.editor.regions import by_cell
from texsynth.host.region import Region
from texsynth_gimp.engine.rectangles import to_rectangle
from texsynth_gimp.engine.remote_image import Message, RemoteImage

_MOST_RINGS = 5000  # more would hide the picture


def look_at(image: RemoteImage, box: Box) -> None:
    _send(image, {"focus": to_rectangle(box)})


def show_grown_canvas(image: RemoteImage, canvas: Box) -> None:
    after = _arrangement(whole(box_shape(canvas)), [corner(canvas)])
    _send(image, {"focus": to_rectangle(canvas), "after": after})


def show_tiled(image: RemoteImage, tile: Box, axes: Sequence[int]) -> None:
    """Before as well, where the seams still are."""
    offsets = _two_each_way(tile, axes)
    tiles, focus = _arrangement(tile, offsets), around(*(shifted(tile, offset) for offset in offsets))
    _send(image, {"focus": to_rectangle(focus), "before": tiles, "after": tiles})


def show_new_image(image: RemoteImage, box: Box, tiled: bool, over: Box) -> None:
    """Centred over a box of the open image, which is what Before then shows."""
    offsets = np.array(_two_each_way(box, (0, 1) if tiled else ()))
    size = offsets.max(axis=0) + box_shape(box)
    start = corner(over) + (box_shape(over) - size) // 2
    _send(image, {"focus": to_rectangle(shifted(whole(size), start)), "after": _arrangement(box, offsets + start)})


def show_sources(image: RemoteImage, result: Result | WindowedResult, source: Box) -> None:
    """`source` is where the first of the result's sources lies."""
    if image.previewed:
        _send_mask(image, "sources", copied_from(result.copy_map, corner(source)))


def show_flaws(image: RemoteImage, found: Region) -> None:
    if not image.previewed:
        return
    flaws = separate_parts(found)
    note = "Found 1 flaw." if len(flaws) == 1 else f"Found {len(flaws):,} flaws."
    rings = [to_rectangle(flaw) for flaw in flaws] if len(flaws) <= _MOST_RINGS else []
    _send(image, {"focus": to_rectangle(found.box), "note": note, "rings": rings})
    _send_mask(image, "selected", [part for (part,) in by_cell([found]) if part.values.any()])


def _two_each_way(tile: Box, axes: Sequence[int]) -> list[tuple[int, ...]]:
    steps = [(0, side) if axis in axes else (0,) for axis, side in enumerate(box_shape(tile))]
    return list(itertools.product(*steps))


def _arrangement(box: Box, offsets: Iterable[Sequence[int] | np.ndarray]) -> list[object]:
    return [to_rectangle(box), [[int(right), int(down)] for down, right in offsets]]


def _send_mask(image: RemoteImage, name: str, parts: Sequence[Region]) -> None:
    blocks = [zlib.compress((part.values * np.uint8(255)).tobytes(), level=1) for part in parts]
    _send(image, {name: [to_rectangle(part.box) for part in parts]}, blocks)


def _send(image: RemoteImage, message: Message, blocks: Sequence[bytes] = ()) -> None:
    if image.previewed:
        image.send({"type": "preview"} | message, blocks)
