"""A real GIMP 3, and GIMP 2.10's stand-in, each with the plug-in installed and behind the same few requests.

An image is opened from its layers, bottom first, each a dict of `name`, `(Y, X, C)` `pixels`, and perhaps `at`,
`group`, `mask`, `lock`, `mode`, `opacity` and `effect`.
A drawable is named by its name, with " mask" added for a layer's mask.
"""

import base64
import json
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from texsynth.core.kernel_cache import cache_folder
from texsynth_gimp import installation
from texsynth_gimp.profiles import Profile

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
VERSIONS = ("3.0", "3.2")
SCREEN = (900, 1280)
HEAL_KEY = "F9"  # for Heal Selection Now
PATIENCE = 600  # seconds; a first run compiles kernels


class Unavailable(Exception):
    """The host cannot be run here."""


class Refused(Exception):
    """The procedure ended with this error."""


def _encode(array):
    array = np.atleast_3d(array)
    return {"dtype": array.dtype.name, "shape": array.shape, "data": base64.b64encode(array.tobytes()).decode()}


def _decode(value):
    if value.keys() != {"dtype", "shape", "data"}:
        return value
    return np.frombuffer(base64.b64decode(value["data"]), value["dtype"]).reshape(value["shape"])


class Host:
    def __init__(self, connection, process, profile, log):
        self._connection, self._replies = connection, connection.makefile("rb")
        self.process, self.profile, self.log = process, profile, log
        self.unanswered = 0
        self.residents = psutil.Process(process.pid).children()  # the plug-ins that started with it

    def send(self, do, **request):
        self.unanswered += 1
        self._connection.sendall(json.dumps({"do": do, **request}, default=_encode).encode() + b"\n")

    def reply(self):
        line = self._replies.readline()
        self.unanswered -= 1
        assert line, f"The host has gone:\n{self.log.read_text(errors='replace')[-3000:]}"
        reply = json.loads(line, object_hook=_decode)
        assert "traceback" not in reply, reply["traceback"]
        return reply["value"]

    def ask(self, do, **request):
        self.send(do, **request)
        return self.reply()

    def quit(self):
        self._connection.shutdown(socket.SHUT_WR)
        return self.process.wait(PATIENCE)

    def open(self, *layers, size=None, **settings):
        """A bare array is a layer called "photo"."""
        layers = [layer if isinstance(layer, dict) else {"name": "photo", "pixels": layer} for layer in layers]
        return Image(self, self.ask("open", size=size or layers[0]["pixels"].shape[1::-1], layers=layers, **settings))


class Image:
    def __init__(self, host, number):
        self.host, self.number = host, number

    def request(self, procedure, on=("photo",), **values):
        """A drawable is given by its name, or as another image, of which "photo" is meant."""
        for name in values.keys() & {"source", "avoid", "layout"}:
            chosen = values[name]
            values[name] = (self.number, chosen) if isinstance(chosen, str) else (chosen.number, "photo")
        values = {name.replace("_", "-"): value for name, value in values.items()}
        return {"image": self.number, "procedure": f"texsynth-{procedure}", "on": on, "values": values}

    def run(self, procedure, on=("photo",), **values):
        """The new image, if the procedure makes one."""
        logged = self.host.log.stat().st_size
        outcome = self.host.ask("run", **self.request(procedure, on, **values))
        self.said = self.host.log.read_bytes()[logged:].decode(errors="replace")  # without windows, messages go there
        if "error" in outcome:
            raise Refused(outcome["error"])
        assert "Calling error" not in self.said, self.said
        return outcome["created"] and Image(self.host, outcome["created"])

    def state(self):
        return self.host.ask("state", image=self.number)

    def do(self, what, **request):
        return self.host.ask(what, image=self.number, **request)

    def shown(self):
        """The flattened image, as 8-bit sRGB with alpha."""
        return self.do("shown")

    def pixels(self, name="photo"):
        return self.state()["layers"][name]["pixels"]


