"""Filling a hole from other shots of the same scene, each part from one that agrees with the picture there."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from texsynth.core.boxes import around, between, box_shape, overlap, whole, widened
from texsynth.core.morphology import dilate
from texsynth.core.readers import Plane
from texsynth.core.run import Run
from texsynth.recovery.agreement import agreement, disputed, is_same_scene
from texsynth.recovery.registration import Light, Match, Reference, likeliest_shift, registered
from texsynth.recovery.resampling import REACH, nearest, resampled
from texsynth.recovery.shot_alignment import AlignedShot, Overview, Shot, projected, rectified, reduced, stretch
from texsynth.recovery.site import Findings, Planes, Site
from texsynth.recovery.view import FINEST, View, blur

_COARSE_TO_FINE = (3.0, FINEST)
_GOOD_AGREEMENT = 0.9  # below this, parallax may have moved the hole's surroundings, and they are searched for
_PARALLAX_STIFFNESS = 0.02  # and the warp may bend more
_CLEAR_GAIN = 0.03  # a passer-by lowers the agreement too, and is no reason to bend
_SAME_SIZE = 1.2  # a shot whose pixels are within this factor of the picture's is read as it is
_FIELD = 4  # a shot is looked for within this many of its own sides around the holes
_OUTLINE = 2  # pixels on each side of a disputed region's edge


def aligned(planes: Planes, plane: Plane, shots: list[Shot], run: Run) -> list[AlignedShot]:
    """Those that show this plane's scene."""

    def read(box: tuple[slice, ...]) -> tuple[np.ndarray, np.ndarray]:
        pixels = planes.pixels(plane, box)
        return pixels, planes.visible(plane, box, pixels)

    reach = _FIELD * max(max(shot.exemplar.allowed.shape) for shot in shots)
    holes = around(*(window.hole.box for window in planes.windows[plane]))
    overview = Overview.of(read, widened(holes, (0, reach, reach), planes.params.axes.extent), run)
    features = overview.features()
    return [found for shot in shots if (found := shot.aligned(overview, features))]


@dataclass(frozen=True, eq=False)
class _Offer:
    """A shot registered to a site."""

    shot: AlignedShot
    to_shot: np.ndarray  # homographies from the site's box
    to_part: np.ndarray
    part: np.ndarray  # of the shot, in the site's scaled values and about its size; NaN where it may not be copied
    is_coarser: bool
    match: Match
    shown: np.ndarray  # over the site's box; it is narrowed as others dispute it
    intruded: np.ndarray


def findings(site: Site, shots: list[AlignedShot], blend: bool, run: Run) -> Findings:
    offers = []
    for shot in shots:
        run.report(0, "Aligning the shots")
        if offer := _offer(site, shot):
            offers.append(offer)
    offers.sort(key=lambda offer: np.count_nonzero(offer.intruded))  # so that there are few seams between shots
    for first, second in itertools.combinations(offers, 2):
        _settle(first, second)
    found = Findings.none(site)
    for rank, offer in enumerate(offers):
        chosen = offer.shown[site.hole] & ~found.found
        if not chosen.any():
            continue
        run.report(0, "Filling from another shot")
        exemplar, places = offer.shot.exemplar, offer.match.warp(site.points[chosen])
        index = nearest(projected(offer.to_shot, places), exemplar.allowed.shape)[0]
        values = exemplar.pixels[index]
        if blend:
            visible = ~np.isnan(offer.part[..., 0])
            scaled = resampled(offer.part, visible, projected(offer.to_part, places), keep_noise=not offer.is_coarser)
            scaled += site.seam_correction(_without_light(offer.match), offer.intruded)[chosen]
            values = site.blended(scaled, values)
        positions = np.ravel_multi_index(index, exemplar.allowed.shape)
        found.put(chosen, values=values, sources=offer.shot.number, positions=positions, error=offer.match.error)
        found.put(chosen, recovered=True, remoteness=rank)
    return found


