"""Filling the channels that a pixel lacks from those that it has.

A regression on the other channels gives the shapes. What it leaves unexplained around the hole, which is the channel's
own noise and texture, is then inpainted like any picture.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from texsynth.core.boxes import corner
from texsynth.core.run import Run
from texsynth.core.values import has_alpha, to_dtype
from texsynth.inpainting.repair import Crop, HoleWindow, InpaintParams, Repair, flat_index, repair, with_earlier
from texsynth.inpainting.runs import painted, runs_of
from texsynth.recovery.channel_mask import ChannelMask
from texsynth.recovery.view import View, masked_blur

_BLUR = 1.5  # the guides count blurred as well, since channels differ in sharpness and in noise
_MOST_SAMPLES = 20_000
_RIDGE = 1e-5  # of each term's variance
_NEIGHBORS = 24
_COMPONENTS = 4  # of the guides, in which neighbours are searched for
_FAINTEST_COMPONENT = 1e-4  # of the strongest's variance
_SHARED = 0.5  # a guide is known at this share, at least, of the pixels to learn from
_QUERIES_AT_ONCE = 20_000


def repair_channels(
    window: HoleWindow,
    crops: list[Crop],
    layout: np.ndarray | None,
    earlier: list[Repair],
    mask: ChannelMask,
    params: InpaintParams,
    run: Run,
) -> Repair:
    """As `repair`. A pixel that keeps a measured channel is its own source."""
    hole, context = window.hole, window.hole.context
    pixels, made = with_earlier(crops[0].pixels, earlier, context)
    worked, missing = painted(hole.worked, context) & ~made, mask.missing(window.plane, context) & ~made[..., None]
    guided = worked & ~mask.lacks_all(window.plane, context)
    if params.labels:  # a regression would take them for amounts
        guided[...] = False
    pixels, known = pixels.copy(), np.isfinite(pixels) & ~missing
    if has_alpha(params.axes.channels):
        known[..., :-1] &= ~known[..., -1:] | (pixels[..., -1:] > 0)
    allowed = np.ones_like(made) if crops[0].allowed is None else crops[0].allowed != 0
    groups, error = _groups(missing & guided[..., None]), np.zeros(guided.shape, np.float32)
    for number, (channels, wanted) in enumerate(groups):
        part = run.part(number / len(groups), (number + 1) / len(groups))
        values, error[wanted] = _predicted(window, pixels, known, channels, wanted, allowed, params, part)
        for channel, column in zip(channels, values.T, strict=True):
            pixels[wanted, channel], known[wanted, channel] = column, True

    own = painted(hole.own, context)
    sources = np.zeros(guided.shape, np.uint16)
    positions = np.zeros(guided.shape, np.int64)
    positions[guided] = flat_index(np.nonzero(guided), context, window.plane, params.axes)
    energy: tuple[tuple[float, ...], ...] = ()
    if (rest := own & ~guided).any():
        so_far = Repair(_of(window, guided), pixels[guided], sources[guided], positions[guided], error[guided], ())
        done = repair(_of(window, rest), crops, [*earlier, so_far], params, run, None, layout)
        pixels[rest] = np.where(missing[rest], done.values, pixels[rest])
        sources[rest], positions[rest], error[rest] = done.sources, done.positions, done.error
        energy = done.energy
    return Repair(window, pixels[own], sources[own], positions[own], error[own], energy)


def _of(window: HoleWindow, where: np.ndarray) -> HoleWindow:
    return window.narrowed(where, window.hole.context)


def _groups(missing: np.ndarray) -> list[tuple[list[int], np.ndarray]]:
    """Channels that lack the same pixels, and those pixels. The smallest gaps come first, to guide the others."""
    groups: dict[bytes, list[int]] = {}
    for channel in np.flatnonzero(missing.any(axis=(0, 1, 2))).tolist():
        groups.setdefault(np.packbits(missing[..., channel]).tobytes(), []).append(channel)
    return sorted(((channels, missing[..., channels[0]]) for channels in groups.values()), key=lambda one: one[1].sum())


def _predicted(
    window: HoleWindow,
    pixels: np.ndarray,
    known: np.ndarray,
    channels: list[int],
    wanted: np.ndarray,
    allowed: np.ndarray,
    params: InpaintParams,
    run: Run,
) -> tuple[np.ndarray, np.ndarray]:
    """The (N, channels) values of the wanted pixels, and their match error."""
    examples = np.asarray(known[..., channels].all(axis=-1))
    if (examples & allowed).any():  # a source mask that points far away is for the pixels that lack all channels
        examples &= allowed
    guides = []
    for channel in np.flatnonzero(known[wanted].all(axis=0)).tolist():
        shared = examples & known[..., channel]
        if np.count_nonzero(shared) > _SHARED * np.count_nonzero(examples):
            guides.append(channel)
            examples = shared
    target = View(pixels[..., channels], examples, params.axes.spacing)
    measured, guess = target.scaled(target.pixels), np.zeros(target.pixels.shape, np.float32)
    if guides:
        guide = View(pixels[..., guides], examples | wanted, params.axes.spacing)
        guess = _regression(guide, measured, examples)
        if window.hole.kind == "wide":  # a narrow hole's rim says as much
            guess += _neighbors_residual(guide, measured - guess, examples, wanted, run.part(0, 0.3))
    residual = np.where(examples[..., None], measured - guess, np.float32("nan"))
    done = _inpainted(window, residual, wanted, params, run.part(0.3, 1))
    estimate = guess[wanted] + done.values
    if params.blend:
        return to_dtype(target.unscaled(estimate), pixels.dtype), done.error
    distinct = np.unique(target.pixels[examples], axis=0)
    return distinct[KDTree(target.scaled(distinct)).query(estimate)[1]], done.error


def _regression(guide: View, measured: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """The best linear prediction of every pixel."""
    sharp = np.where(guide.visible[..., None], guide.scaled(guide.pixels), np.float32(0))
    terms = np.concatenate([sharp, masked_blur(sharp, guide.visible, _BLUR, guide.spacing)[0]], axis=-1)
    chosen = _sampled(examples)
    given, wanted = terms[chosen].astype(float), measured[chosen].astype(float)
    centre, level = given.mean(axis=0), wanted.mean(axis=0)
    given -= centre
    moments = given.T @ given
    # With few examples for each term, the ridge grows until the guides count for nothing.
    ridge = _RIDGE + (given.shape[1] / len(given)) ** 2
    weights = np.linalg.solve(moments + np.diag(ridge * moments.diagonal() + 1e-12), given.T @ (wanted - level))
    return terms @ weights.astype(np.float32) + (level - centre @ weights).astype(np.float32)


def _neighbors_residual(
    guide: View, residual: np.ndarray, examples: np.ndarray, wanted: np.ndarray, run: Run
) -> np.ndarray:
    """The mean residual of the examples most like each pixel in its guides and its place: each material has its own."""
    chosen, means = _sampled(examples), np.zeros_like(residual)
    if len(chosen[0]) <= 4 * _NEIGHBORS:
        return means
    colours = masked_blur(guide.scaled(guide.pixels), guide.visible, _BLUR / 2, guide.spacing)[0]
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(colours[chosen].T)))
    whitening = (directions / np.sqrt(variances.clip(0) + _FAINTEST_COMPONENT * variances[-1] + 1e-12))[
        :, -_COMPONENTS:
    ]
    width = np.count_nonzero(wanted) ** (1 / (3 if len(wanted) > 1 else 2))

    def described(index: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.hstack([colours[index] @ whitening, np.transpose(index) * np.array(guide.spacing) / width])

    tree, known, points = KDTree(described(chosen)), residual[chosen], np.argwhere(guide.visible)

    def average(some: np.ndarray) -> None:
        distances, found = tree.query(described(tuple(some.T)), _NEIGHBORS + 1, eps=1)
        others = np.where(distances[:, :1] < 1e-9, found[:, 1:], found[:, :-1])  # no example may predict itself
        means[tuple(some.T)] = known[others].mean(axis=1)

    run.map(average, np.split(points, range(_QUERIES_AT_ONCE, len(points), _QUERIES_AT_ONCE)), "Predicting the channel")
    return means


def _sampled(where: np.ndarray) -> tuple[np.ndarray, ...]:
    places = np.flatnonzero(where)
    return np.unravel_index(places[:: len(places) // _MOST_SAMPLES | 1], where.shape)


def _inpainted(window: HoleWindow, residual: np.ndarray, wanted: np.ndarray, params: InpaintParams, run: Run) -> Repair:
    """`residual` covers the window's context, and is NaN where unknown."""
    context = window.hole.context
    runs = runs_of(wanted, corner(context))
    predicted = runs_of(wanted & painted(window.hole.predicted, context), corner(context))
    hole = replace(_of(window, wanted).hole, own=runs, worked=runs, masked=runs, predicted=predicted)
    axes = replace(params.axes, channel_axis=-1, channel_count=residual.shape[-1], channels="independent")
    plain = replace(params, axes=axes, sources=[], layout=None, blend=True)
    return repair(HoleWindow(window.plane, hole, (context,)), [Crop(residual, None)], [], plain, run)
