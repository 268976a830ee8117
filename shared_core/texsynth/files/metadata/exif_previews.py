"""Erasing every picture from an EXIF block.

Cameras hide previews in many places, some of which no tag points to. So nothing is searched for: the directories and
the values that can be no picture are copied to the same places in an empty block, and all else stays behind.
"""

import re
import struct
from collections.abc import Collection
from dataclasses import dataclass

from texsynth.files.metadata import embedded
from texsynth.files.metadata.exif_block import LONG, Block

_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 129: 1}
_MAKE, _MAKER_NOTE, _DIRECTORY_TYPE = 271, 37500, 13
_UNUSED_TAG = 0xFFFE
_LONGEST_NOTE_HEADER, _MOST_NOTE_ENTRIES = 30, 512


@dataclass(frozen=True)
class _Tags:
    """What is known of one kind of directory."""

    previews: Collection[int] = ()  # pictures, and their offsets and lengths
    long: Collection[int] = ()  # values that are long, but are known to be no picture
    directories: Collection[int] = ()


_STANDARD = _Tags(
    previews=(273, 279, 324, 325, 330, 513, 514),
    long=(301, 34675, 37510, 40091, 40092, 40093, 40094, 40095),  # a tone curve, a profile and comments
    directories=(34665, 34853, 40965),
)
_MINOLTA_PREVIEWS = (0x81, 0x88, 0x89)
_OLYMPUS_CAMERA_SETTINGS, _OLYMPUS_SETTINGS_PREVIEW = 0x2020, (0x100, 0x101, 0x102)
_OLYMPUS = _Tags(
    previews=(*_MINOLTA_PREVIEWS, 0x100, 0x280, 0xF04, 0xF05, 0x1035, 0x1036, 0x1037),
    directories=(0x2010, _OLYMPUS_CAMERA_SETTINGS, 0x2030, 0x2031, 0x2040, 0x2050, 0x3000),
)
# By how the note starts, or else by the camera's make. The numbers are those of ExifTool's tag tables.
_MAKERS = {
    rb"OLYMP|EPSON|OM SYSTEM|MINOL|CAMER": _OLYMPUS,
    rb"AOC\0|PENTAX \0|RICOH\0(II|MM)|QVC\0|DCI\0": _Tags(previews=(3, 4, 0x2000)),
    rb"Nikon\x00\x02|NIKON": _Tags(previews=(0x11,), long=(0x91, 0x96, 0x97, 0x98)),
    rb"Canon": _Tags(previews=(0xB6,), long=(0xD, 0x26, 0x3C, 0x97, 0x4001)),
    rb"SONY": _Tags(
        previews=(0x2001, *_MINOLTA_PREVIEWS), long=(0x10, 0x2010, 0x9050, 0x940E, 0x9416), directories=(0xB028,)
    ),
    rb"(?i:konica|minolta)": _Tags(previews=_MINOLTA_PREVIEWS),
    rb"(?i:samsung)": _Tags(previews=(0x35,)),
}


def erased(data: bytes, name: str) -> bytes:
    """A block of the same layout. `name` is that of the file, for warnings."""
    copy = _Copy(data)
    block = Block(data)
    try:
        if not data.startswith((b"II", b"MM")):
            raise struct.error
        copy.keep(0, 8)
        copy.directory(block, block.first, 0, range(8, len(data)), _STANDARD)
    except struct.error:
        if not embedded.may_hold_picture(data):
            return data
        embedded.say_dropped(name, "damaged EXIF data")
        return b""
    for what in copy.unknown:
        embedded.say_dropped(name, what)
    return bytes(copy.data[: copy.length])


