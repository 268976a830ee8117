"""A program written against any release keeps working: the surface may grow, and nothing in it may go or move."""

import json
import math
from pathlib import Path

import pytest

from released.surface import surface

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module")
def now():
    return surface()


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def then(request):
    return json.loads(request.param.read_text("utf-8"))


def assert_callable_alike(then, now, name):
    def positional(parameters):
        return [one["name"] for one in parameters if one["kind"].startswith("POSITIONAL")]

    def required(parameters):
        return {one["name"] for one in parameters if one["required"]}

    assert positional(now)[: len(positional(then))] == positional(then), name
    assert {one["name"] for one in then} <= {one["name"] for one in now}, name
    assert required(now) <= required(then), name


def spelt_out(parameters, common):
    """Up to 0.2.0, the functions took their common arguments as `**common`."""
    named = [one for one in parameters if one["kind"] != "VAR_KEYWORD"]
    if named == parameters:
        return named
    return named + [{"name": name, "kind": "KEYWORD_ONLY", "required": False} for name in common]


def assert_bounds_hold(then, now, name):
    for bound, outward in (("low", -1), ("high", 1)):
        old, new = (math.inf if one[bound] is None else outward * one[bound] for one in (then, now))
        assert new >= old, name


def test_the_releases_are_on_record():
    assert [path.stem for path in RECORDS][:2] == ["0.1.0", "0.2.0"]


def test_help_shows_every_argument_by_name(now):
    assert not [one for parameters in now["functions"].values() for one in parameters if "VAR" in one["kind"]]


def test_functions_take_the_same_arguments(then, now):
    assert set(then["names"]) <= set(now["names"])
    for name, parameters in then["functions"].items():
        assert_callable_alike(spelt_out(parameters, then.get("common", ())), now["functions"][name], name)


def test_classes_keep_their_members(then, now):
    assert_callable_alike(then["Source"], now["Source"], "Source")
    for cls, members in then["classes"].items():
        for name, parameters in members.items():
            assert_callable_alike(parameters, now["classes"][cls][name], f"{cls}.{name}")


def test_methods_accept_the_same_options(then, now):
    for job, methods in then["methods"].items():
        assert set(methods) <= set(now["methods"][job])
    for method, options in then["options"].items():
        for name, old in options.items():
            new = now["options"][method][name]
            assert new["kind"] == old["kind"], name
            assert set(old["choices"]) <= set(new["choices"]), name
            assert new["automatic"] >= old["automatic"], name
            assert new["per_level"] >= old["per_level"], name
            assert_bounds_hold(old, new, name)


def test_commands_take_the_same_flags(then, now):
    for command, flags in then["commands"].items():
        for flag, old in flags.items():
            new = now["commands"][command][flag]
            assert new["nargs"] == old["nargs"], flag
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), flag
        for flag, new in now["commands"][command].items():
            assert not new["required"] or flags[flag]["required"], flag


def test_napari_keeps_its_commands(then, now):
    for kind, names in then["napari"].items():
        assert set(names) <= set(now["napari"][kind])


def test_gimp_arguments_keep_their_places_and_defaults(then, now):
    """Scripts pass arguments by position, and a choice by its number."""
    for procedure, arguments in then["gimp"].items():
        for old, new in zip(arguments, now["gimp"][procedure][: len(arguments)], strict=True):
            assert [new[key] for key in ("name", "kind", "default")] == [
                old[key] for key in ("name", "kind", "default")
            ]
            assert new["choices"][: len(old["choices"])] == old["choices"], old["name"]
            assert_bounds_hold(old, new, old["name"])
