"""The files beside a picture from which GIS programs take its position, its statistics and its reduced views."""

import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from texsynth.core.atomic import replacing
from texsynth.files.picture import MapTransform, Picture, Sidecars, log

FORMATS = ("tiff", "png", "jpeg", "webp", "other")  # that can have them
_PROJECTION, _NOTES, _OVERVIEWS = "{stem}.prj", "{name}.aux.xml", "{name}.ovr"
_CAMERA_MODELS = ("{stem}.rpb", "{stem}_rpc.txt", "{stem}.imd")  # of a satellite; true only of the same grid
_OF_THE_PIXELS = ("{name}.msk", "{name}.aux", "{stem}.rrd")  # a validity mask, and ERDAS's overviews
_LONGEST = 1 << 24  # bytes
_CENTRE_TO_CORNER = np.array([[1, 0, 0, -0.5], [0, 1, 0, -0.5], [0, 0, 1, 0], [0, 0, 0, 1]])
_WORLD_ORDER = ([0, 1, 0, 1, 0, 1], [0, 0, 1, 1, 3, 3])  # where a world file's six numbers stand in a matrix
_GDAL_ORDER = ([0, 0, 0, 1, 1, 1], [3, 0, 1, 3, 0, 1])


def with_sidecars(picture: Picture, path: Path) -> Picture:
    """On the map where GDAL puts it: by the `.aux.xml`, else by its own tags, else by a world file."""
    world_file = next(filter(None, (_found(path, pattern) for pattern in _world_patterns(path))), None)
    found = {one: file for one in (_PROJECTION, _NOTES, *_CAMERA_MODELS) if (file := _found(path, one))}
    unread = [file.name for pattern in _OF_THE_PIXELS if (file := _found(path, pattern))]
    if not (world_file or found or unread):
        return picture
    contents = {pattern: content for pattern, file in found.items() if (content := _content(file))}
    world = _matrix(_content(world_file).decode("latin-1"), _WORLD_ORDER) if world_file else None
    notes = _parsed(contents.get(_NOTES, b""))
    if notes is None:
        contents.pop(_NOTES, None)
    unread += [file.name for pattern, file in found.items() if pattern not in contents]
    unread += [world_file.name] if world_file and world is None else []

    place = picture.map_transform
    noted = None if notes is None else _matrix(notes.findtext("GeoTransform", ""), _GDAL_ORDER)
    if noted is not None:
        matrix = noted @ np.linalg.inv(_CENTRE_TO_CORNER)
        place = replace(place, matrix=matrix) if place else MapTransform(matrix, None)
    elif place is None and world is not None:
        place = MapTransform(world, None)
    sidecars = Sidecars(path.absolute(), world, contents, tuple(unread))
    return replace(picture, sidecars=sidecars, map_transform=place)


def write(picture: Picture, path: Path, format_name: str, drafts: ExitStack) -> list[Path]:
    """They appear when `drafts` closes. Whatever cannot follow the picture is announced."""
    sidecars = picture.sidecars or Sidecars(path, None, {}, ())
    wanted = _contents(picture, sidecars, path) if format_name in FORMATS else {}
    had = [*sidecars.contents, *([] if sidecars.world is None else _world_patterns(path)[:1])]
    lost = [*sidecars.unread, *(_named(sidecars.source, one).name for one in had if one not in wanted)]
    if lost and format_name in FORMATS:
        log.warning("%s does not get what the original has in %s.", path.name, " and ".join(lost))
    elif lost:
        log.warning("%s cannot have the original's world file, .aux.xml or the like. Use .tif.", path.name)
    placed = format_name == "tiff" or sidecars.world is not None or b"GeoTransform" in wanted.get(_NOTES, b"")
    if picture.map_transform and picture.format and not placed:
        log.warning("%s holds no position on the map. Use .tif to keep it.", path.name)

    written = []
    for pattern, content in wanted.items():
        target = _found(path, pattern) or _named(path, pattern)
        if target.exists() and _content(target) != content and _may_serve_another(pattern, path, sidecars.source):
            continue
        if not target.exists() or _content(target) != content:
            drafts.enter_context(replacing(target)).write_bytes(content)
        written.append(target)
    return written


