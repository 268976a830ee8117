"""The flags of `texsynth upscale`."""

import argparse
import math
from pathlib import Path

from texsynth.cli import flags
from texsynth.cli.command import Command
from texsynth.cli.flags import BATCH, FILE, FILES
from texsynth.core.options import REDUCTIONS
from texsynth.upscaling.factors import ISOTROPIC

_USUAL_ANISOTROPY = 4  # a guess, since the voxel size is not known before the image is read


def _factor(text: str) -> float | str:
    """Several numbers stay text, which a settings file can give back as one flag."""
    if text.strip().lower() == ISOTROPIC:
        return ISOTROPIC
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, numbers such as 4,1,1, or isotropic") from None
    return numbers[0] if len(numbers) == 1 else text


def given_factor(args: argparse.Namespace) -> float | str | tuple[float, ...]:
    """As `texsynth.upscale` takes it."""
    several = isinstance(args.factor, str) and args.factor != ISOTROPIC
    return tuple(map(float, args.factor.split(","))) if several else args.factor


def _growth(args: argparse.Namespace) -> float:
    factor = given_factor(args)
    if isinstance(factor, str):
        return _USUAL_ANISOTROPY
    return max(1, math.prod(factor if isinstance(factor, tuple) else [factor] * (args.spatial_dims or 2)))


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=BATCH)
    parser.add_argument(
        "--factor",
        required=True,
        type=_factor,
        metavar="N",
        help="above 1 and at most 8; or one for each axis, as Z,Y,X (4,1,1) or Y,X; or isotropic, from the voxel size",
    )
    flags.add_sources(parser, "a sharp example, at the result's scale")
    parser.add_argument(
        "--regions", **FILE, help="labels on the image; each part takes detail from its like in a guide"
    )
    parser.add_argument("--guide", **FILES, help="labels on a source; one for each source")
    parser.add_argument(
        "--reduction",
        choices=("auto", *REDUCTIONS),
        help="how the small image was made; default: area for thick slices, and otherwise bicubic",
    )
    flags.add_tiling(parser)
    flags.add_shared(parser, "upscale", chunked=True)


COMMAND = Command(
    name="upscale",
    summary="Enlarge with plausible, not measured, detail.",
    usage="IMAGE... --factor N",
    add_flags=_add_flags,
    job="upscale",
    growth=_growth,
)
