"""Compiled code is reused exactly when its sources are the same."""

import gc
import importlib
import logging
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import event
from numba.experimental import jitclass

from texsynth.core import errors, kernel_cache, kernels

SOURCES = {
    "__init__": "",
    "constants": "import numpy as np\nOFFSET = 100\nSCALE = 1\nTABLE = np.zeros(2000, np.int64)\n",
    "pair": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    first: int\n    second: int\n",
    "unrelated": "def greet(): return 'hello'\n",
    "intrinsics": """
from numba import types
from numba.extending import intrinsic
@intrinsic
def thousand(_):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, 1000)
""",
    "steps": """
from texsynth.core.kernels import inlined
from toy.intrinsics import thousand
@inlined
def step(x):
    return x + 10 + thousand()
""",
    "main": """
from texsynth.core.kernels import kernel
from toy import constants
from toy.constants import OFFSET, TABLE
from toy.pair import Pair
from toy.steps import step
from toy.unrelated import greet
@kernel
def compute(pair):
    return (step(pair.first) + OFFSET + TABLE[1000]) * constants.SCALE
def run():
    return compute(Pair(1, 2))
""",
}


class Installation:
    def __init__(self, folder):
        self.folder = folder
        (folder / "toy").mkdir(parents=True)
        for name, text in SOURCES.items():
            (folder / "toy" / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        (self.folder / "toy" / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def run(self, after_import=lambda: None):
        """The answer from a fresh import, and whether it had to compile."""
        sys.path.insert(0, str(self.folder))
        try:
            main = importlib.import_module("toy.main")
            after_import()
            return main.run(), bool(main.compute.stats.cache_misses)
        finally:
            sys.path.remove(str(self.folder))
            for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
                del sys.modules[name]


@pytest.fixture
def installed(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    kernel_cache._remove_unused.cache_clear()
    kernel_cache._explain_not_kept.cache_clear()
    return Installation(tmp_path / "site")


def test_another_copy_of_the_same_sources_compiles_nothing(installed, tmp_path):
    assert installed.run() == (1111, True)
    other = Installation(tmp_path / "elsewhere")
    other.edit("unrelated", "hello", "good day")
    assert other.run() == (1111, False)
    assert not list(installed.folder.rglob("__pycache__"))


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("steps", "+ 10", "+ 20", 1121),
        ("intrinsics", "1000", "2000", 2111),
        ("constants", "OFFSET = 100", "OFFSET = 200", 1211),
        ("constants", "SCALE = 1", "SCALE = 2", 2222),
        ("constants", "np.int64)", "np.int64); TABLE[1000] = 5", 1116),
        ("pair", "first: int\n    second", "second: int\n    first", 1112),
    ],
)
def test_an_upgrade_of_another_file_is_noticed(installed, name, old, new, expected):
    assert installed.run()[0] == 1111
    installed.edit(name, old, new)
    assert installed.run() == (expected, True)


def test_a_process_that_outlives_an_upgrade_leaves_no_stale_code(installed):
    assert installed.run(lambda: installed.edit("steps", "+ 10", "+ 20")) == (1111, True)
    assert installed.run() == (1121, True)


def test_a_damaged_entry_is_compiled_again(installed):
    installed.run()
    (entry,) = kernel_cache.cache_folder().iterdir()
    entry.write_bytes(entry.read_bytes()[:-200])
    assert [installed.run(), installed.run()] == [(1111, True), (1111, False)]


def test_kernels_that_came_with_the_python_are_used_and_left_as_they_are(installed, tmp_path, monkeypatch):
    installed.run()
    shipped = tmp_path / "prefix" / kernel_cache.SHIPPED
    shipped.parent.mkdir(parents=True)
    kernel_cache.cache_folder().rename(shipped)
    (entry,) = shipped.iterdir()
    os.utime(entry, (1e9, 1e9))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "prefix"))
    assert installed.run() == (1111, False)
    installed.edit("steps", "+ 10", "+ 20")
    kernel_cache._remove_unused.cache_clear()
    assert installed.run() == (1121, True)
    assert [(path, path.stat().st_mtime) for path in shipped.iterdir()] == [(entry, 1e9)]


