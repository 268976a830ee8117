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
from texsynth.core.run import Run
from texsynth.core.vectors import NARROW, Vector, load_narrow, narrow, store, total

TOLERANCE = 5e-4  # the solve ends once a step changes the values by less than this, as a root mean square
MOST_STEPS = 16
_OVERCORRECTION = 1.7  # a correction that is constant over blocks is about half as large as it should be
_FEWEST_UNKNOWNS = 4
_LEAK = 1e-9  # ties every unknown to zero, in case nothing known touches it


class _System(NamedTuple):
    """One grid's equations. Link 2a goes forward along the a-th of the axes in use, and link 2a + 1 backward."""

    places: np.ndarray  # flat, in the grid
    links: np.ndarray  # (N, 2D): the neighbouring unknowns; an unknown's own number where there is none
    weights: np.ndarray  # (N, 2D)
    diagonal: np.ndarray


def integrate_gradients(
    values: np.ndarray,
    known: np.ndarray,
    free: np.ndarray,
    gradients: np.ndarray,
    conductance: np.ndarray,
    spacing: tuple[float, float, float],
    wraps: tuple[bool, bool, bool],
    run: Run,
    tolerance: float = TOLERANCE,
    screening: np.ndarray | float = 0,
) -> np.ndarray:
    """The (N, F) values of the free pixels whose gradients come closest to the given ones.

    `values`, `gradients` and `conductance` have a row for each pixel that is known or free, in C order. `values` is
    (M, F), and read where known. `gradients` is (M, D, F): the step to the next pixel along X, Y and, in a volume, Z.
    Where `conductance` is low, departing from a gradient costs little, so that is where a misfit goes.
    `screening` is the weight with which each free pixel is tied to zero.
    """
    shape, present = free.shape, known | free
    pull = np.array([(finest(shape, spacing) / size) ** 2 for size in spacing], np.float32)
    places = np.flatnonzero(free)
    system, forces = _assemble(places, _numbered(present), _numbered(free), values, gradients, conductance, pull, wraps)
    system.diagonal[:] += screening
    systems, parents = [system], []
    while len(system.places) > _FEWEST_UNKNOWNS and (factors := halving(free.shape, spacing)) != (1, 1, 1):
        coarse = any_in_block(free, factors)
        system, parent = _coarsen(system, free.shape, factors, np.flatnonzero(coarse), _numbered(coarse))
        systems.append(system)
        parents.append(parent)
        free, spacing = coarse, wider(spacing, factors)
    return np.hstack([_solve(systems, parents, force, tolerance, run) for force in forces])


def _numbered(mask: np.ndarray) -> np.ndarray:
    numbers = np.full(mask.shape, -1, np.int32)
    numbers[mask] = np.arange(np.count_nonzero(mask), dtype=np.int32)
    return numbers


def _solve(
    systems: list[_System], parents: list[np.ndarray], residual: np.ndarray, tolerance: float, run: Run
) -> np.ndarray:
    """Four features at once, each with step lengths of its own."""
    corrections = [np.empty((len(system.places), NARROW), np.float32) for system in systems]
    residuals = [residual, *(np.empty_like(correction) for correction in corrections[1:])]
    solution, direction, push = (np.zeros_like(residual) for _ in range(3))
    energy = np.full(NARROW, np.inf, np.float32)
    for _ in range(MOST_STEPS):
        for level, parent in enumerate(parents):
            _restrict(systems[level], residuals[level], corrections[level], parent, residuals[level + 1])
        np.divide(residuals[-1], systems[-1].diagonal[:, None], out=corrections[-1])
        for level in reversed(range(len(parents))):
            _prolong(systems[level], residuals[level], corrections[level], parents[level], corrections[level + 1])
        if _step(systems[0], corrections[0], residual, direction, push, solution, energy) < tolerance**2:
            break
        run.report(0)
    return solution


