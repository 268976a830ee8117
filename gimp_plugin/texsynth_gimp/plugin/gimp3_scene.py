"""What a preview shows of one computation: the picture before and after it, and the engine's marks on those."""

from collections.abc import Sequence
from typing import Any

from gi.repository import GdkPixbuf

from .gimp3_overlays import BLUE, YELLOW, Mask, draw_rings
from .gimp3_rendering import Edits, Rendering, Wanted, clear_picture
from .gimp3_viewport import Arrangement, Box, Viewport, around

Message = dict[str, Any]


class Scene:
    """All is placed in the coordinates that the image has now. Without edits, After is the same as Before."""

    def __init__(
        self,
        image: Message,
        original: Rendering,
        edits: Edits = (),
        previews: Sequence[tuple[Message, list[bytes]]] = (),
    ) -> None:
        """`previews` are the messages of `engine/preview.py`. Of several layers' framings, the last counts."""
        told = {key: value for message, _ in previews for key, value in message.items()}
        canvas = [[0, 0, *image["size"]]]
        self._before = Arrangement(*told.get("before", canvas))
        self._after = Arrangement(*told.get("after", canvas))
        self.extent = around(self._before.extent, self._after.extent)
        self.focus: Box = told.get("focus") or image["selection"] or self.extent
        self.note: str = told.get("note", "")
        self.sources = _masks(previews, "sources", BLUE)
        self.is_new_image = any(edit["type"] == "new_image" for edit, _ in edits)
        self._selected, self._rings = _masks(previews, "selected", YELLOW), told.get("rings", ())
        visible = [(edit, patches) for edit, patches in edits if edit["type"] != "select"]
        self._original = original
        self.result = Rendering(visible) if visible else original

    def extent_of(self, after: bool) -> Box:
        """A new image is seen by itself. Otherwise Before and After must lie on each other."""
        if not self.is_new_image:
            return self.extent
        return self._after.extent if after else self._before.extent

    def wanted(self, viewport: Viewport, after: bool) -> Wanted:
        return (self.result, viewport, self._after) if after else (self._original, viewport, self._before)

    def is_rendered(self, viewport: Viewport) -> bool:
        return not self.result.missing(viewport, self._after)

    def picture(self, viewport: Viewport, after: bool) -> GdkPixbuf.Pixbuf:
        picture = clear_picture(*viewport.size)
        rendering, _, arrangement = self.wanted(viewport, after)
        rendering.draw(picture, viewport, arrangement, self._original if self._before == self._after else rendering)
        if after:
            for mask in self._selected:
                mask.draw(picture, viewport)
            draw_rings(picture, viewport, self._rings)
        return picture


def _masks(previews: Sequence[tuple[Message, list[bytes]]], name: str, colour: tuple[int, int, int]) -> list[Mask]:
    return [
        Mask(box, block, colour)
        for message, blocks in previews
        if name in message
        for box, block in zip(message[name], blocks, strict=True)
    ]
