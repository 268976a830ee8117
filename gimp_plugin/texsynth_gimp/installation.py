"""Our files in one plug-ins folder: writing them, reading their record and removing them."""

import json
import shutil
import sys
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from texsynth import TexsynthError, __version__
from texsynth.host import replacing
from texsynth_gimp.help_pages import help_page
from texsynth_gimp.plugin.child_process import RECORD, read_record
from texsynth_gimp.plugin.failures import LOG
from texsynth_gimp.plugin.session import HELP_PAGE
from texsynth_gimp.procedures import PROCEDURES
from texsynth_gimp.profiles import Profile

FOLDER, SCRIPT = "texsynth", "texsynth.py"  # GIMP runs the file that is named like its folder
_PACKAGE = "texsynth_plugin"
_SUBFOLDERS = _PACKAGE, str(Path(HELP_PAGE).parent)
_FORMAT_VERSION = 1
_SCRIPT = '''#!/usr/bin/env {python}
"""Texture Synthesis for GIMP. {origin}"""
import os
import sys

sys.dont_write_bytecode = True
folder = os.path.dirname(os.path.abspath(__file__))
{descent}from {package} import {module}

{module}.main(folder)
'''
_DESCENT = "folder = os.path.join(folder, {!r})\nsys.path.insert(0, folder)\n"
_ORIGIN = "'texsynth gimp install' wrote this folder, and 'texsynth gimp uninstall' removes it."


def script(profile: Profile, origin: str, subfolder: str = "") -> bytes:
    """What GIMP runs. Our other files lie beside it, or in `subfolder`."""
    python, module = ("python", "gimp2") if profile.version < (3, 0) else ("python3", "gimp3_launch")
    descent = _DESCENT.format(subfolder) if subfolder else ""
    return _SCRIPT.format(python=python, origin=origin, descent=descent, package=_PACKAGE, module=module).encode(
        "ascii"
    )


def contents(
    profile: Profile, python: str = sys.executable, script_name: str = SCRIPT, origin: str = _ORIGIN
) -> dict[str, bytes]:
    """Each file by its path in our folder. The script comes last: GIMP looks again when that has changed."""
    other = "gimp3" if profile.version < (3, 0) else "gimp2"
    code = {
        f"{_PACKAGE}/{file.name}": file.read_bytes()
        for file in sorted(files("texsynth_gimp.plugin").iterdir(), key=lambda file: file.name)
        if file.name.endswith(".py") and not file.name.startswith(other)
    }
    code |= {HELP_PAGE.format(name): help_page(procedure).encode() for name, procedure in PROCEDURES.items()}
    record = {
        "format": _FORMAT_VERSION,
        "version": __version__,
        "python": python,
        "files": [*code, script_name],
        "procedures": [procedure.described() for procedure in PROCEDURES.values()],
    }
    return {RECORD: json.dumps(record, indent=1).encode("ascii"), **code, script_name: script(profile, origin)}


def installed(profile: Profile) -> dict[str, Any] | None:
    """The record of what was installed, if there is a sound one."""
    try:
        record = read_record(str(profile.plug_ins / FOLDER))
        sound = isinstance(record["python"], str) and all(isinstance(name, str) for name in record["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return record if sound else None


def write(profile: Profile) -> Path:
    folder, wanted, before = profile.plug_ins / FOLDER, contents(profile), installed(profile)
    if (folder / SCRIPT).exists() and not before and not (folder / _PACKAGE).is_dir():
        raise TexsynthError(f"{folder} holds another plug-in of the same name. Move that away first.")
    try:
        for name in _SUBFOLDERS:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, content in wanted.items():
            with replacing(folder / name) as draft:
                draft.write_bytes(content)
        (folder / SCRIPT).chmod(0o755)
        _delete(folder, [LOG, *(name for name in (before["files"] if before else ()) if name not in wanted)])
    except OSError as error:
        raise TexsynthError(f"Cannot write to {folder}: {error.strerror or error}.") from None
    return folder


def remove(profile: Profile) -> bool:
    """Delete what was installed, and no other file. False if nothing was."""
    folder, record = profile.plug_ins / FOLDER, installed(profile)
    if not record and not (folder / _PACKAGE).is_dir():
        return False
    try:
        _delete(folder, [*(record["files"] if record else contents(profile)), RECORD, LOG])
    except OSError as error:
        raise TexsynthError(f"Cannot remove {error.filename}: {error.strerror}. Close GIMP and try again.") from None
    shutil.rmtree(folder / _PACKAGE / "__pycache__", ignore_errors=True)
    for emptied in (*(folder / name for name in _SUBFOLDERS), folder):
        with suppress(OSError):
            emptied.rmdir()
    return True


def _delete(folder: Path, names: list[str]) -> None:
    for name in names:
        if (folder / name).parent in (folder, *(folder / one for one in _SUBFOLDERS)):  # whatever a record may say
            (folder / name).unlink(missing_ok=True)
