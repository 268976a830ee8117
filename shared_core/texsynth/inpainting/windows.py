"""From a plane's mask to the windows in which it is filled.

Each connected hole is sorted by its width. Bad pixels and specks go into batches. The others form groups, and a long
group is cut into pieces, of which later ones continue what their neighbours have made.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from texsynth.core.boxes import Box, around, box_shape, halves, overlapping, whole, widened
from texsynth.inpainting.grouping import GAP, Group, at_edge, grouped, in_turns, pieces, shortest_span
from texsynth.inpainting.runs import (
    Runs,
    clipped,
    components,
    grown,
    pixel_count,
    read_runs,
    run_bounds,
    split_by,
    union,
    widths,
)

# A hole's width is the side of the largest square that it holds.
PREDICTED_WIDTH = 2  # up to this, interpolation is closer to the truth than any copy, and its lack of noise cannot show
NARROW_WIDTH = 16  # up to this, one patch spans the hole from rim to rim
LONGEST_SPECK = 32  # pixels
# A window's margin in pixels, by the number of axes: the least, and the part that grows with the hole's width.
_MARGINS = {2: (24, 1.1), 3: (14, 0.7)}
_FAST_SHARE = 0.5  # of that second part, at the fast quality
_BEST_EXTRA = 256  # pixels; at the best quality a picture's margin doubles, but grows by no more than this
_LEAST_MARGIN = 4  # however thick the slices, a few are needed on each side to find a whole patch
_WORTH_CUTTING = {2: 250_000, 3: 4_000_000}  # pixels in a group's window
_OVERLAP = {"narrow": 8, "wide": 16}  # a piece is filled this far past its cuts, so that its ends see what comes next
_NARROW_MARGINS = {"fast": 40, "balanced": 56, "best": 56}  # a narrow piece's search gains little beyond
_BATCH_CELL = (8, 512, 512)
_BATCH_AREA_PER_HOLE = 8192  # the most of a batch's box for each hole in it
_BATCH_AREA_PER_PIXEL = 64  # and for each masked pixel
_NO_RUNS = np.empty((0, 4), np.int64)

Kind = Literal["wide", "narrow", "batch"]


@dataclass(frozen=True)
class WindowRules:
    """All that the windows depend on, besides the mask."""

    shape: tuple[int, int, int]
    spacing: tuple[float, float, float] = (1.0, 1.0, 1.0)
    wraps: tuple[bool, bool, bool] = (False, False, False)
    grow: int = 0
    quality: str = "balanced"
    reach: int | None = None  # a margin to use for every hole
    direct_width: int = 0  # holes up to this wide are left to `inpainting.narrow`, and not to the method

    @property
    def dims(self) -> int:
        return 3 if self.shape[0] > 1 else 2

    def margins(self, sizes: Any) -> np.ndarray:
        """Along Z, Y and X, for a hole of so many pixels, or for each of several."""
        least, share = _MARGINS[self.dims]
        width = (np.asarray(sizes) * math.prod(self.spacing[-self.dims :])) ** (1 / self.dims)
        margin = least + share * width * (_FAST_SHARE if self.quality == "fast" else 1)
        if self.quality == "best" and self.dims == 2:
            margin = margin + np.minimum(margin, _BEST_EXTRA)
        if self.reach is not None:
            margin = np.full_like(margin, self.reach)
        return np.maximum(np.ceil(margin[..., None] / self.spacing), _LEAST_MARGIN).astype(np.int64)

    def context(self, box: Box, size: int, most: int | None = None) -> Box:
        return widened(box, tuple(self.margins(size).clip(0, most).tolist()), self.shape)


@dataclass(frozen=True, eq=False)
class HoleGroup:
    """What is filled in one window: a group of holes, a piece of one, or a batch. Runs are of the grown mask."""

    kind: Kind
    box: Box
    context: Box  # what is read, and what the method sees
    window: Box  # the context, and whatever could grow into it
    size: int  # of `own`, in pixels
    own: Runs  # what it fills; no other group has any of these pixels
    worked: Runs  # those, and what is filled along with them but not kept
    predicted: Runs  # the part of a batch's `worked` that is interpolated
    masked: Runs  # all of the mask within the context
    follows: tuple[int, ...] = ()  # how far before it in the list those pieces lie whose fills it continues
    is_piece: bool = False
    unrolled: Box | None = None  # at a tile's edge: the part of the context that is seen; it runs past that edge

    @property
    def worked_box(self) -> Box:
        return around(self.box, run_bounds(self.worked))


def find_holes(mask: Any, **rules: Any) -> list[HoleGroup]:
    """The groups of an array-like (Z, Y, X) mask, in an order in which they can be filled; see `WindowRules`."""
    given = WindowRules(mask.shape, **rules)
    return hole_groups(masked_runs(mask, given), given)


def masked_runs(mask: Any, rules: WindowRules) -> Runs:
    """All that is to be filled: the mask, grown."""
    return grown(read_runs(mask), rules.grow, rules.spacing, rules.wraps, rules.shape)


def hole_groups(masked: Runs, rules: WindowRules) -> list[HoleGroup]:
    if not len(masked):
        return []
    predicted, specks, narrow, wide = _by_width(masked, rules)
    return [
        *_batches(predicted, specks, masked, rules),
        *_groups("narrow", narrow, masked, rules),
        *_groups("wide", wide, masked, rules),
    ]


def _by_width(masked: Runs, rules: WindowRules) -> list[Runs]:
    """The runs of the holes that are predicted, of specks, of longer narrow holes, and of the rest."""
    if not rules.direct_width:
        return [_NO_RUNS, _NO_RUNS, _NO_RUNS, masked]
    labels, boxes = components(masked)
    most = rules.direct_width if rules.dims == 2 else min(rules.direct_width, PREDICTED_WIDTH)
    width, length = widths(masked, labels, most + 1), (boxes[:, 3:6] - boxes[:, :3]).max(axis=1)
    is_wide = (width > most) | (at_edge(boxes, rules.shape, 1) & rules.wraps).any(axis=1)
    kinds = np.select([is_wide, width <= PREDICTED_WIDTH, length <= LONGEST_SPECK], [3, 0, 1], 2)[labels]
    return [masked[kinds == kind] for kind in range(4)]


def _groups(kind: Kind, runs: Runs, masked: Runs, rules: WindowRules) -> list[HoleGroup]:
    """In turns, so that those which wait for no other come first."""
    found: list[tuple[int, HoleGroup, list[int]]] = []
    for box, own in grouped(runs, rules.shape, rules.wraps if kind == "wide" else (False,) * 3):
        parts = _cut(kind, (box, own), rules)
        if len(parts) == 1:
            group = _group(kind, box, rules.context(box, pixel_count(own)), own, own, masked, rules)
            found.append((0, replace(group, unrolled=_unrolled(group, rules)), []))
            continue
        first, overlap = len(found), _OVERLAP[kind]
        turns, earlier = in_turns([part[0] for part in parts], overlap + GAP)
        for (part, kept), turn, before in zip(parts, turns.tolist(), earlier, strict=True):
            worked = clipped(own, widened(part, (overlap,) * 3, rules.shape))
            # A wire that hangs from a pole is wide as a whole, but most of its pieces are narrow.
            is_narrow = rules.dims == 2 and rules.direct_width >= max(_width(worked), PREDICTED_WIDTH + 1)
            most = _NARROW_MARGINS[rules.quality] if is_narrow else None
            context = rules.context(run_bounds(worked), pixel_count(kept), most)
            piece = _group("narrow" if is_narrow else kind, part, context, kept, worked, masked, rules)
            found.append((turn, replace(piece, is_piece=pixel_count(worked) > piece.size), (first + before).tolist()))
    order = sorted(range(len(found)), key=lambda number: found[number][0])
    place = np.argsort(order).tolist()
    return [replace(found[n][1], follows=tuple(place[n] - place[other] for other in found[n][2])) for n in order]


def _unrolled(group: HoleGroup, rules: WindowRules) -> Box | None:
    """Counted from the context's corner. None unless that leaves out a part of a wrapping axis."""
    everything = whole(box_shape(group.context))
    seen, margins = list(everything), rules.margins(group.size).tolist()
    spanned = [axis for axis in range(3) if rules.wraps[axis] and box_shape(group.box)[axis] == rules.shape[axis]]
    for axis in spanned if group.kind == "wide" else ():
        span = shortest_span((group.box, group.own), axis)
        if span.stop - span.start + 2 * margins[axis] < rules.shape[axis] and not _covers_edge(group, axis, rules):
            seen[axis] = slice(span.start - margins[axis], span.stop + margins[axis])
    return None if tuple(seen) == everything else tuple(seen)


