"""The inpainting methods and their options."""

from dataclasses import dataclass
from typing import ClassVar

from texsynth.core.options import Method
from texsynth.matching.options import PatchMatch
from texsynth.synthesis.options import Multiscale


@dataclass(frozen=True, kw_only=True)
class Correspondence(Method):
    """Demanet, Song and Chan's correspondence map: copies pixel by pixel, and lowers a stated energy."""

    name: ClassVar[str] = "correspondence"
    max_dims: ClassVar[int] = 3


METHODS: tuple[type[Method], ...] = (PatchMatch, Correspondence, Multiscale)
