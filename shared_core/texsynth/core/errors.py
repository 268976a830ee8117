"""The one error that users are meant to see."""


class TexsynthError(ValueError):
    """Input that cannot be used. The message says what was given, what is needed and what to do."""


def sides(shape: tuple[int, ...]) -> str:
    """A shape as messages write it."""
    return "×".join(str(side) for side in shape) or "a single value"
