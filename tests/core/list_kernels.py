"""Find which kernels the jobs of GIMP's filters call, by running them on scraps, and write core/kernel_list.json.

Usage: python tests/core/list_kernels.py [FILE]

If a new kernel is reached by no scrap, add one. A first run takes the first job that has its kernel for its own, so
the commonest jobs come first.
"""

import logging
import sys
from functools import partial
from itertools import chain
from pathlib import Path

import cv2
import numpy as np
from numba.core.dispatcher import Dispatcher
from skimage import data

import texsynth
from texsynth import Source
from texsynth.catalog import METHODS
from texsynth.core.kernel_list import FILE, Overload, list_as_text
from texsynth.core.values import opaque, to_dtype

WITH_MODEL = ("deep", "learned")
PRECISIONS = ("uint16", "uint32", "float16", "float32", "float64")
CHANNELS = ("rgba", "independent", "gray-alpha", "rgb")
PHOTO = data.astronaut()[256:, 128:384]
BRICKS = np.dstack([data.brick()[:160, :160]] * 3)
SMALL = PHOTO[:64, :64]


def square(side, picture=PHOTO):
    mask = np.zeros(picture.shape[:2], bool)
    top, left = (np.array(mask.shape) - side) // 2
    mask[top : top + side, left : left + side] = True
    return mask


def specks():
    mask = square(6, SMALL)
    mask[8, 8] = True
    mask[50, 10:40] = True
    return mask


def horizon():
    picture = np.random.default_rng(0).normal(60, 4, (200, 200, 3))
    rows, columns = np.indices((200, 200))
    picture[np.hypot(rows - 400, columns - 100) < 300] += 120
    return picture.astype(np.uint8)


def stripes():
    noise = np.random.default_rng(0).normal(0, 5, (140, 140, 3))
    return (np.where(np.arange(140) % 14 < 3, 40, 180)[:, None, None] + noise).astype(np.uint8)


def flawed_sky():
    sky = np.random.default_rng(0).normal(160, 2, (256, 256, 3))
    sky[:, 200] += 30
    sky[20, 20] = 255
    cv2.circle(sky, (60, 100), 6, (120, 120, 120), -1)
    cv2.circle(sky, (120, 40), 2, (20, 20, 20), -1)
    cv2.line(sky, (30, 180), (170, 230), (240, 240, 240), 1)
    return sky.astype(np.uint8)


def in_another_form(picture, number):
    """In one of GIMP's other precisions and counts of channels, and read-only as its pixels are."""
    dtype, channels = np.dtype(PRECISIONS[number % len(PRECISIONS)]), CHANNELS[number % len(CHANNELS)]
    colours = picture[..., : 3 if "rgb" in channels else 1] / 255
    alpha = [np.ones_like(colours[..., 0])] if channels in ("rgba", "gray-alpha") else []
    pixels = to_dtype(np.dstack([colours, *alpha]) * opaque(dtype), dtype)
    pixels.flags.writeable = False
    return pixels, {"channel_axis": -1, "channels": channels}


def jobs():
    """Each job's name, its picture, and a function of that."""
    inpaint = texsynth.inpaint
    yield "inpaint", PHOTO, partial(inpaint, mask=square(70))
    yield "inpaint specks", SMALL, partial(inpaint, mask=specks())
    yield "inpaint two holes", PHOTO, partial(inpaint, mask=square(30) | np.roll(square(30), 60, axis=1))
    yield "inpaint across an edge", horizon(), partial(inpaint, mask=square(50, horizon()))
    yield "inpaint a pattern", BRICKS, partial(inpaint, mask=square(40, BRICKS))
    yield "inpaint by a layout", SMALL, lambda image, **rest: inpaint(image, square(28, image), layout=image, **rest)
    yield "inpaint from a shot", PHOTO, from_another_shot
    yield "extend", SMALL, partial(texsynth.extend, margins=16)
    yield "make_tileable", SMALL, texsynth.make_tileable
    yield "find_defects", flawed_sky(), partial(texsynth.find_defects, kinds=("spots", "pixels", "lines", "scratches"))
    for name in methods("inpaint")[1:]:
        yield f"inpaint by {name}", SMALL, partial(inpaint, mask=square(28, SMALL), method=name)
    for name in methods("synthesize"):
        yield f"synthesize by {name}", SMALL, partial(texsynth.synthesize, shape=(96, 96), method=name)
        yield f"tiles by {name}", BRICKS, partial(texsynth.synthesize, shape=(200, 200), tileable=True, method=name)
    yield "synthesize rows", stripes(), partial(texsynth.synthesize, shape=(200, 200))
    for name in methods("upscale"):
        yield f"upscale by {name}", SMALL, partial(texsynth.upscale, factor=2, method=name)
        yield f"upscale from a source by {name}", SMALL, partial(upscale_from_source, method=name)
    for name in methods("transfer"):
        yield f"transfer by {name}", SMALL, partial(transfer, method=name)


def methods(job):
    return [method.name for method in METHODS[job] if method.name not in WITH_MODEL]


def from_another_shot(image, **rest):
    texsynth.inpaint(image, square(40), sources=[Source(image[5:, 7:], same_scene=True)], **rest)


def upscale_from_source(image, **rest):
    texsynth.upscale(image[:32, :32], 2, sources=image, **rest)


def transfer(image, **rest):
    texsynth.transfer(image[:32, :32], image, **rest)


def record(work):
    """The overloads that Python calls during `work`, in order. It uses Numba's private parts."""
    called, dispatchers, original = {}, set(), Dispatcher._compile_for_args

    def on_unknown_types(dispatcher, *arguments):
        entry_point = original(dispatcher, *arguments)
        if dispatcher.py_func.__module__.startswith("texsynth."):
            compiled = next(one for one in dispatcher.overloads.values() if one.entry_point is entry_point)
            called[Overload.of(dispatcher.py_func, compiled.signature.args)] = None
            dispatcher.add_overload(compiled)
            dispatchers.add(dispatcher)
        return entry_point

    Dispatcher._compile_for_args = on_unknown_types
    try:
        work()
    finally:
        Dispatcher._compile_for_args = original
        for dispatcher in dispatchers:
            dispatcher._clear()  # so that the next job's calls are seen too
    return list(called)


def main(file=FILE):
    logging.disable()
    listed = {}
    for number, (name, picture, job) in enumerate(jobs()):
        pixels, axes = in_another_form(picture, number)
        listed[name] = record(partial(job, picture, threads=1))
        others = record(partial(job, pixels, threads=1, **axes))
        if not set(others).issubset(chain(*listed.values())):
            listed[f"{name}, {pixels.dtype}"] = others
    Path(file).write_text(list_as_text(listed), encoding="ascii", newline="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
