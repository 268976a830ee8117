"""The synthesis methods and their options."""

from dataclasses import dataclass
from typing import ClassVar

from texsynth.core.options import Method


@dataclass(frozen=True, kw_only=True)
class Patchwork(Method):
    """Large patches joined by graph cuts: keeps bricks, weaves and other structure."""

    name: ClassVar[str] = "patchwork"


@dataclass(frozen=True, kw_only=True)
class Quilting(Method):
    """Efros and Freeman's image quilting, as Raad and Galerne describe it."""

    name: ClassVar[str] = "quilting"


@dataclass(frozen=True, kw_only=True)
class Multiscale(Method):
    """Stahlhut's block synthesis over a pyramid."""

    name: ClassVar[str] = "multiscale"


METHODS: tuple[type[Method], ...] = (Patchwork, Quilting, Multiscale)
