"""Why the menu is missing, or its filters fail. Each problem is a sentence that says what to do."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

from texsynth import __version__
from texsynth_gimp import installation
from texsynth_gimp.plugin.child_process import FLATPAK_PERMISSION
from texsynth_gimp.plugin.failures import LOG, Failure
from texsynth_gimp.plugin.gimp3_checks import ABOUT_ENTRY, copies_in, engine_version
from texsynth_gimp.procedures import PROCEDURES
from texsynth_gimp.profiles import FLATPAK_ID, Profile, has_system_gimp

_REINSTALL = "Run 'texsynth gimp install'."
_ANSWER_SECONDS = 20
_BINDINGS = "import gi; gi.require_versions({'Gimp': '3.0', 'GimpUi': '3.0', 'Gegl': '0.4', 'Babl': '0.1'})"
SNAP = "A Snap cannot start programs outside itself, so it cannot reach the engine. Use another build of GIMP."


def problems(profile: Profile) -> list[str]:
    if profile.packaging == "Snap":
        return [SNAP]
    record = installation.installed(profile)
    if record is None and (copies := other_copies(profile)):
        return [f"pip's plug-in is not installed here, but there is {copies}. {ABOUT_ENTRY} checks that."]
    if record is None:
        return [f"The plug-in is not installed here. {_REINSTALL}"]
    return _file_problems(profile, record) + _engine_problems(record["python"]) + _menu_problems(profile)


def remarks(profile: Profile) -> list[str]:
    """What may explain a failure, although the installation is sound."""
    log = profile.plug_ins / installation.FOLDER / LOG
    found = []
    if log.is_file():
        found.append(f"A filter has failed unexpectedly since it was installed. The details are in {log}")
    if python := _python_without_bindings(profile):
        found.append(f"GIMP will lack the menu if you start it from this terminal: {python}")
    if copies := other_copies(profile):
        found.append(f"There is also {copies}. GIMP runs only one copy, and {ABOUT_ENTRY} says which.")
    return found


def other_copies(profile: Profile) -> str:
    """The archives that were unpacked beside our folder, in words."""
    copies = [copy for copy in copies_in([profile.plug_ins]) if copy.folder.name != installation.FOLDER]
    return " and ".join(map(str, copies))


def is_registered(profile: Profile) -> bool | None:
    """Whether GIMP found the procedures when it last started; None if it has not looked since they were installed."""
    register, script = (
        profile.plug_ins.parent / "pluginrc",
        profile.plug_ins / installation.FOLDER / installation.SCRIPT,
    )
    try:
        if register.stat().st_mtime < script.stat().st_mtime:
            return None
        return next(iter(PROCEDURES)).encode() in register.read_bytes()
    except OSError:
        return None


def flatpak_problems() -> list[str]:
    permissions = _output("flatpak", "info", "--show-permissions", FLATPAK_ID)
    if permissions is None or "org.freedesktop.Flatpak=talk" in permissions:
        return []
    return [
        "The Flatpak GIMP may not start the engine. This command lets it, and all its plug-ins, run programs outside "
        f"its sandbox: {FLATPAK_PERMISSION}"
    ]


def _file_problems(profile: Profile, record: dict[str, Any]) -> list[str]:
    folder = profile.plug_ins / installation.FOLDER
    if record.get("version") != __version__:
        return [f"The plug-in is from texsynth {record.get('version')}, but this is {__version__}. {_REINSTALL}"]
    for name, content in installation.contents(profile, record["python"]).items():
        if not (folder / name).is_file() or (folder / name).read_bytes() != content:
            return [f"{folder / name} is missing or has changed. {_REINSTALL}"]
    if not os.access(folder / installation.SCRIPT, os.X_OK):
        return [f"{folder / installation.SCRIPT} is not executable, so GIMP skips it. {_REINSTALL}"]
    return []


@cache
def _engine_problems(python: str) -> list[str]:
    if not Path(python).exists():
        return [f"The engine's Python, {python}, has been moved or removed. {_REINSTALL}"]
    try:
        version = engine_version(python)
    except Failure as failure:
        return [f"The engine does not run on {python}: {failure.cause} Install texsynth there again."]
    return [] if version == __version__ else [f"{python} holds texsynth {version}, not {__version__}. {_REINSTALL}"]


def _menu_problems(profile: Profile) -> list[str]:
    if is_registered(profile) is not False:
        return []
    if profile.version < (3, 0):
        cause = "It needs Python-Fu (Filters > Python-Fu), which many Linux builds of 2.10 lack. Use GIMP 3 instead."
    elif python := _python_without_bindings(profile):
        cause = python
    else:
        cause = "Look whether it has Python (Filters > Development > Python-Fu); 'gimp --verbose' shows the error."
    return [f"GIMP has started since the installation, but did not load the plug-in. {cause}"]


def _python_without_bindings(profile: Profile) -> str | None:
    """A Linux distribution's GIMP runs its plug-ins on the first python3 that it finds. Others bring their own."""
    python = shutil.which("python3")
    if sys.platform != "linux" or profile.packaging or profile.version < (3, 0) or not python:
        return None
    if not has_system_gimp() or _output(python, "-c", _BINDINGS) is not None:
        return None
    advice = "On Debian and Ubuntu, install python3-gi and gir1.2-gimp-3.0."
    if Path(python).parent.resolve() != Path("/usr/bin"):
        advice = "Start GIMP from the desktop, and not from an activated environment, or take that Python off PATH."
    return f"{python} comes first on PATH, so GIMP runs its plug-ins on it, but it lacks GIMP's bindings. {advice}"


def _output(*command: str) -> str | None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_ANSWER_SECONDS, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout
