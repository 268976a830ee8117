"""Options are described once, here; validation, flags, widgets and the reference all read that description.

Neither this module nor a job's `options` imports NumPy, so that `--help` answers at once.
"""

import dataclasses
import math
import numbers
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

from texsynth.core.errors import TexsynthError

QUALITIES = ("fast", "balanced", "best")
CHANNEL_KINDS = ("rgb", "rgba", "gray-alpha", "independent")
REDUCTIONS = ("bicubic", "area", "gaussian")


@dataclass(frozen=True)
class Option:
    """One plain value that a user may set."""

    name: str
    kind: type  # bool, int, float or str
    default: Any
    help: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    odd: bool = False
    advanced: bool = False
    automatic: bool = False  # None is allowed, and lets the method choose
    per_level: bool = False  # a tuple, finest level first, whose last value serves all coarser levels

    def checked(self, value: Any) -> Any:
        """The value as a plain Python one, or an error that names the bounds."""
        if value is None and self.automatic:
            return None
        if not self.per_level:
            return self._checked_one(value)
        values = value if isinstance(value, list | tuple) and value else [value]
        return tuple(self._checked_one(one) for one in values)

    def parsed(self, text: str) -> Any:
        """The value that a user typed: "auto" for an automatic one, commas between levels."""
        if self.automatic and text.strip().lower() in ("", "auto"):
            return None
        if self.per_level:
            return self.checked([self._parsed_one(word.strip()) for word in text.split(",")])
        return self.checked(self._parsed_one(text))

    def typed(self, value: Any) -> str:
        """The text that `parsed` reads as this value."""
        if value is None:
            return "auto"
        return ",".join(map(str, value)) if self.per_level else str(value)

    @property
    def accepted(self) -> str:
        """What the option takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = {bool: "True or False", str: "text", float: "a number", int: "a whole number"}[self.kind]
        noun = "an odd number" if self.odd else noun
        if self.low is None:
            return noun
        return f"{noun} of at least {self.low}" if self.high is None else f"{noun} from {self.low} to {self.high}"

    def _parsed_one(self, text: str) -> Any:
        if self.kind is bool:
            return {"true": True, "false": False}.get(text.lower(), text)
        try:
            return self.kind(text)
        except ValueError:
            return text

    def _checked_one(self, value: Any) -> Any:
        if getattr(value, "shape", None) == ():  # a NumPy scalar
            value = value.item()
        if not self._allows(value):
            raise TexsynthError(f"{self.name} is {value!r}, but must be {self.accepted}.")
        return self.kind(value)

    def _allows(self, value: Any) -> bool:
        if self.kind in (bool, str):
            return isinstance(value, self.kind) and (not self.choices or value in self.choices)
        number: Any = numbers.Integral if self.kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, number):
            return False
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return abs(value) < math.inf and low <= value <= high and not (self.odd and value % 2 == 0)


def option(
    default: Any,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    odd: bool = False,
    advanced: bool = False,
) -> Any:
    """A field of a `Method`. Annotate it `T`, `T | None` (automatic) or `T | tuple[T, ...]` (per level)."""
    metadata = {"help": help, "low": low, "high": high, "choices": choices, "odd": odd, "advanced": advanced}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's options. The first line of a subclass's docstring is what front ends show for it."""

    name: ClassVar[str]
    max_dims: ClassVar[int] = 2
    follows_layout: ClassVar[bool] = False  # when it fills holes

    def __post_init__(self) -> None:
        for described in describe(type(self)):  # type: ignore[arg-type]
            object.__setattr__(self, described.name, described.checked(getattr(self, described.name)))


@cache
def describe(method: type[Method]) -> tuple[Option, ...]:
    """The options of a method, in their order."""
    hints = typing.get_type_hints(method)
    described = []
    for field in dataclasses.fields(method):
        members = typing.get_args(hints[field.name]) or (hints[field.name],)
        per_level = any(typing.get_origin(member) is tuple for member in members)
        default = (field.default,) if per_level and not isinstance(field.default, tuple | None) else field.default
        automatic = type(None) in members
        described.append(
            Option(field.name, members[0], default, automatic=automatic, per_level=per_level, **field.metadata)
        )
    return tuple(described)


def summary(method: type[Method]) -> str:
    """One line on what a method is for."""
    return (method.__doc__ or "").strip().partition("\n")[0]


def choose(method: str | Method | None, among: Sequence[type[Method]], job: str) -> Method:
    """The options that a `method` argument stands for; the first of `among` is the default."""
    if method is None:
        return among[0]()
    for candidate in among:
        if isinstance(method, candidate) and method.name == candidate.name:  # one may build on another
            return method
        if method is candidate or (isinstance(method, str) and method == candidate.name):
            return candidate()
    names = ", ".join(candidate.name for candidate in among)
    raise TexsynthError(f"{job} has no method {method!r}. Choose one of {names}.")
