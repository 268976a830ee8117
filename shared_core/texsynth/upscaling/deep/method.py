"""Sun and Hays, "Super-resolution Using Constrained Deep Texture Synthesis" (2017).

The luminance is moved by gradient descent until a network's features have the sources' Gram matrices: over the whole
picture, over painted regions, or cell by cell. It is done in tiles, which bounds the memory.
"""

import math
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import cv2
import numpy as np

from texsynth.core.boxes import within
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.core.resampling import resize
from texsynth.core.run import Run
from texsynth.upscaling.deep import masks
from texsynth.upscaling.encoding import Encoding
from texsynth.upscaling.examples.method import learn
from texsynth.upscaling.grids import GridPair
from texsynth.upscaling.options import Deep, Examples
from texsynth.upscaling.source_crops import SourceCrop, cropped, sample_crops
from texsynth.upscaling.task import Detail, InputWindow, Upscaler, UpscaleTask
from texsynth.upscaling.tiles import Tile, tiles

if TYPE_CHECKING:
    from texsynth.upscaling.deep.networks import Network

STEPS = {"fast": 12, "balanced": 30, "best": 100}
_TILE, _HALO = 320, 24  # pixels of the result
_SOURCE_PIXELS = 400_000  # whose features are kept
_RANGE = (-0.5, 1.5)  # a network makes no sense of values far outside a picture's
_CONTRAST_FLOOR, _MOST_CONTRAST = 0.01, 0.1
_SPEED_FROM_BICUBIC = 5  # there is much further to go
_BYTES_PER_VALUE = 20
_FEATURE_BYTES = 2000  # per pixel, for VGG-19's features and their gradients
_PLAIN_STEP_SIZE = 0.03  # in place of the local contrast


def prepare(task: UpscaleTask, options: Deep) -> Upscaler:
    return Upscaler(partial(_detail, task, options), tolerance=0.0 if options.back_project else np.inf)


def _detail(task: UpscaleTask, options: Deep, window: InputWindow, run: Run) -> Detail:
    """The detail of one plane."""
    if not all(find_spec(name) for name in ("torch", "safetensors", "huggingface_hub")):
        raise TexsynthError(
            'The deep method needs PyTorch. Install it with: pip install "napari-texsynth[deep]" '
            '(in a clone of the project: pip install ".[deep]").'
        )
    encoding, pixels, regions, sources = task.encoding, window.pixels, window.regions, task.examples_for(window)
    task = task.over(window)
    whole = 0 if options.tiled else math.prod(task.large) + sum(source.allowed.size for source in sources)
    require_memory(
        _BYTES_PER_VALUE * math.prod(task.large) * pixels.shape[-1] + _FEATURE_BYTES * whole,
        f"The deep method, for a result of {sides(task.large)},",
        "Use the default method.",
    )
    run.report(0, "Loading the network")
    from texsynth.upscaling.deep import gram, networks

    with gram.one_thread():
        network = networks.load(options.network, options.device)
        small = encoding.to_bands(encoding.encode(pixels))
        bands = _start(task, encoding, pixels, regions, small, options, run.part(0, 0.1))
        most = _SOURCE_PIXELS if options.tiled else math.inf
        source_crops = sample_crops(sources, encoding, task.factor, 1, most, run) or [cropped(sources[0], encoding)]
        source_crops = [each._replace(bands=each.bands.clip(*_RANGE)) for each in source_crops]
        losses = []
        for band in range(encoding.textured):
            part = run.part(0.1, 1).part(band / encoding.textured, (band + 1) / encoding.textured)
            losses.append(_texture(task, bands, small, band, regions, source_crops, network, options, part))
    made_up = np.abs(bands[: encoding.textured]).max(axis=0)
    error = cv2.resize(made_up, task.small[::-1], interpolation=cv2.INTER_AREA)
    return Detail(bands, error, energy=(tuple(np.mean(losses, axis=0).tolist()),))


def _start(
    task: UpscaleTask,
    encoding: Encoding,
    pixels: np.ndarray,
    regions: np.ndarray | None,
    small: np.ndarray,
    options: Deep,
    run: Run,
) -> np.ndarray:
    """The detail that the descent begins with."""
    if options.start == "bicubic":
        return np.array([resize(band, task.large, "bicubic") - resize(band, task.large) for band in small])
    model = learn(task, [pixels[box] for box in task.survey()], encoding, Examples(), run.part(0, 0.5))
    bands = np.empty((len(small), *task.large), np.float32)

    def make(tile: Tile) -> None:
        labels = None if regions is None else regions[tile.small_window]
        made = model.detail(
            InputWindow(pixels[tile.small_window], labels, tile.grids, tile.small_window), run.part(0, 0)
        )
        bands[:, *tile.large_core] = made.bands[:, *within(tile.large_core, tile.large_window)]

    run.part(0.5, 1).map(make, tiles(task.small, task.large, task.reduction), "Enlarging")
    return bands


