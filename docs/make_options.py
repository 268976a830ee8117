"""Write options.md from the methods' own descriptions.

Usage: python docs/make_options.py
"""

from pathlib import Path

from texsynth.catalog import METHODS
from texsynth.core.options import describe, summary

INTRODUCTION = """# Options

In Python, pass a method's options as `method`: `texsynth.Quilting(patch_size=60)`. On the command line they are flags:
`--method quilting --patch-size 60`. napari and GIMP show them under their advanced options.

"auto" is `None` in Python. An option that is set per level takes a tuple, or values between commas, from the finest
level up; its last value serves all coarser levels.

This page is written by `python docs/make_options.py`.
"""


def page() -> str:
    lines = [INTRODUCTION]
    for method in dict.fromkeys(method for methods in METHODS.values() for method in methods):
        jobs = ", ".join(f"`{job}`" for job, methods in METHODS.items() if method in methods)
        lines += [f"## {method.__name__}\n", f"{summary(method)}\n", f"`{method.name}` is a method of {jobs}.\n"]
        lines += ["| option | default | takes | meaning |", "| --- | --- | --- | --- |"]
        for option in describe(method):
            takes = option.accepted + (", per level" if option.per_level else "")
            lines.append(f"| `{option.name}` | {option.typed(option.default)} | {takes} | {option.help} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page(), encoding="utf-8")
