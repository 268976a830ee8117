"""A call of the library, which can be made or written out, so that the two cannot disagree."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import texsynth
from napari_texsynth.layers.inputs import LazySource
from napari_texsynth.layers.lazy_array import LazyArray
from texsynth.host import Method

_HELPERS = ("aligned", "color_layout", "interpolate_slices", "painted_layout", "repair_pass")


@dataclass(frozen=True)
class LibraryCall:
    job: str
    arguments: dict[str, Any]  # views, lists of `LazySource`, a method's options and plain values

    def run(self, progress: Callable[[texsynth.Progress], object]) -> texsynth.Result:
        arguments = {name: loaded(value) for name, value in self.arguments.items()}
        return getattr(texsynth, self.job)(**arguments, progress=progress)

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that are not arrays."""
        return {name: value for name, value in self.arguments.items() if not isinstance(value, LazyArray | list)}

    def code(self) -> str:
        """Python for napari's console, which leaves the same result in `result`."""
        given = {name: value for name, value in self.arguments.items() if not _goes_without_saying(name, value)}
        lines = "".join(f"    {name}={_written(value)},\n" for name, value in given.items())
        imports = ["import numpy as np", "import texsynth"] if "np." in lines else ["import texsynth"]
        function = self.job if self.job in _HELPERS else f"texsynth.{self.job}"
        call = f"{function}(\n{lines})"
        imports += [f"from napari_texsynth import {name}" for name in _HELPERS if f"{name}(" in call]
        return "\n".join(imports) + f"\n\nresult = {call}\n"


def loaded(value: Any) -> Any:
    """An argument as the library takes it."""
    if isinstance(value, list):
        return [loaded(item) for item in value]
    if isinstance(value, LazySource):
        return texsynth.Source(**{name: loaded(view) for name, view in vars(value).items()})
    return np.asarray(value) if isinstance(value, LazyArray) else value


def _goes_without_saying(name: str, value: Any) -> bool:
    return name != "channel_axis" and (value is None or (isinstance(value, list) and not value))


def _written(value: Any) -> str:
    if isinstance(value, LazyArray):
        return value.code
    if isinstance(value, list):
        return "[" + ", ".join(_written(item) for item in value) + "]"
    if isinstance(value, LazySource):
        extras = [f"{name}={_written(given)}" for name, given in vars(value).items() if name != "image" and given]
        return f"texsynth.Source({', '.join([value.image.code, *extras])})" if extras else value.image.code
    if isinstance(value, Method):
        defaults = dataclasses.asdict(type(value)())
        changed = [f"{name}={given!r}" for name, given in dataclasses.asdict(value).items() if given != defaults[name]]
        return f"texsynth.{type(value).__name__}({', '.join(changed)})" if changed else repr(value.name)
    return repr(value)
