"""Generated pictures and volumes of any size."""

import cv2
import numpy as np
from scipy import ndimage


def photograph(rows: int, columns: int, seed: int = 0) -> np.ndarray:
    """Coloured shapes with sharp edges and fine texture."""
    random = np.random.default_rng(seed)

    def field(size: int, channels: int, spread: float) -> np.ndarray:
        coarse = random.normal(128, spread, (rows // size + 2, columns // size + 2, channels)).clip(0, 255)
        return cv2.resize(coarse.astype(np.uint8), (columns, rows), interpolation=cv2.INTER_CUBIC)

    tone = cv2.addWeighted((field(25, 1, 40) > 128).view(np.uint8), 60, field(3, 1, 12), 1, -30)
    return cv2.GaussianBlur(cv2.addWeighted(field(90, 3, 40), 1, cv2.merge([tone] * 3), 1, -128), (0, 0), 0.7)


def volume(shape: tuple[int, ...]) -> np.ndarray:
    """Soft blobs, a few voxels across."""
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    return ndimage.gaussian_filter(noise, 2, output=noise)
