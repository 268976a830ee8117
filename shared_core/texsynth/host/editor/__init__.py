"""What GIMP alone needs: flat layers with alpha and a selection, read one box at a time."""
