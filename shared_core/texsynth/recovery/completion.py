"""Making up what was not found, around what was."""

import numpy as np

from texsynth.core.run import Run
from texsynth.inpainting.fill_loop import Immediate, as_crops, window_reads
from texsynth.inpainting.repair import HoleWindow, Repair, repair
from texsynth.inpainting.runs import painted
from texsynth.recovery.channels import repair_channels
from texsynth.recovery.site import Findings, Planes, Site

_ENTRIES = ("values", "sources", "positions", "error")


def completed(planes: Planes, site: Site, findings: Findings, earlier: list[Repair], run: Run) -> Repair:
    """The findings are filled in as well. `earlier` are the pieces that this site's window continues."""
    window, found = site.window, findings.found
    if planes.channel_mask is not None:
        is_measured = ~planes.channel_mask.missing(window.plane, site.box)[site.hole]
        findings.values[is_measured] = site.view.pixels[site.hole][is_measured]

    def part(chosen: np.ndarray) -> HoleWindow:
        where = np.zeros_like(site.hole)
        where[site.hole] = chosen
        return window.narrowed(where, site.box)

    def entries(chosen: np.ndarray) -> list[np.ndarray]:
        return [getattr(findings, name)[chosen] for name in _ENTRIES]

    own = painted(window.hole.own, site.box)[site.hole]
    rest = own & ~found
    energy: tuple[tuple[float, ...], ...] = ()
    if rest.any():
        if found.any():
            values, sources, positions, error = entries(found)
            made = made_up(
                planes, part(rest), [*earlier, Repair(part(found), values, sources, positions, error, ())], run
            )
        else:
            made = made_up(planes, window, earlier, run)
        findings.put(rest, **{name: getattr(made, name) for name in _ENTRIES})
        energy = made.energy
    values, sources, positions, error = entries(own)
    return Repair(window, values, sources, positions, error, energy, findings.recovered[own])


def made_up(planes: Planes, window: HoleWindow, earlier: list[Repair], run: Run) -> Repair:
    params = planes.params
    reads = [read() for read in window_reads(window, planes.inputs, params, Immediate(params))]
    crops, layout = as_crops(window, reads, params)
    if planes.channel_mask is None:
        return repair(window, crops, earlier, params, run, None, layout)
    return repair_channels(window, crops, layout, earlier, planes.channel_mask, params, run)
