"""What the parser and the batch runner need to know of a command."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Command:
    """A command that reads its `images` and writes a picture."""

    name: str
    summary: str
    usage: str
    add_flags: Callable[[ArgumentParser], None]
    job: str | None = None  # its name in the catalog of methods
    batches: bool = True  # whether several images give an output each
    makes_mask: bool = False  # its output is unlike its image, and one file may stand for several images
    keeps_pixels: bool = False  # its output holds its image's own pixels, beside new ones
    # For a command that can work in chunks: how many pixels it writes for each that it reads.
    growth: Callable[[Namespace], float] | None = None
