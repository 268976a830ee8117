"""Reading and writing pictures, one module per format. Start at `formats`."""
