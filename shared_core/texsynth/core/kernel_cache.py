"""Compiled kernels, kept in the user's cache folder under the fingerprint of their sources.

Numba's own cache looks at a kernel's file alone, so after an upgrade it serves stale code for whatever the kernel
inlines from other files. It also refuses to start where nothing is writable.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs

from texsynth.core.atomic import scratch
from texsynth.core.errors import fall_back
from texsynth.core.fingerprint import fingerprint

UNUSED_SECONDS = 90 * 24 * 3600  # then an entry is taken for an older release's, and removed
SHIPPED = Path("share/texsynth/kernels")  # in a Python's prefix: kernels that came with it, which are only read
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_COMPILER_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "ENABLE_AVX", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")


def cache_folder() -> Path | None:
    """None for a user who has no home."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "kernels")
    with suppress(RuntimeError, KeyError, OSError):
        folder = Path(platformdirs.user_cache_dir("texsynth", appauthor=False), "kernels")
        if folder.is_absolute():  # else "~" could not be expanded
            return folder
    return None


class KernelCache:
    """One file for each kernel and signature. There is no index, so any number of processes may share the folder."""

    def __init__(self, function: Any, options: dict[str, Any], replaced: Any) -> None:
        self._function = function
        self._options = options
        self._replaced = replaced

    def __getattr__(self, name: str) -> Any:
        """Whatever else Numba asks of a cache is answered by its own, which keeps nothing."""
        return getattr(self._replaced, name)

    @property
    def cache_path(self) -> Path | None:
        return cache_folder()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with _private_numba():
            return self._load(sig, target_context)

    def save_overload(self, sig: Any, cres: Any) -> None:
        with _private_numba():
            self._save(sig, cres)

    def _load(self, sig: Any, target_context: Any) -> Any:
        from numba.core import compiler
        from numba.core.runtime import rtsys

        # Numba's own cache loads its whole compiler here, which takes longer than a small job. Code needs only this.
        rtsys.initialize(target_context)
        name = self._entry(sig, target_context.codegen())
        payload = _read(sys.prefix / SHIPPED / name) or _read_cached(name)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload)) if payload else None

    def _save(self, sig: Any, cres: Any) -> None:
        from numba.core import serialize

        if cres.library.has_dynamic_globals:  # addresses, which mean nothing to another process
            return
        folder = cache_folder()
        if folder is None:
            return _explain_not_kept("there is no home folder")
        path = folder / self._entry(sig, cres.codegen)
        payload = serialize.dumps(cres._reduce())
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with scratch(path.parent) as draft:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            _remove_unused(path.parent)
        except OSError:
            if not os.path.exists(path):  # Windows refuses to replace what another process has just made and opened
                _explain_not_kept(f"{path.parent} cannot be written")

    def _entry(self, signature: Any, codegen: Any) -> str:
        from numba.core import sigutils

        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = [repr(getattr(numba.config, name, None)) for name in _COMPILER_SETTINGS]
        types = sigutils.normalize_signature(signature)
        system, *processor = codegen.magic_tuple()
        system = re.sub(r"(?<=darwin)[\d.]+", "", system)  # or shipped kernels would suit one release of macOS only
        key = fingerprint(self._function, (types, self._options, versions, settings, (system, *processor)))
        return f"{self._function.__name__}-{key[:32]}{_SUFFIX}"


def _read(entry: Path) -> bytes | None:
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return payload if checksum == hashlib.sha256(payload).digest() else None  # damaged machine code would crash


def _read_cached(name: str) -> bytes | None:
    folder = cache_folder()
    if folder is None:
        return None
    with suppress(OSError):
        os.utime(folder / name)  # it is in use
    return _read(folder / name)


@contextmanager
def _private_numba() -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, TypeError):
        fall_back("Numba", "kernels are compiled at every start")


@cache
def _remove_unused(folder: Path) -> None:
    for entry in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if entry.stat().st_mtime < time.time() - UNUSED_SECONDS:
                entry.unlink()


@cache
def _explain_not_kept(reason: str) -> None:
    logging.getLogger("texsynth").info(
        "The compiled code is not kept, as %s. Set NUMBA_CACHE_DIR to a writable folder to compile only once.", reason
    )
