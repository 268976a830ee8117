"""texsynth's dock widgets for napari.

The widgets are reached through napari. The names here are public because copied Python calls use them.
"""

from napari_texsynth.layouts import color_layout
from napari_texsynth.reading import aligned

__all__ = ["aligned", "color_layout"]
