"""`texsynth gimp install`, `check` and `uninstall`. Each says what it did, and returns an exit status."""

import sys
import time
from pathlib import Path

from tqdm import tqdm

from texsynth import TexsynthError
from texsynth_gimp import diagnosis, installation
from texsynth_gimp.plugin.child_process import Engine
from texsynth_gimp.plugin.failures import Failure
from texsynth_gimp.profiles import Profile, find_profiles, has_flatpak

_MENU = "Filters > Texture Synthesis"


def install(into: Path | None = None, *, compile_kernels: bool = True) -> int:
    profiles = _profiles(into)
    usable = [profile for profile in profiles if profile.packaging != "Snap"]
    if not usable:
        raise TexsynthError(f"The only GIMP found is a Snap. {diagnosis.SNAP}")
    for profile in profiles:
        if profile in usable:
            print(f"{profile}: installed in {installation.write(profile)}")
        else:
            print(f"{profile}: skipped. {diagnosis.SNAP}")
    print(f"The engine runs on {sys.executable}. If that moves, install again.")
    _try_engine(compile_kernels)
    for problem in _flatpak_problems(profiles):
        print(problem)
    print(f"Restart GIMP from the desktop, and look in {_MENU}. If it is not there, run 'texsynth gimp check'.")
    return 0


def check(into: Path | None = None) -> int:
    profiles = _profiles(into)
    # Upgrading GIMP leaves old profiles behind, so one without the plug-in is no fault unless it is the newest.
    newest = max((profile.version for profile in profiles if profile.packaging != "Snap"), default=None)
    failed = False
    for profile in profiles:
        print(f"{profile}: {profile.plug_ins}")
        problems = diagnosis.problems(profile)
        for problem in problems:
            print(f"  {problem}")
        if not problems:
            loaded = diagnosis.is_registered(profile)
            print("  The plug-in is in place and the engine answers.")
            print(f"  GIMP shows it in {_MENU}." if loaded else "  GIMP has not loaded it yet: restart GIMP.")
            for remark in diagnosis.remarks(profile):
                print(f"  {remark}")
        matters = newest is None or (profile.packaging != "Snap" and profile.version == newest)
        failed |= bool(problems) and (matters or installation.installed(profile) is not None)
    for problem in _flatpak_problems(profiles):
        print(problem)
        failed = True
    return int(failed)


def uninstall(into: Path | None = None) -> int:
    removed = [profile for profile in ([Profile.at(into)] if into else find_profiles()) if installation.remove(profile)]
    for profile in removed:
        folder = profile.plug_ins / installation.FOLDER
        remark = ", which still holds files that are not ours" if folder.exists() else ""
        print(f"{profile}: removed from {folder}{remark}")
    if not removed:
        print("The plug-in is not installed.")
    return 0


def _profiles(into: Path | None) -> list[Profile]:
    profiles = [Profile.at(into)] if into else find_profiles()
    if not profiles:
        raise TexsynthError(
            "No GIMP profile was found. Start GIMP once, so that it makes one; or name a folder from "
            "Edit > Preferences > Folders > Plug-ins with --into."
        )
    return profiles


def _flatpak_problems(profiles: list[Profile]) -> list[str]:
    flatpak = has_flatpak() or any(profile.packaging == "Flatpak" for profile in profiles)
    return diagnosis.flatpak_problems() if flatpak else []


def _try_engine(compile_kernels: bool) -> None:
    """Start the engine just as GIMP will, so that what it compiles is what GIMP finds."""
    try:
        with Engine(sys.executable) as engine:
            engine.send({"type": "greet"})
            engine.receive()
            if compile_kernels:
                _compile(engine)
    except Failure as failure:
        message = f"The plug-in is in place, but its engine does not run: {failure.cause}"
        if "No module" in failure.cause:
            message += " Install texsynth in this Python itself: PYTHONPATH is not passed on."
        raise TexsynthError(message) from None


def _compile(engine: Engine) -> None:
    print("Compiling every filter for this processor ...", flush=True)
    start = time.monotonic()
    engine.send({"type": "compile"})
    with tqdm(total=1, bar_format="{percentage:3.0f}% |{bar:24}| {elapsed}", leave=False, disable=None) as bar:
        while (message := engine.receive()[0])["type"] == "progress":
            bar.update(message["fraction"] - bar.n)
    print(f"That took {time.monotonic() - start:.0f} s.")
