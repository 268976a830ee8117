"""Converting a picture for a format that cannot hold all of it, and saying what is lost."""

import io
from dataclasses import dataclass, replace

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.core.values import opaque, to_dtype
from texsynth.files.picture import Picture, log
from texsynth.files.premultiplied import straightened


@dataclass(frozen=True)
class Limits:
    """What a format holds. Only flat formats, those of photographs, have any limits."""

    dtypes: tuple[str, ...] = ()
    flat: bool = False
    alpha: bool = True
    cmyk: bool = False
    longest_side: int = 0

    def check(self, picture: Picture, title: str) -> None:
        if not self.flat:
            return
        if len(picture.shape) > 2:
            raise TexsynthError(f"{title} holds one flat picture, but this is {picture.size_in_words}. Use .tif.")
        count = picture.channel_count
        if picture.channels == "independent" and count != {"cmyk": 4}.get(picture.colours, count if count == 3 else 1):
            raise TexsynthError(f"{title} holds grey or colour, but this has {count} separate channels. Use .tif.")
        if max(picture.shape) > self.longest_side:
            raise TexsynthError(
                f"{title} holds sides of up to {self.longest_side:,}, but this is {picture.size_in_words}. Use .tif."
            )


def fit(picture: Picture, limits: Limits, subject: str) -> Picture:
    """`subject` starts each warning."""
    if not limits.flat:
        return picture
    if picture.premultiplied:
        picture = straightened(picture, picture.pixels.dtype)
    if picture.pixels.dtype.name not in limits.dtypes or (picture.pixels.dtype == bool and picture.channel_axis):
        picture = _shallower(picture, np.dtype("uint16" if "uint16" in limits.dtypes else "uint8"), subject)
    if picture.colours == "cmyk" and not limits.cmyk:
        log.warning("%s holds no CMYK, so the colours were converted to RGB. Use .tif to keep them.", subject)
        picture = as_rgb(picture)
    if picture.alpha and not limits.alpha:
        picture = _on_white(picture, subject)
    pixels = picture.pixels
    return replace(picture, pixels=np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=")))


def as_displayed(picture: Picture, name: str) -> Picture:
    """With low values dark, as every format but DICOM shows them."""
    if picture.inverted is None:
        return picture
    log.info("%s: the original shows low values as white, so its values were inverted to look the same.", name)
    dtype, pixels = picture.pixels.dtype, picture.inverted - picture.pixels.astype(np.float64)
    if dtype.kind in "iu" and not np.iinfo(dtype).min <= pixels.min() <= pixels.max() <= np.iinfo(dtype).max:
        dtype = np.dtype(np.int32)
    marks = picture.nodata
    if marks and marks.value is not None:
        marks = replace(marks, value=dtype.type(picture.inverted - marks.value).item())
    return replace(picture, pixels=to_dtype(pixels, dtype), inverted=None, nodata=marks)


def say_unmarked(picture: Picture, subject: str) -> None:
    """For a format that has no way to say which pixels are missing, unless they are NaN."""
    marks = picture.nodata
    if marks and marks.stored is not None and np.all(marks.value == marks.value):
        log.warning("%s cannot mark missing pixels, so they will pass for data. Use .tif to keep the marks.", subject)


def as_rgb(picture: Picture) -> Picture:
    """A flat CMYK picture in sRGB, through its profile if it has one."""
    from PIL import Image, ImageCms

    inks = to_dtype(picture.pixels * np.float32(255 / opaque(picture.pixels.dtype)), np.dtype("uint8"))
    image = Image.frombytes("CMYK", (picture.shape[1], picture.shape[0]), inks.tobytes())
    try:
        profile = ImageCms.getOpenProfile(io.BytesIO(picture.icc or b""))
        rgb = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
    except ImageCms.PyCMSError:
        rgb = image.convert("RGB")
    return replace(picture, pixels=np.asarray(rgb), colours="rgb", icc=None)


def _shallower(picture: Picture, dtype: np.dtype, subject: str) -> Picture:
    pixels, top = picture.pixels, opaque(dtype)
    if pixels.dtype == bool:
        return replace(picture, pixels=pixels * np.uint8(255))
    if picture.linear:
        log.warning(
            "%s holds no linear light, so it became sRGB, and all above 1 became white. Use .exr or .tif to keep it.",
            subject,
        )
        return replace(picture, pixels=to_dtype(_srgb(picture) * top, dtype), linear=False)
    values = pixels[~picture.nodata.missing] if picture.nodata else pixels
    values = values[np.isfinite(values)] if pixels.dtype.kind == "f" else values
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if pixels.dtype.name == "uint16" and (picture.colours != "gray" or picture.alpha or high > 2**14):
        low, high = 0, 65535  # a photograph; a camera's 12 or 14 bits would come out black this way
    elif pixels.dtype.kind == "f" and low >= 0 and high <= 1:
        low, high = 0, 1
    elif pixels.dtype.kind != "f" and low >= 0 and high <= top:
        return replace(picture, pixels=pixels.clip(low, high).astype(dtype))
    log.warning(
        "%s holds no %s, so depth is lost: %g to %g became 0 to %d. Use .tif to keep the values.",
        *(subject, pixels.dtype.name, low, high, top),
    )
    scaled = (np.nan_to_num(pixels.clip(low, high).astype(np.float32), nan=low) - low) * (top / (high - low or 1))
    if picture.alpha:
        scaled[..., -1] = np.nan_to_num(pixels[..., -1]) * (top / opaque(pixels.dtype))
    return replace(picture, pixels=to_dtype(scaled, dtype), palette=None)


def _srgb(picture: Picture) -> np.ndarray:
    light = np.nan_to_num(picture.pixels.astype(np.float32)).clip(0, 1)
    encoded = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    if picture.alpha:
        encoded[..., -1] = light[..., -1]
    return encoded


def _on_white(picture: Picture, subject: str) -> Picture:
    colour, alpha, top = picture.pixels[..., :-1], picture.pixels[..., -1:], opaque(picture.pixels.dtype)
    if (alpha != top).any():
        log.warning("%s holds no alpha, so transparent parts were laid on white. Use .png to keep them.", subject)
        colour = to_dtype(top - (top - colour) * (alpha / np.float32(top)), colour.dtype)
    if colour.shape[-1] == 1:
        return replace(picture, pixels=colour[..., 0], axes="YX", stored_axes="YX", alpha=False)
    return replace(picture, pixels=colour, alpha=False)
