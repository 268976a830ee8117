"""Sun and Hays' objective (their equations 4 and 5), and its descent on one tile. This module needs PyTorch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from texsynth.core.boxes import Box
from texsynth.upscaling.deep.masks import MaskPair
from texsynth.upscaling.deep.networks import Network
from texsynth.upscaling.grids import GridPair

_MARGIN = 8  # mirrored pixels around a picture, whose features are left out of the statistics
_LEAST_SIDE = 64
_MOST_POSITIONS = 20_000  # of a source's features, for one Gram matrix
_FAITHFULNESS = 2000.0  # the paper's alpha over beta, for values from 0 to 1 and Gram losses relative to their targets
_RATE = 0.1  # Adam's first steps, against the local contrast
# Most of the gradient lies in what the small image already fixes, and would only fight with faithfulness.
_LOW_FREQUENCY_DISCOUNT = 0.9
_SHARED_STEP_SIDE = 9  # pixels that share a step size; Adam's own, one per pixel, would turn gradients into speckle
_MEAN_DECAY = 0.8  # Adam's β₁
_SQUARES_DECAY = 0.99  # and β₂

GramTarget = tuple[
    np.ndarray, list[Tensor | None]
]  # a mask on the result, and the Gram matrix it is to have at each layer


@contextmanager
def one_thread() -> Iterator[None]:
    """PyTorch's sums depend on how many threads share them, so tiles are spread over the cores instead."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class StyleFeatures:
    """The features of some pictures, from which any mask's Gram matrices are taken."""

    def __init__(self, network: Network, pictures: list[np.ndarray], checkpoint: Callable[[], None]) -> None:
        self.network, self._features = network, []
        for picture in pictures:
            checkpoint()
            with torch.no_grad():
                self._features.append(_features(network, torch.from_numpy(picture).to(network.device), (0, 0)))

    def grams(self, masks: list[np.ndarray]) -> list[Tensor | None]:
        """One per layer, or None where the masks are too thin to hold any of its features."""
        grams = []
        for layer, stride in enumerate(self.network.strides):
            found = [_positions(mask, stride, (0, 0)) for mask in masks]
            skip = sum(map(len, found)) // _MOST_POSITIONS + 1
            rows = [_rows(each[layer], places[::skip]) for each, places in zip(self._features, found, strict=True)]
            grams.append(_gram(torch.cat(rows)) if any(map(len, rows)) else None)
        return grams


def gram_target(
    pair: MaskPair, sharp: StyleFeatures, blurred: StyleFeatures | None = None, own: StyleFeatures | None = None
) -> GramTarget:
    """What a pair of masks asks for: the Gram matrices of the `sharp` sources.

    Those also hold the sources' shapes and brightness, which the small image has fixed otherwise. Given the sources
    `blurred` as the image is, and the image's `own` interpolation, that part of the difference is let stand.
    """
    grams = sharp.grams(pair.sources)
    if blurred and own:
        grams = [
            None if wanted is None or theirs is None or ours is None else wanted - theirs + ours
            for wanted, theirs, ours in zip(grams, blurred.grams(pair.sources), own.grams([pair.result]), strict=True)
        ]
    return pair.result, grams


class Objective(NamedTuple):
    """Equation 4: the Gram losses, and faithfulness to the small image."""

    network: Network
    targets: list[GramTarget]
    small: np.ndarray
    grids: GridPair
    faithfulness: float


