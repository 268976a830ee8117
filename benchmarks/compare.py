"""Run contenders side by side on one task and print their mean scores and total time."""

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import cases
import contenders
import cv2
import metrics
import numpy as np
from PIL import Image


def run(
    contender: Callable[..., np.ndarray], todo: list[cases.Case], compiles: bool
) -> tuple[list[np.ndarray], list[float]]:
    def call(case: cases.Case) -> np.ndarray:
        return contender(**{k: v.copy() if isinstance(v, np.ndarray) else v for k, v in case.inputs.items()})

    # Imports and compilation are not timed. Each kind of case may be the first to need a kernel.
    for case in todo if compiles else todo[:1]:
        call(case)
    outputs, seconds = [], []
    for case in todo:
        start = time.perf_counter()
        outputs.append(call(case))
        seconds.append(time.perf_counter() - start)
    return outputs, seconds


def save_sheets(folder: Path, todo: list[cases.Case], outputs: dict[str, list[np.ndarray]]) -> None:
    """One strip a case: the truth, then each contender, cut to the mask where there is one."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, case in enumerate(todo):
        panels = {"truth": case.truth, **{name: images[index] for name, images in outputs.items()}}
        if "mask" in case.inputs:
            rows, cols = np.nonzero(case.inputs["mask"])
            box = np.s_[max(rows.min() - 40, 0) : rows.max() + 40, max(cols.min() - 40, 0) : cols.max() + 40]
            panels = {name: image[box] for name, image in {"input": case.inputs["image"], **panels}.items()}
        height = max(image.shape[0] for image in panels.values())
        strip = []
        for name, image in panels.items():
            panel = np.pad(image, ((16, height - image.shape[0]), (0, 4), (0, 0)))
            strip.append(cv2.putText(panel, name, (2, 12), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (255, 255, 255)))
        Image.fromarray(np.hstack(strip)).save(folder / f"{case.name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=contenders.PEERS)
    parser.add_argument("names", nargs="*", help="peers, texsynth, texsynth:METHOD or texsynth:QUALITY (default: all)")
    parser.add_argument("--pictures", type=Path, help="a folder of your own (default: scikit-image's samples)")
    parser.add_argument("--only", default="", help="only the cases whose name holds this")
    parser.add_argument("--sheets", type=Path, help="folder for side-by-side pictures")
    parser.add_argument("--json", type=Path, help="file for the scores of every case")
    args = parser.parse_args()

    if args.pictures and not args.pictures.is_dir():
        parser.error(f"{args.pictures} is not a folder")
    every = getattr(cases, args.task)(cases.pictures(args.task, args.pictures))
    todo = [case for case in every if args.only in case.name]
    if not todo:
        parser.error("there are no such pictures")
    peers, score = contenders.PEERS[args.task], getattr(metrics, args.task)
    outputs, scores = {}, {}
    for name in args.names or ["texsynth", *peers]:
        ours = name.startswith("texsynth")
        if not ours and name not in peers:
            parser.error(f"{name} is none of texsynth, {', '.join(peers)}")
        try:
            contender = contenders.product(args.task, name[9:]) if ours else peers[name]
            outputs[name], seconds = run(contender, todo, compiles=ours)
        except (ImportError, OSError, RuntimeError, subprocess.CalledProcessError) as error:
            print(f"{name:24} did not run: {error}", flush=True)
            continue
        rows = [
            score(case, output) | {"seconds": s} for case, output, s in zip(todo, outputs[name], seconds, strict=True)
        ]
        scores[name] = {case.name: row for case, row in zip(todo, rows, strict=True)}
        means = "  ".join(f"{key} {np.mean([row[key] for row in rows]):6.2f}" for key in rows[0] if key != "seconds")
        print(f"{name:24} {means}  seconds {sum(seconds):7.2f}", flush=True)
    if args.json:
        args.json.write_text(json.dumps(scores, indent=1))
    if args.sheets:
        save_sheets(args.sheets, todo, outputs)


if __name__ == "__main__":
    main()
