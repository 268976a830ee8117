"""Jobs that fill a hole at the image's border: extending it, and making it tile."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.copy_map import CopyMap
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.core.options import Method, Option
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.core.values import usable
from texsynth.inpainting.job import inpaint
from texsynth.inpainting.rim_width import rim_width
from texsynth.synthesis.lighting import evenly_lit, unevenness

log = logging.getLogger("texsynth")

RIM = Option("rim", int, None, "How many pixels to redraw at each edge.", low=1, automatic=True)
BANDING = 0.02  # the light's deviation at 7% from side to side, from which a repeated tile shows bands
LIGHT_DEGREE = 4  # follows a soft shadow too, which a quadratic would leave as bands


def extend(
    axes: Axes, method: Method, run: Run, *, image: np.ndarray, margins: Any, layout: np.ndarray | None, labels: bool
) -> Outcome:
    pairs = _margins(margins, axes.spatial_dims)
    larger = axes.resized(tuple(side + sum(pair) for side, pair in zip(axes.spatial_shape, pairs, strict=True)))
    size = math.prod(larger.shape) * (2 * axes.channel_count * image.itemsize + 1)
    require_memory(size, f"Extending to {sides(larger.shape)}", "Use smaller margins.")
    widths = [(0, 0)] * len(axes.planes) + list(axes.triple(pairs, (0, 0))) + [(0, 0)]
    padded = np.ascontiguousarray(axes.image(np.pad(axes.pixels(image), widths)))
    mask = np.pad(np.zeros(axes.spatial_shape, bool), pairs, constant_values=True)
    made = _fill(larger, method, run, padded, mask, tileable=False, labels=labels, layout=layout)
    corner = (0,) * len(axes.planes) + tuple(before for before, _ in pairs)

    def copy_map() -> CopyMap | None:
        whole = made.copy_map()
        return whole and whole._from_part(corner, axes.shape)

    return replace(made, copy_map=copy_map)


def make_tileable(
    image_axes: Axes, method: Method, run: Run, /, *, image: np.ndarray, axes: Any, rim: int | None, labels: bool
) -> Outcome:
    rim = RIM.checked(rim)
    wraps = _wrapping(axes, image_axes.spatial_dims)
    if any(wrap and side < 3 for side, wrap in zip(image_axes.spatial_shape, wraps, strict=True)):
        raise TexsynthError(
            f"The image is {sides(image_axes.shape)}, but needs at least 3 pixels along an axis to tile."
        )
    relit = None if rim or labels else _relit(image_axes, image, wraps, run)
    image = image if relit is None else relit
    pixels = image_axes.pixels(image)
    rims = [
        (rim or rim_width(pixels, axis, image_axes.channels, labels)) if wrap else 0
        for axis, wrap in enumerate(wraps, -len(wraps))
    ]
    middle = [side - 2 * rim for side, rim in zip(image_axes.spatial_shape, rims, strict=True)]
    if min(middle) < 1:
        raise TexsynthError(
            f"A rim of {rim} pixels leaves nothing of an image of {sides(image_axes.shape)}. Use a narrower one."
        )
    mask = np.pad(np.zeros(middle, bool), [(rim, rim) for rim in rims], constant_values=True)
    made = _fill(image_axes, method, run, image, mask, tileable=wraps, labels=labels)
    return made if relit is None else replace(made, synthetic=lambda: np.ones(image_axes.shape, bool))


def _relit(axes: Axes, image: np.ndarray, wraps: tuple[bool, ...], run: Run) -> np.ndarray | None:
    """A photograph with its light evened out, if it needs that: no rim could keep a slope from repeating as bands."""
    if axes.planes:
        return None
    pixels, along = axes.pixels(image), axes.triple(wraps, False)
    picture = Exemplar(name="The image", axes=axes, pixels=pixels, allowed=usable(pixels, axes.channels), guide=None)
    if max(unevenness(picture, along), unevenness(picture, along, LIGHT_DEGREE)) < BANDING:
        return None
    log.warning("The image is unevenly lit, so its light is evened out all over. To keep the middle, give rim (--rim).")
    even = evenly_lit(picture, run, along, LIGHT_DEGREE).pixels
    return np.ascontiguousarray(axes.image(np.where(picture.allowed[..., None], even, pixels)), image.dtype)


def _fill(
    axes: Axes,
    method: Method,
    run: Run,
    image: np.ndarray,
    mask: np.ndarray,
    tileable: Any,
    labels: bool,
    layout: np.ndarray | None = None,
) -> Outcome:
    return inpaint(
        axes,
        method,
        run,
        image=image,
        mask=mask,
        source_mask=None,
        sources=[],
        grow=0,
        tileable=tileable,
        blend=True,
        labels=labels,
        layout=layout,
    )


def _margins(margins: Any, dims: int) -> tuple[tuple[int, int], ...]:
    try:
        pairs = np.broadcast_to(np.asarray(margins), (dims, 2))
        if pairs.dtype.kind in "iu" and pairs.min() >= 0:
            return tuple((int(before), int(after)) for before, after in pairs)
    except ValueError:
        pass
    raise TexsynthError(
        f"margins is {margins!r}, but must be a whole number of at least 0, a pair (before, after) of those, "
        f"or {dims} such pairs, one per spatial axis."
    )


def _wrapping(axes: Any, dims: int) -> tuple[bool, ...]:
    chosen = list(range(dims)) if axes is None else np.asarray(axes, dtype=object).ravel().tolist()
    if not chosen or not all(isinstance(axis, int | np.integer) and -dims <= axis < dims for axis in chosen):
        raise TexsynthError(f"axes is {axes!r}, but must name one or more of the spatial axes 0 to {dims - 1}.")
    return tuple(axis in chosen or axis - dims in chosen for axis in range(dims))