def _offer(site: Site, shot: AlignedShot) -> _Offer | None:
    """None if the shot does not show the site, or shows something else there."""
    _, top, left = site.corner
    to_shot = shot.homography @ _affine(1, 1, left, top)
    corners = projected(to_shot, np.array(list(itertools.product(*((0, side - 1) for side in site.view.shape)))))
    scale = math.sqrt(abs(np.linalg.det(stretch(to_shot, site.points.mean(axis=0)))))
    margin = np.array([0, 1, 1]) * (REACH + 1) * max(scale, 1)
    box = overlap(between(corners.min(0) - margin, corners.max(0) + margin + 1), whole(shot.exemplar.allowed.shape))
    if box is None:
        return None
    part = site.view.scaled(shot.tones(shot.exemplar.pixels[box]))
    part[~shot.exemplar.allowed[box]] = np.nan
    to_part = _affine(1, 1, -box[2].start, -box[1].start) @ to_shot
    if scale > _SAME_SIZE:
        _, rows, columns = box_shape(box)
        part = reduced(part[0], (math.ceil(rows / scale), math.ceil(columns / scale)))[None]
        across, down = part.shape[2] / columns, part.shape[1] / rows
        to_part = _affine(across, down, (across - 1) / 2, (down - 1) / 2) @ to_part
    visible = ~np.isnan(part[..., 0])
    match = _best_match(site, rectified(part, to_part, site.view.shape))
    if match is None or not is_same_scene(match):
        return None
    intruded = site.surroundings.intruded(match)
    if intruded.any():  # its edges have pulled at the warp
        without = View(match.view.pixels, match.view.visible & ~intruded)
        match = registered(match.reference, without, match.warp, _COARSE_TO_FINE) or match
    shown, places = np.zeros_like(site.hole), match.warp(site.points)
    shown[site.hole] = _lands_on(visible, to_part, places) & _lands_on(shot.exemplar.allowed, to_shot, places)
    return _Offer(shot, to_shot, to_part, part, scale < 1 / _SAME_SIZE, match, shown & ~intruded, intruded)


def _best_match(site: Site, view: View) -> Match | None:
    reference = site.reference
    if not (site.view.visible.any() and view.visible.any()):
        return None
    match = registered(reference, view, reference.still, _COARSE_TO_FINE)
    if match is not None and agreement(match) >= _GOOD_AGREEMENT:
        return match
    supple = Reference(site.view, stiffness=_PARALLAX_STIFFNESS)
    other = registered(supple, view, supple.still.moved(likeliest_shift(site.view, view)), _COARSE_TO_FINE)
    is_better = match is None or (other is not None and agreement(other) > agreement(match) + _CLEAR_GAIN)
    return other if is_better else match


def _settle(first: _Offer, second: _Offer) -> None:
    """Where two shots differ inside the hole, the one that has an outline around the difference has a passer-by."""
    both, around_edge = first.shown & second.shown, (0, _OUTLINE, _OUTLINE)
    if not both.any():
        return
    differs, steepness = disputed(first.match, second.match, both)
    labels = ndimage.label(dilate(differs, around_edge))[0]
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        region = ndimage.binary_fill_holes(labels[box][0] == number)[None]
        outline = region & dilate(~region, (0, 3 * _OUTLINE, 3 * _OUTLINE), outside=True)
        # Two passers-by may touch, so each pixel goes by the part of the outline that is near it.
        sharper = (steepness[0][box] - steepness[1][box]).astype(np.float32) * outline
        width = math.sqrt(np.count_nonzero(region) / math.pi) / 2
        blames_first = blur(sharper, width, (1.0, 1.0, 1.0)) > 0
        first.shown[box] &= ~(region & both[box] & blames_first)
        second.shown[box] &= ~(region & both[box] & ~blames_first)


def _without_light(match: Match) -> Match:
    """The tone curve knows the whole scene. A gain from plain surroundings cannot be trusted with what they enclose."""
    offset = np.zeros_like(match.light.offset)
    offset[0] = match.view.middle
    return replace(match, light=Light(match.view.span, offset))


def _lands_on(allowed: np.ndarray, homography: np.ndarray, places: np.ndarray) -> np.ndarray:
    index, inside = nearest(projected(homography, places), allowed.shape)
    return inside & allowed[index]


def _affine(across: float, down: float, x: float, y: float) -> np.ndarray:
    return np.array([[across, 0, x], [0, down, y], [0, 0, 1]], float)
