"""Layouts that were painted in labels, as colours."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from texsynth.core.errors import TexsynthError
from texsynth.core.values import to_dtype


def color_layout(layout: ArrayLike, sample: ArrayLike, kinds: ArrayLike) -> np.ndarray:
    """Give each label of a painted layout the mean colour of the sample under that label.

    Parameters
    ----------
    layout : array of int
        What should go where. Unpainted parts take the colour of the sample's unpainted parts, or of all of it.
    sample : array
        The texture, with its channels last if it has any.
    kinds : array of int
        The same labels, painted on the sample.

    Returns
    -------
    array
        The `layout` argument of `texsynth.synthesize`, in the sample's dtype and channels.
    """
    layout, sample, kinds = np.asarray(layout), np.asarray(sample), np.asarray(kinds)
    labels, indices = np.unique(layout, return_inverse=True)
    colours = []
    for label in labels:
        under = kinds == label
        if label and not under.any():
            raise TexsynthError(f"The layout has label {label}, but the sample has not. Paint it on the sample too.")
        colours.append(np.nanmean(sample[under if under.any() else ~under], axis=0, dtype=float))
    return to_dtype(np.array(colours), sample.dtype)[indices.reshape(layout.shape)]


def painted_layout(labels: ArrayLike, colors: Mapping[int, ArrayLike]) -> np.ndarray:
    """Turn painted labels into the `layout` argument of `texsynth.inpaint`.

    Parameters
    ----------
    labels : array of int
        The strokes.
    colors : mapping
        For each label, its value in the image: one number, or one for each channel.

    Returns
    -------
    array of float
        The colours, with any channels last. It is NaN, which says nothing, wherever a label has no colour.

    Examples
    --------
    >>> painted_layout([[0, 1]], {1: 200}).tolist()
    [[nan, 200.0]]
    """
    labels = np.asarray(labels)
    layout = np.full(labels.shape + np.shape(next(iter(colors.values()), 0)), np.nan, np.float32)
    for label, color in colors.items():
        layout[labels == label] = color
    return layout


def typical_color(pixels: np.ndarray) -> list[float] | None:
    """The median of (N, C) pixels, leaving out those that are missing; None if all are."""
    known = pixels[np.isfinite(pixels).all(axis=-1)]
    return np.median(known.astype(float), axis=0).tolist() if len(known) else None
