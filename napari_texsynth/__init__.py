"""texsynth's dock widgets, reader and writer for napari.

They are reached through napari. The names here are public because copied Python calls use them.
"""

from napari_texsynth.execution.repairs import repair_pass
from napari_texsynth.layers.reading import aligned
from texsynth.host.viewer.layouts import color_layout, painted_layout
from texsynth.host.viewer.slices import interpolate_slices

__all__ = ["aligned", "color_layout", "interpolate_slices", "painted_layout", "repair_pass"]
