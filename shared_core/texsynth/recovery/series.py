"""A time series: each hidden pixel comes from the nearest frame that saw it.

One sweep runs backwards through time and one forwards. At each frame a sweep registers the frame that it came from, and
so moves on the *donors*: the few frames that it has passed which show something that is now hidden. Each donor is then
registered directly, so errors do not add up. A donor that is no longer needed is dropped, so the work for a frame does
not grow with the series, however long ago a pixel was seen.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from texsynth.core.boxes import Box, corner, overlap
from texsynth.core.morphology import dilate
from texsynth.core.readers import Plane
from texsynth.core.run import Run
from texsynth.inpainting.repair import HoleWindow, Repair, flat_index
from texsynth.inpainting.runs import painted
from texsynth.recovery.agreement import is_followed
from texsynth.recovery.completion import completed
from texsynth.recovery.motion import smooth_motion
from texsynth.recovery.registration import Match, compared, registered
from texsynth.recovery.resampling import nearest, resampled
from texsynth.recovery.site import Findings, Planes, Site
from texsynth.recovery.view import View
from texsynth.recovery.warp import Warp

LOOK_BACK = 3  # frames; so two in a row may be blank, torn or out of focus
_MOST_DONORS = 12  # beyond that, a pixel may come from a frame that is not quite the nearest
_ON_THE_GRID = 0.1  # pixels; nearer to one than this, a place hardly needs that pixel's neighbours
_EDGE_PENALTY = 2.5  # frames; a place that lacks neighbours to interpolate from counts as so much further away
_MADE_UP = np.finfo(np.float32).max  # the remoteness of what is carried along

Keep = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class _Frame:
    """A box of one frame, to copy from."""

    time: int
    plane: Plane
    box: Box
    view: View
    offered: np.ndarray
    origins: tuple[np.ndarray, np.ndarray] | None = None  # if it is made up: each pixel's source and position

    @cached_property
    def at_edge(self) -> np.ndarray:
        return dilate(~self.view.visible, (min(self.view.shape[0] - 1, 1), 1, 1))


@dataclass(frozen=True, eq=False)
class _Donor:
    frame: _Frame
    warp: Warp  # from the site that has this donor


@dataclass(frozen=True, eq=False)
class _Visit:
    """A site that a sweep has passed."""

    site: Site
    donors: list[_Donor]
    made_up: list[_Donor]


class _Sweep:
    def __init__(self, planes: Planes, frames: list[Plane], direction: int) -> None:
        self._planes, self._frames, self._direction = planes, frames, direction
        self._visits: dict[int, list[_Visit]] = {}

    def visit(self, time: int, site: Site, findings: Findings) -> _Visit:
        """Improve the findings from the frames that have been passed."""
        self._visits = {then: visits for then, visits in self._visits.items() if abs(time - then) <= LOOK_BACK}
        donors: list[_Donor] = []
        made_up: list[_Donor] = []
        for last in self._followed_frames(time, site):
            its_donors, its_made_up = self._inherited(site, last)
            by_distance = sorted([last, *its_donors], key=lambda one: abs(time - one.frame.time))
            donors += self._take(time, site, by_distance, findings)
            made_up = made_up or its_made_up
            # That frame's donors show only what it hides. What it shows but could not give must come from the next.
            index, inside = nearest(last.warp(site.points), last.frame.view.shape)
            if not (inside & last.frame.view.visible[index] & ~findings.found).any():
                break
        visit = _Visit(site, self._fewest(time, site, donors), self._carry(site, made_up, findings))
        self._visits.setdefault(time, []).append(visit)
        return visit

    def _followed_frames(self, time: int, site: Site) -> Iterator[_Donor]:
        """Those of the frames just passed whose motion can be followed from here, nearest first."""
        for then in range(time - self._direction, time - self._direction * (LOOK_BACK + 1), -self._direction):
            if 0 <= then < len(self._frames):
                frame = self._frame(then, site.box, site.view.absent)
                if step := smooth_motion(site.reference, frame.view):
                    yield _Donor(frame, step)

    def _inherited(self, site: Site, last: _Donor) -> tuple[list[_Donor], list[_Donor]]:
        """A frame's donors and what it carries along, as seen from this site."""
        donors, made_up = [], []
        for visit in self._visits.get(last.frame.time, ()):
            if overlap(visit.site.window.hole.worked_box, site.box):
                there = last.warp.moved(site.corner - visit.site.corner)
                donors += [_Donor(one.frame, there.then(one.warp)) for one in visit.donors]
                made_up += [_Donor(one.frame, there.then(one.warp)) for one in visit.made_up]
        return donors, made_up

    def _frame(self, time: int, box: Box, absent: tuple[int, ...]) -> _Frame:
        plane = self._frames[time]
        known = (visit.site.view for visit in self._visits.get(time, ()) if visit.site.box == box)
        view = next((one for one in known if one.absent == absent), None) or self._planes.view(plane, box, absent)
        return _Frame(time, plane, box, view, view.visible & self._planes.allowed(plane, box))

    def _take(self, time: int, site: Site, donors: list[_Donor], findings: Findings) -> list[_Donor]:
        """Returns the donors that are still needed."""
        needed = []
        for donor in donors:
            frame = donor.frame
            if not (self._remoteness(time, site, donor) < findings.remoteness).any():
                continue
            match = registered(site.reference, frame.view, donor.warp, steps=1)
            if match is None or not is_followed(match):
                continue
            needed.append(_Donor(frame, match.warp))
            remoteness = self._remoteness(time, site, needed[-1])
            chosen = (remoteness < findings.remoteness) & ~site.surroundings.intruded(match)[site.hole]
            self._copy(site, frame, match, chosen, findings)
            findings.put(chosen, remoteness=remoteness[chosen], recovered=True)
        return needed

    def _fewest(self, time: int, site: Site, donors: list[_Donor]) -> list[_Donor]:
        if len(donors) > _MOST_DONORS:
            shown = [np.isfinite(self._remoteness(time, site, donor)) for donor in donors]
            while len(donors) > _MOST_DONORS:
                spare = _most_dispensable(np.array(shown))
                del donors[spare], shown[spare]
        return donors

    def _remoteness(self, time: int, site: Site, donor: _Donor) -> np.ndarray:
        """For each point: how many frames away the donor is, or infinity if it does not show the point."""
        frame, places = donor.frame, donor.warp(site.points)
        index, inside = nearest(places, frame.view.shape)
        remoteness = np.where(inside & frame.offered[index], abs(time - frame.time), np.inf)
        if self._planes.params.blend:
            remoteness += _EDGE_PENALTY * (
                frame.at_edge[index] & (np.abs(places - places.round()) > _ON_THE_GRID).any(1)
            )
        return remoteness

    def _carry(self, site: Site, made_up: list[_Donor], findings: Findings) -> list[_Donor]:
        """Fill what no frame saw with what was made up for it before. Returns the donors that are still needed."""
        if not made_up:
            return []
        # A bad pixel's neighbours, or a pixel's other channels, say more of it than an earlier guess does.
        is_predicted = painted(site.window.hole.predicted, site.box)[site.hole]
        needed, is_open = [], ~is_predicted & self._planes.lacks_all_channels(site)
        for donor in made_up:
            view = donor.frame.view
            if not (is_open & ~findings.found).any():
                break
            match = registered(site.reference, view, donor.warp, steps=1)
            if match is None or not is_followed(match):  # the scene has aged, but a new fill would be a jump
                match = compared(site.reference, view, donor.warp)
            if match is None:
                continue
            index, inside = nearest(match.warp(site.points), view.shape)
            chosen = inside & donor.frame.offered[index] & ~findings.found & is_open
            if chosen.any():
                self._copy(site, donor.frame, match, chosen, findings)
                findings.put(chosen, remoteness=_MADE_UP)
                needed.append(_Donor(donor.frame, match.warp))
        return needed

    def _copy(self, site: Site, frame: _Frame, match: Match, chosen: np.ndarray, findings: Findings) -> None:
        params, points = self._planes.params, site.points[chosen]
        places = match.warp(points)
        index = nearest(places, frame.view.shape)[0]
        values = frame.view.pixels[index]
        if params.blend:
            measured = frame.view.scaled(resampled(frame.view.pixels, frame.view.visible, places), np.float64)
            lit = match.light.applied(measured, site.reference.plane(points))
            if frame.origins:
                lit += site.seam_correction(match)[chosen]
            values = site.blended(lit, values)
        if frame.origins:
            sources, positions = (origin[index] for origin in frame.origins)
        else:
            sources, positions = 0, flat_index(index, frame.box, frame.plane, params.axes)
        findings.put(chosen, values=values, sources=sources, positions=positions, error=match.error)


