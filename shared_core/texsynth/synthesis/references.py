"""One level's reference blocks, and the search among them (Stahlhut, sections 4 and 8)."""

import numpy as np

from texsynth.core.memory import require_memory
from texsynth.core.run import Run
from texsynth.matching.codebook import Codebook
from texsynth.matching.exhaustive import Matches, Queries, search, search_ranges
from texsynth.synthesis.neighborhoods import Level, Neighborhood, Squares

QUICK_BYTES = {"fast": 2e9, "balanced": 1e10, "best": 2e11}  # "auto" searches exhaustively up to this much comparing
CODEBOOK_BYTES = 1 << 26  # beyond this, the codebook holds a random share of the references
_GATHER_BYTES = 1 << 23


class References:
    """The neighbourhood vector space of the pixels where `valid` is true. Positions are flat indices of the level."""

    def __init__(
        self,
        levels: list[Level],
        valid: np.ndarray,
        shape: Neighborhood,
        weights: np.ndarray,
        strategy: str,
        searches: int,
        rng: np.random.Generator,
        run: Run,
    ) -> None:
        """`levels` are this one and the coarser ones; `searches` is how many blocks will be looked for."""
        self.width, self._valid, self._shape = valid.shape[1], valid.ravel(), shape
        self._fine = Squares(levels[0].tones, shape.size)
        self._coarse = Squares(levels[1].tones, shape.coarse_size) if shape.coarse_size else None
        positions = np.flatnonzero(valid)
        size = len(positions) * shape.length
        if strategy == "auto":
            quick = size * searches <= QUICK_BYTES[run.quality] and size <= 4 * CODEBOOK_BYTES
            strategy = "exhaustive" if quick else "codebook"
        if strategy == "exhaustive":
            require_memory(size, "An exhaustive search of these samples", 'Use search="auto", or smaller samples.')
        elif size > CODEBOOK_BYTES:
            positions = np.sort(rng.choice(positions, max(CODEBOOK_BYTES // shape.length, 1), replace=False))
        self._positions, self._space = positions, np.empty((len(positions), shape.length), np.uint8)

        def gather(start: int) -> None:
            self._space[start : start + step] = self._vectors(positions[start : start + step])

        step = max(_GATHER_BYTES // shape.length, 1)
        run.map(gather, range(0, len(positions), step))
        self._codebook = Codebook(self._space, shape.split, weights, rng, run) if strategy == "codebook" else None

    def nearest(self, queries: Queries, likely: np.ndarray, coherence: float, run: Run) -> Matches:
        """The best position for each query.

        Its row of `likely` positions, of which any may be invalid, is forgiven the share `coherence` of its distance.
        """
        found = search(self._space, queries, run) if self._codebook is None else self._codebook.search(queries, run)
        found = Matches(self._positions[found.nearest], found.distance)
        likely = np.sort(likely, axis=1)
        usable = (likely >= 0) & (likely < len(self._valid)) & self._valid.take(likely, mode="clip")
        usable[:, 1:] &= likely[:, 1:] != likely[:, :-1]
        if not usable.any():
            return found
        positions, counts = likely[usable], usable.sum(axis=1)
        near = search_ranges(self._vectors(positions), queries, counts.cumsum() - counts, counts.cumsum())
        follow = (counts > 0) & ((1 - coherence) * np.where(counts, near.distance, 0) <= found.distance)
        return Matches(
            np.where(follow, positions[near.nearest], found.nearest), np.where(follow, near.distance, found.distance)
        )

    def _vectors(self, positions: np.ndarray) -> np.ndarray:
        rows, columns = np.divmod(positions, self.width)
        coarse = None if self._coarse is None else self._coarse(rows // 2, columns // 2)
        return self._shape.joined(self._fine(rows, columns), coarse)
