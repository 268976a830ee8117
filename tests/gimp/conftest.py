import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from gimp import hosts


def _started(stack, host):
    try:
        return stack.enter_context(host)
    except hosts.Unavailable as reason:
        _unavailable(str(reason))


def _unavailable(reason):
    (pytest.fail if os.environ.get("TEXSYNTH_REQUIRE_GIMP") == "1" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def _gimp3():
    with ExitStack() as stack:
        yield _started(stack, hosts.gimp3())


@pytest.fixture(scope="session")
def _gimp2():
    with hosts.gimp2() as host:
        yield host


@pytest.fixture
def gimp3(_gimp3):
    yield _gimp3
    _gimp3.ask("close_all")


@pytest.fixture
def gimp2(_gimp2):
    yield _gimp2
    _gimp2.ask("close_all")


@pytest.fixture(params=["gimp3", "gimp2"])
def gimp(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def desktop():
    """GIMP 3 with its windows, on a virtual screen."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        _unavailable("The dialogs need Xvfb and xdotool. Run .ci/gimp-setup.")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x900x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as screen, ExitStack() as stack:
        stack.callback(screen.terminate)
        display = f":{int(screen.stdout.readline())}"
        yield hosts.Desktop(_started(stack, hosts.gimp3(display)), display)
