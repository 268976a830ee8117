"""Registers the procedures with GIMP 2.10's Python-Fu, and runs them."""

# mypy: allow-untyped-defs
# ruff: noqa: B905, UP031
from functools import partial

import gimpfu

from . import session
from .child_process import Engine, read_record
from .failures import Failure, explanation, text
from .gimp2_editor import native
from .gimp2_host import Gimp2Host

_KINDS = {"bool": "PF_TOGGLE", "int": "PF_INT", "float": "PF_FLOAT", "text": "PF_STRING"}
_CHOOSERS = {"": "PF_DRAWABLE", "layers": "PF_LAYER", "channels": "PF_CHANNEL"}


def main(folder):
    record = read_record(folder)
    procedures = {described["name"]: described for described in record["procedures"]}
    for described in record["procedures"]:
        job = procedures[described["repeats"] or described["name"]]
        run = partial(_run, folder, record["python"], job)
        # Python-Fu's dialog cannot fold, so the methods' options share one line of text.
        shown = [argument for argument in described["arguments"] if not _is_method_option(argument)]
        shown = [argument for argument in shown if not argument["gimp3_only"]]
        released = [argument for argument in shown if argument["released"]]
        if released and released != shown:
            # A script must pass every parameter here, so a released procedure can gain none. It stays, out of the menu.
            _register(described, described["name"], released, run, in_menu=False)
            _register(described, described["name"] + "-2", sorted(shown, key=lambda argument: argument["row"]), run)
        else:
            _register(described, described["name"], shown, run)
    gimpfu.main()


def _register(described, name, shown, run, in_menu=True):
    options = [argument for argument in described["arguments"] if _is_method_option(argument)]
    parameters = [(gimpfu.PF_IMAGE, "image", "Image", None), (gimpfu.PF_DRAWABLE, "drawable", "Drawable", None)]
    for argument in shown:
        parameters += _parameters(argument)
    if options:
        parameters.append((gimpfu.PF_STRING, "options", "Method options (name=value ...)", ""))

    def values_of(given, host, job):
        if described["repeats"]:
            return session.remembered(host, job)
        values = _values(shown, list(given), host)
        if options:
            values.update(_options(options, values["method"], text(given[-1] or b"")))
        if in_menu and described["previewed"]:
            session.remember(host, described, values)
        return values

    gimpfu.register(
        native(name),
        native(described["help"]),
        native(described["help"]),
        "texsynth",
        "GPL-3.0-or-later",
        "",
        native(described["label"] + ("" if described["repeats"] else "...")) if in_menu else "",
        session.IMAGE_TYPES,
        parameters,
        [(gimpfu.PF_IMAGE, "new_image", "The image made")] if described["makes_image"] else [],
        lambda image, drawable, *given: run(image, drawable, partial(values_of, given)),
        menu=session.MENU if in_menu else None,
    )


def _run(folder, python, described, image, drawable, values_of):
    try:
        host = Gimp2Host(image, drawable)
        computation = session.Computation(described["name"], values_of(host, described))
        with Engine(python) as engine:
            host.start(described["label"])
            computation.run(engine, host, host.progress)
        created = computation.apply(host)
    except Exception as error:
        gimpfu.fail(native(explanation(error, folder)))
    for warning in computation.warnings:
        gimpfu.gimp.message(native(warning))
    if created:
        host.display(created)
    return (created,) if described["makes_image"] else None


def _is_method_option(argument):
    return bool(argument["when"]) and argument["when"][0] == "method"


def _parameters(argument):
    name, label = native(argument["name"].replace("-", "_")), native(argument["label"])
    kind, default = argument["kind"], argument["dialog_default"]
    if kind == "int" and argument["nothing"]:
        label += native(" (0: %s)" % argument["nothing"].lower())
    if kind == "choice":
        names, labels = zip(*argument["choices"])
        return [(gimpfu.PF_OPTION, name, label, names.index(default), [native(one) for one in labels])]
    if kind == "drawable":  # the list of drawables has no entry for none
        chooser = [(getattr(gimpfu, _CHOOSERS[argument["offers"]]), name, label, None)]
        use = [(gimpfu.PF_TOGGLE, "use_" + name, "%s: use the one below" % label.replace("_", ""), False)]
        return chooser if argument["when"] else use + chooser
    return [(getattr(gimpfu, _KINDS[kind]), name, label, native(default) if kind == "text" else default)]


def _values(arguments, given, host):
    values = {}
    for argument in arguments:
        kind = argument["kind"]
        wanted = given.pop(0) if kind == "drawable" and not argument["when"] else True
        value = given.pop(0)
        if kind == "drawable":
            value = host.describe(value) if wanted and value else None
        elif kind == "choice" and 0 <= value < len(argument["choices"]):
            value = argument["choices"][value][0]
        elif kind == "bool":
            value = bool(value)
        values[argument["name"]] = value
    return values


def _options(arguments, method, typed):
    """Every method's defaults, with what was typed for the chosen one. The engine reads and checks the text."""
    values = {argument["name"]: argument["default"] for argument in arguments}
    own = {one["name"][len(method) + 1 :]: one["name"] for one in arguments if one["when"][1] == method}
    for word in typed.split():
        name, _, value = word.partition("=")
        if name.replace("_", "-") not in own:
            raise Failure("%s has no option '%s'. It has: %s." % (method, name, ", ".join(sorted(own)) or "none"))
        values[own[name.replace("_", "-")]] = value
    return values
