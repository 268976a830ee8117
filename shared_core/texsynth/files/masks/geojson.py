"""GeoJSON as QuPath exports it: shapes in the pixels of the full-resolution image."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.files.errors import parsed_json
from texsynth.files.masks.outlines import Outline
from texsynth.files.masks.placing import INDEX, VIEWS

_QUPATH_KEYS = {"objectType", "object_type", "isLocked"}
_ON_A_MAP = "its coordinates are on a map, not in pixels. Draw it into a mask with gdal_rasterize."


def read(path: Path, image_is_map: bool) -> list[Outline]:
    return list(_outlines(parsed_json(path.read_bytes()), {}, image_is_map))


def _outlines(node: Any, properties: dict[str, Any], image_is_map: bool) -> Iterator[Outline]:
    kind = node.get("type") if isinstance(node, dict) else None
    if isinstance(node, list):
        for part in node:
            yield from _outlines(part, properties, image_is_map)
    elif kind in ("FeatureCollection", "GeometryCollection"):
        if node.get("crs"):
            raise TexsynthError(_ON_A_MAP)
        parts = _member(node, "features", list) or _member(node, "geometries", list)
        yield from _outlines(parts, properties, image_is_map)
    elif kind == "Feature":
        if node.get("geometry"):
            yield from _outlines(node["geometry"], _member(node, "properties", dict), image_is_map)
    elif isinstance(kind, str) and "coordinates" in node:
        from_qupath = bool(_QUPATH_KEYS & properties.keys())
        if image_is_map and not from_qupath:
            raise TexsynthError(_ON_A_MAP)
        plane = _member(node, "plane", dict) or ({"z": 0, "t": 0} if from_qupath else {})  # QuPath leaves out the first
        z, t = _index(plane, "z"), _index(plane, "t")
        views = VIEWS if from_qupath else (INDEX,)  # QuPath has several readers, of which Bio-Formats is one
        if not isinstance(node["coordinates"], list):
            raise _malformed(kind)
        for part in node["coordinates"] if kind.startswith("Multi") else [node["coordinates"]]:
            paths, width = _paths(kind.removeprefix("Multi"), part)
            if paths:
                yield Outline(paths, width, _names(properties), z, t, views=views)
    else:
        raise TexsynthError("it is JSON, but no GeoJSON. In QuPath, use File > Export objects as GeoJSON.")


def _member(node: dict[str, Any], key: str, kind: type) -> Any:
    """Empty where it is absent or null."""
    value = node.get(key) or kind()
    if not isinstance(value, kind):
        raise TexsynthError(f'it has "{key}" that is no {"list" if kind is list else "object"}.')
    return value


def _index(plane: dict[str, Any], axis: str) -> int | None:
    """Other programs than QuPath write whole numbers as 1.0."""
    index = plane.get(axis)
    if index is not None and not (isinstance(index, int | float) and index % 1 == 0):
        raise TexsynthError(f"it has a shape whose plane along {axis} is {index!r:.30}, which is no whole number.")
    return None if index is None else int(index)


def _malformed(kind: str) -> TexsynthError:
    return TexsynthError(f"it has a {kind:.30} whose coordinates are not as GeoJSON lays them out.")


def _paths(kind: str, coordinates: Any) -> tuple[list[np.ndarray], float]:
    lists = {"Polygon": coordinates, "LineString": [coordinates], "Point": [[coordinates]]}
    try:
        paths = [np.array(points, float)[:, :2].reshape(len(points), 2) for points in lists[kind] if points]
    except (LookupError, ValueError, TypeError, OverflowError):
        raise _malformed(kind) from None
    return [np.floor(path) + 0.5 for path in paths] if kind == "Point" else paths, 0 if kind == "Polygon" else 1


def _names(properties: dict[str, Any]) -> tuple[str, ...]:
    """Its own and its class's. A derived class, such as "Tumor: Positive", counts as each of its parts too."""
    group = properties.get("classification") or {}
    group = group if isinstance(group, dict) else {"name": group}
    parts = [str(part) for part in _member(group, "names", list)]
    return tuple(str(name) for name in (properties.get("name"), group.get("name"), ": ".join(parts), *parts) if name)
