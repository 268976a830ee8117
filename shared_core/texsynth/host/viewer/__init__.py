"""What napari alone needs: layers of any number of axes, placed in a world, and perhaps too large to copy."""
