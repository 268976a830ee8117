"""An archive's Python with its libraries and their licences, but none of our code. It changes only with the locks."""

import hashlib
import json
import os
import shutil
import subprocess
import tempfile
from email import message_from_bytes
from pathlib import Path

from bundle_builder import locking, pruning
from bundle_builder.systems import LINUX, BuildError, System

LICENCES = "licences"
# conda writes its folder into OpenSSL and Python. It must be none that tells of this machine, or that anyone can make.
_NOMINAL_PREFIX = "/opt/texsynth"
_SITE_SETTINGS = '''"""The kernels were compiled under these settings, and are found under no others."""
import os

for name in list(os.environ):
    if name.startswith("NUMBA_") and name != "NUMBA_CACHE_DIR":
        del os.environ[name]
os.environ.update(NUMBA_CPU_NAME={processor!r}, NUMBA_CPU_FEATURES={features!r}, NUMBA_ENABLE_AVX="0")
'''


def cached(system: System) -> Path:
    """Its folder, which is made if the locks or the recipe have changed."""
    recipe = [locking.python_lock(system), locking.libraries_lock(system), Path(__file__), Path(pruning.__file__)]
    key = hashlib.sha256(repr(system).encode() + b"".join(path.read_bytes() for path in recipe)).hexdigest()
    folder, stamp = system.cache / "runtime", system.cache / "runtime.key"
    if not stamp.exists() or stamp.read_text() != key:
        print(f"{system}: installing Python and the libraries", flush=True)
        stamp.unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
        system.cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=system.cache) as scratch:
            _make(system, Path(scratch, "whole"), folder)
        stamp.write_text(key)
    return folder


def compile_bytecode(system: System, runtime: Path, folder: Path) -> None:
    """The folder may be read-only, and unpacking changes the files' times, so the bytecode must not depend on those."""
    arguments = ["-m", "compileall", "-q", "-f", "--invalidation-mode=unchecked-hash", "-s", str(runtime), str(folder)]
    if system.needs_wine:  # which is slow with files, and bytecode is the same on every system
        LINUX.run(cached(LINUX), *arguments)
    else:
        system.run(runtime, *arguments)


def _make(system: System, whole: Path, runtime: Path) -> None:
    packages = _install_python(system, whole)
    shutil.rmtree(whole / system.site_packages, ignore_errors=True)  # conda's pip
    _install_libraries(system, whole)
    pruning.copy_needed(system, whole, runtime)
    _gather_licences(packages, whole / system.site_packages, runtime / LICENCES)
    settings = _SITE_SETTINGS.format(processor=system.processor, features=system.features)
    (runtime / system.site_packages / "sitecustomize.py").write_text(settings, encoding="ascii")
    compile_bytecode(system, runtime, runtime / system.library)


def _install_python(system: System, prefix: Path) -> list[dict]:
    """conda's record of each package."""
    locked = locking.locked_python(system)
    locking.micromamba_create(system, prefix, "--no-deps", "--relocate-prefix", _NOMINAL_PREFIX, *locked)
    records = [json.loads(path.read_bytes()) for path in sorted(prefix.glob("conda-meta/*.json"))]
    installed = {"{name}={version}={build}".format(**record): record for record in records}
    for package, digest in locked.items():
        if installed[package]["sha256"] != digest:
            raise BuildError(f"{package} does not have the checksum in {locking.python_lock(system)}.")
    return [installed[package] for package in locked]


def _install_libraries(system: System, prefix: Path) -> None:
    command = [*locking.UV, "pip", "install", "--no-deps", "--require-hashes", *locking.wheel_choice(system)]
    command += ["--target", str(prefix / system.site_packages), "--requirement", str(locking.libraries_lock(system))]
    subprocess.run(command, env=os.environ | locking.UV_SETTINGS, check=True)


def _gather_licences(packages: list[dict], site_packages: Path, folder: Path) -> None:
    """A folder for each package, and a list of them all."""
    listed = []
    for package in packages:
        name = "{name}-{version}".format(**package)
        shutil.copytree(Path(package["extracted_package_dir"], "info/licenses"), folder / name)
        listed.append(f"{name} (conda-forge): {package['license']}")
    for info in sorted(site_packages.glob("*.dist-info")):
        metadata = message_from_bytes((info / "METADATA").read_bytes())
        terms = metadata["License-Expression"] or metadata["License"] or ""
        texts = [path for pattern in ("licenses/**/*", "LICEN[CS]E*") for path in info.glob(pattern) if path.is_file()]
        if not texts and terms != "GPL":  # whose text is our own LICENSE
            raise BuildError(f"{info.stem} comes without the text of its licence.")
        for text in texts:
            copy = folder / info.stem / text.relative_to(info).as_posix().removeprefix("licenses/")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(text, copy)
        listed.append(f"{info.stem} (PyPI): {terms if terms and len(terms.splitlines()) == 1 else 'see its folder'}")
    (folder / "packages.txt").write_text("".join(f"{line}\n" for line in listed), encoding="utf-8")
