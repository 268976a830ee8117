"""The one error that users are meant to see, and the notice that a library has changed."""

import logging
from functools import cache


class TexsynthError(ValueError):
    """Input that cannot be used. The message says what was given, what is needed and what to do."""


@cache
def fall_back(library: str, consequence: str) -> None:
    """Say, once, that a private part of a library is not as we knew it, and what that costs."""
    logging.getLogger("texsynth").warning(
        "This version of %s is not one that texsynth knows, so %s. A newer texsynth may mend that.",
        library,
        consequence,
    )


def sides(shape: tuple[int, ...]) -> str:
    """A shape as messages write it."""
    return "×".join(str(side) for side in shape) or "a single value"
