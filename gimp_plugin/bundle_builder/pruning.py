"""Which of the installed files an archive needs. Pruning can break a library, so each archive is tested as built."""

import shutil
from fnmatch import fnmatchcase
from pathlib import Path

from bundle_builder.systems import System

_SHARED_LIBRARIES = ("lib/lib*.so.*", "lib/lib*.dylib", "*.dll", "DLLs/*.pyd", "Library/bin/*.dll")
_UNUSED_ANYWHERE = ("__pycache__", "tests", "*.a", "*.c", "*.cpp", "*.h", "*.lib", "*.pxd", "*.pyi", "*.pyx", "*.whl")
_UNUSED_BINARIES = (
    *("libpython*", "api-ms-win-*", "vcamp*", "vccorlib*", "concrt*", "msvcp140_*"),
    *("_test*", "_ctypes_test*", "xx*", "_curses*", "_sqlite3*", "_tkinter*", "readline*"),
)
_UNUSED_IN_LIBRARY = (
    *("config-*", "curses", "ensurepip", "idlelib", "pydoc_data", "sqlite3", "test", "tkinter", "turtle*", "venv"),
    *(f"lib-dynload/{name}" for name in _UNUSED_BINARIES),
)
_UNUSED_IN_SCIPY = ("cluster", "datasets", "integrate", "interpolate", "io", "odr", "optimize", "signal", "stats")
_UNUSED_IN_SITE_PACKAGES = (
    *("bin", ".lock", "*.dist-info/licenses", "*.dist-info/sboms", "*.dist-info/RECORD"),
    *("cv2/data/*.xml", "cv2/opencv_videoio_ffmpeg*", "numba/cuda", "numba/pycc", "numpy/_core/include"),
    *("huggingface_hub/cli", "huggingface_hub/inference"),
    *(f"scipy/{name}" for name in _UNUSED_IN_SCIPY),
)


def copy_needed(system: System, whole: Path, runtime: Path) -> None:
    """Links become files, which every way of unpacking and moving keeps."""
    unused = [f"{system.library}/{name}" for name in _UNUSED_IN_LIBRARY]
    unused += [f"{system.site_packages}/{name}" for name in _UNUSED_IN_SITE_PACKAGES]

    def left_out(folder: str, names: list[str]) -> list[str]:
        inside = Path(folder).relative_to(whole).as_posix()
        return [name for name in names if _matches(name, _UNUSED_ANYWHERE) or _matches(f"{inside}/{name}", unused)]

    shutil.copytree(whole / system.library, runtime / system.library, ignore=left_out)
    binaries = [path for pattern in _SHARED_LIBRARIES for path in whole.glob(pattern)]
    for path in (whole / system.python, *binaries):
        if not _matches(path.name, _UNUSED_BINARIES):
            # Beside python.exe, Windows finds a library without conda's PATH.
            copy = runtime / path.relative_to(whole).as_posix().removeprefix("Library/bin/")
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(path, copy)


def _matches(name: str, patterns: list[str] | tuple[str, ...]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)
