"""Fill holes, grow textures and enlarge images by copying real texture from examples.

The names in `__all__` are the whole public interface; every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from texsynth.core.errors import TexsynthError
from texsynth.core.version import __version__
from texsynth.inpainting.options import Correspondence
from texsynth.matching.options import PatchMatch
from texsynth.synthesis.options import Multiscale, Patchwork, Quilting
from texsynth.upscaling.options import Deep, Examples, GraphCut

if _TYPE_CHECKING:
    from texsynth.api import extend, inpaint, make_tileable, synthesize, transfer, upscale
    from texsynth.core.copy_map import CopyMap
    from texsynth.core.result import Result
    from texsynth.core.run import Progress
    from texsynth.core.sources import Source

__all__ = [
    "CopyMap",
    "Correspondence",
    "Deep",
    "Examples",
    "GraphCut",
    "Multiscale",
    "PatchMatch",
    "Patchwork",
    "Progress",
    "Quilting",
    "Result",
    "Source",
    "TexsynthError",
    "__version__",
    "extend",
    "inpaint",
    "make_tileable",
    "synthesize",
    "transfer",
    "upscale",
]

# These need NumPy, so they load on first use and the command line's help answers at once.
_HOMES = {"CopyMap": "core.copy_map", "Progress": "core.run", "Result": "core.result", "Source": "core.sources"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'texsynth' has no attribute {name!r}")
    return getattr(_import_module(f"texsynth.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
