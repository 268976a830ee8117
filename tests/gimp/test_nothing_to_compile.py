"""Once `compile_kernels` has run, no filter needs another kernel."""

import os
import subprocess
import sys

import numpy as np
from skimage import data

from gimp.hosts import HERE
from gimp.scenes import selected
from gimp.test_engine import converse, reader
from pictures import ball
from texsynth.core import kernels
from texsynth.core.values import opaque, to_dtype
from texsynth.host import METHODS, compile_kernels
from texsynth_gimp.procedures import PROCEDURES

SIDE = 96
HOLE = ball((SIDE, SIDE), (50, 44), 17) | ball((SIDE, SIDE), (10, 80), 2)
OTHER_LAYER = {"id": 2, "name": "other", "kind": "layer", "box": [0, 0, SIDE, SIDE], "alpha": True}
VALUES = {
    "heal-selection": [{}, {"sample_from": "sides", "grow": 2}, {"sample_from": "same-scene", "source": OTHER_LAYER}],
    "select-dust": [{"lines": True, "scratches": True, "sensitivity": 0.9}],
    "render-texture": [{"width": 150, "height": 150, "tileable": True}],
    "transfer-texture": [{"source": OTHER_LAYER}],
}


def run_every_filter():
    """On another picture than those that the list was made from."""
    compile_kernels()

    def refuse(cache, signature, _):
        raise AssertionError(f"{cache._function.__qualname__}{signature} is not listed. Run `make kernels`.")

    kernels._SharedCache.load_overload = refuse
    for name, procedure in PROCEDURES.items():
        name = name.removeprefix("texsynth-")
        methods = [
            {"method": one.name} for one in METHODS.get(procedure.job, ()) if one.name not in ("deep", "learned")
        ]
        first, *others = VALUES.get(name, [{}])
        runs = [first | method for method in methods or [{}]] + others
        for number, values in enumerate([] if procedure.repeats else runs):
            run_filter(name, np.dtype(("uint8", "uint16", "float32")[number % 3]), values)


def run_filter(name, dtype, values):
    colours = data.chelsea()[100 : 100 + SIDE, 130 : 130 + SIDE] / 255
    colours[30, 70] = 1
    alpha = ~HOLE if name == "heal-transparency" else np.ones_like(HOLE)
    pixels = to_dtype(np.dstack([colours, alpha]) * opaque(dtype), dtype)
    selection = [0, 0, SIDE, SIDE] if name == "heal-selection" else None
    if "source" in values:
        values = values | {"source": OTHER_LAYER | {"dtype": dtype.name}}
    layer = {"dtype": dtype.name, "alpha": True}
    last, _ = converse(name, reader(pixels, selected(HOLE, dtype)), [SIDE, SIDE], selection, layer=layer, **values)[-1]
    assert last["type"] == "done", (name, values, last)


def test_no_filter_needs_a_kernel_that_is_not_listed():
    code = "from gimp.test_nothing_to_compile import run_every_filter; run_every_filter()"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": str(HERE.parent)}, check=True)
