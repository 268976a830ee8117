"""The upscaling methods and their options."""

from dataclasses import dataclass
from typing import ClassVar

from texsynth.core.options import Method, option


@dataclass(frozen=True, kw_only=True)
class Examples(Method):
    """Learns detail from the sources, or from the image itself."""

    name: ClassVar[str] = "examples"
    max_dims: ClassVar[int] = 3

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

    patch_size: int | None = option(None, "Side of the patches, in pixels of the result.", low=4, high=256)
    overlap: float = option(
        0.35, "The share of a patch's side in which seams are cut.", low=0.1, high=0.6, advanced=True
    )
    metric: str = option(
        "l1", "How patches are compared; the earth mover's distance is slow.", choices=("l1", "emd"), advanced=True
    )
    candidates: int = option(
        8, "Close matches among which the best overlap is chosen; 1 takes the closest.", low=1, high=256, advanced=True
    )
    reflections: bool = option(True, "Also try patches mirrored, and turned by half.")
    texture: float = option(0.75, "Upscaling: the strength of the copied detail.", low=0, high=2)
    luminosity: float = option(
        0.1, "Upscaling: the weight of brightness in a match, against 1 for edges.", low=0, high=10, advanced=True
    )
    color: float = option(0.5, "Upscaling: the weight of Lab colour in a match.", low=0, high=10, advanced=True)
    contrast: str = option(
        "patch",
        "Upscaling: divide edges by the patch's own contrast, by its brightness, or by nothing.",
        choices=("patch", "brightness", "off"),
        advanced=True,
    )
    doubling: bool = option(False, "Upscaling: enlarge in steps of at most two.")
    max_gain: float = option(
        1.5, "Upscaling: the most that contrast normalisation amplifies detail.", low=1, high=1000, advanced=True
    )
    search: str = option(
        "tree",
        "Find close matches in a k-d tree, or by the metric among all patches, which is very slow.",
        choices=("tree", "exhaustive"),
        advanced=True,
    )
    variant: str = option(
        "tuned",
        "The thesis compares every pixel of a patch and nothing around it; tuned is faster, and mixes up less.",
        choices=("tuned", "thesis"),
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class Deep(Method):
    """Sun and Hays' texture statistics from a neural network; needs PyTorch."""

    name: ClassVar[str] = "deep"

    form: str = option(
        "local",
        "Match each cell to like parts of the sources, or the whole to the whole. Regions override this.",
        choices=("local", "global"),
    )
    faithfulness: float = option(
        1.0, "The weight of faithfulness against the Gram losses, during the descent.", low=0, high=1000, advanced=True
    )
    steps: int | None = option(None, "Steps of gradient descent. Automatic follows the quality.", low=1, high=10_000)
    network: str = option(
        "timm/resnet18.a1_in1k",
        "A ResNet or VGG-19: its name on Hugging Face, or a .safetensors or .pth file.",
        advanced=True,
    )
    start: str = option(
        "examples",
        "Begin from the default method, or from interpolation.",
        choices=("examples", "bicubic"),
        advanced=True,
    )
    relative: bool = option(
        True,
        "Match only what sharpness adds to the Gram matrices; off, match them outright as the paper does.",
        advanced=True,
    )
    cell_size: int = option(
        64, "Side of the local form's cells, in pixels of the result.", low=16, high=256, advanced=True
    )
    dilation: int = option(4, "Pixels by which masks are widened, to take in borders.", low=0, high=64, advanced=True)
    device: str = option("auto", "Where PyTorch computes.", choices=("auto", "cpu", "cuda", "mps"), advanced=True)
    descent: str = option(
        "preconditioned",
        "Plain follows the paper's gradient as it is; preconditioned favours fine detail where there is contrast.",
        choices=("preconditioned", "plain"),
        advanced=True,
    )
    tiled: bool = option(
        True, "Work in tiles, which bounds the memory; off, descend on the whole as the paper does.", advanced=True
    )
    back_project: bool = option(
        True, "End with back-projection; off, faithfulness is only a penalty, as in the paper.", advanced=True
    )
