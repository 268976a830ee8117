"""The manual as a site. `make docs` builds it from the repository's root, so that links work as they do in a clone."""

import re
import shutil
from pathlib import Path

import texsynth
from texsynth.core.options import Method, describe

ROOT = Path(__file__).parents[1]
# The order of the navigation. A page that no pattern names goes to the end of "Tasks".
SECTIONS = {
    "Ways in": ["napari", "gimp", "command-line", "python"],
    "Tasks": [
        "inpainting",
        "wires-*",
        "time-series",
        "second-shot",
        "missing-channel",
        "defects",
        "synthesis",
        "upscaling",
        "transfer",
        "large-data",
    ],
    "Measuring": ["scientific-use", "validation", "labels", "lesions"],
    "Reference": ["installing", "upgrading", "files", "masks", "methods", "options", "api", "figures"],
    "Algorithms": ["algorithms/*"],
    "Development": ["../CONTRIBUTING", "architecture"],
}

project = "texsynth"
release = texsynth.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # quoted values are there to be copied
default_role = "code"
suppress_warnings = ["ref.citation"]  # a docstring may list a paper without pointing at it

autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"texsynth {release}"
html_show_copyright = False
html_copy_source = False


def navigation() -> dict[str, list[str]]:
    def pages(pattern: str) -> list[str]:
        paths = sorted(path.resolve() for suffix in (".md", ".rst") for path in ROOT.glob(f"docs/{pattern}{suffix}"))
        return [path.relative_to(ROOT.resolve()).with_suffix("").as_posix() for path in paths]

    sections = {
        title: [page for pattern in patterns for page in pages(pattern)] for title, patterns in SECTIONS.items()
    }
    placed = {page for section in sections.values() for page in section}
    sections["Tasks"] += [page for page in pages("**/*") if page not in placed]
    return sections


def add_navigation(app, page, source):
    if page == root_doc:
        for title, pages in navigation().items():
            source[0] += "\n".join(["\n\n```{toctree}", ":hidden:", f":caption: {title}", *pages, "```\n"])


def add_public_names(app, page, source):
    if page != "docs/api":
        return
    sections = {"Jobs": [], "Inputs, results and errors": [], "Methods' options": []}
    jobs, others, methods = sections.values()
    for name in texsynth.__all__:
        public = getattr(texsynth, name)
        if isinstance(public, type):
            (methods if issubclass(public, Method) else others).append(f".. autoclass:: {name}\n   :members:\n")
        elif callable(public):
            jobs.append(f".. autofunction:: {name}\n")
    for title, entries in sections.items():
        source[0] += "\n".join(["", title, "-" * len(title), "", *entries])


def add_options(app, what, name, documented, options, lines):
    """A method's options are described on its fields, and not in its docstring."""
    if isinstance(documented, type) and issubclass(documented, Method):
        lines += ["", "Parameters", "----------"]
        for option in describe(documented):
            accepted = option.accepted + (", per level" if option.per_level else "")
            lines += [f"{option.name} : {accepted}", f"    {option.help}"]


def escape_initials(app, what, name, documented, options, lines):
    """reStructuredText would take an author's initial for the first letter of a list."""
    lines[:] = [re.sub(r"^(\s*\.\. \[\w+\] \w)\.", r"\1\\.", line) for line in lines]


def add_front_page(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", add_public_names)
    app.connect("autodoc-process-docstring", add_options, priority=400)  # before numpydoc reads it
    app.connect("autodoc-process-docstring", escape_initials, priority=400)
    app.connect("build-finished", add_front_page)
