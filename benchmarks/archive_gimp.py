"""How long the first heal takes from the Linux archive, freshly unpacked into a new profile of real GIMP 3.

The time runs from GIMP's call of the procedure to its return, so it includes starting the plug-in and the engine.
Usage: python benchmarks/archive_gimp.py    (after .ci/gimp-setup and make bundle)
"""

import shutil
import sys
from pathlib import Path

from skimage import data

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from bundle_builder.assembly import archive_name
from bundle_builder.systems import LINUX, PROJECT
from gimp import hosts
from texsynth_gimp.profiles import Profile

HOLE = [60, 300, 64, 64]


def unpack(profile: Profile) -> None:
    shutil.unpack_archive(PROJECT / "dist" / (archive_name(LINUX) + LINUX.suffix), profile.plug_ins)


def main() -> None:
    with hosts.gimp3(install=unpack, alone=True) as gimp:
        for name in ("first", "second"):
            image = gimp.open(data.coffee())
            image.do("select", boxes=[HOLE])
            outcome = gimp.ask("run", **image.request("heal-selection"))
            if "error" in outcome:
                sys.exit(outcome["error"])
            print(f"The {name} heal of {HOLE[2]}×{HOLE[3]} pixels: {outcome['seconds']:.2f} s")


if __name__ == "__main__":
    main()
