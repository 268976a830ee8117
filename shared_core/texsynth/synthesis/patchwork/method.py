"""The default: large patches joined by graph cuts, after Kwatra et al., "Graphcut Textures" (2003).

Each patch is laid where the blank begins, at the offset that fits best, and covers as much as its sample reaches. Then
further patches are tried over the worst seams, and kept where they lower the seams' cost.
"""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from texsynth.core.axes import triple
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.core.values import sample_values
from texsynth.matching.features import ROUGHNESS_WEIGHT, FeatureTransform
from texsynth.synthesis.atlas import SampleAtlas, index_type, whole_windows
from texsynth.synthesis.coarseness import evenly_coarse
from texsynth.synthesis.lighting import evenly_lit, unevenness
from texsynth.synthesis.options import Patchwork
from texsynth.synthesis.patchwork.canvas import PatchworkCanvas
from texsynth.synthesis.patchwork.guides import Guide, lattice_guide, layout_guide, row_guide
from texsynth.synthesis.patchwork.lattice import closing_strain
from texsynth.synthesis.patchwork.patch_finder import PatchFinder
from texsynth.synthesis.patchwork.patch_size import is_large, patch_geometry
from texsynth.synthesis.patchwork.placer import PatchworkPlacer
from texsynth.synthesis.patchwork.rare_marks import find_rare_marks
from texsynth.synthesis.patchwork.structure import TextureStructure
from texsynth.synthesis.task import SynthesisTask, Texture
from texsynth.synthesis.trends import is_photograph

log = logging.getLogger("texsynth")

ROUGHNESS = 4.5  # its weight: thin lines such as mortar vanish from colours at low resolution, but not from this
# The light's deviation, as a share of its mean, from which it is evened out:
FAINT_SLOPE = 0.035  # less leaves no patches
STRONG_SLOPE = 0.085  # in a small sample, where a few things of another shade can pass for light


class PatchworkEffort(NamedTuple):
    candidates: int  # offsets from the coarse search that are aligned and compared in full
    refinements: tuple[float, ...]  # for each round, the seams tried again for each patch laid
    large_refinements: tuple[float, ...]  # the same for a large sample, whose patches are few and whose seams are long


EFFORT = {
    "fast": PatchworkEffort(candidates=4, refinements=(), large_refinements=()),
    "balanced": PatchworkEffort(candidates=8, refinements=(0.2,), large_refinements=(0.45, 0.25)),
    "best": PatchworkEffort(candidates=48, refinements=(1.0, 1.0, 1.0), large_refinements=(1.0, 1.0, 1.0)),
}


def grow(task: SynthesisTask, options: Patchwork, run: Run) -> Texture:
    relit = [options.even_lighting] * len(task.samples)
    if not (options.keep_lighting or task.layout):  # a layout may ask for light and shade, or for near and far
        relit = relit if options.even_lighting else _unevenly_lit(task.samples)
        if options.patch_size is None:  # or what is left might not hold a patch
            task = replace(task, samples=_evenly_coarse(task.samples))
    if not any(relit):
        return _grow_any(task, options, run)
    samples = [evenly_lit(sample, run) if even else sample for sample, even in zip(task.samples, relit, strict=True)]
    task = replace(task, samples=samples)
    texture = _grow_any(task, options, run)
    pixels = np.concatenate([sample.pixels.reshape(-1, sample.pixels.shape[-1]) for sample in task.samples])
    return replace(texture, values=pixels[texture.origins])


def _unevenly_lit(samples: list[Exemplar]) -> list[bool]:
    uneven = [unevenness(sample) > (FAINT_SLOPE if is_large(sample) else STRONG_SLOPE) for sample in samples]
    if any(uneven):
        log.warning("The sample is unevenly lit, so its light is evened out. To keep it, set keep_lighting.")
    return uneven


def _evenly_coarse(samples: list[Exemplar]) -> list[Exemplar]:
    narrowed = [evenly_coarse(sample) if is_large(sample) else sample for sample in samples]
    if any(new is not old for new, old in zip(narrowed, samples, strict=True)):
        log.warning("The sample gets coarser to one side, so only its middle is copied. For all, set keep_lighting.")
    return narrowed


