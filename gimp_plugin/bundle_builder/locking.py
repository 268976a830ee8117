"""The exact packages of each archive: its Python from conda-forge, and its libraries as wheels."""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from bundle_builder.systems import PROJECT, PYTHON_VERSION, System

LOCKS = Path(__file__).with_name("locks")
OLDEST_MACOS = "14.0"  # older ones get no wheels with Apple's own linear algebra
UV = sys.executable, "-m", "uv", "--quiet"
UV_SETTINGS = {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
_HEADER = "# Written by `make bundle-locks`.\n"
# GIMP reads and writes the files, and the hub falls back on plain HTTPS.
_UNUSED_LIBRARIES = {"hf-xet", "imagecodecs", "pillow", "tifffile"}
# What conda-forge's Python wants for compiling, for a prompt and for modules that the engine never imports.
_UNUSED_BY_PYTHON = {"ld_impl_linux-64", "libgomp", "_openmp_mutex", "zstd", "pip", "python_abi", "vc", "vcomp14"}
_UNUSED_BY_PYTHON |= {
    "libgcc",
    "libpython",
    "libsqlite",
    "icu",
    "ncurses",
    "readline",
    "tk",
    "tzdata",
    "ca-certificates",
}


def python_lock(system: System) -> Path:
    return LOCKS / f"{system}-python.txt"


def libraries_lock(system: System) -> Path:
    return LOCKS / f"{system}-libraries.txt"


def locked_python(system: System) -> dict[str, str]:
    """Each package's SHA-256 by its `name=version=build`."""
    lines = python_lock(system).read_text(encoding="ascii").splitlines()
    return dict(line.split() for line in lines if not line.startswith("#"))


def requirements() -> list[str]:
    """What the engine needs inside GIMP, by pyproject.toml."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["learned"]
    return [line for line in wanted if re.split(r"[^\w-]", line)[0] not in _UNUSED_LIBRARIES]


def micromamba_create(system: System, prefix: Path, *arguments: str) -> str:
    command = ["micromamba", "create", "--yes", "--json", "--prefix", str(prefix), "--platform", system.conda_platform]
    command += ["--override-channels", "--channel", "conda-forge", *arguments]
    environment = os.environ | {"CONDA_OVERRIDE_OSX": OLDEST_MACOS}
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def wheel_choice(system: System) -> list[str]:
    return ["--python-platform", system.wheel_platform, "--python-version", PYTHON_VERSION, "--only-binary", ":all:"]


def update(system: System) -> None:
    """Move to the newest packages that pyproject.toml allows."""
    for lock, lines in (
        (python_lock(system), _newest_python(system)),
        (libraries_lock(system), _newest_wheels(system)),
    ):
        lock.write_text(_HEADER + "".join(f"{line}\n" for line in sorted(lines)), encoding="ascii")


def _newest_python(system: System) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        plan = json.loads(micromamba_create(system, Path(folder, "unused"), "--dry-run", f"python={PYTHON_VERSION}"))
    return [
        f"{package['name']}={package['version']}={package['build']} {package['sha256']}"
        for package in plan["actions"]["LINK"]
        if package["name"] not in _UNUSED_BY_PYTHON
    ]


def _newest_wheels(system: System) -> list[str]:
    """uv's own lock says where each wheel was found, which is no business of other machines."""
    command = [*UV, "pip", "compile", "-", "--format", "pylock.toml", *wheel_choice(system)]
    wanted = "\n".join(requirements())
    done = subprocess.run(
        command, input=wanted, env=os.environ | UV_SETTINGS, stdout=subprocess.PIPE, encoding="utf-8", check=True
    )
    return [
        f"{package['name']}=={package['version']}"
        + "".join(f" \\\n    --hash=sha256:{wheel['hashes']['sha256']}" for wheel in package["wheels"])
        for package in tomllib.loads(done.stdout)["packages"]
        if package["name"] not in _UNUSED_LIBRARIES
    ]
