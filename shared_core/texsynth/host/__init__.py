"""The plug-ins' one door to what is not public. It is no promise to users, and changes with the plug-ins."""

from texsynth.analogies.job import STRENGTH
from texsynth.catalog import METHODS
from texsynth.core.atomic import replacing
from texsynth.core.boxes import (
    Box,
    around,
    between,
    bounds,
    box_shape,
    corner,
    nowhere,
    overlap,
    shifted,
    tiled,
    whole,
    widened,
    within,
)
from texsynth.core.memory import require_memory
from texsynth.core.options import Method, Option, choose, describe, summary
from texsynth.core.run import QUALITY, SEED, THREADS
from texsynth.core.values import opaque, to_dtype
from texsynth.host.inpainting import WindowedResult, inpaint_by_windows
from texsynth.host.network import pending_download
from texsynth.inpainting.borders import RIM
from texsynth.inpainting.errors import NoSourceError
from texsynth.inpainting.planning import BLEND, GROW
from texsynth.labels.recognition import LABELS, looks_like_labels
from texsynth.precompile import compile_kernels, precompile
from texsynth.upscaling.factors import MAX_FACTOR, axis_factors
from texsynth.upscaling.task import REDUCTION

__all__ = [
    "BLEND",
    "GROW",
    "LABELS",
    "MAX_FACTOR",
    "METHODS",
    "QUALITY",
    "REDUCTION",
    "RIM",
    "SEED",
    "STRENGTH",
    "THREADS",
    "Box",
    "Method",
    "NoSourceError",
    "Option",
    "WindowedResult",
    "around",
    "axis_factors",
    "between",
    "bounds",
    "box_shape",
    "choose",
    "compile_kernels",
    "corner",
    "describe",
    "inpaint_by_windows",
    "looks_like_labels",
    "nowhere",
    "opaque",
    "overlap",
    "pending_download",
    "precompile",
    "replacing",
    "require_memory",
    "shifted",
    "summary",
    "tiled",
    "to_dtype",
    "whole",
    "widened",
    "within",
]
