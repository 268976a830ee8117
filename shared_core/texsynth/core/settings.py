"""The record of a call, as plain JSON data."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.options import Method
from texsynth.core.sources import Source
from texsynth.core.version import __version__

FORMAT_VERSION = 2  # 1 had no time_axis, per_channel, same_scene or "recovered"
_HASH_BLOCK = 1 << 20  # values at a time, so that hashing a strided array needs no copy of it


def record(job: str, method: Method, arguments: dict[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
    """`arguments` are the job's plain keyword arguments; `inputs` its arrays and sources, by argument name."""
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "job": job,
        "method": method.name,
        "options": _plain(dataclasses.asdict(method)),
        "arguments": _plain(arguments),
        "inputs": {name: fingerprint(value) for name, value in inputs.items() if value is not None},
    }


def fingerprint(value: Any) -> Any:
    """The shape, dtype and SHA-256 of an array, or of those in a source or a list. A lazy array is not read."""
    if isinstance(value, list):
        return [fingerprint(item) for item in value]
    if isinstance(value, Source):
        return {
            name: fingerprint(given) for name, given in vars(value).items() if given is not None and given is not False
        }
    if isinstance(value, bool):
        return value
    described = {"shape": list(value.shape), "dtype": value.dtype.name}
    if is_lazy(value):
        return described | {"dask_name": value.name}
    if not isinstance(value, np.ndarray):  # a host's layer
        return described
    digest, little = hashlib.sha256(), value.dtype.newbyteorder("<")
    blocks = np.nditer(value, ["external_loop", "buffered"], op_dtypes=[little], order="C", buffersize=_HASH_BLOCK)
    for block in blocks:
        digest.update(np.ascontiguousarray(block).data)
    return described | {"sha256": digest.hexdigest()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
