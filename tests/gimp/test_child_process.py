"""Why the engine has stopped, and what it is kept from."""

import sys

import pytest

from texsynth_gimp.plugin import child_process
from texsynth_gimp.plugin.failures import Failure

ENGINE = """
import os, sys, types
from texsynth_gimp.engine.__main__ import main

def serve(connection):
    print("An idle remark", file=sys.stderr, flush=True)
    {}

sys.modules["texsynth_gimp.engine.serve"] = types.SimpleNamespace(serve=serve)
sys.modules["texsynth_gimp.engine.remote_image"] = types.SimpleNamespace(Connection=lambda *_: None)
main()
"""


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (ENGINE.format("os._exit(1)"), "It ended with status 1, perhaps for lack of memory."),  # as Windows kills
        (ENGINE.format("os._exit(137)"), "It ended with status 137, perhaps for lack of memory."),  # as a sandbox tells
        (ENGINE.format("raise OSError('No folder Łucja')"), "OSError: No folder Łucja."),
        ("import absent", "ModuleNotFoundError: No module named 'absent'."),
    ],
    ids=["killed on Windows", "killed outside a sandbox", "failed", "never started"],
)
def test_the_last_line_of_output_is_blamed_only_if_it_is_the_cause(monkeypatch, code, cause):
    monkeypatch.setattr(child_process, "command", lambda *_: [sys.executable, "-c", code])
    with child_process.Engine(sys.executable) as engine, pytest.raises(Failure) as failure:
        engine.receive()
    assert failure.value.cause == cause


@pytest.mark.parametrize(("platform", "kept"), [("darwin", False), ("linux", True)])
def test_the_cache_folder_that_gimp_for_macos_sets_is_not_the_engines(monkeypatch, platform, kept):
    monkeypatch.setattr(sys, "platform", platform)
    assert ("XDG_CACHE_HOME" in child_process.clean_environment({"XDG_CACHE_HOME": "somewhere"})) == kept
