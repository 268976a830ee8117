"""The synthesis methods and their options."""

from dataclasses import dataclass
from typing import Any, ClassVar

from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method, option


@dataclass(frozen=True, kw_only=True)
class Patchwork(Method):
    """Large patches joined by graph cuts: keeps bricks, weaves and other structure."""

    name: ClassVar[str] = "patchwork"
    max_dims: ClassVar[int] = 3

    patch_size: int | None = option(
        None, "Longest side of a patch, in pixels. Smaller patches vary more and keep less structure.", low=4, high=4096
    )
    flips: bool = option(False, "Also copy from mirror images of the sample.")
    rotations: bool = option(False, "Also copy from quarter turns of the sample.")
    even_lighting: bool = option(
        False, "Even out the sample's light and shade first, even where that would not be done by itself."
    )
    keep_rare_marks: bool = option(
        False, "Repeat a mark that the sample holds only once as often as all else, instead of thinning it out."
    )
    keep_lighting: bool = option(
        False, "Copy all of a photograph as it is, even if it plainly gets lighter or coarser to one side."
    )


@dataclass(frozen=True, kw_only=True)
class Quilting(Method):
    """Efros and Freeman's image quilting, as Raad and Galerne describe it."""

    name: ClassVar[str] = "quilting"

    patch_size: int = option(40, "Side of a patch, in pixels.", low=2, high=4096)
    overlap: float = option(0.25, "Width of the overlap, as a fraction of the patch.", low=0.01, high=0.5)
    tolerance: float = option(0.1, "How much worse than the best a drawn patch may match.", low=0.0, high=100.0)
    smooth_cut: bool = option(False, "Blend the patches across each cut, instead of only copying.", advanced=True)


@dataclass(frozen=True, kw_only=True)
class Multiscale(Method):
    """Stahlhut's block synthesis over a pyramid."""

    name: ClassVar[str] = "multiscale"

    levels: int | None = option(None, "How many levels the pyramid has.", low=1, high=12)
    block_size: int | tuple[int, ...] | None = option(
        None, "Side of the blocks that are copied, in pixels.", low=1, high=63, odd=True
    )
    neighborhood_size: int | tuple[int, ...] | None = option(
        None, "Side of the square that is compared around a block, in pixels.", low=3, high=127, odd=True
    )
    search: str | tuple[str, ...] = option(
        "auto",
        "Compare every block, or only those near in a codebook; auto compares all where that is quick.",
        choices=("auto", "exhaustive", "codebook"),
        advanced=True,
    )
    compare: str = option("channels", "What is compared.", choices=("channels", "luminance"), advanced=True)
    coarse_weight: float = option(
        0.6, "The coarser level's share of a match: more keeps large forms, less hides joins.", low=0.0, high=1.0
    )
    coherence: float = option(
        0.4,
        "How strongly a block prefers to continue its neighbours.",
        low=0.0,
        high=1.0,
        advanced=True,
    )
    level_sources: int | tuple[int, ...] | None = option(
        None, "Mix textures: the one sample, counted from 0, that each level copies from.", low=0, advanced=True
    )
    chroma_blur: float = option(
        0.0,
        "Blur the colour but not the luminance by this many pixels, to soften joins.",
        low=0.0,
        high=32.0,
        advanced=True,
    )
    as_published: bool = option(
        False,
        "Search as the paper does: a fully trained codebook, no coherence and no second pass over wraps.",
        advanced=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for level in range(12):
            block, around = at_level(self.block_size, level), at_level(self.neighborhood_size, level)
            if block and around and around <= block:
                raise TexsynthError(f"neighborhood_size is {around}, but must be larger than block_size, {block}.")


def at_level(values: Any, level: int) -> Any:
    """A per-level option's value at one level, of which 0 is the finest."""
    return None if values is None else values[min(level, len(values) - 1)]