def _covers_edge(group: HoleGroup, axis: int, rules: WindowRules) -> bool:
    """As a rim that is to make a picture tile does. That must see all of the picture, to join its two sides."""
    edge = halves(whole(rules.shape), axis, 1)[0]
    return pixel_count(clipped(group.own, edge)) == math.prod(box_shape(edge))


def _width(runs: Runs) -> int:
    return int(widths(runs, np.zeros(len(runs), np.int64), NARROW_WIDTH + 1)[0])


def _cut(kind: Kind, group: Group, rules: WindowRules) -> list[Group]:
    """The largest piece first, which so waits for no other."""
    box, runs = group
    if kind == "wide":
        spans = (np.equal(box_shape(box), rules.shape) & rules.wraps).any()
        if spans or math.prod(box_shape(rules.context(box, pixel_count(runs)))) < _WORTH_CUTTING[rules.dims]:
            return [group]
    parts = pieces(group, rules.shape, rules.spacing, anywhere=kind == "narrow")
    return sorted(parts, key=lambda part: -pixel_count(part[1]))


def _batches(predicted: Runs, specks: Runs, masked: Runs, rules: WindowRules) -> Iterator[HoleGroup]:
    """Their boxes do not overlap. A speck that lies in two is filled in both, to the same values."""
    batched = union([predicted, specks], rules.shape)
    for own in _cells(batched):
        box = run_bounds(own)
        lone, near = clipped(predicted, box), clipped(specks, widened(box, (0, *[LONGEST_SPECK] * 2), rules.shape))
        worked, largest = own, 1
        if len(near):
            labels, boxes = components(near)
            meets = overlapping(boxes[:, :3], boxes[:, 3:6], box)
            worked, largest = union([lone, near[meets[labels]]], rules.shape), boxes[meets, 6].max(initial=1)
        context = rules.context(run_bounds(worked), largest)
        yield replace(_group("batch", box, context, own, worked, masked, rules), predicted=lone)


