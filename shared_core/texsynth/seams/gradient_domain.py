"""Blending in the gradient domain (Pérez et al. 2003), with a weight on each gradient (Tao et al. 2010).

The weighted Poisson equation is solved by conjugate gradients, preconditioned by a multigrid V-cycle. Unknowns are
kept in a list, so the cost follows the hole's pixels and not its box.
"""

from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import inlined, kernel, unravel
from texsynth.core.pyramid import any_in_block, halving, wider
from texsynth.core.radii import finest
from texsynth.core.run import Run, in_pieces
from texsynth.core.vectors import NARROW, Vector, load_narrow, narrow, store, total

TOLERANCE = 5e-4  # the solve ends once a step changes the values by less than this, as a root mean square
MOST_STEPS = 16
_OVERCORRECTION = 1.7  # a correction that is constant over blocks is about half as large as it should be
_FEWEST_UNKNOWNS = 4
_PIECE = 1 << 13
_LEAK = 1e-9  # ties every unknown to zero, in case nothing known touches it


class _System(NamedTuple):
    """One grid's equations. Link 2a goes forward along the a-th of the axes in use, and link 2a + 1 backward.

    The unknowns are coloured like a chessboard, the red ones first, so that a sweep never needs the value that it has
    just written. Across a wrap of odd length like colours meet, which only makes the preconditioner less exact.
    """

    links: np.ndarray  # (N, 2D): the neighbouring unknowns; an unknown's own number where there is none
    weights: np.ndarray  # (N, 2D)
    diagonal: np.ndarray
    reds: int


class _Unknowns(NamedTuple):
    places: np.ndarray  # flat, in the grid
    numbers: np.ndarray  # over the grid; -1 where there is none
    reds: int


