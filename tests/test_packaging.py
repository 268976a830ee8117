"""What the code imports is declared, and no declaration asks for a compiler."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
OWN = {"texsynth", "napari_texsynth", "texsynth_gimp", "texsynth_plugin", "bundle_builder"}
FROM_GIMP = {"gi", "gimp", "gimpfu", "gimpenums", "gimpcolor"}
# Each of these is released in step with a declared package, which decides its version.
COMPANIONS = {"llvmlite": "numba", "distributed": "dask", "vispy": "napari", "npe2": "napari"}


def imported(folder):
    """The top-level names that the files under a folder import, each with one such file."""
    names = {}
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and not node.level:
                modules = [node.module]
            names |= {module.partition(".")[0]: str(path.relative_to(ROOT)) for module in modules}
    return names


@pytest.mark.parametrize(
    ("folder", "extras"),
    [
        ("shared_core", set(EXTRAS) - {"napari", "docs", "quick", "test"}),
        ("napari_texsynth", {"napari", "science"}),
        ("gimp_plugin", set()),
        ("tests", set(EXTRAS)),
        ("docs", set(EXTRAS)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_import_is_declared(folder, extras):
    lines = PROJECT["dependencies"] + [line for extra in extras for line in EXTRAS[extra]]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    local = {part for path in (ROOT / folder).rglob("*.py") for part in path.relative_to(ROOT).with_suffix("").parts}
    providers = packages_distributions() | {"maxflow": ["PyMaxflow"]}  # which may not be installed here
    undeclared = {
        name: path
        for name, path in imported(folder).items()
        if name not in sys.stdlib_module_names | OWN | FROM_GIMP
        and (name not in local or name in providers)
        and not declared & {canonicalize_name(each) for each in [*providers.get(name, []), COMPANIONS.get(name, name)]}
    }
    assert not undeclared


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [
        ("linux", "x86_64", "3.11", True),
        ("win32", "AMD64", "3.13", True),
        ("darwin", "arm64", "3.13", True),
        ("linux", "aarch64", "3.12", False),
        ("win32", "ARM64", "3.13", False),
        ("win32", "AMD64", "3.14", False),
        ("darwin", "arm64", "3.14", False),
        ("linux", "x86_64", "3.14", False),
    ],
)
def test_pymaxflow_is_asked_for_only_where_it_has_wheels(system, machine, python, has_wheel):
    (requirement,) = (Requirement(line) for line in PROJECT["dependencies"] if line.startswith("PyMaxflow"))
    environment = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert requirement.marker.evaluate(environment) == has_wheel


def test_the_tests_are_run_with_every_extra():
    for path in (ROOT / "Makefile", ROOT / ".github" / "workflows" / "tests.yml"):
        (listed,) = re.findall(r"\[([a-z,]+,test)\]", path.read_text(encoding="utf-8"))
        assert set(listed.split(",")) == set(EXTRAS), path.name