@kernel
def _assemble(
    places: np.ndarray,
    rows: np.ndarray,
    unknowns: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    conductance: np.ndarray,
    pull: np.ndarray,
    wraps: tuple[bool, bool, bool],
) -> tuple[_System, np.ndarray]:
    shape, (_, dims, count) = rows.shape, gradients.shape
    strides = (shape[1] * shape[2], shape[2], 1)
    links, weights = np.empty((len(places), 2 * dims), np.int32), np.zeros((len(places), 2 * dims), np.float32)
    diagonal = np.full(len(places), _LEAK, np.float32)
    forces = np.zeros((count // NARROW, len(places), NARROW), np.float32)
    for unknown, place in enumerate(places):
        index, row = unravel(place, shape), rows.flat[place]
        for link in range(2 * dims):
            axis, forward = 2 - (link >> 1), link & 1 == 0
            along = index[axis] + (1 if forward else -1)
            if not 0 <= along < shape[axis]:
                along = along % shape[axis] if wraps[axis] else index[axis]
            beside = place + (along - index[axis]) * strides[axis]
            other, links[unknown, link] = rows.flat[beside], unknown
            if other < 0 or beside == place:
                continue
            weight = pull[axis] * min(conductance[row], conductance[other])
            diagonal[unknown] += weight
            is_free = unknowns.flat[beside] >= 0
            if is_free:
                links[unknown, link], weights[unknown, link] = unknowns.flat[beside], weight
            for group in range(count // NARROW):
                step = load_narrow(
                    gradients, ((row if forward else other) * dims + (link >> 1)) * count + group * NARROW
                )
                wanted = narrow(-1 if forward else 1) * step
                if not is_free:
                    wanted += load_narrow(values, other * count + group * NARROW)
                at = (group * len(places) + unknown) * NARROW
                store(forces, at, load_narrow(forces, at) + narrow(weight) * wanted)
    return _System(places, links, weights, diagonal), forces


@kernel
def _coarsen(
    fine: _System, shape: Triple, factors: Triple, places: np.ndarray, unknowns: np.ndarray
) -> tuple[_System, np.ndarray]:
    """The Galerkin equations of the blocks, and each fine unknown's block."""
    parent, count = np.empty(len(fine.places), np.int32), fine.links.shape[1]
    for unknown, place in enumerate(fine.places):
        z, y, x = unravel(place, shape)
        parent[unknown] = unknowns[z >> factors[0] - 1, y >> factors[1] - 1, x >> factors[2] - 1]
    links, weights = np.zeros((len(places), count), np.int32), np.zeros((len(places), count), np.float32)
    diagonal = np.zeros(len(places))
    for unknown, block in enumerate(parent):
        diagonal[block] += fine.diagonal[unknown]
        for link in range(count):
            other, weight = parent[fine.links[unknown, link]], fine.weights[unknown, link]
            if other == block:
                diagonal[block] -= weight
            else:
                links[block, link] = other
                weights[block, link] += weight
    for row in range(len(places)):  # rounding must not leave an equation without a solution
        linked = np.float32(0)
        for weight in weights[row]:
            linked += weight
        diagonal[row] = max(diagonal[row], linked * 1.00001 + _LEAK)
    return _System(places, links, weights, diagonal.astype(np.float32)), parent


@inlined
def _from_neighbours(system: _System, unknown: int, values: np.ndarray) -> Vector:
    summed, at = narrow(0), np.uint64(unknown)
    for back in range(system.links.shape[1]):  # the neighbours along X come last, as one has only just been written
        link = np.uint64(system.links.shape[1] - 1 - back)
        summed += narrow(system.weights[at, link]) * load_narrow(values, system.links[at, link] * NARROW)
    return summed


@inlined
def _relax(system: _System, unknown: int, force: np.ndarray, values: np.ndarray) -> None:
    pulled = load_narrow(force, unknown * NARROW) + _from_neighbours(system, unknown, values)
    store(values, unknown * NARROW, pulled * narrow(np.float32(1) / system.diagonal[np.uint64(unknown)]))


@inlined
def _applied(system: _System, unknown: int, values: np.ndarray) -> Vector:
    own = narrow(system.diagonal[np.uint64(unknown)]) * load_narrow(values, unknown * NARROW)
    return own - _from_neighbours(system, unknown, values)


@kernel
def _restrict(system: _System, force: np.ndarray, values: np.ndarray, parent: np.ndarray, coarse: np.ndarray) -> None:
    """A Gauss-Seidel sweep from zero. What it leaves is the coarser grid's force."""
    values.fill(0)
    coarse.fill(0)
    for unknown in range(len(parent)):
        _relax(system, unknown, force, values)
    for unknown, block in enumerate(parent):
        left = load_narrow(force, unknown * NARROW) - _applied(system, unknown, values)
        store(coarse, block * NARROW, load_narrow(coarse, block * NARROW) + left)


@kernel
def _prolong(system: _System, force: np.ndarray, values: np.ndarray, parent: np.ndarray, coarse: np.ndarray) -> None:
    """Add the coarser grid's correction, and sweep backward, which makes the cycle symmetric."""
    for unknown, block in enumerate(parent):
        correction = narrow(_OVERCORRECTION) * load_narrow(coarse, block * NARROW)
        store(values, unknown * NARROW, load_narrow(values, unknown * NARROW) + correction)
    for unknown in range(len(parent) - 1, -1, -1):
        _relax(system, unknown, force, values)


@kernel
def _step(
    system: _System,
    correction: np.ndarray,
    residual: np.ndarray,
    direction: np.ndarray,
    push: np.ndarray,
    solution: np.ndarray,
    energy: np.ndarray,
) -> float:
    """One step of conjugate gradients. Returns its mean square."""
    floats, now, resistance, moved = range(0, residual.size, NARROW), narrow(1e-30), narrow(1e-30), narrow(0)
    for at in floats:
        now += load_narrow(correction, at) * load_narrow(residual, at)
    kept = now / load_narrow(energy, 0)
    store(energy, 0, now)
    for at in floats:
        store(direction, at, load_narrow(correction, at) + kept * load_narrow(direction, at))
    for unknown, at in enumerate(floats):
        store(push, at, _applied(system, unknown, direction))
        resistance += load_narrow(push, at) * load_narrow(direction, at)
    length = now / resistance
    for at in floats:
        change = length * load_narrow(direction, at)
        store(solution, at, load_narrow(solution, at) + change)
        store(residual, at, load_narrow(residual, at) - length * load_narrow(push, at))
        moved += change * change
    return total(moved) / len(residual)
