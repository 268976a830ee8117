"""Flaws and real point sources to plant in a picture. Each function changes a float picture in place."""

import io

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage


def noisy(picture, sigma, seed=0):
    return (picture + np.random.default_rng(seed).normal(0, sigma, picture.shape)).astype(np.float32)


def as_jpeg(picture, quality):
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file))


def developed(scene, quality=92, hot=None):
    """A scene as a camera delivers it: mosaicked with noise and hot places, demosaiced, sharpened, compressed."""
    rows, columns = np.indices(scene.shape[:2])
    mosaic = noisy(scene[rows, columns, rows % 2 + columns % 2], 2).clip(0, 255).astype(np.uint8)
    if hot is not None:
        mosaic[hot] = 255
    colour = cv2.cvtColor(mosaic, cv2.COLOR_BayerBG2RGB_VNG)
    sharp = cv2.addWeighted(colour, 1.6, cv2.GaussianBlur(colour, (0, 0), 1), -0.6, 0)
    return as_jpeg(sharp, quality) if quality else sharp


def grid(shape, spacing, margin=None, seed=0):
    """The rows and columns of a jittered grid."""
    margin = spacing // 2 if margin is None else margin
    places = np.mgrid[margin : shape[0] - margin : spacing, margin : shape[1] - margin : spacing].reshape(2, -1)
    jitter = min(spacing // 6, margin)
    return tuple(places + np.random.default_rng(seed).integers(-jitter, jitter + 1, places.shape))


def plant_pixels(picture, amount, share=0.002, seed=0):
    """Single pixels, too high or too low in one channel. Returns their mask."""
    rng = np.random.default_rng(seed)
    mask = rng.random(picture.shape[:2]) < share
    rows, columns = np.nonzero(mask)
    channels = np.atleast_3d(picture)
    channels[rows, columns, rng.integers(channels.shape[2], size=len(rows))] += amount * rng.choice([-1, 1], len(rows))
    return mask


def plant_tracks(picture, places, amounts, seed=0):
    """Cosmic rays of 2 to 15 pixels, uneven along their way. Returns their mask."""
    rng, mask = np.random.default_rng(seed), np.zeros(picture.shape, bool)
    for y, x, amount in zip(*places, np.broadcast_to(amounts, len(places[0])), strict=True):
        angle, length = rng.uniform(0, np.pi), rng.integers(2, 16)
        along = np.arange(length) - length // 2
        track = np.rint(y + along * np.sin(angle)).astype(int), np.rint(x + along * np.cos(angle)).astype(int)
        picture[track] += amount * rng.uniform(0.7, 1.3, length)
        mask[track] = True
    return mask


def plant_point_sources(picture, places, heights, sigma=1.2, seed=0):
    rng, near = np.random.default_rng(seed), np.arange(-6, 7)
    for y, x, height in zip(*places, np.broadcast_to(heights, len(places[0])), strict=True):
        down, right = (np.exp(-0.5 * ((near - rng.uniform(-0.5, 0.5)) / sigma) ** 2) for _ in range(2))
        np.atleast_3d(picture)[y - 6 : y + 7, x - 6 : x + 7] += height * np.outer(down, right)[..., None]


def _disc(picture, y, x, radius):
    reach = int(2.5 * radius) + 3
    box = np.s_[max(y - reach, 0) : min(y + reach, len(picture)), max(x - reach, 0) : min(x + reach, picture.shape[1])]
    rows, columns = np.ogrid[box]
    return np.atleast_3d(picture)[box], np.hypot(rows - y, columns - x)[..., None]


def plant_dust(picture, places, radii=(8, 20), depths=(0.05, 0.1), seed=0):
    """Soft shadows, in turn with a narrow edge, a wide one, and Gaussian."""
    rng = np.random.default_rng(seed)
    for number, (y, x) in enumerate(zip(*places, strict=True)):
        radius = rng.uniform(*radii)
        part, distance = _disc(picture, y, x, radius)
        shapes = [
            1 / (1 + np.exp((distance - radius) / 1.5)),
            np.clip(1.5 - distance / radius, 0, 1),
            np.exp(-((distance / radius) ** 2)),
        ]
        part *= 1 - rng.uniform(*depths) * shapes[number % 3]


def plant_specks(picture, places, values, radii=(2, 6), seed=0):
    """Opaque discs, a little blurred."""
    rng = np.random.default_rng(seed)
    for y, x, value in zip(*places, np.resize(values, len(places[0])), strict=True):
        radius = rng.uniform(*radii)
        part, distance = _disc(picture, y, x, radius)
        part += (value - part) * ndimage.gaussian_filter((distance <= radius) * 1.0, (0.6, 0.6, 0))


def plant_fibres(picture, places, values, width=2, lengths=(60, 200), opacity=0.9, seed=0):
    """Lines of any direction, from nearly straight to curly, a little blurred. Returns the share that they cover."""
    rng, cover = np.random.default_rng(seed), np.zeros(picture.shape[:2], np.float32)
    for y, x, value in zip(*places, np.resize(values, len(places[0])), strict=True):
        count = int(rng.uniform(*lengths))
        bends = ndimage.gaussian_filter1d(rng.normal(0, rng.uniform(0.01, 0.15), count), 10)
        path = np.cumsum(np.exp(1j * (rng.uniform(0, 2 * np.pi) + np.cumsum(bends))))
        path += x + 1j * y - path[count // 2]
        top, left = max(y - count, 0), max(x - count, 0)
        box = np.s_[top : y + count, left : x + count]
        fine = np.zeros(np.multiply(cover[box].shape, 4), np.uint8)
        points = np.rint(4 * np.column_stack([path.real - left, path.imag - top]) + 1.5).astype(np.int32)
        cv2.polylines(fine, [points], False, 255, 4 * width - 1)
        own = cv2.GaussianBlur(
            cv2.resize(fine, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA) / 255, (0, 0), 0.5
        )
        part = np.atleast_3d(picture)[box]
        part += (value - part) * opacity * own[..., None]
        cover[box] = np.maximum(cover[box], own)
    return cover


def touched(mask, places, reach=2):
    """For each place, whether the mask comes this near."""
    return ndimage.maximum_filter(mask, 2 * reach + 1)[places]


def stray_count(mask, places):
    """How many separate marks hold none of the places."""
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    return count - len(set(labels[places]) - {0})