def repairs(planes: Planes, frames: list[Plane], keep: Keep, run: Run) -> Iterator[Repair]:
    """Those of one series, whose planes are `frames`. `keep` stores an array until the second sweep."""
    holes = [(time, planes.windows[plane]) for time, plane in enumerate(frames) if plane in planes.windows]
    from_later: dict[HoleWindow, list[np.ndarray]] = {}
    sweep = _Sweep(planes, frames, -1)
    for count, (time, windows) in enumerate(reversed(holes)):
        for window in windows:
            run.report(count / len(holes) / 2, "Following the motion")
            site = planes.site(window)
            findings = Findings.none(site)
            sweep.visit(time, site, findings)
            if findings.found.any():
                from_later[window] = [keep(array) for array in findings.arrays]

    sweep = _Sweep(planes, frames, 1)
    for count, (time, windows) in enumerate(holes, len(holes)):
        done: list[Repair] = []
        for at, window in enumerate(windows):
            start, stop = ((count + part / len(windows)) / len(holes) / 2 for part in (at, at + 1))
            run.report(start, "Filling from other frames")
            site = planes.site(window)
            findings = Findings(*map(np.array, from_later.pop(window))) if window in from_later else Findings.none(site)
            visit = sweep.visit(time, site, findings)
            is_new = ~findings.found
            earlier = [done[at - by] for by in window.hole.follows]
            done.append(completed(planes, site, findings, earlier, run.part(start, stop)))
            if is_new.any():
                visit.made_up.append(_Donor(_made_up_frame(time, site, done[-1], is_new), site.reference.still))
            yield done[-1]


