"""The child process: turns GIMP's layers into arrays, calls texsynth and describes the edits to make."""
