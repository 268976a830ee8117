"""Fill holes, grow textures and enlarge images by copying real texture from examples.

The names in `__all__` are the whole public interface; every submodule is private.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from texsynth.core.errors import TexsynthError
from texsynth.core.version import __version__
from texsynth.inpainting.options import Correspondence, Learned
from texsynth.matching.patchmatch.options import PatchMatch
from texsynth.synthesis.options import Multiscale, Patchwork, Quilting
from texsynth.upscaling.options import Deep, Examples, GraphCut

if _TYPE_CHECKING:
    from texsynth.api import (
        CopyMap,
        Progress,
        Result,
        Source,
        Validation,
        extend,
        find_defects,
        inpaint,
        make_tileable,
        synthesize,
        transfer,
        upscale,
        validate,
    )

__all__ = [
    "CopyMap",
    "Correspondence",
    "Deep",
    "Examples",
    "GraphCut",
    "Learned",
    "Multiscale",
    "PatchMatch",
    "Patchwork",
    "Progress",
    "Quilting",
    "Result",
    "Source",
    "TexsynthError",
    "Validation",
    "__version__",
    "extend",
    "find_defects",
    "inpaint",
    "make_tileable",
    "synthesize",
    "transfer",
    "upscale",
    "validate",
]


def __getattr__(name: str) -> object:
    """What needs NumPy loads on first use, so that the command line's help answers at once."""
    if name not in __all__:
        raise AttributeError(f"module 'texsynth' has no attribute {name!r}")
    import texsynth.api

    return getattr(texsynth.api, name)


def __dir__() -> list[str]:
    return __all__
