"""Jobs whose truth is known and whose result gets measured: series, second shots, labels, counts and error bars."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from cases import _mask, _rng, pictures
from scipy import ndimage, stats

import texsynth

NOISE = 2.0
FRAMES, SIDE = 24, 160
Rows = Iterator[tuple[str, dict[str, float]]]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def _disc(shape: tuple[int, ...], centre: np.ndarray, radius: float) -> np.ndarray:
    return np.hypot(*(np.indices(shape) - np.reshape(centre, (2, 1, 1)))) <= radius


def _greys(folder: Path | None) -> Iterator[tuple[str, np.ndarray]]:
    for name, picture in pictures("defects", folder):
        yield name, cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY).astype(np.float32)


def movie(scene: np.ndarray, kind: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Frames that bleach, and their mask: dust on a drifting or a deforming scene, or a bubble over a still one."""
    scene, steps = ndimage.gaussian_filter(scene, 0.8), np.arange(FRAMES)
    path = rng.normal(0, 0.2 if kind == "bubble" else 1.5, (FRAMES, 2)).cumsum(0)
    if kind != "bubble":
        path += np.outer(steps - FRAMES / 2, (1.1, 1.9))
    bend = ndimage.gaussian_filter(rng.normal(size=(2, SIDE, SIDE)), (0, 30, 30))
    bend *= (0.25 if kind == "flow" else 0) / bend.std()
    grid = np.indices((SIDE, SIDE)) + (np.reshape(scene.shape, (2, 1, 1)) - SIDE) / 2
    clean = [0.99**t * ndimage.map_coordinates(scene, grid + path[t, :, None, None] + t * bend) for t in steps]
    discs = [((80, 10 + 6 * t), 20) if kind == "bubble" else ((80, 80), 12) for t in steps]
    frames = np.float32(clean + rng.normal(0, NOISE, (FRAMES, SIDE, SIDE)))
    return frames, np.stack([_disc((SIDE, SIDE), *disc) for disc in discs])


def series(folder: Path | None) -> Rows:
    """The error is a multiple of the difference between two exposures, so about 1 is a full recovery."""
    for index, (name, scene) in enumerate(_greys(folder)):
        kind = ("drift", "bubble", "flow")[index % 3]
        truth, mask = movie(scene, kind, _rng(name))
        result = texsynth.inpaint(truth * ~mask, mask, time_axis=0)
        fine = [(frames - ndimage.median_filter(frames, (1, 3, 3)))[mask] for frames in (result.image, truth)]
        yield (
            f"{name}-{kind}",
            {
                "error": _rms((result.image - truth)[mask]) / (NOISE * 2**0.5),
                "noise": _rms(fine[0]) / _rms(fine[1]),
                "recovered": float(result.recovered[mask].mean()),
            },
        )


