"""What a search of one frame returns: possible defects, each with a score and its pixels."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from texsynth.core.boxes import Box
from texsynth.defects.options import KINDS


@dataclass(frozen=True, eq=False)
class Candidates:
    """A score is the evidence divided by what the default sensitivity asks for, so 1 is just enough."""

    kinds: np.ndarray  # for each candidate, its place in KINDS
    scores: np.ndarray  # for each candidate
    owners: np.ndarray  # for each pixel, its candidate's number
    rows: np.ndarray  # for each pixel
    columns: np.ndarray
    developed: bool = False  # whether any of what was searched was judged as a developed photograph

    @classmethod
    def of(cls, kind: str, scores: np.ndarray, owners: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Self:
        kinds = np.full(len(scores), KINDS.index(kind), np.uint8)
        owners, rows, columns = (part.astype(np.int32) for part in (owners, rows, columns))
        return cls(kinds, scores.astype(np.float32), owners, rows, columns)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        every = [cls.of(KINDS[0], *[np.empty(0)] * 4), *parts]
        starts = np.cumsum([0] + [len(part.scores) for part in every]).tolist()
        return cls(
            np.concatenate([part.kinds for part in every]),
            np.concatenate([part.scores for part in every]),
            np.concatenate([part.owners + start for part, start in zip(every, starts, strict=False)]),
            np.concatenate([part.rows for part in every]),
            np.concatenate([part.columns for part in every]),
            any(part.developed for part in every),
        )

    def where(self, kept: np.ndarray) -> Self:
        """With only these pixels, and the candidates that still have one."""
        owners = self.owners[kept]
        left = np.bincount(owners, minlength=len(self.scores)) > 0
        numbers = np.cumsum(left, dtype=np.int32) - 1
        pixels = (numbers[owners], self.rows[kept], self.columns[kept])
        return type(self)(self.kinds[left], self.scores[left], *pixels, self.developed)

    def above(self, score: float) -> Self:
        return self.where((self.scores >= np.float32(score))[self.owners])

    def inside(self, box: Box) -> Self:
        rows, columns = box
        kept = (rows.start <= self.rows) & (self.rows < rows.stop)
        return self.where(kept & (columns.start <= self.columns) & (self.columns < columns.stop))

    def shifted(self, rows: int, columns: int) -> Self:
        return replace(self, rows=self.rows + int(rows), columns=self.columns + int(columns))

    def transposed(self) -> Self:
        return replace(self, rows=self.columns, columns=self.rows)

    def places(self) -> np.ndarray:
        """One number for each pixel's position."""
        return self.rows.astype(np.int64) << 32 | self.columns

    def count(self) -> np.ndarray:
        """How many defects of each kind there are. A candidate that larger ones mostly cover is a repeat."""
        sizes = np.bincount(self.owners, minlength=len(self.scores))
        order = np.lexsort((self.owners, -sizes[self.owners]))
        _, first = np.unique(self.places()[order], return_index=True)
        own = np.bincount(self.owners[order[first]], minlength=len(sizes))
        return np.bincount(self.kinds[2 * own > sizes], minlength=len(KINDS))
