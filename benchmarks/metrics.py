"""Scores for each task. DINOv2 is the judge, so the product must not use it."""

from functools import cache
from typing import Any

import cv2
import numpy as np
from cases import Case, reduce
from scipy import ndimage
from scipy.spatial import KDTree

TOKEN = 14  # DINOv2's patch side, in pixels
LAYERS = (3, 6, 9)


@cache
def _judge() -> Any:
    from transformers import AutoModel, logging

    logging.set_verbosity_error()
    logging.disable_progress_bar()
    return AutoModel.from_pretrained("facebook/dinov2-small").eval()


def _tokens(image: np.ndarray) -> np.ndarray:
    """Unit features on the token grid; a dot product is the mean cosine over LAYERS."""
    import torch

    rows, cols = image.shape[0] // TOKEN, image.shape[1] // TOKEN
    pixels = (image[: rows * TOKEN, : cols * TOKEN] / 255 - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
    with torch.inference_mode():
        batch = torch.from_numpy(pixels).float().permute(2, 0, 1)[None]
        states = _judge()(pixel_values=batch, output_hidden_states=True).hidden_states
        units = [torch.nn.functional.normalize(states[k][0, 1:], dim=1) for k in LAYERS]
    return (torch.cat(units, 1) / len(LAYERS) ** 0.5).numpy().reshape(rows, cols, -1)


def _perceptual(output: np.ndarray, truth: np.ndarray, mask: np.ndarray) -> float:
    """Cosine distance of features at the same place, x100, over the tokens that touch the mask."""
    rows, cols = np.nonzero(ndimage.maximum_filter(mask, 6 * TOKEN))
    box = np.s_[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
    output, truth, mask = output[box], truth[box], mask[box].astype(np.float32)
    if (scale := 560 / max(mask.shape)) < 1:
        output, truth, mask = (
            cv2.resize(a, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for a in (output, truth, mask)
        )
    distance = 1 - (_tokens(output) * _tokens(truth)).sum(-1)
    r, c = distance.shape
    touched = mask[: r * TOKEN, : c * TOKEN].reshape(r, TOKEN, c, TOKEN).any((1, 3))
    return float(100 * distance[touched].mean())


def _luma(image: np.ndarray) -> np.ndarray:
    return image @ np.array([65.481, 128.553, 24.966]) / 255 + 16


def _psnr(a: np.ndarray, b: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-2)))


def _fine(image: np.ndarray) -> np.ndarray:
    luma = _luma(image)
    return np.abs(luma - ndimage.gaussian_filter(luma, 1))


def _grain(output: np.ndarray, truth: np.ndarray) -> float:
    """Octaves between two amounts of fine detail: 0 is as crisp as the truth, blur and noise cost."""
    return float(abs(np.log2((output.mean() + 0.05) / (truth.mean() + 0.05))))


def _looks(image: np.ndarray) -> np.ndarray:
    """Each place's colour, how fast that changes, and how crisp it is."""

    def slope(values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.square(np.gradient(values, axis=(0, 1))).sum((0, -1)))

    lab = cv2.cvtColor(np.float32(image) / 255, cv2.COLOR_RGB2Lab)
    colour, crispness = cv2.GaussianBlur(lab, (0, 0), 3), cv2.GaussianBlur(slope(lab) ** 2, (0, 0), 3) ** 0.5
    return np.dstack([colour, 8 * slope(colour), 12 * np.log1p(crispness)])


def _smudge(output: np.ndarray, truth: np.ndarray, mask: np.ndarray) -> float:
    """How unlike anything in the picture the worst twentieth of the fill looks: tints, haze and melted edges."""
    rows, cols = np.nonzero(mask)
    side = max(np.ptp(rows), np.ptp(cols))
    box = tuple(slice(max(along.min() - side // 2, 0), along.max() + side // 2) for along in (rows, cols))
    scale = min(1, 50 / ndimage.distance_transform_edt(mask[box]).max())

    def small(values: np.ndarray) -> np.ndarray:
        return cv2.resize(values[box], None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)

    made, hole = _looks(small(output)), small(np.float32(mask)) > 0.5
    real = _looks(small(truth)).reshape(-1, 5)
    tree = KDTree(np.unique((4 * real).round() / 4, axis=0))
    distances = np.sort(tree.query(made[hole], distance_upper_bound=30)[0].clip(max=30))
    return float(distances[-len(distances) // 20 :].mean())


def inpaint(case: Case, output: np.ndarray) -> dict[str, float]:
    mask = case.inputs["mask"]
    output = np.where(mask[..., None], output, case.truth)
    return {
        "perceptual": _perceptual(output, case.truth, mask),
        "smudge": _smudge(output, case.truth, mask),
        "grain": _grain(_fine(output)[mask], _fine(case.truth)[mask]),
        "psnr": _psnr(output[mask], case.truth[mask]),
    }


camera = inpaint


def _creases(image: np.ndarray) -> np.ndarray:
    """A difference of Gaussians, which passes edges and blotches, and neither noise nor shading."""
    fine, coarse = (cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma) for sigma in (3, 6.7))
    return np.abs(fine - coarse).max(axis=-1)


def smooth(case: Case, output: np.ndarray) -> dict[str, float]:
    """crease: the height of edges and blotches where the truth is calm, as a multiple of the truth's own."""
    mask = case.inputs["mask"]
    output = np.where(mask[..., None], output, case.truth)
    made, true = _creases(output), _creases(case.truth)
    nearby = ndimage.maximum_filter(true, 61)
    calm = ndimage.maximum_filter(mask, 13) & (nearby < max(1, np.percentile(nearby[mask], 40)))
    return {
        "crease": float(np.percentile(made[calm], 99) / np.percentile(true[calm], 99)),
        "grain": _grain(_fine(output)[mask & calm], _fine(case.truth)[mask & calm]),
        "psnr": _psnr(output[mask], case.truth[mask]),
    }


def defects(case: Case, output: np.ndarray) -> dict[str, float]:
    mask = case.inputs["mask"]
    return {"psnr": _psnr(output[mask], case.truth[mask])}


def _repeat(output: np.ndarray) -> float:
    """The strongest match of a corner with a far shift or a mirror image of it: any tiling gives 1."""
    luma = _luma(output).astype(np.float32)
    corner = luma[:224, :224]
    copies = (corner, corner[::-1], corner[:, ::-1], corner[::-1, ::-1])
    matches = [cv2.matchTemplate(luma, copy.copy(), cv2.TM_CCOEFF_NORMED) for copy in copies]
    matches[0][:32, :32] = 0
    return float(np.max(matches))


def synthesize(case: Case, output: np.ndarray) -> dict[str, float]:
    """perceptual: every part of the output resembles the sample, and the reverse."""
    sample = case.truth
    rows, cols = sample.shape[:2]
    shifts = range(0, TOKEN, 4)
    known = [_tokens(sample[y:, x:]) for y in shifts for x in shifts]
    corners = [(y, x) for y in range(5, output.shape[0] - rows, 61) for x in range(9, output.shape[1] - cols, 61)]
    made = [_tokens(output[y : y + rows, x : x + cols]) for y, x in corners]
    known, made = (np.concatenate([t.reshape(-1, t.shape[-1]) for t in ts]) for ts in (known, made))
    distance = 1 - made @ known.T
    return {
        "perceptual": float(50 * (distance.min(1).mean() + distance.min(0).mean())),
        "grain": _grain(_fine(output), _fine(sample)),
        "repeat": _repeat(output),
    }


def upscale(case: Case, output: np.ndarray) -> dict[str, float]:
    """faithful: PSNR of the output, reduced again, against the input."""
    factor = case.inputs["factor"]
    return {
        "perceptual": _perceptual(output, case.truth, np.ones(output.shape[:2], bool)),
        "grain": _grain(_fine(output), _fine(case.truth)),
        "psnr": _psnr(_luma(output), _luma(case.truth)),
        "faithful": _psnr(reduce(output, factor), case.inputs["image"]),
    }


def enlarge(case: Case, output: np.ndarray) -> dict[str, float]:
    """Luma PSNR without a border of `factor` pixels, as published tables give it."""
    border = case.inputs["factor"]
    inner = np.s_[border:-border, border:-border]
    return {"psnr": _psnr(_luma(output)[inner], _luma(case.truth)[inner])}
