"""Finding the folders from which GIMP loads plug-ins."""

import os
import re
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

FLATPAK_ID = "org.gimp.GIMP"
_OLDEST = (2, 10)


@dataclass(frozen=True)
class Profile:
    """One GIMP's plug-ins folder."""

    plug_ins: Path
    version: tuple[int, int]
    packaging: str = ""  # "Flatpak" or "Snap"

    def __str__(self) -> str:
        name = f"GIMP {self.version[0]}.{self.version[1]}"
        return f"{name} ({self.packaging})" if self.packaging else name

    @classmethod
    def at(cls, plug_ins: Path) -> "Profile":
        """A folder that the user named. It is for GIMP 3 unless its parent is named after an older release."""
        folder = Path(os.path.abspath(plug_ins.expanduser()))
        version = _version(folder.parent.name) or (3, 0)
        packaging = "Flatpak" if FLATPAK_ID in folder.parts else "Snap" if "snap" in folder.parts else ""
        return cls(folder, max(version, _OLDEST), packaging)


def find_profiles(
    home: Path | None = None, environment: Mapping[str, str] = os.environ, platform: str = sys.platform
) -> list[Profile]:
    """The profiles of every GIMP from 2.10 on that this user has started."""
    home = home or Path.home()
    found = [
        Profile(folder / "plug-ins", version, packaging)
        for parent, packaging in _parents(home, environment, platform)
        for folder in sorted(parent.glob("*.*"))
        if folder.is_dir() and (version := _version(folder.name)) and version >= _OLDEST
    ]
    for variable, version in (("GIMP3_DIRECTORY", (3, 0)), ("GIMP2_DIRECTORY", _OLDEST)):
        if environment.get(variable) and (folder := home / environment[variable]).is_dir():
            found.append(Profile(folder / "plug-ins", version))
    return list({profile.plug_ins.resolve(): profile for profile in reversed(found)}.values())[::-1]


def has_flatpak(home: Path | None = None) -> bool:
    """A Flatpak GIMP may keep its profile in the usual place, so its profiles alone do not tell."""
    return ((home or Path.home()) / ".var/app" / FLATPAK_ID).is_dir()


def has_system_gimp(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether a Linux distribution has installed GIMP. A Flatpak or AppImage is not on PATH by this name."""
    return shutil.which("gimp", path=environment.get("PATH", "")) is not None


def _parents(home: Path, environment: Mapping[str, str], platform: str) -> list[tuple[Path, str]]:
    if platform == "win32":
        roaming = Path(environment.get("APPDATA") or home / "AppData/Roaming")
        local = Path(environment.get("LOCALAPPDATA") or home / "AppData/Local")
        store = sorted(local.glob("Packages/GIMP*/LocalCache/Roaming/GIMP"))
        return [(parent, "") for parent in (roaming / "GIMP", *store)]
    if platform == "darwin":
        return [(home / "Library/Application Support/GIMP", "")]
    usual = "Flatpak" if has_flatpak(home) and not has_system_gimp(environment) else ""  # Flathub's shares the folder
    return [
        (Path(environment.get("XDG_CONFIG_HOME") or home / ".config") / "GIMP", usual),
        (home / ".var/app" / FLATPAK_ID / "config/GIMP", "Flatpak"),
        (home / "snap/gimp/current/.config/GIMP", "Snap"),
    ]


def _version(name: str) -> tuple[int, int] | None:
    match = re.fullmatch(r"(\d+)\.(\d+)", name)
    return (int(match[1]), int(match[2])) if match else None