@contextmanager
def gimp3(version=VERSIONS[0], display=None, install=installation.write, alone=False):
    """Without a display, GIMP runs in a console. `alone`, it is lent neither our Python nor our kernels."""
    program = f"gimp-{version}" if display else f"gimp-console-{version}"
    with _home(version, install) as (home, profile, address):
        enter = _way_into_gimp3(version, program, [home.parent, HERE] if alone else _our_environment())
        if alone and os.geteuid() == 0:  # with no network, and with plug-ins that even root cannot change
            enter = ["unshare", "-mn", "sh", "-ec", 'mount --bind -o ro "$0" "$0"; exec "$@"', profile.plug_ins, *enter]
        (profile.plug_ins.parent / "gimprc").write_text(
            f'(config-version "{version}.99")\n(show-welcome-dialog no)\n(check-updates no)\n'
        )
        (profile.plug_ins.parent / "shortcutsrc").write_text(
            f'(file-version 1)\n(action "texsynth-heal-selection-now" "{HEAL_KEY}")\n'
        )
        settings = {"HOME": home, "GIMP3_DIRECTORY": profile.plug_ins.parent, "NO_AT_BRIDGE": 1, "DISPLAY": display}
        settings["NUMBA_CACHE_DIR"] = None if alone else _compiled_code()
        settings["HF_HUB_OFFLINE"] = 1
        # These choose the arithmetic, which must be this process's if pixels are to be compared.
        settings |= {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        code = f"import runpy; runpy.run_path({str(HERE / 'inside_gimp3.py')!r})['serve']({address!r})"
        command = [*enter, *(f"{name}={value}" for name, value in settings.items() if value), program]
        command += ["--no-splash", "--new-instance"] if display else []
        command += ["--batch-interpreter", "python-fu-eval", "-b", code, "--quit"]
        with _serving(command, address, profile) as host:
            yield host


@contextmanager
def gimp2():
    """The installed script, under a real Python 2.7 where there is one, on stubs of Python-Fu."""
    with _home("2.10") as (_, profile, address):
        script = profile.plug_ins / installation.FOLDER / installation.SCRIPT
        command = [python2() or sys.executable, "-B", HERE / "gimp2_stubs" / "inside_gimp2.py", script, address]
        with _serving(command, address, profile) as host:
            yield host


def python2():
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for candidate in (*pyenv.glob("versions/2.7*/bin/python"), shutil.which("python2.7")):
        if candidate and subprocess.run([candidate, "-c", ""], capture_output=True).returncode == 0:
            return str(candidate)
    return None


def _cache():
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "texsynth")
    return Path(os.environ.get("TEXSYNTH_GIMP_ROOT") or default)


def _compiled_code():
    """GIMP is given a home of its own, but shares this user's compiled kernels."""
    return (folder := cache_folder()) and folder.parent


def _our_environment():
    python = [Path(sys.executable).resolve(), sysconfig.get_path("stdlib"), sys.prefix, sys.base_prefix]
    python += [folder for folder in sys.path if os.path.isabs(folder) and os.path.isdir(folder)]
    python += filter(None, [_compiled_code()])
    return [*python, PROJECT, tempfile.gettempdir(), "/tmp"]


def _way_into_gimp3(version, program, shared):
    """The start of a command that takes settings and then a program, as `env` does."""
    if sys.platform != "linux":
        raise Unavailable("The tests can drive GIMP on Linux only.")
    if Path("/usr/bin", program).exists():
        return ["env", "-i", "PATH=/usr/bin:/bin", "LANG=C.UTF-8"]
    root = _cache() / f"gimp{version}".removesuffix(".0")
    if not (os.access(root / ".ready", os.R_OK) and (root / "usr/bin" / program).exists()) or os.geteuid() != 0:
        raise Unavailable(f"There is no GIMP {version}. Run .ci/gimp-setup {version}, and then the tests, as root.")
    needed = {Path(path) for path in shared}
    needed -= {Path("/usr")}  # that one must stay GIMP's
    outermost = sorted(path for path in needed if not needed & set(path.parents))
    return [PROJECT / ".ci/gimp-enter", root, *outermost, "--"]


