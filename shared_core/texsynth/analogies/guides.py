"""Bringing the target and what it is compared with onto one scale, whatever their dtypes and channels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from texsynth.analogies.labels import LabelCodes, painted_values
from texsynth.analogies.task import Guidance
from texsynth.analogies.tone_mapping import tone_map, tones_fit
from texsynth.core.errors import TexsynthError
from texsynth.core.sources import Exemplar
from texsynth.core.values import LUMA, Scale, has_alpha, opaque, picture_channels, sample_values, usable, working_float

_CHROMA = 0.3  # a layout is read mostly from light and dark
_OPPONENT = np.transpose([LUMA, *(_CHROMA * (np.eye(3)[[2, 0]] - LUMA))]).astype(np.float32)
_SAME_UNITS = 0.5  # with less of its range inside a guide's, a target is taken to be measured in other units
_USUAL = 2, 98  # percentiles that leave out specks and highlights


class Comparison(NamedTuple):
    """What a method compares, as (Z, Y, X, G) float32 on one scale."""

    target: Callable[[tuple[int, ...]], np.ndarray]  # of a plane's index
    sources: list[Exemplar]  # each with a guide
    guidance: Guidance


@dataclass(frozen=True, eq=False)
class _GuideImage:
    """The target or a guide, without its alpha."""

    colours: np.ndarray  # (..., Z, Y, X, C)
    known: np.ndarray  # finite, and not transparent
    blank: np.ndarray  # transparent
    full: float  # what white would be in the dtype
    rgb: bool

    @classmethod
    def of(cls, pixels: np.ndarray, channels: str) -> Self:
        blank = pixels[..., -1] <= 0 if has_alpha(channels) else np.broadcast_to(False, pixels.shape[:-1])
        colours = pixels[..., :-1] if has_alpha(channels) else pixels
        return cls(colours, usable(pixels, channels), blank, float(opaque(pixels.dtype)), channels in ("rgb", "rgba"))

    def is_grey(self) -> bool:
        """Grey pictures are often saved as RGB."""
        if not self.rgb:
            return self.colours.shape[-1] == 1
        return not np.ptp(sample_values(self.colours, self.known), axis=1).any()

    def grey(self) -> Self:
        count = self.colours.shape[-1]
        if count == 1:
            return self
        weights = (LUMA if self.rgb else np.full(count, 1 / count)).astype(working_float(self.colours.dtype))
        with np.errstate(invalid="ignore", over="ignore"):
            grey = sum(self.colours[..., [channel]] * weight for channel, weight in enumerate(weights))
        return replace(self, colours=np.asarray(grey), rgb=False)


def comparable(pixels: np.ndarray, channels: str, sources: list[Exemplar]) -> Comparison:
    """From the target's (*planes, Z, Y, X, C) pixels. A source without a guide is its own."""
    target = _GuideImage.of(pixels, channels)
    if not target.known.any():
        raise TexsynthError("The target has nothing to follow: every pixel is NaN or transparent.")
    guides = [_guide(source, pixels.shape[-1], channels) for source in sources]
    for guide, source in zip(guides, sources, strict=True):
        if not (guide.known & source.allowed).any():
            raise TexsynthError(f"{source.name}'s guide is transparent wherever the source may be copied from.")
    guided = all(source.guide is not None for source in sources)
    colourising = not guided and target.is_grey() and all(guide.rgb and not guide.is_grey() for guide in guides)
    if colourising or any(guide.colours.shape[-1] != target.colours.shape[-1] for guide in guides):
        _require_grey_meaning(target, guides, sources)
        target, guides = target.grey(), [guide.grey() for guide in guides]
    label_codes = _label_codes(target, guides, sources) if guided else None
    if label_codes is None:
        measured = (guided or colourising) and painted_values(target.colours, target.known) is None
        return _by_intensity(target, guides, sources, guided, "measurement" if measured else "picture")
    coded = [replace(s, guide=label_codes.of_guide(g.colours, g.blank)) for s, g in zip(sources, guides, strict=True)]
    return Comparison(lambda plane: label_codes.of_target(target.colours[plane], ~target.known[plane]), coded, "labels")


