"""A picture of some trials: the truth, the fill and the error, side by side."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from texsynth.core.boxes import between
from texsynth.core.morphology import dilate
from texsynth.core.values import Scale
from texsynth.labels.codes import as_keys
from texsynth.validation.findings import Example, Findings

_TILE, _GUTTER, _HEADING = 240, 6, 26
_LEAST_SIDE = 48  # pixels around scattered specks, which would be lost in a view of them all
_OUTLINE, _TOO_HIGH, _TOO_LOW = (255, 210, 0), (200, 30, 30), (30, 80, 200)
_FULL_COLOUR = 3  # RMS errors


def trial_sheet(findings: Findings) -> np.ndarray:
    """8-bit RGB. Of independent channels it shows the first that was filled."""
    first = findings.shown_channel
    shown = slice(3) if findings.axes.channels in ("rgb", "rgba") else slice(first, first + 1)
    limit = _FULL_COLOUR * float(findings.estimates["rms_error"].value[first]) or 1.0
    legend = f"error: blue -{limit:.3g}, red +{limit:.3g}" if findings.label is None else "wrong labels"
    rows = [_tiles(_close_up(example), findings, shown, limit) for example in findings.examples]
    pitch = _TILE + _GUTTER
    sheet = Image.new("RGB", (3 * pitch + _GUTTER, _HEADING + len(rows) * pitch), "white")
    for column, title in enumerate(("truth; other holes are black", "fill", legend)):
        ImageDraw.Draw(sheet).text((_GUTTER + column * pitch, 5), title, "black", ImageFont.load_default(14))
        for row, tiles in enumerate(rows):
            sheet.paste(Image.fromarray(tiles[column]), (_GUTTER + column * pitch, _HEADING + row * pitch))
    return np.asarray(sheet)


def _close_up(example: Example) -> Example:
    """Of its largest hole."""
    holes = ndimage.label(example.hole, np.ones((3, 3)))[0]
    places = np.argwhere(holes == np.bincount(holes[example.hole]).argmax())
    middle = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
    sides = np.minimum(max(int(3 * len(places) ** 0.5), _LEAST_SIDE), example.hole.shape)
    start = np.clip(middle - sides // 2, 0, example.hole.shape - sides)
    return Example(*(array[between(start, start + sides)] for array in vars(example).values()))


def _tiles(example: Example, findings: Findings, shown: slice, limit: float) -> list[np.ndarray]:
    both, seen = np.stack([example.truth, example.fill]), example.known | example.hole
    if findings.label is None:
        both = np.where(seen[..., None], both, 0)[..., shown]
        scale = Scale.fit(both[0][seen].astype(float), "rgb" if both.shape[-1] == 3 else "independent")
        colours = 255 * scale.apply(both).clip(0, 1) * np.ones(3)
        error = np.subtract(both[1], both[0], dtype=float).mean(axis=-1) / limit
    else:
        ranks = np.unique(as_keys(both.reshape(-1, both.shape[-1])), return_inverse=True)[1].reshape(both.shape[:-1])
        colours = np.random.default_rng(0).uniform(30, 230, (ranks.max() + 1, 3))[ranks]
        error = (ranks[0] != ranks[1]).astype(float)
    strength, hue = np.abs(error).clip(0, 1)[..., None], np.where(error[..., None] > 0, _TOO_HIGH, _TOO_LOW)
    errors = np.where(example.hole[..., None], 255 + strength * (hue - 255), 215)
    tiles = [_enlarged(tile.astype(np.uint8)) for tile in (*(colours * seen[..., None]), errors)]
    hole = _enlarged(example.hole)
    tiles[0][dilate(hole[None], (0, 1, 1))[0] & ~hole] = _OUTLINE
    return tiles


def _enlarged(array: np.ndarray) -> np.ndarray:
    longest = max(array.shape[:2])
    rows, columns = (np.arange(max(side * _TILE // longest, 1)) * longest // _TILE for side in array.shape[:2])
    return array[rows][:, columns]