class GradientProblem:
    """Finding the values of the free pixels whose gradients come closest to the given ones. It keeps no input."""

    def __init__(
        self,
        values: np.ndarray,
        known: np.ndarray,
        free: np.ndarray,
        gradients: np.ndarray,
        conductance: np.ndarray,
        spacing: tuple[float, float, float],
        wraps: tuple[bool, bool, bool],
        run: Run,
        screening: np.ndarray | float = 0,
    ) -> None:
        """`values`, `gradients` and `conductance` have a row for each pixel that is known or free, in C order.

        `values` is (M, F), and read where known. `gradients` is (M, D, F): the step to the next pixel along X, Y and,
        in a volume, Z. Where `conductance` is low, departing from a gradient costs little, so that is where a misfit
        goes. `screening` is the weight with which each free pixel is tied to zero.
        """
        self._free, self._spacing, self._unknowns = free, spacing, _unknowns(free)
        pull = np.array([(finest(free.shape, spacing) / size) ** 2 for size in spacing], np.float32)
        size, (_, dims, count) = len(self._unknowns.places), gradients.shape
        links, weights = np.empty((size, 2 * dims), np.uint32), np.empty((size, 2 * dims), np.float32)
        self._system = _System(links, weights, np.empty(size, np.float32), self._unknowns.reds)
        self._forces = np.empty((count // NARROW, size, NARROW), np.float32)
        self._order = self._unknowns.numbers[free]
        self._system.diagonal[self._order] = screening + np.float32(_LEAK)
        rows = np.full(free.shape, -1, np.int32)
        rows[known | free] = np.arange(len(values), dtype=np.int32)
        shared = self._unknowns, rows, values, gradients, conductance, pull, wraps, self._system, self._forces
        run.map(lambda piece: _assemble(piece.start, piece.stop, *shared), in_pieces(size, _PIECE))

    def solve(self, run: Run, tolerance: float = TOLERANCE) -> np.ndarray:
        """The (N, F) values, in C order. A problem can be solved only once."""
        free, spacing, unknowns, systems, parents = self._free, self._spacing, self._unknowns, [self._system], []
        while len(unknowns.places) > _FEWEST_UNKNOWNS and (factors := halving(free.shape, spacing)) != (1, 1, 1):
            free, spacing = any_in_block(free, factors), wider(spacing, factors)
            fine, unknowns = unknowns, _unknowns(free)
            system, parent = _coarsen(systems[-1], fine, factors, unknowns)
            systems.append(system)
            parents.append(parent)
        groups = run.map(lambda force: _solve(systems, parents, force, tolerance, run), self._forces)
        return (groups[0] if len(groups) == 1 else np.hstack(groups)).take(self._order, axis=0)


def _unknowns(free: np.ndarray) -> _Unknowns:
    return _coloured(np.ascontiguousarray(free), int(np.count_nonzero(free)))


@kernel
def _coloured(free: np.ndarray, count: int) -> _Unknowns:
    depth, rows, columns = free.shape
    places, numbers, size, reds = np.empty(count + 1, np.int32), np.empty(free.shape, np.int32), 0, 0
    for colour in range(2):
        reds = size
        for z in range(depth):
            for y in range(rows):
                for x in range((z + y + colour) & 1, columns, 2):
                    is_free = free[z, y, np.uint64(x)]
                    places[np.uint64(size)] = (z * rows + y) * columns + x
                    numbers[z, y, np.uint64(x)] = size if is_free else -1
                    size += is_free
    return _Unknowns(places[:count], numbers, reds)


def _solve(
    systems: list[_System], parents: list[np.ndarray], residual: np.ndarray, tolerance: float, run: Run
) -> np.ndarray:
    """Four features at once, each with step lengths of its own."""
    corrections = [np.empty((len(system.diagonal), NARROW), np.float32) for system in systems]
    residuals = [residual, *(np.empty_like(correction) for correction in corrections[1:])]
    solution, direction = np.zeros(residual.shape, np.float32), np.zeros(residual.shape, np.float32)
    energy = np.full(NARROW, np.inf, np.float32)
    for _ in range(MOST_STEPS):
        for level, parent in enumerate(parents):
            _restrict(systems[level], residuals[level], corrections[level], parent, residuals[level + 1])
        np.divide(residuals[-1], systems[-1].diagonal[:, None], out=corrections[-1])
        for level in reversed(range(len(parents))):
            _prolong(systems[level], residuals[level], corrections[level], parents[level], corrections[level + 1])
        if _step(systems[0], corrections[0], residual, direction, solution, energy) < tolerance**2:
            break
        run.report(0)
    return solution


@kernel
def _assemble(
    first: int,
    last: int,
    unknowns: _Unknowns,
    rows: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    conductance: np.ndarray,
    pull: np.ndarray,
    wraps: tuple[bool, bool, bool],
    system: _System,
    forces: np.ndarray,
) -> None:
    """The equations of some unknowns, whose diagonal holds their screening."""
    shape, (_, dims, count), row_of, number_of = rows.shape, gradients.shape, rows.ravel(), unknowns.numbers.ravel()
    besides = np.empty(6, np.int64)
    for unknown in range(np.uint64(first), np.uint64(last)):
        place = unknowns.places[unknown]
        (z, y, x), row = unravel(place, shape), np.uint64(row_of[np.uint64(place)])
        besides[0], besides[1] = _beside(place, x, shape[2], 1, wraps[2])
        besides[2], besides[3] = _beside(place, y, shape[1], shape[2], wraps[1])
        besides[4], besides[5] = _beside(place, z, shape[0], shape[1] * shape[2], wraps[0])
        for group in range(count // NARROW):
            force, linked = narrow(0), np.float32(0)
            for link in range(2 * dims):
                other, number = row_of[np.uint64(besides[link])], number_of[np.uint64(besides[link])]
                system.links[unknown, link], system.weights[unknown, link] = unknown, 0
                if other < 0 or besides[link] == place:
                    continue
                weight = pull[2 - (link >> 1)] * min(conductance[row], conductance[np.uint64(other)])
                start = other if link & 1 else np.int64(row)
                step = load_narrow(gradients, (start * dims + (link >> 1)) * count + group * NARROW)
                force += narrow(weight if link & 1 else -weight) * step
                linked += weight
                if number >= 0:
                    system.links[unknown, link], system.weights[unknown, link] = number, weight
                else:
                    force += narrow(weight) * load_narrow(values, other * count + group * NARROW)
            store(forces, (group * len(unknowns.places) + np.int64(unknown)) * NARROW, force)
        system.diagonal[unknown] += linked


@inlined
def _beside(place: int, along: int, side: int, stride: int, wraps: bool) -> tuple[int, int]:
    """The next place along an axis and the one before it; the place itself where there is none."""
    around = (side - 1) * stride * wraps
    return place + stride if along + 1 < side else place - around, place - stride if along else place + around


@kernel
def _coarsen(system: _System, fine: _Unknowns, factors: Triple, coarse: _Unknowns) -> tuple[_System, np.ndarray]:
    """The Galerkin equations of the blocks, and each fine unknown's block."""
    parent, size, count = np.empty(len(fine.places), np.uint32), len(coarse.places), system.links.shape[1]
    for unknown, place in enumerate(fine.places):
        z, y, x = unravel(place, fine.numbers.shape)
        parent[unknown] = coarse.numbers[z >> factors[0] - 1, y >> factors[1] - 1, x >> factors[2] - 1]
    links, weights = np.zeros((size, count), np.uint32), np.zeros((size, count), np.float32)
    diagonal = np.zeros(size)
    for unknown, block in enumerate(parent):
        own = np.float64(system.diagonal[unknown])
        for link in range(count):
            other, weight = parent[system.links[unknown, link]], system.weights[unknown, link]
            if other == block:
                own -= weight
            else:
                links[block, link] = other
                weights[block, link] += weight
        diagonal[block] += own
    for row in range(size):  # rounding must not leave an equation without a solution
        linked = np.float32(0)
        for link in range(count):
            linked += weights[row, link]
        diagonal[row] = max(diagonal[row], linked * 1.00001 + _LEAK)
    return _System(links, weights, diagonal.astype(np.float32), coarse.reds), parent


@inlined
def _along(system: _System, unknown: int, axis: int, values: np.ndarray) -> Vector:
    at, links, weights = np.uint64(unknown), system.links, system.weights
    forward = narrow(weights[at, 2 * axis]) * load_narrow(values, np.int64(links[at, 2 * axis]) * NARROW)
    return forward + narrow(weights[at, 2 * axis + 1]) * load_narrow(values, np.int64(links[at, 2 * axis + 1]) * NARROW)


@inlined
def _from_neighbours(system: _System, unknown: int, values: np.ndarray) -> Vector:
    summed = _along(system, unknown, 0, values) + _along(system, unknown, 1, values)
    return summed + _along(system, unknown, 2, values) if system.links.shape[1] > 4 else summed


@inlined
def _relax(system: _System, unknown: int, force: np.ndarray, values: np.ndarray) -> None:
    pulled = load_narrow(force, unknown * NARROW) + _from_neighbours(system, unknown, values)
    store(values, unknown * NARROW, pulled / narrow(system.diagonal[np.uint64(unknown)]))


@kernel
def _restrict(system: _System, force: np.ndarray, values: np.ndarray, parent: np.ndarray, coarse: np.ndarray) -> None:
    """A Gauss-Seidel sweep from zero. What it leaves, at the red unknowns, is the coarser grid's force."""
    values[system.reds :].fill(0)
    coarse.fill(0)
    for red in range(system.reds):
        store(values, red * NARROW, load_narrow(force, red * NARROW) / narrow(system.diagonal[red]))
    for black in range(system.reds, len(parent)):
        _relax(system, black, force, values)
    for red in range(system.reds):
        at = np.int64(parent[red]) * NARROW
        store(coarse, at, load_narrow(coarse, at) + _from_neighbours(system, red, values))


@kernel
def _prolong(system: _System, force: np.ndarray, values: np.ndarray, parent: np.ndarray, coarse: np.ndarray) -> None:
    """Add the coarser grid's correction, and sweep backward, which makes the cycle symmetric."""
    for unknown, block in enumerate(parent):
        correction = narrow(_OVERCORRECTION) * load_narrow(coarse, np.int64(block) * NARROW)
        store(values, unknown * NARROW, load_narrow(values, unknown * NARROW) + correction)
    for unknown in range(len(parent) - 1, -1, -1):
        _relax(system, unknown, force, values)


@kernel
def _step(
    system: _System,
    correction: np.ndarray,
    residual: np.ndarray,
    direction: np.ndarray,
    solution: np.ndarray,
    energy: np.ndarray,
) -> float:
    """One step of conjugate gradients, which uses up the correction. Returns its mean square."""
    floats, now, resistance, moved = range(0, residual.size, NARROW), narrow(1e-30), narrow(1e-30), narrow(0)
    for at in floats:
        now += load_narrow(correction, at) * load_narrow(residual, at)
    kept, pushes = now / load_narrow(energy, 0), correction
    store(energy, 0, now)
    for at in floats:
        store(direction, at, load_narrow(correction, at) + kept * load_narrow(direction, at))
    for unknown in range(len(residual)):
        own = load_narrow(direction, unknown * NARROW)
        push = narrow(system.diagonal[unknown]) * own - _from_neighbours(system, unknown, direction)
        store(pushes, unknown * NARROW, push)
        resistance += push * own
    length = now / resistance
    for at in floats:
        change = length * load_narrow(direction, at)
        store(solution, at, load_narrow(solution, at) + change)
        store(residual, at, load_narrow(residual, at) - length * load_narrow(pushes, at))
        moved += change * change
    return total(moved) / len(residual)
