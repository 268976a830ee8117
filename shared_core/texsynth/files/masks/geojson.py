"""GeoJSON as QuPath exports it: shapes in the pixels of the full-resolution image."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.files.errors import parsed_json
from texsynth.files.masks.outlines import Outline

_QUPATH_KEYS = {"objectType", "object_type", "isLocked"}
_ON_A_MAP = "its coordinates are on a map, not in pixels. Draw it into a mask with gdal_rasterize."


def read(path: Path, image_is_map: bool) -> list[Outline]:
    return list(_outlines(parsed_json(path.read_bytes()), {}, image_is_map))


def _outlines(node: Any, properties: dict[str, Any], image_is_map: bool) -> Iterator[Outline]:
    kind = node.get("type") if isinstance(node, dict) else None
    if isinstance(node, list) or kind in ("FeatureCollection", "GeometryCollection"):
        if kind and node.get("crs"):
            raise TexsynthError(_ON_A_MAP)
        for part in node.get("features") or node.get("geometries") or [] if kind else node:
            yield from _outlines(part, properties, image_is_map)
    elif kind == "Feature":
        if node.get("geometry"):
            yield from _outlines(node["geometry"], node.get("properties") or {}, image_is_map)
    elif isinstance(kind, str) and "coordinates" in node:
        from_qupath = bool(_QUPATH_KEYS & properties.keys())
        if image_is_map and not from_qupath:
            raise TexsynthError(_ON_A_MAP)
        plane = node.get("plane") or ({"z": 0, "t": 0} if from_qupath else {})  # QuPath leaves out the first
        for part in node["coordinates"] if kind.startswith("Multi") else [node["coordinates"]]:
            paths, width = _paths(kind.removeprefix("Multi"), part)
            if paths:
                yield Outline(paths, width, _names(properties), plane.get("z"), plane.get("t"))
    else:
        raise TexsynthError("it is JSON, but no GeoJSON. In QuPath, use File > Export objects as GeoJSON.")


def _paths(kind: str, coordinates: Any) -> tuple[list[np.ndarray], float]:
    lists = {"Polygon": coordinates, "LineString": [coordinates], "Point": [[coordinates]]}
    try:
        paths = [np.array(points, float)[:, :2].reshape(len(points), 2) for points in lists[kind] if points]
    except (LookupError, ValueError, TypeError):
        raise TexsynthError(f"it has a {kind} whose coordinates are not as GeoJSON lays them out.") from None
    if not all(np.all(np.abs(path) < 2**31) for path in paths):
        raise TexsynthError(f"it has a {kind} whose coordinates are no pixels.")
    return [np.floor(path) + 0.5 for path in paths] if kind == "Point" else paths, 0 if kind == "Polygon" else 1


def _names(properties: dict[str, Any]) -> tuple[str, ...]:
    """Its own and its class's. A derived class, such as "Tumor: Positive", counts as each of its parts too."""
    group = properties.get("classification") or {}
    group = group if isinstance(group, dict) else {"name": group}
    parts = [str(part) for part in group.get("names") or []]
    return tuple(str(name) for name in (properties.get("name"), group.get("name"), ": ".join(parts), *parts) if name)
