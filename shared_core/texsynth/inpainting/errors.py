"""What a fill can run into."""

from typing import Any

from texsynth.core.errors import TexsynthError


class NoSourceError(TexsynthError):
    """There is nothing to copy from. A host says so in its own words."""


class NothingToCopy(Exception):
    """No usable pixel lies near the hole at this (Z, Y, X) place of the window. `repair` words the message."""

    def __init__(self, place: Any) -> None:
        super().__init__(place)
        self.place = place
