"""BMP, GIF and the like, in which masks and samples often come. They are read, never written."""

from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from texsynth.core.errors import TexsynthError
from texsynth.files.picture import Picture

_FORMATS = ("BMP", "GIF", "PPM", "JPEG2000", "AVIF", "TGA")  # not all of Pillow's: some of those run other programs


def read(path: Path) -> Picture:
    Image.init()
    try:
        opened = Image.open(path, formats=[name for name in _FORMATS if name in Image.OPEN])
    except UnidentifiedImageError:
        raise TexsynthError(
            "it is damaged, or is no PNG, JPEG, TIFF, WebP, DICOM, NIfTI, NumPy or other known picture."
        ) from None
    with opened:
        if getattr(opened, "is_animated", False):
            raise TexsynthError("it is an animation. Save its frames as a TIFF stack or as separate pictures.")
        plain = opened.mode in ("1", "L", "LA", "RGB", "RGBA", "I", "I;16", "F")
        image = opened if plain else opened.convert("RGBA" if opened.has_transparency_data else "RGB")
        pixels = np.asarray(image)
        pixels = pixels.view(np.uint8) > 0 if pixels.dtype == bool else pixels  # Pillow's true is 255
        return Picture.flat(pixels, lossy=opened.format == "AVIF", icc=opened.info.get("icc_profile"))
