"""Resampling an array through an affine matrix, with the code that lays a mask file on its image."""

from texsynth.core.regridding import covered_box, covered_indices, nearest, read_regridded, transform_points

__all__ = ["covered_box", "covered_indices", "nearest", "read_regridded", "transform_points"]
