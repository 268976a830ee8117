"""A pydicom plug-in that decodes with imagecodecs, so that lossless JPEG and JPEG-LS need no further package."""

from functools import cache
from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels import get_decoder

_JPEG = (uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1)
_JPEG_LS = (uid.JPEGLSLossless, uid.JPEGLSNearLossless)
_JPEG_2000 = (uid.JPEG2000Lossless, uid.JPEG2000, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL, uid.HTJ2K)


@cache
def register() -> None:
    for syntax in (*_JPEG, *_JPEG_LS, *_JPEG_2000):
        get_decoder(syntax).add_plugin("texsynth", (__name__, "decode_frame"))


def is_available(syntax: str) -> bool:
    return True


def decode_frame(data: bytes, runner: Any) -> bytes:
    if runner.transfer_syntax in _JPEG_LS:
        frame = imagecodecs.jpegls_decode(data)
    elif runner.transfer_syntax in _JPEG_2000:
        frame = imagecodecs.jpeg2k_decode(data)
    else:  # the same colour space in and out: pydicom converts as the data set says
        space = "RGB" if runner.samples_per_pixel == 3 else None
        frame = imagecodecs.jpeg8_decode(data, colorspace=space, outcolorspace=space)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", int(frame.shape[-1] != runner.samples_per_pixel))
    if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
        runner.set_option("photometric_interpretation", "RGB")
    return frame.astype(f"<{frame.dtype.kind}{runner.bits_allocated // 8}").tobytes()
