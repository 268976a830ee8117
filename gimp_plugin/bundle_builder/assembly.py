"""An archive's files, put together from its runtime, our code and the compiled kernels.

GIMP runs only a script that lies directly in a folder of its own name. "Extract All" makes a folder named after the
archive, and other ways of unpacking make none, so there is a script for each case:

    texsynth-gimp-VERSION-SYSTEM.py
    texsynth-VERSION/texsynth-VERSION.py, and all the rest
"""

import json
import os
import shutil
import time
from pathlib import Path

from bundle_builder import runtime
from bundle_builder.systems import PROJECT, System
from texsynth import __version__
from texsynth.core.kernel_cache import SHIPPED
from texsynth_gimp import installation
from texsynth_gimp.plugin.child_process import BUNDLED_PYTHON
from texsynth_gimp.plugin.gimp3_checks import CHECKSUMS, checksum
from texsynth_gimp.profiles import Profile

FOLDER = f"texsynth-{__version__}"  # short for Windows' paths, and never unpacked over another version
_PACKAGES = PROJECT / "shared_core/texsynth", PROJECT / "gimp_plugin/texsynth_gimp"
_NOT_FOR_GIMP = "texsynth/cli", "texsynth/files", "texsynth/host/viewer"
_ORIGIN = "To remove it, delete the folder that holds this file."
_COMPILE = "from texsynth.host import compile_kernels; compile_kernels()"
_DAY_SECONDS = 24 * 3600


def archive_name(system: System) -> str:
    return f"texsynth-gimp-{__version__}-{system}"


def assemble(system: System) -> Path:
    """The folder whose contents are the archive's."""
    top = system.cache / "contents"
    folder = top / FOLDER
    python = folder / BUNDLED_PYTHON
    shutil.rmtree(top, ignore_errors=True)
    shutil.copytree(runtime.cached(system), python, copy_function=os.link)
    (python / runtime.LICENCES).rename(folder / runtime.LICENCES)
    shutil.copyfile(PROJECT / "LICENSE", folder / "LICENSE.txt")
    _add_our_code(system, python)
    print(f"{system}: compiling the kernels that have changed", flush=True)
    _add_kernels(system, python)
    _add_plug_in(system, top)
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    checksums = {path.relative_to(folder).as_posix(): checksum(path) for path in files}
    (folder / CHECKSUMS).write_text(json.dumps(checksums, indent=0), encoding="ascii")
    return top


def _add_our_code(system: System, python: Path) -> None:
    libraries = python / system.site_packages
    for package in _PACKAGES:
        shutil.copytree(package, libraries / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in _NOT_FOR_GIMP:
        shutil.rmtree(libraries / name)
    for package in _PACKAGES:
        runtime.compile_bytecode(system, python, libraries / package.name)


def _add_kernels(system: System, python: Path) -> None:
    """The last build's are reused. Loading an entry renews its time, which tells it from those of older code."""
    kept, yesterday = system.cache / "kernels", time.time() - _DAY_SECONDS
    for entry in kept.glob("*"):
        os.utime(entry, (yesterday, yesterday))
    system.run(python, "-c", _COMPILE, NUMBA_CACHE_DIR=system.path(system.cache))
    for entry in kept.iterdir():
        if entry.stat().st_mtime < yesterday + _DAY_SECONDS / 2:
            entry.unlink()
    shutil.copytree(kept, python / SHIPPED)


def _add_plug_in(system: System, top: Path) -> None:
    gimp3, script = Profile(top, (3, 0)), f"{FOLDER}.py"
    files = installation.contents(gimp3, f"{BUNDLED_PYTHON}/{system.python}", script, _ORIGIN)
    for name, content in files.items():
        (top / FOLDER / name).parent.mkdir(exist_ok=True)
        (top / FOLDER / name).write_bytes(content)
    outer = top / f"{archive_name(system)}.py"
    outer.write_bytes(installation.script(gimp3, _ORIGIN, FOLDER))
    for path in (outer, top / FOLDER / script):
        path.chmod(0o755)
