"""The GIMP plug-in and its installer.

`plugin` is copied into GIMP and runs on GIMP's own Python, which has no NumPy. It starts `engine` as a child process
on the Python that holds texsynth. The engine asks for the pixels that it needs and answers with a list of edits.
"""