class _Copy:
    def __init__(self, original: bytes) -> None:
        self.original, self.data, self.length = original, bytearray(len(original)), 0
        self.unknown: dict[str, None] = {}  # what was left behind and not recognised, each once
        self.visited: set[int] = set()
        self.make = b""

    def keep(self, start: int, length: int) -> None:
        self.data[start : start + length] = self.original[start : start + length]
        self.length = max(self.length, start + length)

    def directory(self, block: Block, at: int, base: int, room: range, tags: _Tags) -> None:
        """Offsets count from `base`, and must lie in `room`."""
        self.visited.add(at)
        entries = [(tag, entry) for tag, entry in block.entries(at) if entry + 12 <= len(self.original)]
        kept = []
        for tag, entry in entries:
            if tag not in tags.previews and self._value(block, tag, entry, base, room, tags):
                kept.append(self.original[entry : entry + 12])
            elif tags is not _STANDARD:
                kept.append(_emptied(block, entry, base, room))
        table = struct.pack(block.order + "H", len(kept)) + b"".join(kept)
        self.data[at : at + len(table)] = table  # the link to the thumbnail's directory stays zero
        self.length = max(self.length, at + len(table) + 4)

    def _value(self, block: Block, tag: int, entry: int, base: int, room: range, tags: _Tags) -> bool:
        """Copy it, and say whether it was."""
        length, start = _length(block, entry), base + block.get("I", entry + 8)[0]
        if tag in tags.directories or block.kind(entry) == _DIRECTORY_TYPE:
            if start in self.visited or start not in room or start + 2 > len(self.original) or len(self.visited) > 64:
                return False
            below = _Tags(_OLYMPUS_SETTINGS_PREVIEW if tag == _OLYMPUS_CAMERA_SETTINGS else _MINOLTA_PREVIEWS)
            try:
                self.directory(block, start, base, room, tags if tags is _STANDARD else below)
            except struct.error:
                return False
            return True
        if length <= 4:
            return length >= 0
        if start not in room or start + length - 1 not in room:
            return False
        value = self.original[start : start + length]
        if tags is _STANDARD and tag == _MAKE:
            self.make = value
        if tags is _STANDARD and tag == _MAKER_NOTE and self._maker_note(range(start, start + length), block.order):
            return True
        if embedded.holds_picture(value) if tag in tags.long else embedded.may_hold_picture(value):
            if tags is _STANDARD:
                self.unknown["the camera's maker note" if tag == _MAKER_NOTE else f"the EXIF tag {tag}"] = None
            elif not embedded.holds_picture(value):
                self.unknown["a part of the camera's maker note"] = None
            return False
        self.keep(start, length)
        return True

    def _maker_note(self, note: range, order: str) -> bool:
        """Copy one that is a directory after a short header, as nearly all are."""
        blocks = [Block(self.original, one) for one in (order, "<" if order == ">" else ">")]
        starts = range(note.start, note.start + _LONGEST_NOTE_HEADER)
        found = next(((block, at) for at in starts for block in blocks if _is_directory(block, at, note)), None)
        if found is None:
            return False
        block, at = found
        clues = (self.original[note.start : at], self.make)
        tags = next((tags for clue in clues for mark, tags in _MAKERS.items() if re.match(mark, clue)), _Tags())
        room = range(note.start, len(self.original)) if tags is _OLYMPUS else note  # older ones understate their length
        self.keep(note.start, at - note.start)
        self.directory(block, at, _base(block, at, note), room, tags)
        self.length = max(self.length, len(self.original) if tags is _OLYMPUS else note.stop)
        left = bytes(
            old
            for old, new in zip(self.original[note.start : note.stop], self.data[note.start :], strict=False)
            if old != new
        )
        if len(left) > embedded.LONGEST_OPAQUE and not embedded.holds_picture(self.original[note.start : note.stop]):
            self.unknown["a part of the camera's maker note"] = None
        return True


def _emptied(block: Block, entry: int, base: int, room: range) -> bytes:
    """An entry that means nothing but takes the same room: readers infer a note's base from its layout."""
    length, start = _length(block, entry), base + block.get("I", entry + 8)[0]
    if length > 4 and start in room and start + length - 1 in room:
        return struct.pack(block.order + "H", _UNUSED_TAG) + block.data[entry + 2 : entry + 12]
    return struct.pack(block.order + "HHII", _UNUSED_TAG, LONG, 1, 0)


def _length(block: Block, entry: int) -> int:
    """Of an entry's value, in bytes; negative if its type is unknown."""
    return _VALUE_BYTES[block.kind(entry)] * block.get("I", entry + 4)[0] if block.kind(entry) in _VALUE_BYTES else -1


def _is_directory(block: Block, at: int, note: range) -> bool:
    if (
        at + 14 > note.stop
        or not 0 < (count := block.get("H", at)[0]) <= _MOST_NOTE_ENTRIES
        or block.end(at) > note.stop
    ):
        return False
    return sum(0 <= _length(block, entry) < 1 << 24 for _, entry in block.entries(at)) >= 0.8 * count


def _base(block: Block, at: int, note: range) -> int:
    """What a note's offsets count from: the block, the note, or a TIFF header in it; else, an editor has moved it."""
    values = [(block.get("I", entry + 8)[0], _length(block, entry)) for _, entry in block.entries(at)]
    values, end = [(offset, length) for offset, length in values if length > 4], block.end(at)
    header = re.search(rb"II\*\0|MM\0\*", block.data[note.start : at])
    usual = [note.start + header.start()] if header else [0, note.start]
    if not values:
        return usual[-1]
    first = min(offset for offset, _ in values)

    def inside(base: int) -> int:
        return sum(end <= base + offset <= note.stop - length for offset, length in values)

    best = max(usual, key=lambda base: (inside(base), -abs(base + first - end)))
    return max(best, end + 4 - first, key=inside)