def second_shot(photo: np.ndarray, mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The scene from a hand-held camera: tilted, bent by the lens, lit otherwise, and with its own passer-by."""
    rows, columns = mask.shape
    corners = np.float32([(0, 0), (columns, 0), (columns, rows), (0, rows)])
    moved = corners + np.float32(rng.uniform(-0.04, 0.04, (4, 2)) + rng.uniform(-0.04, 0.04, 2)) * rows
    other = photo.copy()
    other[np.roll(mask, columns // 3, 1) & ~ndimage.maximum_filter(mask, 15)] = (200, 30, 40)
    other = cv2.warpPerspective(
        other, cv2.getPerspectiveTransform(corners, moved), (columns, rows), flags=cv2.INTER_CUBIC
    )
    y, x = np.indices(mask.shape, np.float32) - np.float32([rows, columns])[:, None, None] / 2
    bulge = 1 + 0.012 * (x * x + y * y) / (columns / 2) ** 2
    other = cv2.remap(other, x * bulge + columns / 2, y * bulge + rows / 2, cv2.INTER_CUBIC)
    lit = 255 * (other / 255) ** rng.uniform(0.9, 1.1) * rng.uniform(0.78, 0.95, 3)
    return (lit + rng.normal(0, 1, lit.shape)).clip(0, 255).round().astype(np.uint8)


def shots(folder: Path | None) -> Rows:
    """psnr: of an object's place, filled from a second shot."""
    for name, photo in pictures("camera", folder):
        mask = _mask("object", photo.shape[:2], _rng(name))
        other = texsynth.Source(second_shot(photo, mask, _rng(name)), same_scene=True)
        result = texsynth.inpaint(photo * ~mask[..., None], mask, sources=[other])
        error = _rms(result.image[mask] - photo[mask].astype(float))
        yield name, {"psnr": 20 * np.log10(255 / error), "recovered": float(result.recovered[mask].mean())}


def _boundary(labels: np.ndarray, mask: np.ndarray) -> int:
    return int(((np.roll(labels, 1, 0) != labels) | (np.roll(labels, 1, 1) != labels))[mask].sum())


def labels(_: Path | None) -> Rows:
    """Nine holes, pooled. `fraction` is the points by which the worst phase's share is off the sample's."""
    samples = {}
    for name, share in {"equal": (0, 0, 0), "unequal": (0.6, 0, -0.6, 0), "pores": (1, 0)}.items():
        fields = ndimage.gaussian_filter(_rng(name).normal(size=(len(share), 384, 384)), (0, 3, 3))
        samples[name] = np.uint8((fields / fields.std() + np.reshape(share, (-1, 1, 1))).argmax(0) + 1)
    for name, truth in samples.items():
        values, shares, lengths, invented = np.unique(truth), 0, 0, 0
        for top, left in np.indices((3, 3)).reshape(2, -1).T * 112 + 32:
            mask = np.zeros(truth.shape, bool)
            mask[top : top + 96, left : left + 96] = True
            pair = texsynth.inpaint(np.where(mask, values[0], truth), mask, labels=True).image, truth
            shares += np.array([np.mean(pair[0][mask] == value) - np.mean(truth == value) for value in values])
            lengths += np.array([_boundary(one, mask) for one in pair])
            invented += np.count_nonzero(~np.isin(pair[0], values))
        fraction = 100 * np.abs(shares).max() / 9
        yield name, {"fraction": float(fraction), "boundary": float(lengths[0] / lengths[1]), "invented": invented}


def channel(folder: Path | None) -> Rows:
    """Green is cut out of a colour picture. `regression` predicts it from red and blue, over the whole picture."""
    for name, photo in pictures("defects", folder):
        if (photo[..., 0] == photo[..., 1]).all():
            continue
        hole = _mask("object", photo.shape[:2], _rng(name))
        mask = hole[..., None] & (False, True, False)
        others = np.dstack([photo[..., ::2], np.ones(hole.shape)])
        fills = {
            "psnr": texsynth.inpaint(photo * ~mask, mask, per_channel=True).image[mask],
            "regression": others[hole] @ np.linalg.lstsq(others[~hole], photo[~hole, 1])[0],
        }
        yield name, {key: 20 * np.log10(255 / _rms(fill - photo[mask].astype(float))) for key, fill in fills.items()}


def counts(_: Path | None) -> Rows:
    """Photon counts. bias: of the mean, in percent, without its sign. variance: 1 is right."""
    mask = np.kron(np.ones((10, 10), bool), np.pad(np.ones((24, 24), bool), 24))
    for rate in (0.3, 1, 3, 30):
        frame = _rng(str(rate)).poisson(rate, mask.shape).astype(np.uint16)
        filled = texsynth.inpaint(frame * ~mask, mask).image[mask]
        yield (
            f"{rate} photons",
            {"bias": float(100 * abs(filled.mean() / rate - 1)), "variance": float(filled.var() / rate)},
        )


def trust(folder: Path | None) -> Rows:
    """The 90% interval's cover, its width's rank correlation with the error, and the foretold error over the true."""
    for name, truth in _greys(folder):
        rng = _rng(name)
        spots = [_disc(truth.shape, rng.uniform(0.1, 0.9, 2) * truth.shape, rng.uniform(4, 12)) for _ in range(25)]
        mask = np.any(spots, axis=0)
        validation = texsynth.validate(truth * ~mask, mask)
        low, high = (bound[mask] for bound in validation.interval(0.9))
        error = (validation.result.image - truth)[mask]
        yield (
            name,
            {
                "cover": float(np.mean((low <= truth[mask]) & (truth[mask] <= high))),
                "rank": float(stats.spearmanr(high - low, np.abs(error))[0]),
                "rms": float(np.mean(validation.rms_error)) / _rms(error),
            },
        )


def main() -> None:
    tasks = {task.__name__: task for task in (series, shots, channel, labels, counts, trust)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("--pictures", type=Path, help="a folder of your own (default: scikit-image's samples)")
    args = parser.parse_args()

    if not next(tasks[args.task](args.pictures), None):  # this also compiles
        parser.error("there are no pictures that suit the task")
    rows, start = {}, time.perf_counter()
    for name, row in tasks[args.task](args.pictures):
        rows[name] = row
        print(f"{name:32}", "  ".join(f"{key} {value:6.2f}" for key, value in row.items()), flush=True)
    means = "  ".join(f"{key} {np.mean([row[key] for row in rows.values()]):6.2f}" for key in row)
    print(f"{'mean':32} {means}  seconds {time.perf_counter() - start:.1f}")


if __name__ == "__main__":
    main()
