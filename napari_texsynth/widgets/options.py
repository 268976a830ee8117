"""Controls that are built from the engine's own descriptions of its options."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, SpinBox

from napari_texsynth.widgets.controls import Form, note, offer
from texsynth.host import METHODS, Method, Option, describe, pending_download, summary

_LARGEST = 2**31 - 1  # that a spin box holds


class OptionControl:
    """A row for one option."""

    def __init__(self, form: Form, option: Option, label: str = "") -> None:
        self.option, self._form = option, form
        label, tooltip = label or option.name.replace("_", " ").capitalize(), option.help
        self._typed = False
        self.widget: Any
        if option.choices and not option.per_level:
            automatic = [("auto", None)] if option.automatic else []
            self.widget = ComboBox(choices=automatic + [(c, c) for c in option.choices], value=option.default)
        elif option.automatic or option.per_level or option.kind in (float, str):
            # A spin box can hold neither "auto" nor a list, and rounds small numbers away.
            self._typed = True
            self.widget = LineEdit(value=option.typed(option.default))
            tooltip += f" It takes {option.accepted}, or auto." if option.automatic else f" It takes {option.accepted}."
            if option.per_level:
                tooltip += " Give one for each level, finest first, with commas between."
        elif option.kind is bool:
            self.widget, label = CheckBox(text=label, value=option.default), " "
        else:
            low, high = (
                -_LARGEST if option.low is None else option.low,
                _LARGEST if option.high is None else option.high,
            )
            self.widget = SpinBox(min=int(low), max=int(high), step=2 if option.odd else 1, value=option.default)
        form.add(label, self.widget, tooltip)

    @property
    def value(self) -> Any:
        """The checked value, or an error that names the bounds."""
        return (self.option.parsed if self._typed else self.option.checked)(self.widget.value)

    def reveal(self, shown: bool) -> None:
        self._form.reveal(self.widget, shown)


class MethodControls:
    """The choice of a method, and its options. Each method keeps its values while another is chosen."""

    def __init__(self, form: Form, advanced: Form, jobs: tuple[str, ...]) -> None:
        self._methods: dict[str, Any] = {method.name: method for job in jobs for method in METHODS[job]}
        self.choice = form.add("Method", ComboBox(choices=[METHODS[jobs[0]][0].name]), "The first suits most images.")
        self._summary = form.add("", note())
        self._summary.setStyleSheet("font-style: italic;")
        self.options = {
            name: {o.name: OptionControl(advanced if o.advanced else form, o) for o in describe(method)}
            for name, method in self._methods.items()
        }
        self._job = jobs[0]

    @property
    def chosen(self) -> type[Method]:
        return self._methods[self.choice.value]

    @property
    def value(self) -> Method:
        return self.chosen(**{name: control.value for name, control in self.options[self.choice.value].items()})

    def download_notice(self) -> str:
        """A sentence, if Run would first fetch the method's weights."""
        size = pending_download(self.chosen())
        return f"Run will first download the method's weights, {size / 1e6:,.0f} MB. Cancel stops that." if size else ""

    def update(self, job: str) -> None:
        offer(self.choice, tuple(method.name for method in METHODS[job]))
        if job != self._job:
            self._job = job
            self.choice.value = METHODS[job][0].name
        self._summary.setText(summary(self.chosen))
        for name, controls in self.options.items():
            for control in controls.values():
                control.reveal(name == self.choice.value)
