"""`texsynth demo`: paint a garden wall, deface it, and fill the damage."""

import logging
from argparse import Namespace

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

import texsynth
from texsynth.cli.terminal import Watch
from texsynth.files import formats
from texsynth.files.picture import Picture

_WIDTH, _HEIGHT = 600, 440
_WALL_TOP, _WALL_FOOT = 128, 352
_BRICK_HEIGHT, _BRICK_LENGTH = 20, 52  # with the mortar
_SMOOTHING = 3  # shapes are drawn this many times too large, since Pillow does not antialias them
_MARGIN, _CAPTION = 16, 44


def run(args: Namespace, watch: Watch) -> int:
    before, mask = _defaced(_garden(np.random.default_rng(7)))
    result = texsynth.inpaint(before, mask, progress=lambda progress: watch.report(progress.fraction, progress.stage))
    formats.write(Picture.flat(_side_by_side({"Before": before, "After texsynth inpaint": result.image})), args.output)
    logging.getLogger("texsynth").info("Wrote %s.", args.output)
    return 0


def _garden(rng: np.random.Generator) -> Image.Image:
    rows = np.arange(_HEIGHT)[:, None, None]
    scene = np.where(rows < _WALL_TOP, _sky(rng), _wall(rng))
    scene = np.where(rows < _WALL_FOOT, scene, np.array([38, 62, 26])) + rng.normal(0, 1.2, scene.shape)
    image = Image.fromarray(scene.clip(0, 255).astype(np.uint8)).convert("RGBA")
    return Image.alpha_composite(image, _grass(rng))


def _noise(rng: np.random.Generator, height: float, width: float, octaves: int = 1) -> np.ndarray:
    """A smooth random field with features of this size and, for each further octave, half that."""
    field = np.zeros((_HEIGHT, _WIDTH), np.float32)
    for octave in range(octaves):
        knots = rng.normal(size=(int(_HEIGHT / height * 2**octave) + 2, int(_WIDTH / width * 2**octave) + 2))
        smooth = Image.fromarray(knots.astype(np.float32)).resize((_WIDTH, _HEIGHT), Image.Resampling.BICUBIC)
        field += np.asarray(smooth) * 0.55**octave
    return field[..., None]


def _sky(rng: np.random.Generator) -> np.ndarray:
    height = np.arange(_HEIGHT)[:, None, None] / _WALL_TOP
    blue = np.array([74, 136, 212]) + height * np.array([92, 66, 26])
    cloud = 0.85 / (1 + np.exp(1.8 - 2.2 * _noise(rng, height=45, width=150, octaves=6)))
    return blue + cloud * (np.array([250, 250, 252]) - blue)


def _wall(rng: np.random.Generator) -> np.ndarray:
    y, x = np.indices((_HEIGHT, _WIDTH)) - np.array([_WALL_TOP, 0])[:, None, None]
    course, down = np.divmod(y, _BRICK_HEIGHT)
    number, along = np.divmod(x + course % 2 * _BRICK_LENGTH // 2, _BRICK_LENGTH)
    tones = rng.normal(size=(_HEIGHT // _BRICK_HEIGHT + 1, _WIDTH // _BRICK_LENGTH + 2, 2))[course, number]
    brick = np.array([170, 84, 58]) + tones[..., :1] * np.array([13, 9, 7]) + tones[..., 1:] * np.array([0, 4, 3])
    stains, grit = _noise(rng, height=9, width=14, octaves=3), _noise(rng, height=1.3, width=1.3)
    brick = brick * (1 + 0.045 * stains + 0.045 * grit)
    brick *= (1 + 0.16 * np.exp(-np.abs(down - 2.0)) - 0.2 * np.exp(-np.abs(down - 18.0)))[..., None]  # lit from above
    inside = np.minimum(np.minimum(down, _BRICK_HEIGHT - down), np.minimum(along, _BRICK_LENGTH - along))[..., None]
    cover = (inside - 1.1 + 0.35 * _noise(rng, height=3, width=3)).clip(0, 1)
    sand = _noise(rng, height=1.5, width=1.5)
    mortar = np.array([196, 186, 168]) * (0.95 + 0.06 * sand - 0.25 * (down == 19)[..., None])
    wall = (mortar + cover * (brick - mortar)) * (1 - 0.5 * np.exp(-np.abs(y - 14) / 6.0))[..., None]
    coping = np.array([205, 200, 188]) * (1 - y[..., None] / 70 + 0.03 * _noise(rng, height=4, width=8, octaves=3))
    return np.where(y[..., None] < 14, coping, wall)


def _grass(rng: np.random.Generator) -> Image.Image:
    layer, draw = _canvas()
    for foot in np.sort(rng.uniform(_WALL_FOOT, _HEIGHT + 16, 9000)):
        x, lean, length, light = rng.uniform(0, _WIDTH), rng.normal(1, 3.5), rng.uniform(7, 19), rng.uniform(0.55, 1.3)
        colour = (int(rng.uniform(80, 118) * light), int(146 * light), int(52 * light))
        draw.polygon(_scaled(x - 1, foot, x + lean, foot - length, x + 1, foot), colour)
        if rng.random() < 0.012:
            draw.circle(_scaled(x + lean, foot - length), 2.2 * _SMOOTHING, (250, 248, 235))
            draw.circle(_scaled(x + lean, foot - length), 0.9 * _SMOOTHING, (240, 196, 40))
    return layer.reduce(_SMOOTHING)


def _defaced(garden: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    """The garden behind a road sign and graffiti, and the mask of both."""
    layer, draw = _canvas()
    draw.rectangle(_scaled(436, 120, 446, 404), (120, 126, 134))
    draw.rectangle(_scaled(438, 120, 440, 404), (188, 194, 200))
    draw.circle(_scaled(441, 122), 56 * _SMOOTHING, (204, 30, 38), (246, 246, 246), 4 * _SMOOTHING)
    draw.rounded_rectangle(_scaled(403, 112, 479, 132), 2 * _SMOOTHING, (246, 246, 246))
    tag, pen = _canvas()
    font = ImageFont.load_default(74 * _SMOOTHING)
    for stroke, colour in ((6, (24, 24, 40)), (2, (70, 226, 214))):
        pen.text(_scaled(196, 246), "texsynth", colour, font, "mm", stroke_width=stroke * _SMOOTHING)
    layer = Image.alpha_composite(layer, tag.rotate(8, center=_scaled(196, 246))).reduce(_SMOOTHING)
    mask = np.asarray(layer.getchannel("A").filter(ImageFilter.MaxFilter(3))) > 0
    return np.asarray(Image.alpha_composite(garden, layer).convert("RGB")), mask


def _canvas() -> tuple[Image.Image, ImageDraw.ImageDraw]:
    layer = Image.new("RGBA", (_WIDTH * _SMOOTHING, _HEIGHT * _SMOOTHING))
    return layer, ImageDraw.Draw(layer)


def _scaled(*coordinates: float) -> tuple:
    return tuple(value * _SMOOTHING for value in coordinates)


def _side_by_side(panels: dict[str, np.ndarray]) -> np.ndarray:
    sheet = Image.new("RGB", (len(panels) * (_WIDTH + _MARGIN) + _MARGIN, _HEIGHT + _CAPTION + _MARGIN), "white")
    for number, (caption, pixels) in enumerate(panels.items()):
        left = _MARGIN + number * (_WIDTH + _MARGIN)
        sheet.paste(Image.fromarray(pixels), (left, _CAPTION))
        ImageDraw.Draw(sheet).text((left, 11), caption, (40, 40, 40), ImageFont.load_default(20))
    return np.asarray(sheet)
