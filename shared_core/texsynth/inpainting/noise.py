"""Telling when a hole lies in little but noise, where exact copies are right and blending is not.

The patches that match noise best are its quietest. In skewed noise, such as that of a few photons, those are also its
darkest, so levelling them with the rim makes the fill too bright.
"""

import numpy as np

from texsynth.core.kernels import kernel

MARGIN = 8  # pixels around a hole's box that are judged
NOISE_ALONE = 0.88  # the share of the variance that must be white noise
SKEWED_NOISE, LEAST_SKEW = 0.5, 0.4  # the share that is enough in noise so skewed; six photons' is 0.4
_FEWEST_PIXELS = 100
_MOST_ROWS = 100


@kernel
def is_mostly_noise(tone: np.ndarray, known: np.ndarray) -> bool:
    """For (Z, Y, X) arrays. A pixel's noise is what its four neighbours in the slice do not share."""
    depth, rows, columns = tone.shape
    count = summed = squares = noise = cubes = 0.0
    for line in range(0, depth * rows, depth * rows // _MOST_ROWS + 1):
        z, y = line // rows, line % rows
        for x in range(1, columns - 1 if 0 < y < rows - 1 else 0):
            if known[z, y, x] & known[z, y, x - 1] & known[z, y, x + 1] & known[z, y - 1, x] & known[z, y + 1, x]:
                own = float(tone[z, y, x])
                off = own - (tone[z, y, x - 1] + tone[z, y, x + 1] + tone[z, y - 1, x] + tone[z, y + 1, x]) / 4
                count += 1
                summed += own
                squares += own**2
                noise += off**2 / 1.25
                cubes += off**3 / 0.9375
    if count < _FEWEST_PIXELS or noise == 0:
        return False
    share = noise / max(squares - summed**2 / count, 1e-30)
    skew = cubes / count / (noise / count) ** 1.5
    return share > NOISE_ALONE or (share > SKEWED_NOISE and skew > LEAST_SKEW)
