"""Which kernels each job calls, and with which types. Knowing that, other processes can compile them ahead of it.

`make kernels` writes the list, and a test keeps it true. A stale one costs time, and changes no result.
"""

import importlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from numba import types

FILE = files(__package__) / "kernel_list.json"


class Overload(NamedTuple):
    """A kernel with the types of its arguments, both as text."""

    kernel: str
    signature: str

    @classmethod
    def of(cls, function: Callable[..., Any], argument_types: Sequence[types.Type]) -> "Overload":
        return cls(_name(function), json.dumps([_described(one) for one in argument_types]))

    def compile(self) -> None:
        """Or load it, if the cache has it."""
        _named(self.kernel).compile(tuple(map(_parsed, json.loads(self.signature))))


@cache
def listed_jobs() -> dict[str, list[Overload]]:
    """Each job's overloads, in the order in which it first calls them."""
    try:
        listed = json.loads(FILE.read_text(encoding="ascii"))
    except OSError:  # a frozen program may have been built without it
        return {}
    overloads = {
        label: Overload(label.partition(" ")[0], json.dumps(signature))
        for label, signature in listed["signatures"].items()
    }
    return {job: [overloads[label] for label in labels] for job, labels in listed["jobs"].items()}


def listed_overloads() -> list[Overload]:
    return list(dict.fromkeys(overload for job in listed_jobs().values() for overload in job))


def list_as_text(jobs: Mapping[str, Sequence[Overload]]) -> str:
    """JSON with a line for each signature and each job. A kernel's later signatures are numbered."""
    labels: dict[Overload, str] = {}
    for overload in sorted({overload for job in jobs.values() for overload in job}):
        earlier = sum(other.kernel == overload.kernel for other in labels)
        labels[overload] = f"{overload.kernel} {earlier + 1}" if earlier else overload.kernel
    signatures = ",\n".join(f'"{label}": {overload.signature}' for overload, label in labels.items())
    calls = ",\n".join(f'"{name}": {json.dumps([labels[one] for one in job])}' for name, job in jobs.items())
    return f'{{"signatures": {{\n{signatures}\n}}, "jobs": {{\n{calls}\n}}}}\n'


def _described(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return {_name(kind.instance_class): [_described(one) for one in kind.types]}  # type: ignore[attr-defined]
    if isinstance(kind, types.BaseTuple):
        return [_described(one) for one in kind.types]  # type: ignore[attr-defined]
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + ("" if kind.mutable else " read-only")
    return str(kind)


def _parsed(described: Any) -> Any:
    if isinstance(described, dict):
        ((name, fields),) = described.items()
        return types.BaseTuple.from_types([_parsed(one) for one in fields], _named(name))
    if isinstance(described, list):
        return types.BaseTuple.from_types([_parsed(one) for one in described])
    name, *array = described.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    if not array:
        return scalar
    dimensions, layout, *flags = array
    return types.Array(scalar, int(dimensions), layout, readonly="read-only" in flags)


def _name(definition: Any) -> str:
    return f"{definition.__module__}.{definition.__name__}"


def _named(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(module), attribute)