def _guide(source: Exemplar, target_count: int, target_channels: str) -> _GuideImage:
    if source.guide is None:
        return _GuideImage.of(source.pixels, source.axes.channels)
    count = source.guide.shape[-1]
    return _GuideImage.of(source.guide, target_channels if count == target_count else picture_channels(count))


def _require_grey_meaning(target: _GuideImage, guides: list[_GuideImage], sources: list[Exemplar]) -> None:
    """Any picture has a brightness to follow, but a guide is meant to be of the target's kind."""
    for guide, source in zip(guides, sources, strict=True):
        counts = guide.colours.shape[-1], target.colours.shape[-1]
        plain = all(picture.rgb or picture.colours.shape[-1] == 1 for picture in (guide, target))
        if source.guide is not None and counts[0] != counts[1] and not plain:
            raise TexsynthError(
                f"{source.name}'s guide has {counts[0]} channel(s), but must have {counts[1]} like the target."
            )


def _label_codes(target: _GuideImage, guides: list[_GuideImage], sources: list[Exemplar]) -> LabelCodes | None:
    """What the labels are, if the target and all guides are painted."""
    in_guides = []
    for guide in guides:
        values = painted_values(guide.colours, guide.known)
        if values is None:
            return None
        in_guides.append(values)
    in_target = painted_values(target.colours, target.known)
    if in_target is None:
        return None
    blank = any((guide.blank & source.allowed).any() for guide, source in zip(guides, sources, strict=True))
    return LabelCodes.between(in_target, np.concatenate(in_guides), guides[0].full / target.full, blank)


def _by_intensity(
    target: _GuideImage, guides: list[_GuideImage], sources: list[Exemplar], guided: bool, guidance: Guidance
) -> Comparison:
    sources = [replace(s, allowed=s.allowed & g.known) for s, g in zip(sources, guides, strict=True)]
    kind = "rgb" if target.rgb else "independent"
    samples = [sample_values(guide.colours, source.allowed) for guide, source in zip(guides, sources, strict=True)]
    gains = [_gain(own, samples[0], guides[0].full / guide.full) for own, guide in zip(samples, guides, strict=True)]
    in_guides = np.concatenate([own * gain for own, gain in zip(samples, gains, strict=True)])
    in_target = sample_values(target.colours, target.known)
    scale, gain = Scale.fit(in_guides, kind), _gain(in_target, in_guides, guides[0].full / target.full)
    shared = _overlap(in_target * gain, in_guides)[0] >= _SAME_UNITS
    own = Scale(scale.low / gain, scale.span / gain) if shared else Scale.fit(in_target, kind)

    def read(colours: np.ndarray, by: Scale) -> np.ndarray:
        return by.apply(colours) @ _OPPONENT if target.rgb else by.apply(colours)

    tones = read(in_target, own), read(in_guides, scale)
    # A guide says what each tone means. A grey picture that is being colourised keeps its own, if the source has them.
    remapped = not guided and (guidance == "picture" or not tones_fit(*tones))
    remap = tone_map(*tones, opponent=target.rgb) if remapped else np.asarray

    def wanted(plane: tuple[int, ...]) -> np.ndarray:
        return _gaps_filled(remap(read(target.colours[plane], own)), target.known[plane])

    scaled = [
        replace(source, guide=read(guide.colours, Scale(scale.low / gain, scale.span / gain)))
        for source, guide, gain in zip(sources, guides, gains, strict=True)
    ]
    return Comparison(wanted, scaled, guidance)


def _gain(samples: np.ndarray, reference: np.ndarray, nominal: float) -> float:
    """Floats may run to 1 or to 255, and 16 bits may hold 8-bit values: take the reading that fits better."""
    return max((1.0, nominal), key=lambda gain: _overlap(samples * gain, reference)[1])


def _overlap(samples: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """The part of two ranges that is common, as a share of the first and as a share of both together."""
    (low, high), (least, most) = (
        np.percentile(values / 4, _USUAL, method="nearest") for values in (samples, reference)
    )
    common, whole = min(high, most) - max(low, least), max(high, most) - min(low, least)
    return common / (high - low) if high > low else float(common >= 0), common / whole if whole else 1.0


def _gaps_filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Unknown pixels take the value of the nearest known one."""
    if known.all():
        return values
    if not known.any():
        return np.full_like(values, 0.5)
    from scipy import ndimage  # slow to import, and rarely needed

    return values[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]