def retire(path: Path, written: list[Path]) -> None:
    """Once `path` has been replaced, deal with what still describes the picture that it held."""
    if overviews := _found(path, _OVERVIEWS):
        try:
            overviews.unlink()
        except OSError as error:
            log.warning("%s still shows the old picture, and cannot be removed: %s.", overviews, error.strerror)
        else:
            log.warning("%s showed the old picture, and was removed. gdaladdo -ro makes it again.", overviews)
    patterns = (
        *_world_patterns(path)[:2],
        _NOTES,
        *_OF_THE_PIXELS,
        *((_PROJECTION, *_CAMERA_MODELS) if written else ()),
    )
    stale = [file for pattern in patterns if (file := _found(path, pattern)) and file not in written]
    for file in dict.fromkeys(stale):
        log.warning("%s was not written for %s, but GIS programs will read it with that.", file, path.name)


def _contents(picture: Picture, sidecars: Sidecars, path: Path) -> dict[str, bytes]:
    """By pattern, made true of `picture`."""
    if picture.grids and picture.orientation != 1:  # they count in the stored pixels, and the grids in the upright
        return {}
    contents = {one: data for one, data in sidecars.contents.items() if one not in _CAMERA_MODELS or not picture.grids}
    if sidecars.world is not None:
        numbers = (sidecars.world @ picture.regridding())[_WORLD_ORDER].tolist()
        contents[_world_patterns(path)[0]] = "".join(f"{number!r}\n" for number in numbers).encode()
    if _NOTES in contents:
        contents[_NOTES] = _corrected(contents[_NOTES], picture, path.name)
    return contents


def _corrected(data: bytes, picture: Picture, name: str) -> bytes:
    """An `.aux.xml` without the statistics of the old pixels, and on the new grid."""
    root = ElementTree.fromstring(data)
    pairs = [(parent, child) for parent in root.iter() for child in parent]
    for parent, child in pairs:
        if child.tag == "Histograms" or child.get("key", "").startswith("STATISTICS_"):
            parent.remove(child)
        elif picture.grids and child.get("domain") in ("RPC", "xml:ESRI"):
            log.warning("%s is on another grid, so its .aux.xml lacks the part %s.", name, child.get("domain"))
            parent.remove(child)
    for element in root.iter("GeoTransform") if picture.grids else ():
        if (matrix := _matrix(element.text or "", _GDAL_ORDER)) is not None:
            moved = matrix @ np.linalg.inv(_CENTRE_TO_CORNER) @ picture.regridding() @ _CENTRE_TO_CORNER
            element.text = ", ".join(map(repr, moved[_GDAL_ORDER].tolist()))
    for point in root.iter("GCP") if picture.grids else ():
        for key, axis in (("Pixel", "X"), ("Line", "Y")):
            with suppress(ValueError):
                point.set(key, repr(picture.grid(axis).moved(float(point.get(key, "")))))
    return ElementTree.tostring(root, "unicode").encode()


def _may_serve_another(pattern: str, path: Path, source: Path) -> bool:
    """A name without the picture's extension can be shared: with the original, or with a shapefile."""
    if path.exists() and source.exists() and path.samefile(source):
        return False
    if pattern in (_PROJECTION, *_CAMERA_MODELS):
        return True
    return _named(path, pattern).absolute() in [_named(source, one) for one in _world_patterns(source)]


def _world_patterns(path: Path) -> tuple[str, ...]:
    """In the order in which GDAL tries them, such as .tfw, .tifw and .wld."""
    letters = re.sub("[^a-z0-9]", "", path.suffix.lower()) or "wl"
    return f"{{stem}}.{letters[0]}{letters[-1]}w", f"{{stem}}.{letters}w", "{stem}.wld"


def _named(path: Path, pattern: str) -> Path:
    start, _, ending = pattern.partition("}")
    return path.with_name((path.stem if start == "{stem" else path.name) + ending)


def _found(path: Path, pattern: str) -> Path | None:
    start, _, ending = pattern.partition("}")
    for case in (ending, ending.upper()):
        with suppress(OSError):  # such as a name that is too long
            if (file := _named(path, f"{start}}}{case}")).is_file():
                return file
    return None


def _content(file: Path) -> bytes:
    """Empty for one that cannot be what its name says."""
    try:
        return file.read_bytes() if file.stat().st_size < _LONGEST else b""
    except OSError:
        return b""


def _parsed(data: bytes) -> ElementTree.Element | None:
    try:
        return ElementTree.fromstring(data)
    except (ElementTree.ParseError, LookupError, ValueError):
        return None


def _matrix(text: str, order: tuple[list[int], list[int]]) -> np.ndarray | None:
    """From six numbers; None for any other text."""
    matrix = np.eye(4)
    words = text.split(",") if order is _GDAL_ORDER else text.replace(",", ".").split()
    try:
        matrix[order] = np.reshape([float(word) for word in words[:6]], 6)
    except ValueError:
        return None
    return matrix if np.isfinite(matrix).all() else None
