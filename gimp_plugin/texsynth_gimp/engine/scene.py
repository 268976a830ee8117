"""The image in GIMP, as the engine sees it: pixels are fetched when asked for, by boxes of the canvas."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from texsynth import Progress, Source, TexsynthError
from texsynth.core.memory import require_memory
from texsynth.core.values import opaque
from texsynth_gimp.engine.boxes import Box

Message = dict[str, Any]
Receive = Callable[[], tuple[Message, list[bytes]]]
Send = Callable[[Message, Sequence[bytes]], None]
Item = TypeVar("Item")

_CHANNEL_KINDS = {1: "independent", 2: "gray-alpha", 3: "rgb", 4: "rgba"}
_SOLID = 0.999  # of full alpha: transforms leave float alpha a rounding error short, and 254 of 255 is still less


@dataclass(frozen=True)
class Picture:
    """A drawable, or something else that has pixels: "selection", "visible" or "pattern"."""

    id: int | str
    name: str
    kind: str  # "layer", "group" or "channel", which covers layer masks too
    box: Box
    dtype: str
    alpha: bool
    foreign: bool = False  # it belongs to another image
    locked: bool = False
    alpha_locked: bool = False
    size_locked: bool = False

    @classmethod
    def of(cls, described: Message) -> "Picture":
        return replace(cls(**described), box=Box(*described["box"]))


class Scene:
    """One run: the image, the procedure's values and the line to the plug-in."""

    def __init__(self, described: Message, values: Message, receive: Receive, send: Send) -> None:
        if described["model"] == "indexed":
            raise TexsynthError("The image is indexed. Convert it first, with Image > Mode > RGB.")
        if described["floating"]:
            raise TexsynthError("A selection is floating. Anchor it first, or make it a new layer.")
        self.canvas = Box(0, 0, *described["size"])
        self.selected = described["selection"] and Box(*described["selection"])
        self.drawables = [Picture.of(drawable) for drawable in described["drawables"]]
        self.colours = 1 if described["model"] == "gray" else 3
        self.values = values
        self.source = Picture.of(values["source"]) if values.get("source") else None
        self._pattern_size = described["pattern"]
        self._receive, self._send, self._sending = receive, send, threading.Lock()
        self._span, self._fraction = (0.0, 1.0), 0.0

    def send(self, message: Message, blocks: Sequence[bytes] = ()) -> None:
        with self._sending:  # a notice may come from any thread
            self._send(message, blocks)

    def visible(self, like: Picture) -> Picture:
        if like.kind == "channel":
            raise TexsynthError(
                f"'{like.name}' is a mask or channel. Select a layer, or do not use all visible layers."
            )
        return replace(like, id="visible", box=self.canvas, alpha=True)

    def pattern(self) -> Picture:
        if not self._pattern_size:
            raise TexsynthError("No pattern is active. Choose a layer to take the texture from.")
        return Picture("pattern", "the active pattern", "layer", Box(0, 0, *self._pattern_size), "uint8", True)

    def area(self, picture: Picture) -> Box:
        """The extent of the picture's selected part; with no selection, all of it."""
        box = picture.box.common(self.selected) if self.selected else picture.box
        if box.empty:
            raise TexsynthError(f"The selection lies outside '{picture.name}'. Select a part of it, or another layer.")
        return box

    def read(self, picture: Picture, box: Box, like: Picture | None = None) -> np.ndarray:
        """`(Y, X, C)` pixels of a box inside the picture, in the precision and colour space of `like`."""
        dtype, pixels = np.dtype((like or picture).dtype), np.empty(0)
        require_memory(box.width * box.height * dtype.itemsize * 4, f"Reading '{picture.name}'", "Select less.")
        for strip in box.strips():
            where = strip.relative_to(picture.box)
            self.send({"type": "read", "picture": picture.id, "box": where, "like": like and like.id})
            reply, blocks = self._receive()
            count, rest = divmod(reply["length"], strip.width * strip.height * dtype.itemsize)
            if rest or count not in _CHANNEL_KINDS:
                raise TexsynthError(f"GIMP did not hand over '{picture.name}' as {dtype.name}. Try another precision.")
            if not pixels.size:
                pixels = np.zeros((*box.shape, count), dtype)
            if blocks:
                pixels[strip.within(box)] = np.frombuffer(blocks[0], dtype).reshape(*strip.shape, count)
        return pixels

    def selection(self, box: Box) -> np.ndarray:
        """How much of each pixel is selected, in the image's dtype; with no selection, all."""
        dtype = np.dtype(self.drawables[0].dtype)
        if not self.selected:
            return np.broadcast_to(dtype.type(opaque(dtype)), box.shape)
        selection, known = np.zeros(box.shape, dtype), box.common(self.selected)
        if not known.empty:
            picture = Picture("selection", "the selection", "channel", self.canvas, dtype.name, False)
            selection[known.within(box)] = self.read(picture, known)[..., 0]
        return selection

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        """The items, each with its share of the progress bar."""
        whole = start, stop = self._span
        step = (stop - start) / max(len(items), 1)
        for index, item in enumerate(items):
            self._span = start + index * step, start + (index + 1) * step
            yield item
        self._span = whole

    def announce(self, stage: str) -> None:
        self.send({"type": "progress", "fraction": self._fraction, "stage": stage})

    def keywords(self, pixels: np.ndarray) -> dict[str, Any]:
        """What every job is called with."""
        return {
            "method": self.values["method"],
            "quality": self.values["quality"],
            "rng": self.values["seed"],
            "channel_axis": -1,
            "channels": channel_kind(pixels.shape[-1]),
            "progress": self._report,
        }

    def _report(self, progress: Progress) -> None:
        start, stop = self._span
        self._fraction = start + (stop - start) * progress.fraction
        if progress.fraction < 1:
            self.announce(progress.stage)


def channel_kind(count: int) -> str:
    return _CHANNEL_KINDS[count]


def has_alpha(pixels: np.ndarray) -> bool:
    return pixels.shape[-1] % 2 == 0


def colour(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., :-1] if has_alpha(pixels) else pixels


def solid(pixels: np.ndarray) -> np.ndarray:
    """True where nothing shows through."""
    if not has_alpha(pixels):
        return np.ones(pixels.shape[:-1], bool)
    return pixels[..., -1] >= _SOLID * opaque(pixels.dtype)


def as_source(pixels: np.ndarray, where: np.ndarray | None = None) -> Source:
    """Pixels to copy from. A cut-out's soft edge is left out, or the copy would have see-through spots."""
    if has_alpha(pixels):
        shown = pixels[..., -1] > 0 if where is None else where & (pixels[..., -1] > 0)
        firm = shown & solid(pixels)
        where = firm if 2 * np.count_nonzero(firm) > np.count_nonzero(shown) else shown
    return Source(pixels, None if where is None or where.all() else where)
