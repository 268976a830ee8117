"""What a user may set when finding defects. Nothing here imports NumPy, so that `--help` answers at once."""

from collections.abc import Iterable
from typing import Any

from texsynth.core.errors import TexsynthError
from texsynth.core.options import Option

KIND_HELP = {
    "pixels": "Hot, dead and stuck pixels, and cosmic-ray hits.",
    "lines": "Dead or offset rows and columns, whole or in part, and scan scars.",
    "spots": "Sensor dust in smooth areas, and sharp specks on a scan.",
    "scratches": "Hairs, fibres, creases and scratches on a scan: thin, long and of any direction.",
}
KINDS = tuple(KIND_HELP)
DEFAULT_KINDS = ("pixels", "lines", "spots")  # a scene's own wires and whiskers can pass for scratches

SENSITIVITY = Option(
    "sensitivity", float, 1.0, "Higher finds fainter defects, and marks more that is real.", low=0.25, high=4.0
)
SIZE = Option("size", int, None, "The width of the largest spot, in pixels.", low=2, high=500, automatic=True)
SERIES = Option(
    "series",
    str,
    "both",
    "In a series, mark what stays in place (fixed), what each frame shows by itself (separate), or both.",
    choices=("both", "fixed", "separate"),
)


def checked_kinds(kinds: Any) -> tuple[str, ...]:
    """One name, names between commas, or a collection of names, in the order of `KINDS`."""
    if isinstance(kinds, str):
        names = [name.strip() for name in kinds.split(",")]
    else:
        names = list(kinds) if isinstance(kinds, Iterable) else []
    if not names or not all(isinstance(name, str) and name in KINDS for name in names):
        raise TexsynthError(f"kinds is {kinds!r}, but must be one or more of {', '.join(KINDS)}.")
    return tuple(kind for kind in KINDS if kind in names)


def lowest_score(sensitivity: float) -> float:
    """The score that a defect needs. Four times the sensitivity halves each threshold."""
    return SENSITIVITY.checked(sensitivity) ** -0.5


LEAST_SCORE = lowest_score(SENSITIVITY.high or 1)
