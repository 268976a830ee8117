"""One heal of Heal Selection Now: a snapshot of the selection, and healing that some time later."""

import time
import zlib
from dataclasses import dataclass
from typing import Any

from gi.repository import Gimp

from . import session
from .child_process import Engine
from .failures import Failure
from .gimp3_editor import Gimp3Editor, existing
from .gimp3_host import QUICK_MASK, Gimp3Host
from .gimp3_quick_mask import Strokes, is_quick_mask, layers_beneath

Description = dict[str, Any]

_QUICK_SECONDS = 0.5  # a heal that ends sooner shows no progress bar, which would only flicker and delay it


@dataclass
class Snapshot:
    """IDs, so that another process can do the heal."""

    image: int
    drawables: list[int]
    duplicate: int
    on_quick_mask: bool

    @classmethod
    def take(cls, image: Gimp.Image, drawables: list[Gimp.Drawable]) -> "Snapshot":
        duplicate = image.duplicate()  # one call, which the user cannot interrupt; it shares the image's tiles
        on_quick_mask = is_quick_mask(drawables)
        if on_quick_mask:
            drawables = layers_beneath(image, drawables[0])
        return cls(image.get_id(), [one.get_id() for one in drawables], duplicate.get_id(), on_quick_mask)

    def discard(self) -> None:
        if duplicate := Gimp.Image.get_by_id(self.duplicate):
            duplicate.delete()


class Heal(Gimp3Host):
    """The image as it is now, with earlier heals, but with the selection of a snapshot."""

    def __init__(self, snapshot: Snapshot) -> None:
        image, duplicate = Gimp.Image.get_by_id(snapshot.image), Gimp.Image.get_by_id(snapshot.duplicate)
        if not image or not duplicate:
            raise Failure("The image has been closed.")
        if (image.get_width(), image.get_height()) != (duplicate.get_width(), duplicate.get_height()):
            raise Failure("The image has been resized since.")
        if image.get_precision() != duplicate.get_precision():
            raise Failure("The image's precision has been changed since.")
        super().__init__(image, [existing(number) for number in snapshot.drawables])
        if any(_has_moved(drawable, duplicate) for drawable in self.drawables):
            raise Failure("The layer has been moved since.")
        self.selected_in = duplicate
        self._started, self._shows_progress = time.monotonic(), False
        self._is_one_step = False
        duplicate.undo_disable()
        painted = snapshot.on_quick_mask or (
            duplicate.get_channel_by_name(QUICK_MASK) and Gimp.Selection.is_empty(duplicate)
        )
        self.strokes = Strokes(image, duplicate) if painted else None
        self.selection = list(zip(*session.selected_tiles(self, self.selection_bounds()), strict=True))
        checksums = [(box, zlib.crc32(tile)) for box, tile in self.selection]
        self.fingerprint = repr((snapshot.image, snapshot.drawables, checksums))

    def editor(self) -> Gimp3Editor:
        """Opening an undo group makes GIMP drop the selection that the user is dragging out, so a spot gets none."""
        return Gimp3Editor(self.image, grouped=not self._is_one_step)

    def describe_image(self) -> Description:
        return super().describe_image() | {"shares_layer": True}

    def read_selection(self, box: list[int]) -> bytes:
        selected = super().read_selection(box)
        return self.strokes.remaining(box, selected) if self.strokes else selected

    def _show_progress(self) -> None:
        self._shows_progress = True
        Gimp.progress_init("Healing")

    def progress(self, fraction: float, stage: str) -> None:
        if not self._shows_progress and time.monotonic() > self._started + _QUICK_SECONDS:
            self._show_progress()
        if self._shows_progress:
            super().progress(fraction, stage)

    def run(self, engine: Engine, described: Description, is_slow: bool = False) -> list[str]:
        """Heal with what was last confirmed in the dialog that is described. Returns the warnings."""
        if self.strokes and not self.selection:
            raise Failure("Nothing is painted on the Quick Mask. Paint over what should disappear.")
        computation = session.Computation(described["name"], session.remembered(self, described))
        if is_slow:
            self._show_progress()
        try:
            computation.run(engine, self, self.progress)
        finally:
            if self._shows_progress:  # so that Cancel cannot stop the edits half-way
                Gimp.progress_end()
        if self.strokes and (mask := self.strokes.channel) and mask.is_valid() and not mask.get_lock_content():
            computation.edits.append(
                ({"type": "paint", "drawable": mask.get_id()}, self.strokes.erased(self.selection))
            )
        self._is_one_step = _is_one_step(computation)
        computation.apply(self)
        return computation.warnings


def _has_moved(drawable: Gimp.Drawable, duplicate: Gimp.Image) -> bool:
    """A layer that an earlier heal has grown over the canvas has a new corner, but its pixels are where they were."""
    layer = Gimp.Layer.from_mask(drawable) if drawable.is_layer_mask() else drawable
    twin = duplicate.get_layer_by_name(layer.get_name())
    if not twin or twin.get_offsets() == drawable.get_offsets():
        return False
    return (twin.get_width(), twin.get_height()) == (drawable.get_width(), drawable.get_height())


def _is_one_step(computation: session.Computation) -> bool:
    """Whether GIMP records these edits as a single undo step by itself."""
    image: Any = computation.image
    if len(computation.edits) != 1 or any(drawable.get("generated") for drawable in image["drawables"]):
        return False
    ((edit, patches),) = computation.edits
    return edit["type"] == "add_layer" or (edit["type"] == "paint" and len(patches) == 1)
