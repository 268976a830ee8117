"""Adding up the energies of parts that were optimised separately."""

import itertools
from collections.abc import Iterable

Energy = tuple[tuple[float, ...], ...]  # per sweep, one tuple per level from coarse to fine


def summed_energy(parts: Iterable[Energy]) -> Energy:
    """The sum level by level from the finest; a part that stopped early keeps its last value."""
    total = []
    for level in itertools.zip_longest(*(energy[::-1] for energy in parts)):
        runs = [sweeps for sweeps in level if sweeps]
        count = max(map(len, runs), default=0)
        total.append(tuple(sum(sweeps[min(at, len(sweeps) - 1)] for sweeps in runs) for at in range(count)))
    return tuple(total[::-1])
