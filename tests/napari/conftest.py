"""A real viewer on a real or virtual screen, and a user who works it with the mouse."""

import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

PLUGIN = "napari-texsynth"
PATIENCE = 300_000  # ms; the first run of a job compiles its kernels


@pytest.fixture(scope="session")
def qapp_args():
    """pytest-qt asks for this just before it starts Qt, which is the moment to provide a screen."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        if not shutil.which("Xvfb"):
            pytest.fail("The napari tests need a display or Xvfb. `make test` installs it.", pytrace=False)
        # It picks a free display, and ends with its last client: ended any sooner, it would take Qt with it.
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x1000x24", "-nolisten", "tcp", "-terminate"]
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        os.environ["DISPLAY"] = ":" + server.stdout.readline().strip()
    return ["texsynth-tests"]


@pytest.fixture(scope="session", autouse=True)
def own_settings(tmp_path_factory):
    """Leave the developer's napari settings alone, even if an earlier test has loaded them."""
    from napari import settings

    settings._SETTINGS = None
    own = settings.get_settings(path=tmp_path_factory.mktemp("napari") / "settings.yaml")
    if hasattr(own.experimental, "triangulation_backend"):  # whose default spends longer compiling than all tests take
        own.experimental.triangulation_backend = "pure_python"


@pytest.fixture(scope="session")
def shared_viewer(qapp):
    """One window serves all tests, since it takes longer to open than they take to run."""

    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1200, 900)
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(shared_viewer, qtbot):
    from napari_texsynth.internals import claim_context

    yield shared_viewer
    shared_viewer.window.remove_dock_widget("all")
    claim_context(shared_viewer)
    shared_viewer.layers.clear()
    shared_viewer.dims.ndisplay = 2
    shared_viewer.dims.order = tuple(range(shared_viewer.dims.ndim))
    qtbot.waitUntil(lambda: not job_threads(), timeout=PATIENCE)


@pytest.fixture
def user(viewer, qtbot):
    from napari.utils.notifications import notification_manager

    person = User(viewer, qtbot)
    notification_manager.notification_ready.connect(person.notice)
    yield person
    notification_manager.notification_ready.disconnect(person.notice)
    assert person.notices == [], "a test takes away the notifications that it expects"


def job_threads():
    return [thread for thread in threading.enumerate() if thread.name == "texsynth job"]


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot, self.notices = viewer, qtbot, []

    def notice(self, notification):
        if str(notification.severity) == "error":
            self.notices.append(notification.message)

    def open(self, name):
        """Open a widget as the Plugins menu does."""
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, name)
        self.qtbot.waitUntil(self.widget.isVisible)
        return self.widget

    def press(self, control):
        from napari_texsynth.widgets.controls import Section

        for section in self.widget.findChildren(Section):
            if section.isAncestorOf(control.native):
                section.unfold()
        self.qtbot.wait(1)
        assert control.native.isVisible(), "it is hidden"
        assert control.native.isEnabled(), self.status
        control.native.click()

    def run(self):
        self.wait()
        self.press(self.widget.runner.run)
        self.wait()

    def wait(self, condition=None):
        self.qtbot.waitUntil(condition or (lambda: not self.widget.busy), timeout=PATIENCE)

    def wait_for_threads(self):
        self.wait(lambda: not job_threads())

    @property
    def camera(self):
        return getattr(self.viewer, "scene", self.viewer).camera

    @property
    def status(self):
        return self.widget.runner.status.text()

    @property
    def obstacle(self):
        """The reason shown beside a disabled Run button."""
        self.wait()
        assert not self.widget.runner.run.enabled
        return self.status

    def data(self, name):
        return np.asarray(self.viewer.layers[name].data)

    def pasted(self):
        """Press "Copy Python call", and run what it copied."""
        from qtpy.QtWidgets import QApplication

        self.press(self.widget.runner.copy)
        console = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), console)
        return console["result"]

    def drag(self, *points):
        """Press, move and release on the canvas, at these world coordinates."""
        self._mouse("MouseButtonPress", points[0], held=True)
        for point in points[1:]:
            self._mouse("MouseMove", point, held=True)
        self._mouse("MouseButtonRelease", points[-1], held=False)

    def click(self, point):
        self.drag(point)

    def point_at(self, point):
        self._mouse("MouseMove", point, held=False)

    def _mouse(self, kind, point, held):
        from qtpy.QtCore import QEvent, QPointF, Qt
        from qtpy.QtGui import QMouseEvent
        from qtpy.QtWidgets import QApplication

        self.qtbot.wait(30)  # napari drops moves that come too fast
        canvas, camera = self.viewer.window._qt_viewer.canvas.native, self.camera
        down, across = (np.array(point) - camera.center[-2:]) * camera.zoom
        place = QPointF(canvas.width() / 2 + across, canvas.height() / 2 + down)
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        buttons = (none if kind == "MouseMove" else left, left if held else none)
        event = QMouseEvent(
            QEvent.Type[kind], place, canvas.mapToGlobal(place), *buttons, Qt.KeyboardModifier.NoModifier
        )
        QApplication.sendEvent(canvas, event)
        self.qtbot.wait(30)
