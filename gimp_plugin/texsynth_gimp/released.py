"""The arguments of each procedure, in the order in which they were released.

Scripts pass arguments by position, so any that is not listed here comes after these. A release appends its new ones.
"""

_SHARED = "method quality seed copy-map"
_INPAINT = """
    patchmatch-patch-size correspondence-neighborhood-size correspondence-levels correspondence-start
    correspondence-smoothness correspondence-total-variation correspondence-search correspondence-candidates
    correspondence-coherent correspondence-strict-descent correspondence-sweeps multiscale-levels
    multiscale-block-size multiscale-neighborhood-size multiscale-search multiscale-compare multiscale-coarse-weight
    multiscale-coherence multiscale-level-sources
"""
_SYNTHESIZE = """
    patchwork-patch-size patchwork-flips patchwork-rotations patchwork-even-lighting quilting-patch-size
    quilting-overlap quilting-tolerance quilting-smooth-cut multiscale-levels multiscale-block-size
    multiscale-neighborhood-size multiscale-search multiscale-compare multiscale-coarse-weight multiscale-coherence
    multiscale-level-sources patchwork-keep-rare-marks multiscale-chroma-blur multiscale-as-published
"""
_UPSCALE = """
    examples-texture examples-noise graphcut-patch-size graphcut-overlap graphcut-metric graphcut-candidates
    graphcut-reflections graphcut-texture graphcut-luminosity graphcut-color graphcut-contrast graphcut-doubling
    deep-form deep-faithfulness deep-steps deep-network deep-start deep-relative deep-cell-size deep-dilation
    deep-device
"""
_TRANSFER = """
    patchmatch-patch-size graphcut-patch-size graphcut-overlap graphcut-metric graphcut-candidates
    graphcut-reflections graphcut-texture graphcut-luminosity graphcut-color graphcut-contrast graphcut-doubling
"""

_ORDERS = {
    "texsynth-heal-selection": f"sample-from source sample-merged new-layer {_SHARED} {_INPAINT}",
    "texsynth-heal-transparency": f"{_SHARED} {_INPAINT}",
    "texsynth-uncrop": f"left right top bottom unit {_SHARED} {_INPAINT}",
    "texsynth-make-seamless": f"direction {_SHARED} {_INPAINT}",
    "texsynth-render-texture": f"source output width height tileable {_SHARED} {_SYNTHESIZE}",
    "texsynth-enlarge": f"factor source sample-merged {_SHARED} {_UPSCALE}",
    "texsynth-transfer-texture": f"source strength {_SHARED} {_TRANSFER}",
}


def released_arguments(procedure: str) -> list[str]:
    return _ORDERS.get(procedure, "").split()
