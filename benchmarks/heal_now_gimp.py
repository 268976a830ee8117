"""Heal Selection Now at a retoucher's pace: twenty spots in 24 megapixels, half a second apart, in real GIMP.

A time runs from just before the key is sent until the spot has left the screen. The first key starts the engine.
Usage: python benchmarks/heal_now_gimp.py [3.0|3.2] [--pace SECONDS] [--case NAME]    (after .ci/gimp-setup)
"""

import argparse
import statistics
import sys
import threading
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from gimp import hosts
from gimp.retouching import MAIN, Retoucher, reddish, spots_in, spotted

SIZE, SPOTS = (6000, 4000), 20
CASES = "in-place", "new-layer", "quick-mask"
PATIENCE = 10  # seconds after the last key, for each second of the pace


def open_photograph(desktop: hosts.Desktop) -> hosts.Image:
    image = desktop.gimp.open({"name": "photo", "pixels": reddish((512, 512)), "fill": True}, size=SIZE, show=True)
    patch = spotted(SPOTS)
    image.do("paste", pixels=patch, at=[(SIZE[0] - patch.shape[1]) // 2, (SIZE[1] - patch.shape[0]) // 2])
    return image


def processor_seconds(desktop: hosts.Desktop) -> float:
    """Of GIMP, its plug-ins and the engine."""
    gimp = psutil.Process(desktop.gimp.process.pid)
    return sum(sum(process.cpu_times()[:2]) for process in (gimp, *gimp.children(recursive=True)))


def wait_until_idle(desktop: hosts.Desktop) -> None:
    last = -1.0
    while (now := processor_seconds(desktop)) > last + 0.03:
        last = now
        time.sleep(0.5)


def retouch(desktop: hosts.Desktop, case: str, pace: float) -> str:
    image = open_photograph(desktop)
    desktop.gimp.ask("confirm", values={"new-layer": case == "new-layer"})
    hand = Retoucher(desktop, image, SPOTS)
    if case == "quick-mask":
        hand.take_brush()
    wait_until_idle(desktop)
    keys: dict[int, float] = {}
    healed: dict[int, float] = {}
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.005):
            for index in list(keys.keys() - healed.keys()):
                if hand.is_healed(index):
                    healed[index] = time.monotonic() - keys[index]

    threading.Thread(target=watch, daemon=True).start()
    start, before = time.monotonic(), processor_seconds(desktop)
    for index in range(SPOTS):
        time.sleep(max(start + index * pace - time.monotonic(), 0))
        hand.do(hand.paint(index) if case == "quick-mask" else hand.select(index))
        keys[index] = time.monotonic()
        hand.do(hand.key)
    deadline = time.monotonic() + PATIENCE * pace
    while len(healed) < SPOTS and time.monotonic() < deadline:
        time.sleep(0.1)
    done.set()
    busy = (processor_seconds(desktop) - before) / SPOTS
    left = len(spots_in(desktop.screen))
    hosts.until(lambda: not desktop.gimp.ask("queued"))
    desktop.gimp.ask("close_all")
    later = [seconds for index, seconds in healed.items() if index] or [float("nan")]
    return (
        f"{SPOTS - left} of {SPOTS} healed; from the second on, median {statistics.median(later):.2f} s, "
        f"most {max(later):.2f} s; {busy:.2f} s of CPU a spot\n    "
        + " ".join(f"{healed[index]:.2f}" if index in healed else "-" for index in range(SPOTS))
    )


def main(version: str, pace: float, cases: list[str]) -> None:
    with hosts.desktop(version) as desktop:
        small = desktop.gimp.open(spotted(2), show=True)
        small.do("select_rectangle", box=[54, 54, 20, 20])
        small.run("heal-selection-now")  # compiles, if need be, in an engine of its own
        window = hosts.until(lambda: desktop.windows(MAIN))[-1]
        desktop.gimp.ask("close_all")
        desktop.xdotool("windowsize", window, hosts.SCREEN[1] - 20, hosts.SCREEN[0] - 20)
        for case in cases:
            engine = "warm" if hosts.engines(desktop.gimp) else "cold"
            print(f"GIMP {version}, {case}, {engine} engine: {retouch(desktop, case, pace)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("version", nargs="?", default=hosts.VERSIONS[-1], choices=hosts.VERSIONS)
    parser.add_argument("--pace", type=float, default=0.5, help="seconds from one spot to the next")
    parser.add_argument("--case", action="append", choices=CASES)
    arguments = parser.parse_args()
    main(arguments.version, arguments.pace, arguments.case or list(CASES))
