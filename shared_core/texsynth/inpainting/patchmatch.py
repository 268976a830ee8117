"""Experimental driver."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import cv2
import numpy as np

from texsynth.core.morphology import dilate, distance_to, erode, bounds, widened
from texsynth.core.pyramid import any_in_block, halved, halving
from texsynth.core.values import sample_values, to_dtype
from texsynth.inpainting.task import Fill
from texsynth.matching.atlas import Atlas, Page
from texsynth.matching.features import Palette
from texsynth.matching.patchmatch import Canvas, Field
from texsynth.matching.patchmatch_kernels import Rules
from texsynth.seams.membrane import stretch_membrane

P = SimpleNamespace(
    radius=(3,), top=4.0, stride=(2, 1), sweeps=(2, 3, 5, 8), top_sweeps=10, leaps=(1, 2, 3), hops=(2, 3, 4), top_leaps=6,
    trust=0.5, first_trust=0.02, falloff=1.0, forgive=0.5, near=0.3, loyalty=1.0, mirror=False, tries=1, try_levels=2,
    spread=0.0, match_spread=0.0, final_spread=0.0, final_falloff=None, copy=0.0, boost=0.0, membrane=1.0, clean=0.9, reach=3.0, combine="best",
    cost_power=0.0, merge_sweeps=3, pick=1, mix=0.0, trust_decay=0.0, rough_top=1.0, small_radius=3, least=30,
)


def at(values, level):
    return values[min(level, len(values) - 1)] if isinstance(values, tuple) else values


class Level:
    def __init__(self, n, sources, share, hole, spacing, factors, task, radius, thickness, top):
        self.n, self.factors, self.spacing = n, factors, spacing
        fine = min(s for s, side in zip(spacing, hole.shape) if side > 1) if hole.size > 1 else 1
        dims = task.layout.spatial_dims
        radii = tuple(0 if (a == 0 and hole.shape[0] == 1) else max(round(radius * fine / s), 1) for a, s in enumerate(spacing))
        pages = [Page(f, w > P.clean, located=i == 0) for i, (f, w) in enumerate(sources)]
        if P.mirror:
            pages.insert(1, Page(pages[0].features, pages[0].allowed, True, True))
        self.atlas = Atlas(pages, radii)
        if self.atlas.patch_count < P.least and n == 0:
            for page in pages:
                known = share > 0 if page.located else page.allowed
                stretch_membrane(page.features, known.astype(np.float32), ~known, spacing)
            self.atlas = Atlas(pages, radii, porous=True)
        stride = 1 if top or self.atlas.sheets.porous or any(task.wraps) else at(P.stride, n)
        count = sources[0][0].shape[-1]
        self.canvas = c = Canvas(hole, radii, tuple(min(stride, max(r, 1)) if r > 1 else 1 for r in radii), count, task.wraps)
        self.base, self.share = c.cut(sources[0][0]), c.cut(share)
        self.around = c.cut(hole)
        self.keep = np.repeat(self.share[..., None], count, -1)
        known = self.share > 0.5
        unit = tuple(s / fine for s in spacing)
        self.depth = distance_to(known, unit) if known.any() else np.zeros(known.shape, np.float32)
        self.trust = self.trusting(at(P.trust, n))
        self.weights = self.weighing(at(P.falloff, n))
        forgiven = np.zeros(16, np.float32)
        forgiven[: count - 1] = at(P.forgive, n)
        size = max(thickness, 6)
        self.rules = Rules(forgiven, np.array([P.near * s / size / 2 for s in spacing]), float(at(P.loyalty, n)),
            tuple(int(P.reach * size / s + 3 * r) if r else 0 for s, r in zip(spacing, radii)), P.top_leaps if top else at(P.leaps, n), at(P.hops, n))

    def trusting(self, inside):
        if P.trust_decay:
            inside = inside * np.exp2(-P.trust_decay * np.minimum(self.depth, 30))
        t = (self.share + (1 - self.share) * self.around * inside).astype(np.float32)
        return np.repeat(t[..., None], self.base.shape[-1], -1)

    def weighing(self, falloff):
        d = self.canvas.at_cells(self.depth)
        return np.exp2(-d * np.float32(min(falloff, 80 / max(d[self.canvas.cells].max(), 1))))

    def field(self):
        return Field(self.atlas, self.canvas, self.base, self.keep)

    def w(self, field, weights=None):
        weights = self.weights if weights is None else weights
        if not P.cost_power:
            return weights
        c = field.matches.cost
        m = c[self.canvas.cells].mean() + 1e-12
        return weights * (c / m + np.float32(0.05)) ** np.float32(-P.cost_power)

    def optimise(self, field, sweeps, rng, run, ramp=False):
        for sweep in range(sweeps):
            trust = self.trust
            if ramp and sweep < sweeps // 2:
                trust = self.trusting(P.first_trust * (at(P.trust, self.n) / P.first_trust) ** (sweep / (sweeps // 2)))
            for _ in range(3 if ramp and sweep == 0 else 1):
                field.search(trust, self.rules, sweep + _, int(rng.integers(2**62)), run, P.match_spread)
            if self.n or sweep < sweeps - 1:
                field.vote(self.w(field), P.spread, run)


def fill(task, options, run):
    ex = task.exemplars
    samples = np.concatenate([sample_values(e.pixels, task.known if i == 0 else e.allowed, 3000) for i, e in enumerate(ex)])
    palette = Palette.fit(samples, task.layout.channels)
    sources = [(palette.features(e.pixels, task.known if i == 0 else e.allowed, run), e.allowed.astype(np.float32)) for i, e in enumerate(ex)]
    hole, spacing, share = task.hole, task.layout.spacing, task.known.astype(np.float32)
    box = widened(bounds(hole), (1, 1, 1), hole.shape)
    thickness = float(distance_to(~hole[box], spacing).max()) if not hole[box].all() else max(hole.shape) / 2
    levels, factors = [], (1, 1, 1)
    while True:
        n = len(levels)
        top = thickness / min(spacing[3 - task.layout.spatial_dims:]) <= P.top
        radius = at(P.radius, n) if task.layout.spatial_dims == 2 else 2
        if thickness < 10: radius = min(radius, P.small_radius)
        level = Level(n, sources, share, hole, spacing, factors, task, radius, thickness, top)
        if n and level.atlas.patch_count < P.least:
            break
        levels.append(level)
        factors = halving(hole.shape, spacing)
        if top or level.atlas.sheets.porous or factors == (1, 1, 1):
            break
        first = halved(sources[0][0], share, factors)
        same = np.array_equal(sources[0][1], share)
        sources = [(first[0], first[1] if same else halved(*sources[0], factors)[1]), *(halved(*s, factors) for s in sources[1:])]
        share, hole = first[1], any_in_block(hole, factors)
        spacing = tuple(s * f for s, f in zip(spacing, factors))
    levels.reverse()

    def descend(field, todo, rng):
        for above, level in todo:
            new = level.field()
            new.inherit(field, above.factors)
            new.vote(level.weights, P.spread, run)
            level.optimise(new, at(P.sweeps, level.n), rng, run)
            field = new
        return field

    steps = list(zip(levels, levels[1:]))
    split = min(P.try_levels - 1, max(len(steps) - 1, 0))
    top = levels[0]
    start = top.base.copy()
    stretch_membrane(start, (top.share > 0.2).astype(np.float32), top.around & (top.share <= 0.2), top.spacing)

    def attempt(k):
        rng = run.random(k)
        field = top.field()
        field.features[:] = start
        top.optimise(field, P.top_sweeps if steps else P.top_sweeps // 2, rng, run, True)
        return descend(field, steps[:split], rng)

    fields = run.map(attempt, range(P.tries if steps else 1))
    rng = run.random(1000)
    level = levels[split]
    field = min(fields, key=lambda f: f.energy)
    if len(fields) > 1 and P.combine != "best":
        fields = sorted(fields, key=lambda f: f.energy)[: max(len(fields) // P.pick, 2)]
        stack = np.stack([f.features for f in fields])
        mean = stack.mean(0) if "median" not in P.combine else np.median(stack, 0)
        field = fields[np.argmin(((stack - mean) ** 2).sum((1, 2, 3, 4)))]
        if P.combine != "medoid":
            field.features[:] = mean
            for k in range(2):
                field.search(level.trust, level.rules, k, int(rng.integers(2**62)), run, P.match_spread)
            level.optimise(field, P.merge_sweeps, rng, run)
    field = descend(field, steps[split:], rng)
    level = levels[-1]
    c = level.canvas
    rim = dilate(c.hole, tuple(min(r, 1) for r in c.grid.radii)) & (level.share > 0)
    covered = c.hole | (rim & np.pad(np.ones([s.stop - s.start for s in c._inner], bool), [(s.start, n - s.stop) for s, n in zip(c._inner, c.shape)]))
    pixels = np.flatnonzero(covered)
    weights = level.w(field, None if P.final_falloff is None else level.weighing(P.final_falloff))
    voted, strongest = field.poll(pixels, weights, P.final_spread, run)
    count = voted.shape[-1]
    flat = voted.reshape(-1, count)
    if P.copy or P.boost:
        blur = lambda a, s: np.stack([cv2.GaussianBlur(p, (0, 0), s) for p in a])
    if P.copy:
        d = np.zeros_like(voted)
        d.reshape(-1, count)[pixels] = level.atlas.features[strongest[:, 0]] - field.matches.bias[strongest[:, 1]] - flat[pixels]
        voted += P.copy * (d - blur(d, P.mix) if P.mix else d)
    strongest = strongest[c.hole.ravel()[pixels]]
    residual = (level.base - voted) * np.float32(P.membrane)
    stretch_membrane(residual, (covered & rim).astype(np.float32), c.hole, level.spacing)
    made = (voted + residual).reshape(-1, count)[c.pixels]
    pages, positions = level.atlas.locate(strongest[:, 0])
    numbers = np.maximum(pages - 1, 0) if P.mirror else pages
    values = None
    if task.blend:
        values = to_dtype(palette.shifted(task.copied(numbers, positions), made - level.atlas.features[strongest[:, 0]]), task.pixels.dtype)
    return Fill(numbers, positions, np.sqrt(field.matches.cost[strongest[:, 1]]), values)
