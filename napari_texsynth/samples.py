"""Sample data, made from pictures that come inside scikit-image.

`immunohistochemistry` is from the Center for Microscopy And Molecular Imaging and has no known copyright
restrictions; `brick`, `grass` and `gravel` are from CC0Textures, under CC0.
"""

from typing import Any

import cv2
import numpy as np
from skimage import color, data

from napari_texsynth.layers.painting import bright_colours

LayerData = tuple[np.ndarray, dict[str, Any], str]


def marked_slide() -> list[LayerData]:
    """Stained tissue with a pen mark and dust. The mask covers the pen mark, and leaves the dust to the user."""
    slide = data.immunohistochemistry().copy()
    mask = np.zeros(slide.shape[:2], np.uint8)
    along = np.linspace(0, 1, 60)
    stroke = [np.stack([70 + 230 * along, 150 - 60 * along + 28 * np.sin(7 * along)], axis=1).astype(np.int32)]
    cv2.polylines(slide, stroke, isClosed=False, color=(25, 110, 70), thickness=9, lineType=cv2.LINE_AA)
    cv2.polylines(mask, stroke, isClosed=False, color=(1,), thickness=15)
    for centre, axes, angle in (((120, 340), (7, 4), 30), ((395, 215), (6, 5), 0), ((300, 420), (10, 3), 120)):
        cv2.ellipse(slide, centre, axes, angle, 0, 360, color=(35, 30, 30), thickness=cv2.FILLED, lineType=cv2.LINE_AA)
    return [(slide, {"name": "slide", "rgb": True}, "image"), _painted(mask, "slide mask")]


def dusty_series() -> list[LayerData]:
    """Two 16-bit channels that drift under dust on the sensor, and one 2-D mask for all frames."""
    stains = color.rgb2hed(data.immunohistochemistry())
    mask = np.zeros((256, 256), np.uint8)
    for centre, radius in (((70, 80), 9), ((180, 120), 7), ((110, 200), 11)):
        cv2.circle(mask, centre, radius, color=(1,), thickness=cv2.FILLED)
    shadow = 1 - cv2.GaussianBlur(cv2.erode(mask, np.ones((5, 5), np.uint8)).astype(np.float32), (5, 5), sigmaX=1)
    layers: list[LayerData] = []
    for name, stain, colormap in (("nuclei", stains[..., 0], "cyan"), ("marker", stains[..., 2], "magenta")):
        frames = np.stack([stain[40 + 4 * t : 296 + 4 * t, 20 + 7 * t : 276 + 7 * t] for t in range(6)])
        counts = (100 + 3900 * shadow * frames / frames.max()).astype(np.uint16)
        style = {"name": name, "colormap": colormap, "blending": "additive", "contrast_limits": (100, 3000)}
        layers.append((counts, style, "image"))
    return [*layers, _painted(mask, "dust mask")]


def gravel() -> list[LayerData]:
    return [(data.gravel()[:192, :192].copy(), {"name": "gravel", "contrast_limits": (0, 255)}, "image")]


def small_grass() -> list[LayerData]:
    """A reduced picture, and a sharp one of another part of the same lawn."""
    grass, style = data.grass(), {"contrast_limits": (0, 255)}
    small = cv2.resize(grass[:256, :256], (128, 128), interpolation=cv2.INTER_AREA)
    return [
        (small, style | {"name": "grass", "scale": (2, 2), "translate": (0.5, 0.5)}, "image"),
        (grass[256:, 256:].copy(), style | {"name": "sharp example", "translate": (0, 280)}, "image"),
    ]


def painted_garden() -> list[LayerData]:
    """Two textures with their labels, and a target painted in the same labels."""
    rows, columns = np.indices((256, 256))
    guide = np.where(columns + 14 * np.sin(rows / 22) < 128, 1, 2).astype(np.uint8)
    texture = np.where(guide == 1, data.brick()[:256, :256], data.gravel()[:256, :256])
    target = np.where(np.abs(np.hypot(rows - 128, columns - 128) - 72) < 28, 2, 1).astype(np.uint8)
    return [
        (texture, {"name": "texture", "contrast_limits": (0, 255)}, "image"),
        _painted(guide, "texture guide", opacity=0.15),
        _painted(target, "target", translate=(0, 280)),
    ]


def _painted(labels: np.ndarray, name: str, **arguments: Any) -> LayerData:
    return labels, {"name": name, "colormap": bright_colours(), "opacity": 0.6} | arguments, "labels"
