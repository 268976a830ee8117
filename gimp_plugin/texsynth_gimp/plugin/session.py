"""One run of a procedure, the same in every GIMP. A `host` does the parts that differ.

Nothing is changed until the engine has finished, so an error or Cancel leaves the image as it was.
"""

# mypy: allow-untyped-defs
# ruff: noqa: B905, UP004
import json
import re
import zlib

from .failures import Failure

MENU = "<Image>/Filters/Texture Synthesis"
IMAGE_TYPES = "RGB*, GRAY*"
HELP_PAGE = "help/{}.html"  # for each procedure, in the plug-in's folder
HEAL_PARASITE = "texsynth-heal"  # marks a layer that holds a heal
_TILE = 1024  # pixels; the selection crosses in squares, and the empty ones stay behind
_EDITS_DEPEND_ON = ("id", "box", "dtype", "alpha", "locked", "size_locked")


class Computation(object):
    """What the engine makes of some values: the edits, and what it saw of the image."""

    def __init__(self, procedure, values):
        """`values` holds the procedure's arguments by name, with a drawable as `host.describe` gives it."""
        self.procedure, self.values = procedure, values
        self.edits, self.warnings, self.complete = [], [], False
        self.previews = []  # messages with their blocks, on how a dialog is to show the edits
        self.image = self._selection = None
        self._replies = []

    def run(self, engine, host, progress, only_check=False, is_cancelled=lambda: False):
        """Answer the engine until it is done."""
        self.image = host.describe_image()
        boxes, tiles = selected_tiles(host, self.image["selection"])
        self._selection = _checksum(boxes, tiles)
        request = {"type": "run", "procedure": self.procedure, "values": self.values, "image": self.image}
        engine.send(dict(request, selection=boxes, only_check=only_check), tiles)
        while True:
            message, blocks = engine.receive()
            kind = message["type"]
            if kind in ("done", "ended"):
                self.complete = kind == "done"
                return
            if kind == "progress":
                if is_cancelled():
                    engine.send({"type": "cancel"})
                else:
                    progress(message["fraction"], message["stage"])
            elif kind in ("layers", "read", "render"):
                self._answer(engine, host, message, blocks, is_cancelled)
            elif kind == "warning":
                if message["text"] not in self.warnings:
                    self.warnings.append(message["text"])
            elif kind == "preview":
                self.previews.append((message, blocks))
            else:
                self.edits.append((message, list(zip(message["patches"], blocks))))

    def is_current(self, host):
        """Whether the engine would see all the same again. GIMP's windows stay usable while a dialog is open."""
        return (
            host.describe_image() == self.image
            and _checksum(*selected_tiles(host, self.image["selection"])) == self._selection
            and all(_checksum(*_reply(host, *request)) == checksum for request, checksum in self._replies)
        )

    def apply(self, host):
        """Make the edits, as one undo step."""
        if _geometry(host.describe_image()) != _geometry(self.image):
            raise Failure("The image was changed while the filter ran, so the result no longer fits. Run it again.")
        editor = host.editor()
        editor.begin()
        try:
            apply_edits(editor, self.edits)
        finally:
            editor.end()
        return editor.created

    def _answer(self, engine, host, message, blocks, is_cancelled):
        if is_cancelled():
            engine.send({"type": "declined"})
            return
        try:
            reply, pixels = _reply(host, message, blocks)
        except Exception:
            engine.send({"type": "declined"})  # so that the engine is ready for a dialog's next run
            while engine.receive()[0]["type"] != "ended":
                pass
            raise
        engine.send(reply, pixels)
        self._replies.append(((message, blocks), _checksum(reply, pixels)))


def apply_edits(editor, edits):
    for edit, patches in edits:
        getattr(editor, edit["type"])(edit, patches)


def unmarked_heal(name, mask):
    """Release 0.1 did not mark its heal layers, so they are known by their name and mask."""
    return "layer" if mask and re.search(r" healed( #\d+)?$", name) else None


def remember(host, procedure, values):
    """Keep a dialog's values for the entry that repeats it without one. A layer or channel is for one picture only."""
    drawables = [argument["name"] for argument in procedure["arguments"] if argument["kind"] == "drawable"]
    plain = {name: value for name, value in values.items() if name not in drawables}
    for argument in procedure["arguments"]:
        if argument["name"] in drawables and argument["when"] and plain[argument["when"][0]] in argument["when"][1:]:
            del plain[argument["when"][0]]
    host.store(procedure["name"] + "-values", json.dumps(plain))


def remembered(host, procedure):
    """What the procedure's dialog was last confirmed with, or else what it starts with."""
    stored = json.loads(host.stored(procedure["name"] + "-values") or "{}")
    return {one["name"]: stored.get(one["name"], one["dialog_default"]) for one in procedure["arguments"]}


def _reply(host, request, blocks):
    if request["type"] == "layers":
        return {"type": "layers", "layers": host.describe_layers(request["drawable"])}, []
    if request["type"] == "read":
        return {"type": "pixels"}, [host.read(request["drawable"], request["box"], request["like"])]
    paint = {"type": "paint", "drawable": request["drawable"]}
    edits = [(paint, list(zip(request["patches"], blocks)))] if blocks else []
    pixels = host.render(request["drawable"], request["box"], request["like"], request["view"], edits)
    return {"type": "pixels"}, [pixels]


def selected_tiles(host, bounds):
    """The squares in which something is selected, and their pixels."""
    left, top, width, height = bounds or (0, 0, 0, 0)
    boxes, tiles = [], []
    for y in range(top, top + height, _TILE):
        for x in range(left, left + width, _TILE):
            box = [x, y, min(_TILE, left + width - x), min(_TILE, top + height - y)]
            pixels = host.read_selection(box)
            if pixels != b"\0" * len(pixels):
                boxes.append(box)
                tiles.append(pixels)
    return boxes, tiles


def _checksum(description, blocks):
    return description, [zlib.crc32(block) for block in blocks]


def _geometry(image):
    return image["size"], image["floating"], [[one[key] for key in _EDITS_DEPEND_ON] for one in image["drawables"]]
