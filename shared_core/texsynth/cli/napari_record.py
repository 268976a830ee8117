"""The settings that napari saved with a result, as a command's arguments.

They name no files, since napari works on layers. So the user gives those again, or others like them.
"""

import logging
from collections.abc import Callable
from typing import Any

from texsynth.catalog import METHODS
from texsynth.cli.method_flags import flag
from texsynth.core.errors import TexsynthError
from texsynth.core.options import describe

log = logging.getLogger("texsynth")

_FROM_THE_FILE = ("channel_axis", "channels", "spacing")
_FLAGS_OF_INPUTS = {"source_mask": "source_mask", "sources": "source", "layout": "layout", "regions": "regions"}
_SETTINGS = ("job", "method", "options", "arguments")


def chosen_pass(passes: list[dict[str, Any]], number: int | None) -> dict[str, Any]:
    """Several passes stand for one where they differ only in what they filled. `number` counts from 1."""
    if not passes:
        raise TexsynthError("it records no job.")
    if number is not None:
        if number > len(passes):
            raise TexsynthError(f"it has no pass {number}, only {len(passes)}.")
        return passes[number - 1]
    if any(one.get(key) != passes[0].get(key) for one in passes for key in _SETTINGS):
        listing = ", ".join(f"{n} ({one.get('job')}, {one.get('method')})" for n, one in enumerate(passes, 1))
        raise TexsynthError(f"its passes have different settings. Choose one with --pass: {listing}.")
    return passes[-1]


def as_command(settings: dict[str, Any], given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The command and its arguments, as `--provenance` records them. `given` are the files that the user names."""
    job = settings.get("job")
    method = next((one for one in METHODS.get(str(job), ()) if one.name == settings.get("method")), None)
    if method is None:
        raise TexsynthError(f"no command does this pass's job ({job}, {settings.get('method')}).")
    try:
        _require_files(str(job), settings["inputs"], given)
        options = {one.name: (one, settings["options"].get(one.name)) for one in describe(method)}  # type: ignore[arg-type]
        arguments: dict[str, Any] = {"method": method.name}
        for name, (option, value) in options.items():
            if value is not None:
                arguments[name] = value if isinstance(value, bool) else option.typed(value)
        for name, value in settings["arguments"].items():
            if value is not None and name not in _FROM_THE_FILE:
                arguments |= _RESPELT[name](value, settings["arguments"]) if name in _RESPELT else {name: value}
        _say_what_may_differ(settings, given)
    except (KeyError, TypeError, AttributeError, ValueError, IndexError) as error:
        if isinstance(error, TexsynthError):
            raise
        raise TexsynthError("the settings of this pass are damaged.") from None
    return str(job).replace("_", "-"), arguments


def _require_files(job: str, inputs: dict[str, Any], given: dict[str, Any]) -> None:
    missing = [] if "images" in given else ["IMAGE"]
    if job == "inpaint" and "mask" not in given and "mask_from" not in given:
        missing.append("--mask")
    needed = [name for key, name in _FLAGS_OF_INPUTS.items() if inputs.get(key)]
    sources = [*inputs.get("sources", []), *inputs.get("sample", [])]
    if any(source.get("same_scene") for source in sources):  # napari's sources are all shots, or none
        needed[needed.index("source")] = "same_scene"
    needed += [name for name in ("allowed", "guide") if any(name in source for source in sources)]
    missing += [flag(name) for name in needed if name not in given]
    if missing:
        raise TexsynthError(f"it was made in napari, and names no files. Give {' and '.join(missing)}.")


def _say_what_may_differ(settings: dict[str, Any], given: dict[str, Any]) -> None:
    arguments = settings["arguments"]
    if "slice" in settings:
        log.info("In napari these settings were run on one slice or volume. Here they are run on all.")
    if arguments.get("per_channel") and "mask_from" not in given:
        log.warning(
            "In napari only the missing channels were filled. --mask fills all; --mask-from nan keeps the rest."
        )
    if arguments["spatial_dims"] == 2 and "np.transpose" in settings.get("python", ""):
        log.info("Slices lie along Y and X here, whichever axes were chosen in napari.")
    if arguments["channel_axis"] is not None and arguments["channels"] == "independent" and "with" not in given:
        log.info("In napari several channels were treated together. If they are separate files, add --with.")


def _letters(axes: list[int], dims: int) -> str:
    return "".join("zyx"[-dims:][axis] for axis in axes)


def _tiling(wraps: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    dims = arguments["spatial_dims"]
    axes = [axis for axis, wrap in enumerate(wraps if isinstance(wraps, list) else [wraps] * dims) if wrap]
    return {"tile_axes": _letters(axes, dims)} if axes else {}


def _margins(pairs: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    *depth, (top, bottom), (left, right) = pairs
    if any(any(pair) for pair in depth):
        raise TexsynthError("it adds slices to a volume, which `texsynth extend` cannot.")
    return {"top": top, "bottom": bottom, "left": left, "right": right}


# The library's arguments that the command line spells otherwise: from the value and all arguments, to flags.
_RESPELT: dict[str, Callable[[Any, dict[str, Any]], dict[str, Any]]] = {
    "rng": lambda seed, _: {"seed": seed},
    "time_axis": lambda _, __: {"time_axis": "T"},
    "per_channel": lambda _, __: {},  # --mask-from does that by itself
    "tileable": _tiling,
    "margins": _margins,
    "axes": lambda axes, all_: {"tile_axes": _letters(axes, all_["spatial_dims"])},
    "shape": lambda shape, all_: {"size": "x".join(map(str, shape[::-1][: all_["spatial_dims"]]))},
    "factor": lambda factor, _: {"factor": ",".join(map(str, factor)) if isinstance(factor, list) else factor},
}
