"""The transfer methods."""

from texsynth.core.options import Method
from texsynth.matching.options import PatchMatch
from texsynth.upscaling.options import GraphCut

METHODS: tuple[type[Method], ...] = (PatchMatch, GraphCut)
