"""How long Heal Selection's preview takes in real GIMP, for a 300-pixel selection in 24 megapixels.

A time runs from GIMP's call of the procedure, or from the key for Another try, until that try is on the screen.
Usage: python benchmarks/preview_gimp.py [3.0|3.2]    (after .ci/gimp-setup)
"""

import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from skimage import data

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from gimp import hosts

SIZE, SELECTION, OPENINGS, TRIES = (6000, 4000), [2850, 1850, 300, 300], 3, 3
DIALOG = "^Heal Selection$"
MIDDLE = np.s_[196:260, 300:364]  # of the preview; with no window manager, a dialog opens in the screen's corner


def seconds_until(desktop: hosts.Desktop, start: float, is_new: Callable[[np.ndarray], bool]) -> float:
    while not is_new(middle(desktop)):
        time.sleep(0.01)
    return time.monotonic() - start


def middle(desktop: hosts.Desktop) -> np.ndarray:
    return np.array(desktop.screen[MIDDLE])


def is_healed(seen: np.ndarray) -> bool:
    return bool(seen[..., 0].mean() > seen[..., 2].mean() + 30)


def open_photograph(desktop: hosts.Desktop) -> hosts.Image:
    """scikit-image's gravel (CC0), made red, with a blue flaw. So a heal can be told from Before, and from a window."""
    tile = (np.tile(data.gravel(), (2, 2))[:1000, :1000, None] * [1.0, 0.6, 0.4]).astype(np.uint8)
    tile[:120, :120] = 0, 0, 255
    tile = np.roll(tile, (-60, -60), axis=(0, 1))  # to its corners, one of which is the selection's centre
    image = desktop.gimp.open({"name": "photo", "pixels": tile, "fill": True}, size=SIZE)
    image.do("select", boxes=[SELECTION])
    return image


def previews(desktop: hosts.Desktop, image: hosts.Image) -> list[float]:
    """The first preview of a dialog, and the later ones."""
    hosts.until(lambda: not is_healed(middle(desktop)))
    start = time.monotonic()
    desktop.gimp.send("run", **image.request("heal-selection"), mode="INTERACTIVE")
    seconds = [seconds_until(desktop, start, is_healed)]
    desktop.press(DIALOG, "shift")
    for _ in range(TRIES):
        time.sleep(0.3)
        old, start = middle(desktop), time.monotonic()
        desktop.xdotool("key", "alt+t")
        seconds.append(seconds_until(desktop, start, lambda seen, old=old: is_healed(seen) and (seen != old).any()))
    desktop.press(DIALOG, "Escape")
    desktop.gimp.reply()
    return seconds


def main(version: str) -> None:
    with hosts.desktop(version) as desktop:
        image = open_photograph(desktop)
        runs = [previews(desktop, image) for _ in range(OPENINGS + 1)][1:]  # the first may compile
    first, later = [run[0] for run in runs], [seconds for run in runs for seconds in run[1:]]
    print(f"GIMP {version}: first preview {statistics.median(first):.2f} s, later {statistics.median(later):.2f} s")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else hosts.VERSIONS[-1])
