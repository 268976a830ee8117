"""What the plug-in says of a layer, mask or channel."""

from dataclasses import dataclass, field, replace
from typing import Any

from texsynth.host import Box
from texsynth_gimp.engine.rectangles import from_rectangle


@dataclass(frozen=True)
class View:
    """How to render an image: with these layers, by their IDs, changed in a duplicate of it."""

    hidden: list[int] = field(default_factory=list)
    shown: list[int] = field(default_factory=list)
    unblended: list[int] = field(default_factory=list)  # in Normal mode, at full opacity and without a mask
    unfiltered: list[int] = field(default_factory=list)
    stacked: list[int] = field(default_factory=list)  # from the lowest, if it is just these layers' own pixels


@dataclass(frozen=True)
class Drawable:
    """A drawable as it is stored, or a `view` of its image. The active pattern counts too, with the ID 0."""

    id: int
    name: str
    kind: str  # "layer", "group", "pattern" or "channel", which covers layer masks too
    box: Box
    dtype: str
    alpha: bool
    foreign: bool = False  # it belongs to another image
    locked: bool = False
    alpha_locked: bool = False
    size_locked: bool = False
    visible: bool = True
    parent: int | None = None
    mode: str = "normal"  # or "pass-through" or "other"
    opacity: float = 100
    filtered: bool = False  # it has a non-destructive filter that is switched on
    mask: int | None = None  # the ID of its mask, if that is applied
    mask_of: str | None = None  # the name of the layer whose mask it is
    generated: str | None = None  # "text", "vector" or "link", for a layer that GIMP draws from something else
    heal: str | None = None  # for a layer that holds a heal, what that saw: "layer" or "visible"
    view: View | None = None
    stored: Box | None = None  # the box that it has now, if it is to grow to `box`

    @classmethod
    def of(cls, described: dict[str, Any]) -> "Drawable":
        return replace(cls(**described), box=from_rectangle(described["box"]))

    @property
    def blended(self) -> bool:
        """What lies beneath shows in it, even where its pixels are opaque."""
        return self.mode == "other" or self.opacity < 100

    @property
    def mask_drawable(self) -> "Drawable | None":
        return Drawable(self.mask, self.name, "channel", self.box, self.dtype, False) if self.mask else None
