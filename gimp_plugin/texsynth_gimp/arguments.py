"""A procedure and its arguments, described once for both GIMPs, for the help pages and for the engine."""

import sys
from dataclasses import dataclass, field, replace
from typing import Any

from texsynth import TexsynthError
from texsynth.host import METHODS, QUALITY, SEED, Method, Option, choose, describe, summary
from texsynth_gimp.plugin.child_process import UNPACK_AGAIN, is_bundled
from texsynth_gimp.released import released_arguments

_RENEW = UNPACK_AGAIN if is_bundled(sys.executable) else "Run 'texsynth gimp install' again, and restart GIMP."
STALE = f"The plug-in is from another release of texsynth. {_RENEW}"
_LARGEST_NUMBER = 2**31 - 1  # GIMP's whole numbers have 32 bits, and it wants bounds for all
_DIALOG_KEYS, _PREVIEW_KEYS = "ochrlsm", "bftwp"  # the mnemonics of the dialog's own buttons
_QUALITY = replace(QUALITY, help="Fast is for a quick look. Best searches longer and farther, for fewer visible joins.")
_SEED = replace(SEED, help="Another number gives another result from the same settings.")
_COPY_MAP = Option("copy-map", bool, False, "Add a hidden layer that shows where each new pixel came from.")

# The methods that a photographer is offered, by what they do for the picture, and what to know before using one.
_FILLS = {"patchmatch": "Match the surroundings", "learned": "Continue shapes (Learned)"}
_EVERYDAY_METHODS = {"inpaint": _FILLS, "extend": _FILLS, "make_tileable": _FILLS}
_METHOD_NOTES = {"learned": "Its model is downloaded once (448 MB). The model's licence may forbid paid work."}
_FILLS_HELP = (
    "Matching the surroundings suits almost everything. Continuing shapes is slower, and better at buildings and "
    "outlines: a neural network proposes what belongs there, and real texture draws it."
)


class DrawableKind:
    """The kind of an argument that is a layer, a mask or a channel, or else nothing."""


_KINDS = {bool: "bool", int: "int", float: "float", DrawableKind: "drawable"}


@dataclass(frozen=True)
class Argument:
    """An option as GIMP shows it."""

    option: Option
    label: str
    choices: dict[str, str] = field(default_factory=dict)  # labels, where a choice's name will not do
    when: tuple[str, ...] | None = None  # it matters only if the argument named first has one of the other values
    folded: bool = False
    nothing: str = ""  # what it means to choose no drawable, or the number 0
    offers: str = ""  # "layers" or "channels" of this image, where not any drawable will do
    dialog_default: int | None = (
        None  # where people are better served by another number than scripts have come to expect
    )
    everyday: dict[str, str] = field(default_factory=dict)  # the choices in plain sight; the others are folded
    everyday_help: str = ""
    notes: dict[str, str] = field(default_factory=dict)  # shown under the list, while that choice is made
    suggestions: tuple[str, ...] = ()  # for text
    gimp3_only: bool = False  # a script must pass every argument in GIMP 2.10, so its procedures gain none

    @property
    def is_text(self) -> bool:
        """GIMP has no number that may be "auto" or a list, so these are typed."""
        return self.option.automatic or self.option.per_level or (self.option.kind is str and not self.option.choices)

    @property
    def default(self) -> Any:
        return self.option.typed(self.option.default) if self.is_text else self.option.default

    def checked(self, value: Any) -> Any:
        if self.option.kind is DrawableKind:
            return value
        typed = self.is_text or isinstance(value, str)
        return self.option.parsed(value or "") if typed else self.option.checked(value)


