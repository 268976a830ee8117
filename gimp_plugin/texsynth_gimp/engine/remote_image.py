"""The image in GIMP, as the engine sees it: pixels are fetched when asked for, by boxes of the canvas."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

import numpy as np

from texsynth import Progress, TexsynthError
from texsynth.host import Box, around, box_shape, opaque, overlap, require_memory, whole, within
from texsynth.host.editor.compositing import CHANNEL_KINDS, is_opaque, is_shown, with_channels
from texsynth.host.editor.marks import painted
from texsynth.host.editor.regions import BoxReader, CachedReads, strips, zero_padded
from texsynth.host.editor.selection import SparseSelection
from texsynth.host.region import Region
from texsynth_gimp.engine.drawable import Drawable, View
from texsynth_gimp.engine.layer_stack import LayerStack
from texsynth_gimp.engine.rectangles import from_rectangle, to_rectangle

Message = dict[str, Any]
Item = TypeVar("Item")

STRIP_PIXELS = 2**21  # bounds the copies that a message needs, and how long GIMP and the dialog are busy with it
_DIRECT_READS, _DIRECT_RENDERS = 200, 32  # beyond these, fetching whole squares costs less than starting each read


class RunEnded(Exception):
    """The run need go no further: it was cancelled, or it was only to be checked."""


@dataclass(frozen=True)
class Connection:
    """The pipe to the plug-in."""

    receive: Callable[[], tuple[Message, list[bytes]]]
    send: Callable[[Message, Sequence[bytes]], None]
    is_cancelled: Callable[[], bool] = lambda: False
    has_message: Callable[[], bool] = lambda: False


class RemoteImage:
    """One run: the image, the procedure's values and the connection to the plug-in.

    The selection comes with the request, so the user may change it while the run lasts.
    """

    def __init__(self, request: Message, blocks: list[bytes], values: Message, connection: Connection) -> None:
        described = request["image"]
        if described["model"] == "indexed":
            raise TexsynthError("The image is indexed. Convert it first, with Image > Mode > RGB.")
        if described["floating"]:
            raise TexsynthError("A selection is floating. Anchor it first, or make it a new layer.")
        if not described["drawables"]:
            raise TexsynthError("No layer is selected. Select one in the Layers dialog.")
        self.canvas = whole(described["size"][::-1])
        self.drawables = [Drawable.of(drawable) for drawable in described["drawables"]]
        self.dtype = np.dtype(self.drawables[0].dtype)
        self.colours = 1 if described["model"] == "gray" else 3
        self.quick_mask: bool = described["quick_mask"]
        self.shares_layer: bool = described.get("shares_layer", False)  # with the heals before, if on a new layer
        tiles = zip(map(from_rectangle, request["selection"]), blocks, strict=True)
        self.selection = SparseSelection(
            (Region(box, self._pixels(data, box, self.dtype, "the selection")[..., 0]) for box, data in tiles),
            self.dtype,
        )
        self.values = values
        self.previewed = "preview" in values
        self._dabs = values["preview"]["avoid"] if self.previewed else []
        self.source = self.chosen("source")
        self.hidden = [layout.id] if (layout := self.chosen("layout")) and not layout.foreign else []
        self.has_heal_on_top = False
        self._pattern_size, self._only_check = described["pattern"], request["only_check"]
        self._connection, self._sending = connection, threading.Lock()
        self._span, self._fraction = (0.0, 1.0), 0.0
        self._stacks: dict[int | None, LayerStack] = {}

    @property
    def selected(self) -> Box | None:
        return self.selection.bounds

    @property
    def has_paint(self) -> bool:
        return bool(self._dabs)

    def painted(self, box: Box) -> np.ndarray:
        """True where the user has painted on the preview what must not be copied."""
        return painted(self._dabs, box)

    def chosen(self, argument: str) -> Drawable | None:
        return Drawable.of(self.values[argument]) if self.values.get(argument) else None

    def send(self, message: Message, blocks: Sequence[bytes] = ()) -> None:
        with self._sending:  # a notice may come from any thread
            self._connection.send(message, blocks)

    def warn(self, text: str) -> None:
        self.send({"type": "warning", "text": text})

    def end_of_checks(self) -> None:
        """A dialog has all before this run as its values change, so that it can say what is wrong before OK."""
        if self._only_check:
            raise RunEnded

    def stack(self, layer: Drawable) -> LayerStack:
        """Of the image that holds this layer."""
        key = layer.id if layer.foreign else None
        if key not in self._stacks:
            layers = map(Drawable.of, self._ask({"type": "layers", "drawable": layer.id})[0]["layers"])
            self._stacks[key] = LayerStack(
                [replace(one, visible=one.visible and one.id not in self.hidden) for one in layers]
            )
        return self._stacks[key]

    def visible(self, like: Drawable, view: View | None = None) -> Drawable:
        """The whole canvas as it is shown, or as it would be in a view."""
        if like.kind == "channel":
            raise TexsynthError(
                f"'{like.name}' is a mask or channel. Select a layer, or do not use all visible layers."
            )
        view = view or View()
        view = replace(view, hidden=view.hidden + self.hidden)
        return replace(like, box=self.canvas, alpha=True, view=view, stored=None)

    def filtered(self, drawable: Drawable) -> Drawable:
        """The drawable as its non-destructive filters show it."""
        if drawable.kind == "channel" or not drawable.filtered:
            return drawable
        return replace(drawable, view=self.stack(drawable).alone(drawable))

    def with_heals(self, layer: Drawable) -> Drawable:
        """The layer as it looks with its filters, and with the heal layers that lie on it."""
        if layer.kind == "channel":
            return layer
        stack = self.stack(layer)
        layer = stack.original(layer) if layer.heal else layer
        heals = [heal for heal in stack.heals_of(layer) if heal.visible]
        if not heals:
            return self.filtered(layer)
        box = around(layer.box, *(heal.box for heal in heals))
        return replace(layer, box=box, alpha=layer.alpha or box != layer.box, view=stack.alone(layer, *heals))

    def pattern(self) -> Drawable:
        if not self._pattern_size:
            raise TexsynthError("No pattern is active. Choose a layer to take the texture from.")
        return Drawable(0, "the active pattern", "pattern", whole(self._pattern_size[::-1]), "uint8", True)

    def area(self, drawable: Drawable) -> Box:
        """The extent of the drawable's selected part; with no selection, all of it."""
        box = overlap(drawable.box, self.selected or drawable.box)
        if not box or (self.selected and not any(self.selection.parts(box))):
            raise TexsynthError(f"The selection lies outside '{drawable.name}'. Select a part of it, or another layer.")
        return box

    def coverage(self, box: Box) -> np.ndarray:
        """How much of each pixel is selected, in the image's dtype; with no selection, all."""
        if self.selected:
            return self.selection[box]
        return np.broadcast_to(self.dtype.type(opaque(self.dtype)), box_shape(box))

    def read(self, drawable: Drawable, box: Box, like: Drawable | None = None) -> np.ndarray:
        """`(Y, X, C)` pixels of a box inside the drawable, in the precision and colour space of `like`."""
        if drawable.stored and not drawable.view:
            return self.read_padded(replace(drawable, box=drawable.stored, stored=None), box, like)
        dtype, pixels = np.dtype((like or drawable).dtype), np.empty(0)
        require_memory(math.prod(box_shape(box)) * dtype.itemsize * 4, f"Reading '{drawable.name}'", "Select less.")
        for strip in strips(box, STRIP_PIXELS):
            if drawable.view:
                part = self._viewed(drawable, drawable.view, strip, like or drawable)
                part = with_channels(part, part.shape[-1] - (not drawable.alpha))
            else:
                request = {"type": "read", "drawable": drawable.id, "box": to_rectangle(within(strip, drawable.box))}
                data = self._ask(request | {"like": like and like.id})[1][0]
                part = self._pixels(data, strip, dtype, f"'{drawable.name}'")
            if not pixels.size:
                pixels = np.empty((*box_shape(box), part.shape[-1]), dtype)
            pixels[within(strip, box)] = part
        return pixels

    def read_padded(self, layer: Drawable, box: Box, like: Drawable | None = None) -> np.ndarray:
        """Any box of the canvas, with alpha: what lies beyond the layer is transparent."""
        count, dtype = self.colours + 1, np.dtype((like or layer).dtype)
        return zero_padded(
            lambda part: with_channels(self.read(layer, part, like), count), layer.box, box, dtype, count
        )

    def render(self, layer: Drawable, box: Box, like: Drawable, replaced: Region | None = None) -> np.ndarray:
        """A box of the layer's view, with alpha, as it would be if some of the layer's pixels were replaced."""
        request = {"type": "render", "drawable": layer.id, "box": to_rectangle(box), "like": like.id}
        request["view"] = asdict(layer.view or View())
        request["patches"] = [to_rectangle(within(replaced.box, layer.box))] if replaced else []
        data = self._ask(request, [replaced.values.tobytes()] if replaced else [])[1][0]
        return self._pixels(data, box, np.dtype(like.dtype), f"'{layer.name}'")

    def reader(self, drawable: Drawable, like: Drawable) -> BoxReader:
        count = (1 if like.kind == "channel" else self.colours) + drawable.alpha
        direct = _DIRECT_RENDERS if drawable.view else _DIRECT_READS
        read = CachedReads(lambda box: self.read(drawable, box, like), drawable.box, direct)
        return BoxReader(drawable.box, read, np.dtype(like.dtype), (count,))

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        """The items, each with its share of the progress bar."""
        span = start, stop = self._span
        step = (stop - start) / max(len(items), 1)
        for index, item in enumerate(items):
            self._span = start + index * step, start + (index + 1) * step
            yield item
        self._span = span

    def announce(self, stage: str) -> None:
        self.send({"type": "progress", "fraction": self._fraction, "stage": stage})

    def keywords(self, pixels: np.ndarray | BoxReader) -> dict[str, Any]:
        """What a job is called with."""
        names = {"method": "method", "quality": "quality", "rng": "seed"}
        chosen = {keyword: self.values[name] for keyword, name in names.items() if name in self.values}
        return chosen | {"channel_axis": -1, "channels": CHANNEL_KINDS[pixels.shape[-1]], "progress": self._report}

    def _viewed(self, layer: Drawable, view: View, box: Box, like: Drawable) -> np.ndarray:
        """A rendering duplicates the image, so it is spared where each pixel is simply that of one layer."""
        if not view.stacked:
            return self.render(layer, box, like)
        stack = self.stack(layer)
        pixels = self.read_padded(stack[view.stacked[0]], box, like)
        for number in view.stacked[1:]:
            upper = self.read_padded(stack[number], box, like)
            shown = is_shown(upper)
            if not is_opaque(upper)[shown].all():
                return self.render(layer, box, like)
            pixels[shown] = upper[shown]
        return pixels

    def _report(self, progress: Progress) -> None:
        if self._connection.is_cancelled():
            raise RunEnded
        start, stop = self._span
        self._fraction = start + (stop - start) * progress.fraction
        if progress.fraction < 1:
            self.announce(progress.stage)

    def _ask(self, request: Message, blocks: Sequence[bytes] = ()) -> tuple[Message, list[bytes]]:
        self.send(request, blocks)
        reply = self._connection.receive()
        if reply[0]["type"] == "declined":
            raise RunEnded
        return reply

    @staticmethod
    def _pixels(data: bytes, box: Box, dtype: np.dtype, name: str) -> np.ndarray:
        count, rest = divmod(len(data), math.prod(box_shape(box)) * dtype.itemsize)
        if rest or count not in CHANNEL_KINDS:
            raise TexsynthError(f"GIMP did not hand over {name} as {dtype.name}. Try another precision.")
        return np.frombuffer(data, dtype).reshape(*box_shape(box), count)
