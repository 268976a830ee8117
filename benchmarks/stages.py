#!/usr/bin/env python3
"""What each stage of the default fill is worth: its scores with one stage left out, as a Markdown table."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import get_args

import cases
import metrics
import numpy as np

import texsynth
from texsynth.inpainting.patchmatch.effort import EFFORTS, Stage


def filled(todo: list[cases.Case]) -> Iterator[tuple[cases.Case, np.ndarray]]:
    for case in todo:
        yield case, texsynth.inpaint(**case.inputs, channel_axis=-1, threads=1).image


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stages", nargs="*", help=f"by default, each of: {', '.join(get_args(Stage))}")
    parser.add_argument("--pictures", type=Path, help="a folder of pictures to use instead of the samples")
    args = parser.parse_args()
    if unknown := set(args.stages) - set(get_args(Stage)):
        parser.error(f"there is no stage {unknown.pop()!r}")

    objects = [case for case in cases.inpaint(cases.pictures("inpaint", args.pictures)) if "scratch" not in case.name]
    halved = ((name, picture[::2, ::2].copy()) for name, picture in cases.pictures("smooth", None))
    skies = list(cases.smooth(halved))
    large = list(cases.camera(cases.pictures("camera", args.pictures)))
    whole = EFFORTS["balanced"]
    print("| left out | perceptual | smudge | grain | PSNR | large holes | crease |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for stage in [None, *(args.stages or get_args(Stage))]:
        EFFORTS["balanced"] = replace(whole, left_out=frozenset([stage] if stage else []))
        scores = [metrics.inpaint(case, fill) for case, fill in filled(objects)]
        means = [np.mean([score[key] for score in scores]) for key in ("perceptual", "smudge", "grain", "psnr")]
        in_large = np.mean([metrics.inpaint(case, fill)["perceptual"] for case, fill in filled(large)])
        crease = np.mean([metrics.smooth(case, fill)["crease"] for case, fill in filled(skies)])
        print(
            "| {} | {:.1f} | {:.2f} | {:.2f} | {:.1f} | {:.1f} | {:.2f} |".format(
                stage or "nothing", *means, in_large, crease
            ),
            flush=True,
        )


if __name__ == "__main__":
    main()
