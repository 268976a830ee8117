"""The systems for which there is an archive."""

import os
import platform
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import platformdirs

PROJECT = Path(__file__).resolve().parents[2]
PYTHON_VERSION = "3.13"


class BuildError(Exception):
    """Why an archive cannot be built."""


@dataclass(frozen=True)
class System:
    name: str
    architecture: str
    conda_platform: str
    wheel_platform: str  # as uv names it
    processor: str  # the oldest that runs the kernels, as LLVM names it
    features: str  # not empty, since Windows drops such a variable, and Numba then takes this processor's
    suffix: str = ".tar.xz"
    python: str = f"bin/python{PYTHON_VERSION}"
    library: str = f"lib/python{PYTHON_VERSION}"

    def __str__(self) -> str:
        return f"{self.name}-{self.architecture}"

    @property
    def site_packages(self) -> str:
        return f"{self.library}/site-packages"

    @property
    def cache(self) -> Path:
        """Where the stages of its build are kept."""
        root = os.environ.get("TEXSYNTH_GIMP_ROOT") or platformdirs.user_cache_dir("texsynth", appauthor=False)
        return Path(root, "bundle", str(self)).absolute()

    @property
    def needs_wine(self) -> bool:
        return self is WINDOWS and this_system() is LINUX

    def path(self, path: Path) -> str:
        """As that system's programs name it."""
        return "Z:" + str(path).replace("/", "\\") if self.needs_wine else str(path)

    def command(self, runtime: Path, *arguments: str, **settings: str) -> tuple[list[str], dict[str, str]]:
        """What starts a runtime's Python on this machine with these variables, and the environment for it."""
        python = [str(runtime / self.python), "-I", "-B", "-X", "utf8", *arguments]
        if self.needs_wine:
            variables = [f"{name}={value}" for name, value in settings.items()]
            return ["sh", str(PROJECT / ".ci/wine"), *variables, *python], dict(os.environ)
        return python, os.environ | settings

    def run(self, runtime: Path, *arguments: str, **settings: str) -> None:
        command, environment = self.command(runtime, *arguments, **settings)
        done = subprocess.run(command, env=environment, input=b"", capture_output=True)
        if done.returncode:
            raise BuildError(f"The Python for {self} failed:\n{(done.stdout + done.stderr).decode(errors='replace')}")


# NumPy's wheels need x86-64-v2 too, so the kernels shut out no processor that could run the rest.
_X86 = {"processor": "x86-64-v2", "features": "+sse4.2"}
LINUX = System("linux", "x86_64", "linux-64", "x86_64-manylinux_2_28", **_X86)
WINDOWS = System(
    "windows", "x86_64", "win-64", "x86_64-pc-windows-msvc", **_X86, suffix=".zip", python="python.exe", library="Lib"
)
MACOS = System("macos", "arm64", "osx-arm64", "aarch64-apple-darwin", processor="apple-m1", features="+neon")
SYSTEMS = {system.name: system for system in (LINUX, WINDOWS, MACOS)}


def this_system() -> System | None:
    known = {("linux", "x86_64"): LINUX, ("win32", "AMD64"): WINDOWS, ("darwin", "arm64"): MACOS}
    return known.get((sys.platform, platform.machine()))
