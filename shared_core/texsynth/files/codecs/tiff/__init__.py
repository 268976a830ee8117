"""TIFF, with OME-TIFF, ImageJ's hyperstacks, slides and GeoTIFF. Start at `reader` or `writer`."""
