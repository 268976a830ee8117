"""Green spots on a red picture, which can be found on the screen, and a hand that heals them."""

from itertools import groupby

import numpy as np
from scipy import ndimage

from gimp.hosts import HEAL_KEY, SCREEN, until
from gimp.scenes import photo

MAIN = "GIMP$"
SPOT, SPACING, ACROSS = 10, 64, 5  # pixels, pixels, and spots in a row
CORNER = SCREEN[1] - 1, SCREEN[0] - 1  # outside GIMP's window
GREEN = 0, 255, 0
PAUSE = "sleep", 0.05  # between the five steps of a drag


def reddish(shape):
    return (photo(shape=shape) * [0.6, 0.3, 0.3] + [100, 0, 0]).astype(np.uint8)


def spotted(count):
    pixels = reddish((SPACING * -(-count // ACROSS) + SPACING, SPACING * ACROSS + SPACING))
    for index in range(count):
        top, left = (SPACING * (place + 1) - SPOT // 2 for place in divmod(index, ACROSS))
        pixels[top : top + SPOT, left : left + SPOT] = GREEN
    return pixels


def is_green(pixels):
    """Even under Quick Mask's red."""
    return (pixels[..., 1] > 120) & (pixels[..., 2] < 8) & (pixels[..., 0] < 200)


def spots_in(pixels):
    """The middles of the spots as `(x, y)`, in reading order."""
    labels, _ = ndimage.label(ndimage.binary_opening(is_green(pixels)))
    boxes = ndimage.find_objects(labels)
    return [((columns.start + columns.stop) // 2, (rows.start + rows.stop) // 2) for rows, columns in boxes]


class Retoucher:
    def __init__(self, desktop, image, count):
        """Waits for that many spots to show at 100%, and takes the rectangle tool."""
        self.desktop, self.image = desktop, image

        def shown():
            self.take("1")
            spots = spots_in(desktop.screen)
            return len(spots) == count and spots[1][0] - spots[0][0] == SPACING and spots

        def selects():
            """GIMP 3.2 knows no mouse until a window with an image has gained the focus."""
            desktop.xdotool("mousemove", *CORNER, "search", "--maxdepth", 0, "--name", "", "windowfocus", "sleep", 0.5)
            self.take("r")
            self.do_patiently(self.select(count - 1))
            return image.do("is_selected")

        self.spots = until(shown)
        until(selects)
        self.take("ctrl+shift+a")
        until(lambda: not image.do("is_selected"))

    def take(self, *keys):
        self.desktop.press(MAIN, *keys)

    def take_brush(self):
        """Turn Quick Mask on, and take the pencil with white. Its 51 pixels fit between two spots."""
        self.take("shift+q", "n", "d", "x")

    def is_healed(self, index):
        x, y = self.spots[index]
        return not is_green(self.desktop.screen[y - 3 : y + 3, x - 3 : x + 3]).any()

    def select(self, index):
        """xdotool's words for a drag around a spot."""
        x, y = self.spots[index]
        return self._drag(x - SPOT, y - SPOT, x + SPOT, y + SPOT)

    def paint(self, index):
        x, y = self.spots[index]
        return self._drag(x - 2, y, x + 2, y)

    def do(self, *gestures):
        """At a hand's pace, whether or not GIMP keeps up."""
        self.desktop.xdotool(*(word for gesture in gestures for word in gesture))

    def do_patiently(self, *gestures):
        """GIMP drops a drag that begins and ends while it is stalled, so here it must answer after every step."""
        words = [word for gesture in gestures for word in gesture]
        for is_pause, step in groupby(words, lambda word: word in PAUSE):
            if not is_pause:
                self.do(step, PAUSE)
                self.image.do("is_selected")

    key = "key", HEAL_KEY

    @staticmethod
    def _drag(left, top, right, bottom):
        start = "mousemove", left, top, *PAUSE, "mousedown", 1, *PAUSE
        middle = "mousemove", (left + right) // 2, (top + bottom) // 2, *PAUSE
        return *start, *middle, "mousemove", right, bottom, *PAUSE, "mouseup", 1