def _texture(
    task: UpscaleTask,
    bands: np.ndarray,
    smalls: np.ndarray,
    band: int,
    regions: np.ndarray | None,
    source_crops: list[SourceCrop],
    network: "Network",
    options: Deep,
    run: Run,
) -> np.ndarray:
    """Descend on one band of the detail, in place. Returns the Gram loss at each step, averaged over the tiles."""
    from texsynth.upscaling.deep import gram

    steps, small = options.steps or STEPS[run.quality], smalls[band].clip(*_RANGE)
    if small.min() == small.max():
        return np.zeros(steps + 1)
    style = gram.StyleFeatures(network, [each.bands[band] for each in source_crops], lambda: run.report(0))
    blurred = None
    if options.relative:
        blurred = gram.StyleFeatures(
            network, [_blurred(each.bands[band], task) for each in source_crops], lambda: run.report(0)
        )
    speed = _SPEED_FROM_BICUBIC if options.start == "bicubic" else 1
    local = regions is None and options.form == "local"
    matcher = masks.CellMatcher(source_crops, band, task.factor, task.reduction) if local else None
    side = _TILE if options.tiled else 2 * max(task.large) + 2
    plain = options.descent == "plain"
    todo = tiles(task.small, task.large, task.reduction, side, math.ceil(_HALO / task.factor))

    def improve(index: int, before: np.ndarray, part: Run) -> np.ndarray:
        tile = todo[index]
        given, core = small[tile.small_window], within(tile.large_core, tile.large_window)
        if regions is not None:
            pairs = masks.painted(tile, regions, source_crops, options.dilation)
        elif matcher:
            pairs = matcher.cells(tile, given, options.cell_size, options.dilation, part)
        else:
            pairs = masks.whole(tile, source_crops)
        smooth = tile.grids.enlarge(given)
        start = smooth + before[tile.large_window]
        if options.start != "bicubic":
            start = tile.grids.back_project(start, given)
        with gram.one_thread():
            own, targets = gram.StyleFeatures(network, [smooth], lambda: part.report(0)) if blurred else None, []
            for pair in pairs:
                part.report(0)
                targets.append(gram.gram_target(pair, style, blurred, own))
            sizes = np.full_like(start, _PLAIN_STEP_SIZE) if plain else _local_contrast(given, tile.grids)
            picture, losses = gram.descend(
                start,
                gram.Objective(network, targets, given, tile.grids, options.faithfulness),
                free=core,
                step_sizes=speed * sizes,
                steps=steps,
                preconditioned=not plain,
                random=run.random(band, index),
                report=part.report,
            )
        bands[band][tile.large_core] = (picture - smooth)[core]
        return losses

    # First the black squares of a chessboard, then the white ones, which join up with their finished neighbours.
    columns = sum(tile.small_core[0].start == 0 for tile in todo)
    losses: list[np.ndarray] = []
    for colour in (0, 1):
        chosen = [index for index in range(len(todo)) if sum(divmod(index, columns)) % 2 == colour]
        part = run.part(len(losses) / len(todo), (len(losses) + len(chosen)) / len(todo))
        work = partial(improve, before=bands[band].copy(), part=part)
        if network.device.type == "cpu":
            losses += part.map(work, chosen, "Matching texture")
            continue
        # A GPU works on one tile at a time anyway, and calls from several threads crash PyTorch on Apple's.
        for done, index in enumerate(chosen):
            part.report(done / len(chosen), "Matching texture")
            losses.append(work(index, part=part.part(done / len(chosen), (done + 1) / len(chosen))))
    return np.mean(losses, axis=0)


def _blurred(sharp: np.ndarray, task: UpscaleTask) -> np.ndarray:
    shape = tuple(max(round(side / task.factor), 1) for side in sharp.shape)
    return resize(resize(sharp, shape, task.reduction), sharp.shape)


def _local_contrast(small: np.ndarray, grids: GridPair) -> np.ndarray:
    """On the large grid. Adam's steps are of one size everywhere, and would otherwise roughen a clear sky."""
    contrast = cv2.GaussianBlur(np.abs(small - cv2.GaussianBlur(small, (0, 0), 1)), (0, 0), 1.5)
    contrast = cv2.resize(contrast, grids.large[::-1], interpolation=cv2.INTER_LINEAR)
    return np.minimum(contrast + _CONTRAST_FLOOR, _MOST_CONTRAST)
