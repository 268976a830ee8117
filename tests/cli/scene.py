"""The picture that the commands work on."""

import numpy as np
from PIL import Image

from files.samples import texture
from pictures import ball

HOLE = ball((48, 64), (22, 30), 6)
PHOTO = np.where(HOLE[..., None], np.uint8([255, 0, 255]), texture() // 2)


def opened(path):
    with Image.open(path) as image:
        return np.array(image)
