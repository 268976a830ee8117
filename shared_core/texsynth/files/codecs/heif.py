"""HEIC, as phones write it. It is read, never written."""

from pathlib import Path

import numpy as np
import pillow_heif

from texsynth.files.codecs import other
from texsynth.files.picture import Picture, check_claim, log


def read(path: Path) -> Picture:
    file = pillow_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_claim(file.size[::-1], itemsize=8)
    if len(file) > 1:
        log.info("%s holds %d pictures. Only the main one is used.", path, len(file))
    info, pixels = dict(file.info), np.array(file)
    pillow_heif.set_orientation(info)  # the decoder has turned the pixels, so EXIF must not turn them again
    if (codes := info.get("nclx_profile")) and not info.get("icc_profile"):
        other.say_colours_unmarked(path, codes["color_primaries"], codes["transfer_characteristics"])
    if pixels.dtype != np.uint8:
        pixels = other.full_range(pixels, 2 ** info["bit_depth"] - 1)
    return Picture.flat(pixels, lossy=True, premultiplied=file.premultiplied_alpha, **other.metadata(info))
