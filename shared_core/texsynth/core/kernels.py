"""How inner loops are compiled: lazily, once for each user, and without holding the GIL."""

import gc
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from texsynth.core.errors import fall_back
from texsynth.core.kernel_cache import KernelCache
from texsynth.core.kernel_list import Overload
from texsynth.core.parallel_compiling import COMPILER
from texsynth.core.run import Run

Function = TypeVar("Function", bound=Callable[..., Any])
_jit: Any = numba.njit  # its own annotations lack some options, and would hide the function's


def kernel(function: Function) -> Function:
    """Compile on first use. The result checks no bounds, and each new argument type compiles it again."""
    options = {"nogil": True, "error_model": "numpy"}
    dispatcher = _jit(**options)(function)
    try:
        dispatcher._cache = _SharedCache(function, options, dispatcher._cache)  # there is no public way
    except AttributeError:
        fall_back("Numba", "kernels are compiled at every start")
    with suppress(AttributeError):
        dispatcher.get_call_template = partial(_without_literals, dispatcher.get_call_template)
    return dispatcher


def _without_literals(get_call_template: Callable[..., Any], arguments: Any, keywords: dict[str, Any]) -> Any:
    """Or a kernel that another calls would be compiled again for each constant that it is given."""
    plain = {name: numba.types.unliteral(kind) for name, kind in keywords.items()}
    return get_call_template(tuple(map(numba.types.unliteral, arguments)), plain)


def inlined(function: Function) -> Function:
    """A step of a kernel that must cost no call."""
    return _jit(error_model="numpy", **_inlining_options())(function)


@cache
def _inlining_options() -> dict[str, bool]:
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}  # the last spares reference counts
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        known = {}
    else:
        known = {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    if known != options:
        fall_back("Numba", "kernels run more slowly")
    return known


@inlined
def scramble(state: int) -> int:
    """The next of a sequence of 64 random bits (SplitMix64's mixer). Seeded per item, it ignores thread order."""
    bits = np.uint64(state) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def unravel(index: int, shape: tuple[int, int, int]) -> tuple[Any, Any, Any]:
    """A flat index below 2³² as (z, y, x). Division in 32 bits is the quicker."""
    line = np.uint32(index) // np.uint32(shape[2])
    z = np.uint32(line) // np.uint32(shape[1]) if shape[0] > 1 else np.uint32(0)
    return np.int64(z), np.int64(line) - np.int64(z) * shape[1], index - np.int64(line) * shape[2]


@inlined
def argmin(values: np.ndarray) -> int:
    """A kernel that calls NumPy's reductions makes Numba import SciPy's linear algebra, which delays every start."""
    best, least = 0, np.inf
    for index, value in enumerate(values.flat):
        if value < least:
            best, least = index, value
    return best


class _SharedCache(KernelCache):
    """Shares a first run's compiling with other processes."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := super().load_overload(sig, target_context)) is not None:
            return found
        # Inside the compiler, a job that is cancelled by its progress callback would end as a typing error.
        COMPILER.claim(Overload.of(self._function, sig), None if _NOTICE.depth else Run.current())
        return super().load_overload(sig, target_context)


class _CompilingNotice(event.Listener):
    """Explains the first run's pause, and shortens it. Numba fires this only when its cache has no answer."""

    told = False
    paused_collector = False  # which would take a tenth of the time, going through the compiler's objects
    depth = 0  # a kernel's compiling includes that of what it calls

    def on_start(self, fired: event.Event) -> None:
        self.depth += 1
        # This hears everyone's functions, and a generated one has no module.
        function = getattr((fired.data or {}).get("dispatcher"), "py_func", None)
        if not str(getattr(function, "__module__", None)).startswith("texsynth."):
            return
        if gc.isenabled():
            self.paused_collector = True
            gc.disable()
        if not self.told:
            self.told = True
            logging.getLogger("texsynth").info("Compiling for this processor. This happens once, and takes a while.")

    def on_end(self, fired: event.Event) -> None:
        self.depth = max(self.depth - 1, 0)  # another thread's compiling may have begun before this listened
        if not self.depth and self.paused_collector:
            self.paused_collector = False
            gc.enable()


_NOTICE = _CompilingNotice()
event.register("numba:compile", _NOTICE)