def test_with_nowhere_to_write_it_compiles_in_memory(installed, tmp_path, caplog):
    (tmp_path / "cache").write_text("A file in the folder's place stops even root.")
    with caplog.at_level(logging.INFO, "texsynth"):
        assert [installed.run(), installed.run()] == [(1111, True)] * 2
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="every Windows user has a profile")
def test_a_user_with_no_home_compiles_in_memory(installed, tmp_path, monkeypatch):
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", lambda uid: {}[uid])
    monkeypatch.chdir(tmp_path)
    assert installed.run() == (1111, True)
    assert os.listdir(tmp_path) == ["site"]


def test_entries_that_nothing_uses_are_removed(installed):
    folder = kernel_cache.cache_folder()
    folder.mkdir(parents=True)
    for name, days in (("old.kernel", 100), ("recent.kernel", 80), ("not ours.txt", 100)):
        (folder / name).touch()
        os.utime(folder / name, (time.time() - days * 24 * 3600,) * 2)
    installed.run()
    assert {path.name for path in folder.iterdir() if "compute" not in path.name} == {"recent.kernel", "not ours.txt"}


@pytest.mark.parametrize("private", ["numba.core.compiler.CompileResult._reduce", "numba.core.serialize.dumps"])
def test_a_numba_without_a_private_part_compiles_in_memory_and_says_so(installed, monkeypatch, caplog, private):
    errors.fall_back.cache_clear()
    monkeypatch.setattr(kernel_cache.KernelCache, "_entry", lambda *_: installed.folder / "entry")
    (warm := numba.njit(lambda: 0))()  # Numba's own start needs its private parts
    monkeypatch.delattr(private)
    cache = kernel_cache.KernelCache(warm.py_func, {}, None)
    for _ in range(2):
        cache.save_overload((), warm.overloads[()])
    assert cache.load_overload((), warm.targetctx) is None
    assert caplog.text.count("compiled at every start") == 1


def test_a_numba_that_cannot_rebuild_an_entry_compiles_again(installed, monkeypatch, caplog):
    errors.fall_back.cache_clear()
    installed.run()
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    assert installed.run() == (1111, True)
    assert "compiled at every start" in caplog.text


def test_a_numba_without_a_private_option_still_compiles(installed, monkeypatch, caplog):
    errors.fall_back.cache_clear()
    with monkeypatch.context() as patch:
        patch.delattr("numba.core.cpu._options_mixin._nrt")
        patch.setattr(kernels, "_inlining_options", kernels._inlining_options.__wrapped__)
        step = kernels.inlined(lambda x: x + 1)
    assert numba.njit(lambda: step(1))() == 2
    assert "more slowly" in caplog.text


def test_other_peoples_generated_functions_and_classes_compile(monkeypatch):
    monkeypatch.setattr(kernels._NOTICE, "told", False)
    namespace = {}
    exec("def twice(x):\n    return 2 * x", namespace)

    @jitclass([("value", numba.int64)])
    class Holder:
        def __init__(self, value):
            self.value = value

    assert numba.njit(namespace["twice"])(Holder(2).value) == 4


def test_a_fill_from_the_cache_loads_neither_the_compiler_nor_scipys_algebra():
    """Each would add more to a command, or to a first preview in GIMP, than a small fill takes."""
    code = "import sys, texsynth.host; texsynth.host.precompile('inpaint'); print(*sys.modules)"
    for _ in range(2):  # the first may compile
        loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba.np.linalg", "scipy.linalg", "scipy.ndimage", "scipy.sparse"} & set(loaded)


def test_a_kernel_suits_every_release_of_macos():
    def entry(system):
        codegen = SimpleNamespace(magic_tuple=lambda: (system, "apple-m1", "+neon"))
        return kernel_cache.KernelCache(kernels.scramble.py_func, {}, None)._entry((numba.int64,), codegen)

    assert entry("arm64-apple-darwin23.6.0") == entry("arm64-apple-darwin25.1.0") != entry("x86_64-apple-darwin25.1.0")


@pytest.mark.parametrize("collects", [True, False])
def test_compiling_pauses_the_garbage_collector_and_leaves_it_as_it_was(collects):
    meanwhile = set()

    class Watcher(event.Listener):
        def on_start(self, _):
            meanwhile.add(gc.isenabled())

        on_end = on_start

    (gc.enable if collects else gc.disable)()
    try:
        with event.install_listener("numba:run_pass", Watcher()):
            numba.njit(kernels.argmin.py_func)(np.ones(2))
        assert meanwhile == {False}
        assert gc.isenabled() == collects
    finally:
        gc.enable()
