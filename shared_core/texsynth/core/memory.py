"""Refusing a job that cannot fit, before it starts and before a container, a scheduler or Dask would kill it."""

import logging
import math
import mmap
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import psutil

from texsynth.core.errors import TexsynthError

log = logging.getLogger("texsynth.memory")

RUNTIME_BYTES = 200e6  # Python, NumPy and the compiled kernels, which no job counts among its needs
_NEGLIGIBLE_BYTES = 10e6  # not worth reading the limits for
_PROCESS = Path("/proc/self")


class MemoryLimit(NamedTuple):
    size: float  # in bytes
    subject: str  # as in "this machine has" 8 GB


def require_memory(needed: float, what: str, advice: str) -> None:
    """`what` starts the message and `advice` ends it; `needed` is in bytes."""
    if needed < _NEGLIGIBLE_BYTES:
        return
    limit, needed = memory_limit(), needed + RUNTIME_BYTES
    log.debug("%s needs about %d bytes.", what, needed)
    if needed > limit.size:
        digits = 1 if needed - limit.size > 1e8 else 2
        raise TexsynthError(
            f"{what} needs about {needed / 1e9:,.{digits}f} GB of memory, "
            f"but {limit.subject} {limit.size / 1e9:.{digits}f} GB. {advice}"
        )


def resident_bytes(array: object) -> int:
    """What an array keeps in memory: nothing if it is lazy or mapped from a file, and one copy of what is broadcast."""
    owner = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if not isinstance(array, np.ndarray) or isinstance(owner, mmap.mmap):
        return 0
    return array.itemsize * math.prod(side for side, stride in zip(array.shape, array.strides, strict=True) if stride)


def memory_limit() -> MemoryLimit:
    """The tightest limit on the calling thread."""
    machine = MemoryLimit(psutil.virtual_memory().total, "this machine has")
    limits = [machine, *_slurm_limits(), *_cgroup_limits(), *_resource_limits(), *_dask_limits()]
    return min((limit for limit in limits if limit.size > 0), key=lambda limit: limit.size)


def _slurm_limits() -> Iterator[MemoryLimit]:
    """Slurm may enforce these by polling, with no control group. They are in MiB, and 0 is the whole node."""
    with suppress(KeyError, ValueError):
        per_node = os.environ.get("SLURM_MEM_PER_NODE")
        size = int(per_node or int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"]))
        yield MemoryLimit(size * 2**20, "this Slurm job is limited to")


def _cgroup_limits() -> Iterator[MemoryLimit]:
    """Docker, Kubernetes, systemd and most batch schedulers set these."""
    for path in _cgroup_limit_files(_PROCESS):
        with suppress(OSError, ValueError):  # no such controller here, or "max"
            yield MemoryLimit(int(path.read_text()), "this container or batch job is limited to")


@cache
def _cgroup_limit_files(process: Path) -> list[Path]:
    """Those of this process's control group and of its ancestors, in versions 1 and 2."""
    files = []
    with suppress(OSError, ValueError):
        groups = [line.split(":", 2) for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines()]
        mounts = os.fsdecode((process / "mountinfo").read_bytes())
        for root, folder, kind, options in re.findall(
            r"^(?:\S+ ){3}(\S+) (\S+) .*- (cgroup2?) \S+ (\S+)", mounts, re.M
        ):
            controller, name = ("", "memory.max") if kind == "cgroup2" else ("memory", "memory.limit_in_bytes")
            for _, controllers, path in groups:
                if controller in controllers.split(",") and controller in ("", *options.split(",")):
                    group, top = PurePosixPath(path), _unescaped(root)
                    # A container may be told the host's name for its group, and yet see only that group.
                    below = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
                    files += [Path(_unescaped(folder), level, name) for level in (below, *below.parents)]
    return files


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _resource_limits() -> Iterator[MemoryLimit]:
    """Grid Engine, PBS and LSF set these, as a shell's ulimit does."""
    if sys.platform != "win32":
        import resource

        for kind, flag in ((resource.RLIMIT_AS, "v"), (resource.RLIMIT_DATA, "d"), (resource.RLIMIT_RSS, "m")):
            yield MemoryLimit(resource.getrlimit(kind)[0], f"ulimit -{flag} limits this process to")


def _dask_limits() -> Iterator[MemoryLimit]:
    if get_worker := getattr(sys.modules.get("distributed"), "get_worker", None):  # a worker has imported it
        import dask

        with suppress(ValueError):  # this thread runs no task
            size = get_worker().memory_manager.memory_limit or 0
            killed_at = dask.config.get("distributed.worker.memory.terminate") or 1
            yield MemoryLimit(size * killed_at, "this Dask worker is limited to")
