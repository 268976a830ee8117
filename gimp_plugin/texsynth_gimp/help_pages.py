"""The pages that the dialogs' Help buttons open. They are installed with the plug-in, so they need no network."""

from html import escape

from texsynth_gimp.arguments import Argument, Procedure
from texsynth_gimp.procedures import PROCEDURES

_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="color-scheme" content="light dark">
<title>{title} – Texture Synthesis</title>
<style>body {{ font: 1rem/1.5 sans-serif; max-width: 42rem; margin: 2rem auto }} dt {{ font-weight: bold }}
dd {{ margin-bottom: .6rem; white-space: pre-line }}</style>
<h1>{title}</h1>
{body}
<h2>If something goes wrong</h2>
<p>A run is one undo step. The image is not touched until the result is ready, so Cancel or an error leaves it as it
was. In GIMP 3, Filters &gt; Texture Synthesis &gt; About and Check says why a filter fails, and what to do.</p>
<h2>The other filters</h2>
<ul>{others}</ul>
</html>
"""


def help_page(procedure: Procedure) -> str:
    body = [f"<p>{escape(paragraph)}</p>" for paragraph in (procedure.help, *procedure.guide)]
    sections: dict[str, list[Argument]] = {}
    for argument in procedure.shown_arguments.values():
        method = argument.when[1] if argument.when and argument.when[0] == "method" else None
        sections.setdefault(f"Options of the {method} method" if method else "Options", []).append(argument)
    for heading, arguments in sections.items():
        terms = "".join(f"<dt>{escape(one.label)}</dt><dd>{escape(_explained(one))}</dd>\n" for one in arguments)
        body.append(f"<h2>{escape(heading)}</h2>\n<dl>\n{terms}</dl>")
    others = "".join(
        f'<li><a href="{other.name}.html">{escape(other.label)}</a>: {escape(other.help)}</li>\n'
        for other in PROCEDURES.values()
        if other is not procedure
    )
    return _PAGE.format(title=escape(procedure.label), body="\n".join(body), others=others)


def _explained(argument: Argument) -> str:
    return f"{argument.everyday_help}\n{argument.option.help}".strip()