def descend(
    start: np.ndarray,
    objective: Objective,
    *,
    free: Box,
    step_sizes: np.ndarray,
    steps: int,
    preconditioned: bool,
    random: np.random.Generator,
    report: Callable[[float], None],
) -> tuple[np.ndarray, np.ndarray]:
    """The picture that minimises the objective, and the Gram loss before each step and after the last.

    Only the box `free` changes, each pixel in proportion to its step size. Unless `preconditioned`, this is Adam on
    the objective's own gradient.
    """
    network, targets, small, grids, faithfulness = objective

    def tensor(array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.array(array, np.float32)).to(network.device)

    picture, wanted, rates = tensor(start), tensor(small), tensor(_RATE * step_sizes[free])
    down, across = (tensor(matrix.toarray()) for matrix in grids.reducers)
    back_down, back_across = (tensor(_damped_inverse(matrix.toarray())) for matrix in grids.reducers)
    mean, squares, losses = torch.zeros_like(rates), torch.zeros_like(rates), np.zeros(steps + 1)
    with torch.enable_grad():
        for step in range(steps + 1):
            report(step / (steps + 1))
            picture.requires_grad_()
            # Another shift each time, or the network's strides would print a checkerboard.
            y, x = random.integers(max(network.strides), size=2) if preconditioned else (0, 0)
            loss = _style_loss(network, picture, (int(y), int(x)), targets)
            losses[step] = loss.item()
            if step == steps:
                break
            loss = loss + faithfulness * _FAITHFULNESS * (down @ picture @ across.T - wanted).square().mean()
            gradient = torch.autograd.grad(loss, picture)[0]
            if preconditioned:
                gradient = gradient - _LOW_FREQUENCY_DISCOUNT * back_down @ (down @ gradient @ across.T) @ back_across.T
            gradient, picture = gradient[free], picture.detach()
            mean.lerp_(gradient, 1 - _MEAN_DECAY)
            squares.lerp_(_smoothed(gradient.square()) if preconditioned else gradient.square(), 1 - _SQUARES_DECAY)
            unbiased = (1 - _SQUARES_DECAY ** (step + 1)) ** 0.5 / (1 - _MEAN_DECAY ** (step + 1))
            picture[free] -= (1 - step / steps) * unbiased * rates * mean / (squares.sqrt() + 1e-12)
    return picture.detach().cpu().numpy(), losses


def _damped_inverse(reducer: np.ndarray) -> np.ndarray:
    square = reducer @ reducer.T
    return np.linalg.solve(square + 1e-3 * square.max() * np.eye(len(square)), reducer).T


def _smoothed(values: Tensor) -> Tensor:
    for size in ((_SHARED_STEP_SIDE, 1), (1, _SHARED_STEP_SIDE)):
        padded = torch.nn.functional.pad(values[None], (size[1] // 2,) * 2 + (size[0] // 2,) * 2, "replicate")
        values = torch.nn.functional.avg_pool2d(padded, size, 1)[0]
    return values


def _style_loss(network: Network, picture: Tensor, shift: tuple[int, int], targets: list[GramTarget]) -> Tensor:
    """Equation 5, with each layer's weight set by the size of its targets so that any network will do."""
    loss = picture.new_zeros(())
    for layer, (features, stride) in enumerate(zip(_features(network, picture, shift), network.strides, strict=True)):
        found = [(_positions(mask, stride, shift), grams[layer]) for mask, grams in targets]
        usable = [(places, gram) for places, gram in found if len(places) and gram is not None]
        if usable:
            counts = [len(places) for places, _ in usable]
            rows = _rows(features, np.concatenate([places for places, _ in usable])).split(counts)
            wanted = torch.stack([gram for _, gram in usable])
            misses = (torch.stack([_gram(each) for each in rows]) - wanted).square().sum()
            loss = loss + misses / (wanted.square().sum() + 1e-12)
    return loss


def _features(network: Network, picture: Tensor, shift: tuple[int, int]) -> list[Tensor]:
    """`(Y, X, C)` at each layer, of the picture mirrored outward and moved by `shift`."""
    for axis, (side, by) in enumerate(zip(picture.shape, shift, strict=True)):
        length = max(side + 2 * _MARGIN + max(network.strides), _LEAST_SIDE)
        order = np.pad(np.arange(side), (_MARGIN + by, length - side - _MARGIN - by), "symmetric")
        picture = picture.index_select(axis, torch.from_numpy(order).to(picture.device))
    return [layer.permute(1, 2, 0) for layer in network.features(picture)]


def _positions(mask: np.ndarray, stride: int, shift: tuple[int, int]) -> np.ndarray:
    """The paper's R: the row and column of each of a layer's features that lies on the mask."""
    skipped, (top, left) = np.divmod(-_MARGIN - np.array(shift), stride)
    return np.argwhere(mask[top::stride, left::stride]) - skipped


def _rows(features: Tensor, positions: np.ndarray) -> Tensor:
    flat = torch.from_numpy(positions[:, 0] * features.shape[1] + positions[:, 1]).to(features.device)
    return features.flatten(0, 1).index_select(0, flat)


def _gram(rows: Tensor) -> Tensor:
    return rows.T @ rows / len(rows)
