"""Compiling, or loading, a method's kernels while the user is still choosing layers."""

import logging
import threading

import numpy as np

import texsynth
from napari_texsynth.worker import Cancelled, Line

_threads: dict[tuple[str, str], threading.Thread] = {}
_SIDE = 64  # enough for a pyramid of two levels, so that the kernels between levels are reached


def warm_up(job: str, method: str) -> None:
    """Run the job once on a scrap of noise, in the background."""
    # The deep method has no kernels of its own, and must not fetch its weights unasked.
    if method != texsynth.Deep.name and (job, method) not in _threads:
        _threads[job, method] = threading.Thread(target=_rehearse, args=(job, method), name="texsynth warm-up")
        _threads[job, method].start()


def warming_up() -> bool:
    return any(thread.is_alive() for thread in _threads.values())


def _rehearse(job: str, method: str) -> None:
    image = np.random.default_rng(0).integers(0, 256, (_SIDE, _SIDE, 3), np.uint8)
    half, hole = _SIDE // 2, np.pad(np.ones((_SIDE // 4,) * 2, bool), 3 * _SIDE // 8)
    arguments = {
        "synthesize": (image, (_SIDE + half,) * 2),
        "upscale": (image[:half, :half], 2),
        "transfer": (image[:half, :half], image),
    }
    line = Line()
    try:
        function = getattr(texsynth, job if job in arguments else "inpaint")
        function(*arguments.get(job, (image, hole)), method=method, threads=1, progress=lambda _: line.check())
    except Cancelled:
        pass
    except Exception:
        # A real run meets the same fault, and is the place to tell the user.
        logging.getLogger("texsynth").debug("Warming up %s failed.", job, exc_info=True)
