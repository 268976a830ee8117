"""Opening a filter's dialog on a desktop, and reading its preview off the screen."""

import time

import cv2
import numpy as np
import psutil
from scipy import ndimage

from gimp.hosts import engines, until
from gimp.scenes import same
from texsynth_gimp.procedures import PROCEDURES

HEAL = "^Heal Selection$"


def key_of(procedure, argument):
    (label,) = (one["label"] for one in PROCEDURES[procedure].described()["arguments"] if one["name"] == argument)
    return "alt+" + label.partition("_")[2][0].lower()


def open_dialog(desktop, image, procedure="heal-selection", **request):
    desktop.gimp.send("run", **image.request(procedure, **request), mode="INTERACTIVE")


def grown(mask):
    """As the dialog grows a selection by default."""
    return ndimage.distance_transform_edt(~mask) <= 2


def is_idle(*processes):
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    time.sleep(1)
    return sum(sum(process.cpu_times()[:2]) for process in processes) < before + 0.02


def wait_until_idle(desktop):
    """The dialog's engine, once nothing is left to compute or to draw."""
    (engine,) = until(lambda: engines(desktop.gimp))
    until(lambda: is_idle(engine, engine.parent(), psutil.Process(desktop.gimp.process.pid)))
    return engine


def find(desktop, pixels, title=HEAL, where=None):
    """The corner, as x and y, at which the dialog shows exactly these pixels, or those of them that are marked."""
    screen, pixels = desktop.screenshot(title), np.ascontiguousarray(pixels)
    mask = None if where is None else where.astype(np.uint8)
    differences = cv2.matchTemplate(screen, pixels, cv2.TM_SQDIFF, mask=mask)
    y, x = np.unravel_index(differences.argmin(), differences.shape)
    shown, counted = screen[y : y + len(pixels), x : x + pixels.shape[1]], ... if where is None else where
    return (int(x), int(y)) if same(shown[counted], pixels[counted]) else None


def wait_for_preview(desktop, pixels, title=HEAL, where=None):
    return until(lambda: find(desktop, pixels, title, where))


def mouse(desktop, x, y, *actions, title=HEAL):
    """Go to a place in the dialog, and do what xdotool is told there."""
    desktop.xdotool("mousemove", "--window", desktop.windows(title)[-1], x, y, *actions)