def _grow_any(task: SynthesisTask, options: Patchwork, run: Run) -> Texture:
    if len(task.samples) > 1:
        from texsynth.synthesis.patchwork import regions  # SciPy's graphs are slow to import

        transform = _feature_transform(task)
        features = [transform.features(sample.pixels, sample.allowed, run) for sample in task.samples]
        groups = regions.groups_of_like_samples(features, task.samples)
        if len(groups) > 1:
            return regions.grow_in_regions(task, groups, features, transform, partial(_grow_alike, options), run)
    return _grow_alike(options, task, None, run)


def _feature_transform(task: SynthesisTask) -> FeatureTransform:
    values = np.concatenate([sample_values(sample.pixels, sample.allowed) for sample in task.samples])
    return FeatureTransform.fit(values, task.samples[0].axes.channels)


def _grow_alike(options: Patchwork, task: SynthesisTask, needed: np.ndarray | None, run: Run) -> Texture:
    """From samples of one texture. Pixels that are not `needed` may stay blank."""
    effort = EFFORT[run.quality]
    placer = _placer(task, options, needed, effort.candidates, run)
    atlas, canvas = placer.finder.atlas, placer.canvas
    task.show(lambda: atlas.origins_of(canvas.index))
    large = is_large(task.samples[0])
    refinements = effort.large_refinements if large else effort.refinements
    shares = np.cumsum([0, 1, *refinements]) / (1 + sum(refinements))
    count = placer.fill(run.part(0, shares[1]))
    if task.layout is None and not options.keep_rare_marks:  # a layout may ask for them
        # In a large photograph, even a striking stone has others of its colour. In other data, things get counted.
        unique = not (large and is_photograph(task.samples[0]))
        marks = find_rare_marks(atlas, placer.finder.coarse, placer.geometry.core, unique=unique)
        placer.thin_out(marks, run.part(shares[1], shares[1]))
    for number, share in enumerate(refinements, start=1):
        placer.refine_seams(round(share * count), run.part(shares[number], shares[number + 1]))
    return Texture(atlas.origins_of(canvas.index), canvas.error)


def _placer(
    task: SynthesisTask, options: Patchwork, needed: np.ndarray | None, candidates: int, run: Run
) -> PatchworkPlacer:
    """Measure the first sample, and set everything up to suit it."""
    run.report(0, "Measuring the sample")
    first, transform = task.samples[0], _feature_transform(task)
    luminance = np.einsum("...c,c", transform.scale.apply(first.pixels), transform.forward[:, 0])
    structure = TextureStructure.of(luminance, first.allowed)
    geometry = patch_geometry(task, options, structure, run)
    for strain in (closing_strain(structure.lattice, task.extent, task.wraps), None):
        run.report(0)
        atlas = SampleAtlas.of(task.samples, flips=options.flips, rotations=options.rotations, strain=strain)
        if strain is None or whole_windows(atlas.allowed, tuple(geometry.core)).any():  # or it took what room there was
            break
    features = transform.features(atlas.pixels, atlas.allowed, run)
    features[..., -1] *= ROUGHNESS / ROUGHNESS_WEIGHT
    finder = PatchFinder(atlas, features, geometry, candidates, run)
    if options.flips:
        finder.avoid_mirrors([sample.allowed.shape for sample in task.samples])
    guide: Guide | None = None
    alone = len(task.samples) == 1 and not (options.flips or options.rotations)  # other pages have other phases
    if task.layout is not None:
        painting = transform.features(task.layout.pixels, task.layout.allowed, run)
        guide = layout_guide(painting, task.layout.allowed, task.extent, finder.coarse)
    elif alone and strain is not None:
        guide = lattice_guide(structure.lattice @ strain, finder.block)
    elif alone and len(structure.lattice) == 1 and not any(task.wraps):  # rows, which leave one axis free
        guide = row_guide(structure.lattice, triple(atlas.allowed.shape), finder.block)
    canvas = PatchworkCanvas(task.extent, task.wraps, index_type(atlas.allowed.size), needed)
    return PatchworkPlacer(canvas, finder, geometry, guide, run.random(0))