@dataclass(frozen=True)
class Procedure:
    name: str
    label: str
    job: str  # whose methods it offers, if any
    help: str
    own: dict[str, Argument] = field(default_factory=dict)
    several: bool = False  # it takes several drawables at once
    makes_image: bool = False
    previewed: bool = False
    paintable: bool = False  # what must not be copied can be painted on its preview
    repeats: str = ""  # it has no dialog, and runs this procedure with the values of that one's
    guide: tuple[str, ...] = ()  # paragraphs for its help page

    @property
    def arguments(self) -> dict[str, Argument]:
        """In GIMP's order: those that have been released keep their positions, and newer ones follow."""
        shown = self.shown_arguments
        newer = sorted(shown, key=lambda name: shown[name].gimp3_only)
        return {name: shown[name] for name in (*released_arguments(self.name), *newer)}

    @property
    def shown_arguments(self) -> dict[str, Argument]:
        """In the dialog's order."""
        if not self.job:
            return self.own
        methods = METHODS[self.job]
        names = tuple(method.name for method in methods)
        explained = "\n".join(f"{_words(method.name)}: {summary(method)}" for method in methods)
        everyday = _EVERYDAY_METHODS.get(self.job, {})
        shared = {
            "method": Argument(
                Option("method", str, names[0], explained, choices=names),
                "Method",
                folded=not everyday,
                everyday=everyday,
                everyday_help=_FILLS_HELP if everyday else "",
                notes=_METHOD_NOTES,
            ),
            "quality": Argument(_QUALITY, "Quality"),
            "seed": Argument(_SEED, "Seed", folded=self.previewed),  # Another try stands in for it
            "copy-map": Argument(_COPY_MAP, "Add the copy map", folded=True),
        }
        options = {
            _option_name(method, option): Argument(
                option, _words(option.name), when=("method", method.name), folded=True
            )
            for method in methods
            for option in _options(method)
        }
        return self.own | shared | options

    def checked(self, given: dict[str, Any]) -> dict[str, Any]:
        """The values that GIMP sent, by argument, with `method` as that method's options.

        A dialog with a preview adds `preview`, which holds what was painted there.
        """
        arguments, preview = self.arguments, {"preview": given["preview"]} if "preview" in given else {}
        if given.keys() - arguments.keys() - preview.keys():
            raise TexsynthError(STALE)
        # A plug-in that was installed before an upgrade does not know the newest options.
        given = {name: argument.default for name, argument in arguments.items()} | given
        if not self.job:
            return {name: argument.checked(given[name]) for name, argument in arguments.items()} | preview
        method = type(choose(given["method"], METHODS[self.job], self.job))
        values = {
            name: argument.checked(given[name])
            for name, argument in arguments.items()
            if argument.when is None or argument.when[0] != "method" or argument.when[1] == method.name
        }
        options = {option.name: values.pop(_option_name(method, option)) for option in _options(method)}
        return values | preview | {"method": method(**options)}

    def described(self) -> dict[str, Any]:
        """As plain data, from which the plug-in registers it without starting the engine."""
        taken = set(_DIALOG_KEYS + _PREVIEW_KEYS if self.previewed else _DIALOG_KEYS)
        released = released_arguments(self.name)
        rows = {
            name: _described(name, argument, taken) | {"row": row, "released": name in released}
            for row, (name, argument) in enumerate(self.shown_arguments.items())
        }
        return {
            "name": self.name,
            "label": self.label,
            "help": self.help,
            "several": self.several,
            "makes_image": self.makes_image,
            "previewed": self.previewed,
            "paintable": self.paintable,
            "repeats": self.repeats,
            "arguments": [rows[name] for name in self.arguments],
        }


def _described(name: str, argument: Argument, taken_keys: set[str]) -> dict[str, Any]:
    option = argument.option
    kind = "text" if argument.is_text else "choice" if option.choices else _KINDS[option.kind]
    return {
        "name": name,
        "kind": kind,
        "label": argument.label if argument.folded else _with_mnemonic(argument.label, taken_keys),
        "help": _help(option),
        "default": argument.default,
        "dialog_default": argument.dialog_default or argument.default,
        "low": -_LARGEST_NUMBER if option.low is None else option.low,
        "high": _LARGEST_NUMBER if option.high is None else option.high,
        "choices": [[choice, argument.choices.get(choice, _words(choice))] for choice in option.choices],
        "when": argument.when and list(argument.when),
        "folded": argument.folded,
        "nothing": argument.nothing,
        "offers": argument.offers,
        "everyday": argument.everyday,
        "everyday_help": argument.everyday_help,
        "notes": argument.notes,
        "suggestions": list(argument.suggestions),
        "gimp3_only": argument.gimp3_only,
    }


def _help(option: Option) -> str:
    if not (option.automatic or option.per_level):
        return option.help
    forms = option.accepted
    if option.per_level:
        forms += "; one per level, with commas"
    if option.automatic:
        forms += "; or auto"
    return f"{option.help} Type {forms}."


def _with_mnemonic(label: str, taken: set[str]) -> str:
    for index, letter in enumerate(label.lower()):
        if letter.isalpha() and letter not in taken:
            taken.add(letter)
            return f"{label[:index]}_{label[index:]}"
    return label


def _options(method: type[Method]) -> tuple[Option, ...]:
    return describe(method)  # type: ignore[arg-type]  # mypy takes a frozen dataclass's class for unhashable


def _option_name(method: type[Method], option: Option) -> str:
    return f"{method.name}-{option.name}".replace("_", "-")


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()
