"""One module or folder for each format, from its bytes to a `Picture` and back."""
