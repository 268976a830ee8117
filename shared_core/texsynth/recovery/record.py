"""What the settings say of where recovered pixels were measured."""

from collections import Counter
from typing import Any

import numpy as np

from texsynth.core.axes import Axes
from texsynth.inpainting.repair import Repair


def recovered_record(repairs: list[Repair], axes: Axes, time_axis: int | None) -> dict[str, Any]:
    """How many pixels came from each shot, or for each frame from each other frame."""
    shots: Counter[int] = Counter()
    frames: dict[int, Counter[int]] = {}
    for done in repairs:
        if time_axis is None:
            shots.update(_counts(done.sources[done.is_recovered]))
        elif done.is_recovered.any():
            seen_in = np.unravel_index(done.positions[done.is_recovered], axes.shape)[time_axis]
            frames.setdefault(done.window.plane[time_axis], Counter()).update(_counts(seen_in))
    recovered: dict[str, Any] = {"pixels": shots.total() + sum(counts.total() for counts in frames.values())}
    if time_axis is None:
        recovered["from_sources"] = _by_name(shots)
    else:
        recovered["from_frames"] = _by_name({frame: _by_name(counts) for frame, counts in frames.items()})
    return {"recovered": recovered}


def _counts(values: np.ndarray) -> dict[int, int]:
    return dict(zip(*(found.tolist() for found in np.unique(values, return_counts=True)), strict=True))


def _by_name(entries: dict[int, Any]) -> dict[str, Any]:
    return {str(number): entries[number] for number in sorted(entries)}
