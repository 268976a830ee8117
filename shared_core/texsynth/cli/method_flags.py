"""Each method's options as flags, from their one description."""

import argparse
from collections import defaultdict

from texsynth.catalog import METHODS
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method, Option, choose, describe, summary


def add_method_flags(parser: argparse.ArgumentParser, job: str) -> None:
    """Methods share a flag where their options have one name, so values stay text until the method is known."""
    methods = METHODS[job]
    listing = "\n".join(f"{method.name}: {summary(method)}" for method in methods)
    group = parser.add_argument_group("methods", listing.replace("%", "%%"))
    group.add_argument("--method", choices=[method.name for method in methods], help=f"default: {methods[0].name}")
    for name, uses in _by_name(job).items():
        text = " ".join(_help(method, option) for method, option in uses.items()).replace("%", "%%")
        if all(option.kind is bool and not option.per_level for option in uses.values()):
            group.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=text)
        else:
            kind = next(iter(uses.values())).kind
            group.add_argument(flag(name), metavar={int: "N", float: "X"}.get(kind, "TEXT"), help=text)


def chosen_method(args: argparse.Namespace, job: str) -> Method:
    method = type(choose(args.method, METHODS[job], job))
    values = {}
    for name, uses in _by_name(job).items():
        given = getattr(args, name)
        if given is None:
            continue
        if method.name not in uses:
            raise TexsynthError(f"{flag(name)} is no option of {method.name}. Add --method {' or '.join(uses)}.")
        try:
            values[name] = uses[method.name].parsed(str(given))
        except TexsynthError as error:
            raise TexsynthError(str(error).replace(name, flag(name), 1)) from None
    return method(**values)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _by_name(job: str) -> dict[str, dict[str, Option]]:
    uses: dict[str, dict[str, Option]] = defaultdict(dict)
    for method in METHODS[job]:
        for option in describe(method):  # type: ignore[arg-type]
            uses[option.name][method.name] = option
    return uses


def _help(method: str, option: Option) -> str:
    if option.kind is bool and not option.per_level:
        return f"[{method}] {option.help}" + (" On by default." if option.default else "")
    takes = option.accepted + (", or one per level with commas, finest first" if option.per_level else "")
    default = option.typed(option.default) or "none"
    return f"[{method}] {option.help} {takes[0].upper()}{takes[1:]}; default: {default}."
