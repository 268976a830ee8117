"""A first run shares its compiling with child processes. Each test runs a script that has no main guard."""

import json
import os
import subprocess
import sys

import pytest

from texsynth.core.kernels import kernel

COUNT = 4
KERNELS = "from texsynth.core.kernels import kernel\n" + "".join(
    f"@kernel\ndef add_{number}(x):\n    return x + {number}\n" for number in range(COUNT)
)
SCRIPT = f"""
import json, multiprocessing, pathlib, sys, time
import psutil
import toy
from texsynth.core import kernel_cache, kernel_list
from texsynth.core.kernel_list import Overload
from texsynth.core.run import Run

with open("starts", "a") as starts:
    starts.write("x")
kernels = [getattr(toy, f"add_{{number}}") for number in range({COUNT})]
job = [Overload(f"toy.{{one.__name__}}", '["int64"]') for one in kernels]
threads, told, children = 2, [], set()

def progress(now):
    told.append((now.fraction, now.stage))
    children.update(psutil.Process().children())

def wait_for_the_children():
    while len(list(kernel_cache.cache_folder().glob("*.kernel"))) < {COUNT}:
        assert any(child.status() != psutil.STATUS_ZOMBIE for child in children)
        time.sleep(0.05)

def after_the_first():
    pass

CHANGES
kernel_list.FILE = pathlib.Path("list.json")
kernel_list.FILE.write_text(kernel_list.list_as_text({{"toy": job}}))
values = []
try:
    with Run(progress=progress, threads=threads) as run:
        values.append(kernels[0](10))
        after_the_first()
        values += [one(10) for one in kernels[1:]]
        run.finish(None)
except KeyboardInterrupt:
    values = "cancelled"
print(json.dumps({{
    "values": values,
    "compiled here": [bool(one.stats.cache_misses) for one in kernels],
    "children": len(children),
    "still running": sum(child.is_running() for child in children),
    "told": told,
}}))
"""
VALUES = list(range(10, 10 + COUNT))


@pytest.fixture
def first_run(tmp_path):
    def run(changes):
        (tmp_path / "toy.py").write_text(KERNELS)
        (tmp_path / "script.py").write_text(SCRIPT.replace("CHANGES", changes))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        assert (tmp_path / "starts").read_text() == "x"
        outcome = json.loads(done.stdout)
        assert outcome["still running"] == 0
        return outcome

    return run


def test_a_child_compiles_what_comes_later_and_passes_over_what_is_stale(first_run):
    outcome = first_run("job.append(Overload('toy.gone', '[]')); after_the_first = wait_for_the_children")
    assert outcome["values"] == VALUES
    assert outcome["compiled here"] == [True] + [False] * (COUNT - 1)
    fractions, stages = zip(*outcome["told"], strict=True)
    assert 0 < fractions[0] < fractions[-1] == 1
    assert stages[0] == "Compiling for this processor, once: 1 of 5"


def test_a_terminal_shows_a_bar_if_nothing_else_watches(first_run, tmp_path):
    first_run("progress = None; sys.stderr = open('bar', 'w', encoding='utf-8'); sys.stderr.isatty = lambda: True")
    assert "texsynth compiles, once:" in (tmp_path / "bar").read_text(encoding="utf-8")


def test_a_child_that_dies_leaves_the_work_to_the_job(first_run):
    outcome = first_run("after_the_first = lambda: [child.kill() for child in children]")
    assert outcome["children"] == 1
    assert outcome["values"] == VALUES


def test_cancelling_ends_the_children(first_run):
    outcome = first_run("def progress(now, note=progress):\n    note(now)\n    raise KeyboardInterrupt")
    assert outcome["children"] == 1
    assert outcome["values"] == "cancelled"


@pytest.mark.parametrize(
    "changes",
    [
        "threads = 1",
        "sys.frozen = True",
        "sys.executable = '/usr/bin/an application'",
        "multiprocessing.parent_process = lambda: 'a nanny'",
        "pathlib.Path('cache').write_text('A file in the place of the folder stops even root.')",
    ],
)
def test_where_no_child_can_help_none_is_started(first_run, changes):
    outcome = first_run(changes)
    assert outcome["children"] == 0
    assert outcome["values"] == VALUES


def test_a_constant_does_not_compile_a_called_kernel_again(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    twice = kernel(lambda x: 2 * x)
    assert kernel(lambda x: twice(0) + twice(1) + twice(x))(5) == 12
    assert len(twice.signatures) == 1
