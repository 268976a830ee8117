"""Make the picture for gimp.md: Heal Selection's dialog in real GIMP, on scikit-image's rocket (SpaceX, public domain).

Usage: python docs/make_gimp_screenshot.py    (after .ci/gimp-setup 3.2)
"""

import sys
import time
from pathlib import Path

import numpy as np
from make_pictures import DOCS, inputs
from PIL import Image

sys.path.insert(0, str(DOCS.parent / "tests"))

from gimp import hosts

DIALOG = "^Heal Selection$"
PREVIEW = np.s_[100:300, 100:400]


def main() -> None:
    pictures = inputs()
    tower = pictures["towers.png"].copy()
    tower[:, :320] = 0
    with hosts.desktop("3.2") as desktop:
        image = desktop.gimp.open(pictures["rocket.png"], selection=tower)
        desktop.gimp.send("run", **image.request("heal-selection"), mode="INTERACTIVE")
        hosts.until(lambda: np.ptp(desktop.screenshot(DIALOG)[PREVIEW], axis=-1).mean() > 10)  # no longer grey
        time.sleep(1)
        Image.fromarray(desktop.screenshot(DIALOG)).save(Path(DOCS, "images", "gimp-heal-selection.png"), optimize=True)
        desktop.close_dialogs()


if __name__ == "__main__":
    main()
