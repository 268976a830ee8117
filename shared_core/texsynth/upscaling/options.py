"""The upscaling methods and their options."""

from dataclasses import dataclass
from typing import ClassVar

from texsynth.core.options import Method


@dataclass(frozen=True, kw_only=True)
class Examples(Method):
    """Learns detail from the sources, or from the image itself."""

    name: ClassVar[str] = "examples"


@dataclass(frozen=True, kw_only=True)
class GraphCut(Method):
    """Summers-Stay's patches of real detail, joined by graph cuts."""

    name: ClassVar[str] = "graphcut"


@dataclass(frozen=True, kw_only=True)
class Deep(Method):
    """Sun and Hays' texture statistics from a neural network; needs the deep extra."""

    name: ClassVar[str] = "deep"


METHODS: tuple[type[Method], ...] = (Examples, GraphCut, Deep)
