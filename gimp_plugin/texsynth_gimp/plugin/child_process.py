"""Starting the engine as a child process, talking to it and ending it."""

# mypy: allow-untyped-defs
# ruff: noqa: B904, SIM105, SIM115, UP004, UP024, UP031
import json
import os
import subprocess
import sys
import tempfile

from . import wire
from .failures import Failure, text, unexpected

RECORD = "installation.json"
FLATPAK_PERMISSION = "flatpak override --user --talk-name=org.freedesktop.Flatpak org.gimp.GIMP"
BUNDLED_PYTHON = "ts-runtime"  # an archive's folder for the engine's Python; short, as Windows limits a path's length
UNPACK_AGAIN = "Close GIMP, delete the plug-in's folder, and unpack the download again."
_GIMPS_OWN = ("PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_")
_NO_CONSOLE = 0x08000000  # Windows' CREATE_NO_WINDOW


def read_record(folder):
    """What the installer wrote: the engine's Python, the procedures and the list of our files."""
    with open(os.path.join(folder, RECORD), "rb") as file:
        record = json.loads(file.read().decode("ascii"))
    if not os.path.isabs(record["python"]) and is_bundled(record["python"]):  # so that the folder can be moved
        record["python"] = os.path.join(folder, *record["python"].split("/"))
    return record


def is_bundled(python):
    """Whether this Python came with the plug-in, to someone who may have no terminal and no pip."""
    return BUNDLED_PYTHON in python.replace("\\", "/").split("/")[-3:]


class Engine(object):
    """The child process. It ends with the `with` block, or by itself if this process is killed."""

    def __init__(self, python):
        self._python = python
        self._start()

    def _start(self):
        self._log = tempfile.TemporaryFile()
        try:
            self._process = subprocess.Popen(
                command(self._python, in_flatpak()),
                bufsize=-1,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=dict(clean_environment(os.environ), PYTHONIOENCODING="utf-8"),  # as its log is read
                creationflags=_NO_CONSOLE if os.name == "nt" else 0,
            )
        except OSError as error:
            self._log.close()
            raise self._failure("cannot be started", text(error.strerror))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in (self._process.stdin.close, self._process.stdout.close, self._process.kill):
            try:
                end()
            except (IOError, OSError):
                pass  # it has gone already
        self._process.wait()
        self._log.close()

    def restart_if_stopped(self):
        if self._process.poll() is not None:
            self.__exit__()
            self._start()

    def kill(self):
        """From any thread: whoever waits in `receive` gets a `Failure`."""
        self._process.kill()

    def send(self, message, blocks=()):
        try:
            wire.send(self._process.stdin, dict(message, protocol=wire.PROTOCOL), blocks)
        except (IOError, OSError):
            pass  # `receive` says why

    def receive(self):
        try:
            message, blocks = wire.receive(self._process.stdout)
        except EOFError:
            raise self._stopped()
        if "traceback" in message:
            raise unexpected(message["text"], message["traceback"])
        if message["type"] == "error":
            raise Failure(message["text"])
        return message, blocks

    def _stopped(self):
        status = self._process.wait()
        self._log.seek(0)
        output = text(self._log.read()).strip()
        has_failed = status == wire.FAILED if wire.STARTED in output else status > 0
        if output and has_failed:  # what precedes a kill or a crash is not its cause
            return self._failure("stopped", output.splitlines()[-1].rstrip(".") + ".", output)
        return self._failure("stopped", "It ended with status %d, perhaps for lack of memory." % status, output)

    def _failure(self, what, cause, details=None):
        advice = "Run 'texsynth gimp check' in a terminal; if texsynth has moved, run 'texsynth gimp install' again."
        if is_bundled(self._python):
            advice = "Choose Filters > Texture Synthesis > About and Check, which looks for the cause."
        elif in_flatpak():
            advice += " A Flatpak GIMP also needs this, once: " + FLATPAK_PERMISSION
        return Failure("The texsynth engine (%s) %s:\n%s\n%s" % (self._python, what, cause, advice), cause, details)


def in_flatpak():
    return os.path.exists("/.flatpak-info")


def command(python, flatpak):
    if is_bundled(python):  # it runs inside a sandbox too; -I keeps the user's own libraries from it
        return [python, "-I", "-B", "-X", "utf8", "-m", "texsynth_gimp.engine"]
    if not isinstance(python, str):  # Python 2 starts programs by their bytes
        python = python.encode("mbcs" if os.name == "nt" else "utf-8")
    outside = ["flatpak-spawn", "--host", "--watch-bus"] if flatpak else []
    # -P keeps the current folder, which may hold the plug-in's own texsynth.py, off the import path.
    return outside + [python, "-P", "-m", "texsynth_gimp.engine"]  # noqa: RUF005


def clean_environment(environment):
    """Without the settings that point at GIMP's own Python and libraries."""
    clean = {name: value for name, value in environment.items() if not name.upper().startswith(_GIMPS_OWN)}
    if sys.platform == "darwin":  # GIMP points it at a folder of its own, where no kernel or model would be found
        clean.pop("XDG_CACHE_HOME", None)
    if "PATH" in clean:
        folders = clean["PATH"].split(os.pathsep)
        clean["PATH"] = os.pathsep.join(folder for folder in folders if "gimp" not in folder.lower())
    return clean
