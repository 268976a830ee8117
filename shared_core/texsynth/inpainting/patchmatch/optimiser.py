"""Optimising one level: search and vote in turn."""

import numpy as np

from texsynth.core.run import Run
from texsynth.inpainting.patchmatch.curve_guide import CurveGuide
from texsynth.inpainting.patchmatch.guide import LevelGuide
from texsynth.inpainting.patchmatch.histograms import Histograms
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.offset_penalties import guess_smoothly
from texsynth.inpainting.patchmatch.reuse import charged_for_reuse
from texsynth.matching.features import per_feature
from texsynth.matching.patchmatch.atlas import Atlas
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.search import SearchParams

CONFIDENCE = 0.15  # a made-up pixel's weight in a match, beside a known one's
FIRST_CONFIDENCE = 0.03  # while the hole holds only a smooth guess
FALLOFF = 0.35  # octaves by which a vote fades with each pixel into the hole, so that the rim leads
COST_POWER = 0.6  # how strongly a well-matched patch outvotes others; much more lets single patches spread
GUIDED_CONFIDENCE = 0.4  # a made-up pixel's weight where a layout holds it


class LevelOptimiser:
    def __init__(
        self,
        level: HoleLevel,
        params: SearchParams,
        *,
        sweeps: int,
        roughening: float,
        histogram_share: float,
        guide: LevelGuide | None,
        curves: CurveGuide | None,
        charges_reuse: bool,
    ) -> None:
        self.level, self.sweeps = level, sweeps
        self._params, self._guide = params, guide
        self._curves, self._charges_reuse = curves, charges_reuse
        self._rougher = 1 + roughening * level.target.unknown if roughening else None
        self._histograms = Histograms(level, histogram_share) if histogram_share else None
        self._confidence = self._weights(CONFIDENCE)
        target, depth = level.target, level.target.depth
        is_full_size = level.factors == (1, 1, 1)  # where no pixel is partly known, and untouched zeros take no memory
        self._keep = np.zeros(target.base.shape, np.float32) if is_full_size else per_feature(target.share, level.count)
        # In a very thick hole the votes fade more slowly, or the innermost would be too small for float32.
        self._fading = np.exp2(-depth * np.float32(min(FALLOFF, 60 / max(depth.max(), 1))))

    def start(self, atlas: Atlas, rng: np.random.Generator, run: Run) -> tuple[NearestNeighborField, tuple[float, ...]]:
        """Optimise from a smooth guess, which is trusted little at first."""
        field, target = self._field(atlas), self.level.target
        guess_smoothly(field.features, target.share, target.unknown > 0, self.level.spacing)
        if self._guide:
            self._guide.impose(field.features)
        if self._curves:
            self._curves.impose(field.features)
        doubtful = self.sweeps // 2
        for sweep in range(2):
            self.search(field, sweep, rng, run, FIRST_CONFIDENCE)
        for sweep in range(doubtful):
            self.search(
                field, sweep, rng, run, FIRST_CONFIDENCE * (CONFIDENCE / FIRST_CONFIDENCE) ** (sweep / doubtful)
            )
            self._vote(field, run)
        return field, self.optimise(field, self.sweeps - doubtful, rng, run)

    def upsample_from(
        self, coarse: NearestNeighborField, above: HoleLevel, atlas: Atlas, run: Run
    ) -> NearestNeighborField:
        field = self._field(atlas)
        field.upsample_from(coarse, above.factors, run)
        self._vote(field, run)
        return field

    def search(
        self,
        field: NearestNeighborField,
        sweep: int,
        rng: np.random.Generator,
        run: Run,
        confidence: float = CONFIDENCE,
    ) -> None:
        weights = self._confidence if confidence == CONFIDENCE else self._weights(confidence)
        params = charged_for_reuse(self._params, field) if self._charges_reuse else self._params
        field.search(weights, params, sweep, int(rng.integers(2**62)), run)

    def optimise(
        self, field: NearestNeighborField, sweeps: int, rng: np.random.Generator, run: Run, *, drawn: bool = False
    ) -> tuple[float, ...]:
        """Search and vote in turn, and return the energies. If the field is `drawn` next, that is the last vote."""
        energies = []
        for sweep in range(sweeps):
            self.search(field, sweep, rng, run)
            energies.append(field.energy)
            if not drawn or sweep < sweeps - 1:
                self._vote(field, run)
            run.report((sweep + 1) / sweeps)
        return tuple(energies)

    def vote_weights(self, field: NearestNeighborField) -> np.ndarray:
        cells = self.level.target.canvas.cells
        costs = field.matches.cost[cells]
        weights = np.zeros(len(field.matches.cost), np.float32)
        weights[cells] = (
            self._fading * (costs / np.float32(costs.sum() / len(costs) + 1e-20) + np.float32(0.05)) ** -COST_POWER
        )
        self.level.target.canvas.wrap_around(weights, "cells")
        return weights

    def _field(self, atlas: Atlas) -> NearestNeighborField:
        target = self.level.target
        return NearestNeighborField(atlas, target.canvas, target.base, self._keep)

    def _weights(self, confidence: float) -> np.ndarray:
        weights = self.level.target.confidence(confidence)
        if self._guide:
            weights[..., :-1] += self._guide.weight * np.float32(GUIDED_CONFIDENCE - confidence)
            if self._guide.painted:  # or the roughness of what is there would keep it there
                weights[..., -1:] *= 1 - np.float32(0.9) * self._guide.weight
        return weights

    def _vote(self, field: NearestNeighborField, run: Run) -> None:
        field.vote(self.vote_weights(field), 0, run)
        if self._rougher is not None:
            field.features[..., -1] *= self._rougher
        if self._histograms:
            self._histograms.match(field.features)
        if self._guide:
            self._guide.pull(field.features)
            field.canvas.wrap_around(field.features)
        if self._curves:
            self._curves.pull(field.features)
