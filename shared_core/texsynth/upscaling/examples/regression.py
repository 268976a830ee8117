"""The detail that can be predicted: a small network, trained on the spot, from a patch to the block under its middle.

It has no biases and sees only differences from the middle pixel, so brightness and contrast do not matter to it.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from texsynth.core.pca import principal_components
from texsynth.core.resampling import weights
from texsynth.upscaling.orientations import orientations, reflections

RADIUS = 3  # that of Lanczos interpolation, which the prediction is added to
BATCH = 256
_WIDTH = 64
_RATE, _HIDDEN_RATE = 0.01, 0.04
_WARM_UP = 10  # steps
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_FOCUS = 1.6  # small pixels: at the start, the network looks mostly this near the middle
_FAINT = 0.2  # of the mean contrast; fainter patches count for less, being mostly noise
_PATCHES_AT_ONCE = 2048  # so that the layers stay in the processor's cache


@dataclass(frozen=True)
class Footprint:
    """The patch that is read, and the block that is predicted under its middle pixel."""

    block: tuple[int, int]
    radii: tuple[int, int] = (RADIUS, RADIUS)
    aspect: float = 1.0  # how much further the network looks across than down, at the start

    @property
    def shape(self) -> tuple[int, int]:
        return 2 * self.radii[0] + 1, 2 * self.radii[1] + 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def square(self) -> bool:
        return self.block[0] == self.block[1]

    @property
    def symmetries(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The permutations of a flat patch and of its block that turn or mirror both alike."""
        if self.square:
            return list(zip(orientations(self.shape[0]), orientations(self.block[0]), strict=True))
        return list(zip(reflections(self.shape), reflections(self.block), strict=True))

    def sign(self, view: int) -> int:
        """Photographs look as likely in negative. A volume's bright cells and dark gaps do not."""
        return (-1) ** view if self.square else 1


