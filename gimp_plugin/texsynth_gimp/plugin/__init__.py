"""What runs inside GIMP, on the standard library and GIMP's bindings alone.

`wire`, `link`, `session` and the `gimp2` files also run on Python 2.7, so they have no annotations or f-strings.
"""