def _cells(runs: Runs) -> Iterator[Runs]:
    """The runs in each cell of a grid. A cell that is nearly empty is halved, so that little is read in vain."""
    if not len(runs):
        return
    depth, height, width = _BATCH_CELL
    bands = np.unique((runs[:, 0] // depth << 32) + runs[:, 1] // height, return_inverse=True)[1]
    for band in split_by(runs, bands):
        slices, rows, columns = run_bounds(band)
        starts = range(columns.start // width * width, columns.stop, width)
        todo = [clipped(band, (slices, rows, slice(start, start + width))) for start in reversed(starts)]
        while todo:
            if not len(own := todo.pop()):
                continue
            box = run_bounds(own)
            area = math.prod(box_shape(box)[1:])
            if area <= _BATCH_AREA_PER_HOLE or area <= _batch_area(own):
                yield own
                continue
            axis = 1 + int(np.argmax(box_shape(box)[1:]))
            todo += [clipped(own, half) for half in halves(box, axis, (box[axis].start + box[axis].stop) // 2)]


def _group(kind: Kind, box: Box, context: Box, own: Runs, worked: Runs, masked: Runs, rules: WindowRules) -> HoleGroup:
    window = widened(context, tuple(int(rules.grow / size + 1e-3) for size in rules.spacing), rules.shape)
    return HoleGroup(kind, box, context, window, pixel_count(own), own, worked, _NO_RUNS, clipped(masked, context))


def _batch_area(runs: Runs) -> int:
    holes = len(components(runs)[1])
    return _BATCH_AREA_PER_HOLE * holes + _BATCH_AREA_PER_PIXEL * pixel_count(runs)
