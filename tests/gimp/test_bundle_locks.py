"""The archives' locks keep up with pyproject.toml, and serve on any machine."""

import re

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from bundle_builder import locking
from bundle_builder.systems import PYTHON_VERSION, SYSTEMS

PLATFORMS = {"linux": ("linux", "x86_64"), "windows": ("win32", "AMD64"), "macos": ("darwin", "arm64")}


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_requirement_is_locked_at_a_version_that_it_allows(name):
    locked = dict(re.findall(r"^([\w-]+)==(\S+)", locking.libraries_lock(SYSTEMS[name]).read_text(), re.MULTILINE))
    platform, machine = PLATFORMS[name]
    environment = {"sys_platform": platform, "platform_machine": machine, "python_version": PYTHON_VERSION}
    for requirement in map(Requirement, locking.requirements()):
        if not requirement.marker or requirement.marker.evaluate(environment):
            version = locked.get(canonicalize_name(requirement.name))
            assert version, f"{requirement} is not locked. Run `make bundle-locks`."
            assert version in requirement.specifier, f"{requirement} is locked at {version}. Run `make bundle-locks`."


@pytest.mark.parametrize("name", SYSTEMS)
def test_no_lock_names_a_host(name):
    for lock in (locking.python_lock(SYSTEMS[name]), locking.libraries_lock(SYSTEMS[name])):
        assert "/" not in lock.read_text()