@contextmanager
def _home(version, install=installation.write):
    with tempfile.TemporaryDirectory(prefix="gimp") as folder:
        home = Path(folder) / "Zoë's home"
        profile = Profile.at(home / ".config/GIMP" / version / "plug-ins")
        install(profile)
        yield home, profile, str(Path(folder) / "socket")


@contextmanager
def _serving(command, address, profile):
    log = Path(address).with_name("log")
    with _server(address) as server, log.open("wb") as output:
        server.settimeout(1)
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            with _accept(server, process, log) as connection:
                connection.settimeout(PATIENCE)
                yield Host(connection, process, profile, log)
        finally:
            process.kill()  # its plug-ins follow when their pipes close
            process.wait()


def _server(address):
    """Python for Windows has no Unix sockets, so there the file names a port."""
    if hasattr(socket, "AF_UNIX"):
        return socket.create_server(address, family=socket.AF_UNIX)
    server = socket.create_server(("127.0.0.1", 0))
    Path(address).write_text(str(server.getsockname()[1]))
    return server


def _accept(server, process, log):
    for _ in range(PATIENCE):
        try:
            return server.accept()[0]
        except TimeoutError:
            if process.poll() is not None:
                break
    raise AssertionError(f"The host did not start:\n{log.read_text(errors='replace')[-3000:]}")


@contextmanager
def desktop(version):
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-screen",
        "0",
        f"{SCREEN[1]}x{SCREEN[0]}x24",
        "-nolisten",
        "tcp",
        "-nocursor",
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([*command, "-fbdir", folder], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as screen,
    ):
        try:
            display = f":{int(screen.stdout.readline())}"
            with gimp3(version, display) as gimp:
                dump = np.memmap(Path(folder, "Xvfb_screen0"), mode="r")  # a header, then the screen as BGRX
                yield Desktop(gimp, display, dump[-4 * SCREEN[0] * SCREEN[1] :].reshape(*SCREEN, 4)[..., 2::-1])
        finally:
            screen.terminate()


class Desktop:
    """A GIMP with windows, and a keyboard and mouse to work it with."""

    def __init__(self, gimp, display, screen):
        self.gimp, self.display, self.screen = gimp, display, screen

    def xdotool(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(
            command, env=os.environ | {"DISPLAY": self.display}, capture_output=True, text=True
        ).stdout

    def windows(self, title):
        return self.xdotool("search", "--onlyvisible", "--name", title).split()

    def size(self, title):
        geometry = self.xdotool("getwindowgeometry", until(lambda: self.windows(title))[-1])
        return tuple(map(int, geometry.split()[-1].split("x")))

    def screenshot(self, title):
        words = self.xdotool("getwindowgeometry", "--shell", until(lambda: self.windows(title))[-1]).split()
        x, y, width, height = (int(word.partition("=")[2]) for word in words[1:5])
        return np.array(self.screen[y : y + height, x : x + width], order="C")

    def close_dialogs(self):
        """Those that a failed test left open, by ending their plug-ins. An engine that is kept warm ends alone."""
        for engine in engines(self.gimp):
            with suppress(psutil.Error):
                (engine if engine.parent() in self.gimp.residents else engine.parent()).kill()
        while self.gimp.unanswered:
            self.gimp.reply()

    def press(self, title, *keys):
        """Type into the window whose title matches, once it is there."""
        window = until(lambda: self.windows(title))[-1]
        self.xdotool("windowraise", window, "mousemove", "--window", window, 2, 2, "windowfocus", "--sync", window)
        self.xdotool("sleep", 0.3, "key", "--delay", 100, *keys)


def until(condition):
    for _ in range(PATIENCE):
        if outcome := condition():
            return outcome
        time.sleep(0.1)
    raise AssertionError("It never happened.")


def engines(host):
    """The engine processes that this host has started."""
    found = []
    for process in psutil.Process(host.process.pid).children(recursive=True):
        with suppress(psutil.Error):
            found += [process] * ("texsynth_gimp.engine" in process.cmdline())
    return found
