"""The inpainting methods and their options."""

from dataclasses import dataclass
from typing import ClassVar

from texsynth.core.options import Method, option
from texsynth.matching.patchmatch.options import PatchMatch

DEFAULT_NETWORK = "facebook/vit-mae-base"


@dataclass(frozen=True, kw_only=True)
class Correspondence(Method):
    """Demanet, Song and Chan's correspondence map: copies pixel by pixel, and lowers a stated energy."""

    name: ClassVar[str] = "correspondence"
    max_dims: ClassVar[int] = 3

    neighborhood_size: int | None = option(
        None, "Side of the square that is compared around a pixel.", low=3, high=31, odd=True
    )
    levels: int | None = option(None, "The most levels that the pyramid may have.", low=1, high=12)
    start: str = option(
        "random",
        "The first guess: random pixels, a smooth fill, or the image that lies under the mask.",
        choices=("random", "smooth", "image"),
    )
    smoothness: float = option(0.0, "How strongly to prefer copying in large pieces.", low=0.0, high=100.0)
    total_variation: float = option(0.0, "How strongly to prefer flat areas and clean edges.", low=0.0, high=100.0)
    search: str = option(
        "pruned",
        "Compare a random few of the known pixels, or all of them.",
        choices=("pruned", "exhaustive"),
        advanced=True,
    )
    candidates: int | None = option(
        None, "How many random pixels a pruned search compares.", low=1, high=100_000, advanced=True
    )
    coherent: bool = option(True, "Also try to continue what the neighbours copy.", advanced=True)
    strict_descent: bool = option(
        False, "Count a pixel's effect on its neighbours too, so that the energy never rises.", advanced=True
    )
    sweeps: int | None = option(None, "The most sweeps at each level.", low=1, high=1000, advanced=True)


@dataclass(frozen=True, kw_only=True)
class Learned(PatchMatch):
    """A network proposes the layout; needs a 448 MB model, whose licence may forbid paid work."""

    name: ClassVar[str] = "learned"
    max_dims: ClassVar[int] = 2

    network: str = option(
        DEFAULT_NETWORK,
        "A masked autoencoder: its name on Hugging Face, or a folder with its model.safetensors.",
        advanced=True,
    )
