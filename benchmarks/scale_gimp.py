"""How long Heal Selection takes on a 50-megapixel photograph in real GIMP 3.

The time runs from GIMP's call of the procedure to its return, as for Repeat Last: it includes starting the plug-in and
the engine. Usage: python benchmarks/scale_gimp.py [MEGAPIXELS]    (after .ci/gimp-setup)
"""

import statistics
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from gimp import hosts
from gimp.scenes import photo

SPECK, RUNS = 24, 3
CASES = [
    ("one speck, 8-bit", "uint8", 1, {}),
    ("one speck, 16-bit", "uint16", 1, {}),
    ("one speck, all visible layers onto a new one", "uint8", 1, {"sample_merged": True, "new_layer": True}),
    ("30 scattered specks, 8-bit", "uint8", 30, {}),
]


def processor_seconds(gimp: hosts.Host) -> float:
    """Of GIMP and of the plug-ins and engines that have ended."""
    process, last = psutil.Process(gimp.process.pid), -1.0
    while (now := sum(process.cpu_times()[:4])) > last + 0.02:  # until GIMP has drawn the image and collected them
        last = now
        time.sleep(1)
    return now


def heal(image: hosts.Image, values: dict[str, bool]) -> tuple[float, float, int]:
    """Seconds on the clock and on the processor, and the engine's peak memory."""
    gimp, done, peak = image.host, threading.Event(), [0]

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                peak.extend(engine.memory_info().rss for engine in hosts.engines(gimp))

    threading.Thread(target=watch, daemon=True).start()
    before = processor_seconds(gimp)
    outcome = gimp.ask("run", **image.request("heal-selection", **values))
    done.set()
    if "error" in outcome:
        sys.exit(outcome["error"])
    return outcome["seconds"], processor_seconds(gimp) - before, max(peak)


def main(megapixels: float) -> None:
    height = round((megapixels * 1e6 / 1.5) ** 0.5)
    size, rng = (round(height * 1.5), height), np.random.default_rng(0)
    print(f"{size[0]}×{size[1]} pixels, specks of {SPECK}, median of {RUNS} runs")
    with hosts.gimp3() as gimp:
        for name, dtype, count, values in CASES:
            image = gimp.open({"name": "photo", "pixels": photo(dtype, shape=(512, 512)), "fill": True}, size=size)
            runs = []
            for _ in range(RUNS + 1):
                corners = rng.integers(0, np.array(size) - SPECK, (count, 2)).tolist()
                gimp.ask("select", image=image.number, boxes=[[*corner, SPECK, SPECK] for corner in corners])
                runs.append(heal(image, values))
            seconds, processor, memory = map(statistics.median, zip(*runs[1:], strict=True))  # the first may compile
            print(
                f"{name}: {seconds:.2f} s ({processor:.2f} s of CPU), the engine at {memory / 1e6:.0f} MB", flush=True
            )
            gimp.ask("close_all")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 50)