@dataclass(frozen=True, eq=False)
class Regressor:
    """A linear filter, and layers of rectifiers that correct it."""

    geometry: Footprint
    linear: np.ndarray
    layers: list[np.ndarray]

    @classmethod
    def train(
        cls,
        patches: np.ndarray,
        blocks: np.ndarray,
        geometry: Footprint,
        *,
        depth: int,
        steps: int,
        random: np.random.Generator,
        report: Callable[[float], None],
    ) -> Self:
        """From flat patches and their blocks, in random order."""
        middle = patches[:, [geometry.size // 2]]
        blocks, patches = blocks - middle, patches - middle
        contrast = np.sqrt(np.einsum("ij,ij->i", patches, patches))[:, None]
        contrast += _FAINT * np.median(contrast) + 1e-9
        patches /= contrast
        blocks /= contrast
        blocks -= patches @ _lanczos(geometry)

        linear, whitening = _least_squares(patches, blocks, geometry)
        inputs, targets = patches @ whitening, blocks - patches @ linear
        size = np.sqrt(np.einsum("ij,ij->i", inputs, inputs) / geometry.size)[:, None]
        size += _FAINT * size.mean() + 1e-9
        inputs /= size
        targets /= size
        spread = targets.std() + np.float32(1e-9)
        layers = _descend(inputs, targets / spread, geometry, depth, steps, random, report)
        return cls(geometry, linear, [whitening @ layers[0], *layers[1:-1], layers[-1] * spread])

    @property
    def multiple(self) -> int:
        return self.geometry.block[0]

    def detail(self, band: np.ndarray, views: int = 1, columns: slice = slice(None)) -> np.ndarray:
        """What to add to the interpolation of these columns: the mean prediction over so many turned views."""
        geometry, (high, wide) = self.geometry, self.geometry.block
        ways = [(geometry.sign(view), *orders) for view, orders in enumerate(geometry.symmetries[:views])]
        firsts = [sign * self.layers[0][np.argsort(patch)] for sign, patch, _ in ways]
        lasts = [sign / len(ways) * self.layers[-1][:, np.argsort(block)] for sign, _, block in ways]
        padded = np.pad(band, [(radius, radius) for radius in geometry.radii], "symmetric")
        windows, band = sliding_window_view(padded, geometry.shape)[:, columns].transpose(2, 3, 0, 1), band[:, columns]
        rows, width = band.shape
        detail = np.empty((rows, high, width, wide), np.float32)
        step = max(_PATCHES_AT_ONCE // width, 1)
        for top in range(0, rows, step):
            patches = np.subtract(windows[:, :, top : top + step], band[top : top + step], order="C")
            patches = patches.reshape(geometry.size, -1)
            blocks = self.linear.T @ patches
            for first, last in zip(firsts, lasts, strict=True):
                values = patches
                for layer in (first, *self.layers[1:-1]):
                    values = _rectified(layer.T @ values)
                blocks += last.T @ values
            for offset, each in enumerate(blocks.reshape(high * wide, -1, width)):
                detail[top : top + step, offset // wide, :, offset % wide] = each
        return detail.reshape(rows * high, width * wide)


def _rectified(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, np.zeros(values.shape[1], np.float32), out=values)  # faster than against a scalar


def _lanczos(geometry: Footprint) -> np.ndarray:
    down, across = (
        weights("lanczos", side, side * count).toarray()[side // 2 * count :][:count]
        for side, count in zip(geometry.shape, geometry.block, strict=True)
    )
    return np.kron(down, across).T.astype(np.float32)


def _least_squares(patches: np.ndarray, blocks: np.ndarray, geometry: Footprint) -> tuple[np.ndarray, np.ndarray]:
    """The best linear filter, and a map that evens out the patches' spectrum. Both treat all turns alike."""
    squares, products = (patches.T @ patches).astype(float), (patches.T @ blocks).astype(float)
    squares = sum(squares[np.ix_(turn, turn)] for turn, _ in geometry.symmetries)
    products = sum(products[np.ix_(*turn)] for turn in geometry.symmetries)
    linear = np.linalg.solve(
        squares + (1e-5 * np.trace(squares) / geometry.size + 1e-9) * np.eye(geometry.size), products
    )
    y, x = np.indices(geometry.shape).reshape(2, -1, 1)
    focus = np.exp(-((y - geometry.radii[0]) ** 2 + ((x - geometry.radii[1]) / geometry.aspect) ** 2) / (2 * _FOCUS**2))
    components = principal_components(squares * focus * focus.T)
    # Halfway to white: all the way would make as much of noise as of structure.
    whitening = focus * (components.axes * components.whitening_gains(0.3)) @ components.axes.T
    return linear.astype(np.float32), whitening.astype(np.float32)


def _descend(
    inputs: np.ndarray,
    targets: np.ndarray,
    geometry: Footprint,
    depth: int,
    steps: int,
    random: np.random.Generator,
    report: Callable[[float], None],
) -> list[np.ndarray]:
    """Stochastic descent on the squared error: Adam for the last layer, orthogonalised momentum for the others."""
    widths = [geometry.size, *[_WIDTH] * depth, targets.shape[1]]
    symmetries = geometry.symmetries
    layers = [random.standard_normal(shape, np.float32) / shape[0] ** 0.5 for shape in itertools.pairwise(widths)]
    layers[-1][:] = 0
    momenta, squares = [np.zeros_like(layer) for layer in layers], np.zeros_like(layers[-1])
    for step, start in enumerate(random.integers(max(len(inputs) - BATCH, 0) + 1, size=steps)):
        report(step / steps)
        batch, sign = slice(start, start + BATCH), geometry.sign(step + step // len(symmetries))
        patch_order, block_order = symmetries[step % len(symmetries)]
        values = [sign * inputs[batch].take(patch_order, axis=1)]
        for layer in layers[:-1]:
            values.append(_rectified(values[-1] @ layer))
        error = values[-1] @ layers[-1] - sign * targets[batch].take(block_order, axis=1)
        schedule = min((step + 1) / _WARM_UP, 1) * (1 - step / steps)
        for index in reversed(range(len(layers))):
            gradient = values[index].T @ error
            if index:
                error = (error @ layers[index].T) * (values[index] > 0)
            momenta[index] += (1 - _MOMENTUM) * (gradient - momenta[index])
            if index < depth:
                layers[index] -= (
                    schedule * _HIDDEN_RATE * _orthogonal(_MOMENTUM * momenta[index] + (1 - _MOMENTUM) * gradient)
                )
            else:
                squares += (1 - _SQUARES_MOMENTUM) * (gradient**2 - squares)
                unbiased = (1 - _SQUARES_MOMENTUM ** (step + 1)) ** 0.5
                layers[index] -= schedule * _RATE * unbiased * momenta[index] / (np.sqrt(squares) + 1e-8)
    return layers


def _orthogonal(matrix: np.ndarray) -> np.ndarray:
    """The matrix with its singular values pushed towards 1, by the Newton-Schulz steps of the Muon optimiser."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(3):
        square = matrix @ matrix.T.copy()
        matrix = 3.4445 * matrix + (2.0315 * (square @ square) - 4.775 * square) @ matrix
    return matrix
