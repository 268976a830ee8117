"""The list of kernels is true and whole, so that compiling it leaves nothing for a filter to compile."""

import ast
import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import texsynth
from texsynth.core.kernel_list import FILE, Overload, _parsed, listed_overloads

PACKAGE = Path(texsynth.__file__).parent
NOT_IN_GIMP = ("texsynth.validation.", "texsynth.files.")


def overloads_in(text):
    return {(label.split()[0], json.dumps(types)) for label, types in json.loads(text)["signatures"].items()}


def test_the_jobs_call_what_is_listed(tmp_path):
    subprocess.run([sys.executable, Path(__file__).with_name("list_kernels.py"), tmp_path / "list"], check=True)
    assert overloads_in((tmp_path / "list").read_text()) == overloads_in(FILE.read_text()), "Run `make kernels`."


def test_every_kernel_is_listed_or_called_by_compiled_code():
    kernels, called = set(), set()
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for node in ast.parse(path.read_bytes()).body:
            decorators = {ast.unparse(one) for one in getattr(node, "decorator_list", ())}
            if "kernel" in decorators:
                kernels.add(f"{module}.{node.name}")
            if decorators & {"kernel", "inlined"}:
                called |= {ast.unparse(call.func) for call in ast.walk(node) if isinstance(call, ast.Call)}
    unlisted = kernels - {overload.kernel for overload in listed_overloads()}
    unreached = {name for name in unlisted if name.split(".")[-1] not in called and not name.startswith(NOT_IN_GIMP)}
    assert len(kernels) > 100
    assert not unreached, "Add a scrap that reaches them to list_kernels.py, and run `make kernels`."


def test_no_kernel_is_compiled_twice():
    signatures = defaultdict(list)
    for overload in listed_overloads():
        signatures[overload.kernel].append(overload.signature)
    assert not {kernel: several for kernel, several in signatures.items() if len(several) > 1}


def test_a_signature_is_read_as_it_was_written():
    for overload in listed_overloads():
        assert Overload.of(texsynth.inpaint, list(map(_parsed, json.loads(overload.signature))))[1] == overload[1]