def _most_dispensable(shown: np.ndarray) -> int:
    """Of (donors, points): the one that alone shows the fewest, and then is the first to show the fewest."""
    alone = (shown & (shown.sum(axis=0) == 1)).sum(axis=1)
    first = np.bincount(shown.argmax(axis=0)[shown.any(axis=0)], minlength=len(shown))
    return 1 + int(np.lexsort((first[1:], alone[1:]))[0])  # the nearest has only begun to be needed


def _made_up_frame(time: int, site: Site, done: Repair, is_new: np.ndarray) -> _Frame:
    index = tuple((np.argwhere(done.filled) + corner(done.window.hole.box) - site.corner).T)
    pixels, filled, new = site.view.pixels.copy(), np.zeros_like(site.hole), np.zeros_like(site.hole)
    sources, positions = np.zeros(filled.shape, np.uint16), np.zeros(filled.shape, np.int64)
    pixels[index], filled[index], sources[index], positions[index] = done.values, True, done.sources, done.positions
    new[site.hole] = is_new
    has_values = np.isfinite(np.delete(pixels, site.view.absent, axis=-1)).all(axis=-1)
    view = View(pixels, (site.view.visible | filled) & has_values, site.view.spacing, site.view.absent)
    # With a pixel to spare, or rounding would leave new slivers to make up in every frame.
    offered = dilate(new, site.surroundings.radii(1)) & filled & view.visible
    return _Frame(time, site.window.plane, site.box, view, offered, (sources, positions))
