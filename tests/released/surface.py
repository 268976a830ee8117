"""All that a user's program may rely on, as plain data. Run this file to print the record of a new release."""

import argparse
import dataclasses
import inspect
import json
from importlib.resources import files

import yaml

import texsynth
from texsynth.catalog import METHODS
from texsynth.cli.parser import build_parser
from texsynth.core.options import Method, describe
from texsynth_gimp.procedures import PROCEDURES


def surface():
    public = {name: getattr(texsynth, name) for name in texsynth.__all__}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    found = {
        "names": sorted(public),
        "functions": {name: parameters(value) for name, value in public.items() if inspect.isfunction(value)},
        "options": {name: options(value) for name, value in classes.items() if issubclass(value, Method)},
        "classes": {name: members(classes[name]) for name in ("CopyMap", "Progress", "Result", "Source")},
        "Source": parameters(texsynth.Source),
        "methods": {job: [method.name for method in methods] for job, methods in METHODS.items()},
        "commands": commands(build_parser(), "texsynth"),
        "napari": napari(),
        "gimp": {procedure["name"]: gimp_arguments(procedure) for procedure in gimp_procedures()},
    }
    return json.loads(json.dumps(found))


def parameters(function):
    return [
        {"name": one.name, "kind": one.kind.name, "required": one.default is one.empty and "VAR" not in one.kind.name}
        for one in inspect.signature(function).parameters.values()
    ]


def options(method):
    return {
        one.name: {"kind": one.kind.__name__, "low": one.low, "high": one.high, "choices": one.choices}
        | {"automatic": one.automatic, "per_level": one.per_level}
        for one in describe(method)
    }


def members(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    found = {name: getattr(cls, name, None) for name in [*vars(cls), *fields] if not name.startswith("_")}
    return {
        name: parameters(value) if inspect.isroutine(value) and callable(value) else [] for name, value in found.items()
    }


def commands(parser, name):
    found = {name: {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, below in action.choices.items():
                found |= commands(below, f"{name} {word}")
            continue
        for flag in action.option_strings or [action.dest]:
            found[name][flag] = {
                "nargs": action.nargs,
                "required": action.required,
                "choices": [*(action.choices or ())],
            }
    return found


def napari():
    given = yaml.safe_load(files("napari_texsynth").joinpath("napari.yaml").read_text("utf-8"))["contributions"]
    return {
        "commands": [command["id"] for command in given["commands"]],
        "widgets": [f"{widget['display_name']}: {widget['command']}" for widget in given["widgets"]],
        "samples": [f"{sample['key']}: {sample['command']}" for sample in given["sample_data"]],
    }


def gimp_procedures():
    return [procedure.described() for procedure in PROCEDURES.values()]


def gimp_arguments(procedure):
    return [
        {key: one[key] for key in ("name", "kind", "default", "low", "high")}
        | {"choices": [choice for choice, _ in one["choices"]]}
        for one in procedure["arguments"]
    ]


def as_lines(value, depth):
    """JSON with one line for each entry at this depth, so that a record can be read."""
    if not depth or not value or not isinstance(value, dict | list):
        return json.dumps(value)
    if isinstance(value, list):
        return "[\n" + ",\n".join(json.dumps(item) for item in value) + "]"
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {as_lines(item, depth - 1)}" for key, item in value.items()) + "}"


if __name__ == "__main__":
    print(as_lines(surface(), 3))
