"""Make the picture for gimp.md: Heal Selection's dialog in real GIMP, on scikit-image's rocket (SpaceX, public domain).

Usage: python docs/make_gimp_screenshot.py    (after .ci/gimp-setup 3.2)
"""

import sys
from pathlib import Path

from make_pictures import DOCS, inputs
from PIL import Image

sys.path.insert(0, str(DOCS.parent / "tests"))

from gimp import hosts
from gimp.dialogs import HEAL, mouse, open_dialog, wait_until_idle

STROKE = [(334, 150), (334, 230), (334, 310)]  # down the rocket, in the dialog


def main() -> None:
    pictures = inputs()
    tower = pictures["towers.png"].copy()
    tower[:, :320] = 0
    with hosts.desktop("3.2") as desktop:
        image = desktop.gimp.open(pictures["rocket.png"], selection=tower)
        open_dialog(desktop, image)
        for key in ("alt+w", "alt+t", "alt+p"):
            desktop.press(HEAL, key)
            wait_until_idle(desktop)
        mouse(desktop, *STROKE[0], "mousedown", 1)
        for point in STROKE[1:]:
            mouse(desktop, *point)
        desktop.xdotool("mouseup", 1)
        wait_until_idle(desktop)
        Image.fromarray(desktop.screenshot(HEAL)).save(Path(DOCS, "images", "gimp-heal-selection.png"), optimize=True)
        desktop.close_dialogs()


if __name__ == "__main__":
    main()
