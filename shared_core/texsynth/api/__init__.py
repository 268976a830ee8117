"""The public functions. Each checks what all jobs share, hands over to its job, and records the call.

A job is imported when it is called, so that one job does not pay for loading the others.
"""

from texsynth.api.analogies import transfer
from texsynth.api.call import Common
from texsynth.api.defects import find_defects
from texsynth.api.inpainting import extend, inpaint, make_tileable
from texsynth.api.synthesis import synthesize
from texsynth.api.upscaling import upscale
from texsynth.api.validation import validate
from texsynth.core.copy_map import CopyMap
from texsynth.core.result import Result
from texsynth.core.run import Progress
from texsynth.core.sources import Source
from texsynth.validation.result import Validation

__all__ = [
    "Common",
    "CopyMap",
    "Progress",
    "Result",
    "Source",
    "Validation",
    "extend",
    "find_defects",
    "inpaint",
    "make_tileable",
    "synthesize",
    "transfer",
    "upscale",
    "validate",
]
