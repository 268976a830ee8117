"""The upscaling methods and their options."""

from dataclasses import dataclass
from typing import ClassVar

from texsynth.core.options import Method, option


@dataclass(frozen=True, kw_only=True)
class Examples(Method):
    """Learns detail from the sources, or from the image itself."""

    name: ClassVar[str] = "examples"

    texture: float | None = option(
        None,
        "Trades fidelity for texture: 0 only sharpens, 1 adds natural grain. Automatic is 1 with sources, else 0.",
        low=0,
        high=2,
    )
    noise: float | None = option(
        None,
        "Contrast that is noise and gets no detail, as a fraction of the image's range. Automatic measures it.",
        low=0,
        high=1,
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class GraphCut(Method):
    """Summers-Stay's patches of real detail, joined by graph cuts."""

    name: ClassVar[str] = "graphcut"


@dataclass(frozen=True, kw_only=True)
class Deep(Method):
    """Sun and Hays' texture statistics from a neural network; needs the deep extra."""

    name: ClassVar[str] = "deep"


METHODS: tuple[type[Method], ...] = (Examples, GraphCut, Deep)
