"""Growing and measuring (Z, Y, X) masks."""

import cv2
import numpy as np


def dilate(mask: np.ndarray, radii: tuple[int, ...], *, outside: bool = False) -> np.ndarray:
    """True where the box of these radii holds a true pixel. `outside` is the value beyond the edges."""
    depth, rows, columns = (min(radius, side) for radius, side in zip(radii, mask.shape, strict=True))
    grown = np.empty(mask.shape, bool)
    box = np.ones((2 * rows + 1, 2 * columns + 1), np.uint8)
    for plane, into in zip(np.ascontiguousarray(mask).view(np.uint8), grown.view(np.uint8), strict=True):
        cv2.dilate(plane, box, into, borderType=cv2.BORDER_CONSTANT, borderValue=int(outside))
    for _ in range(depth):
        grown[1:] |= grown[:-1].copy()
        grown[:-1] |= grown[1:].copy()
        grown[[0, -1]] |= outside
    return grown


def erode(mask: np.ndarray, radii: tuple[int, ...]) -> np.ndarray:
    """True where the whole box of these radii lies inside the array and the mask."""
    return ~dilate(~mask, radii, outside=True)


def distance_to(mask: np.ndarray, spacing: tuple[float, ...] = (1.0, 1.0, 1.0)) -> np.ndarray:
    """Each pixel's float32 distance to the nearest true pixel, of which there must be one."""
    if len(mask) == 1 and spacing[1] == spacing[2]:
        flat = cv2.distanceTransform((~mask[0]).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        # Its last bit varies with the array's address, but a squared distance is a whole number.
        return np.sqrt(np.rint(flat * flat))[None] * np.float32(spacing[1])
    from scipy import ndimage  # slow to import, and a small photograph does without it

    return ndimage.distance_transform_edt(~mask, spacing).astype(np.float32)
