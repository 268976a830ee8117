"""Copies of a picture inside its metadata. They would show what a job has removed, so none may be written."""

import re

from texsynth.files.picture import log

LONGEST_OPAQUE = 1024  # bytes; a block that is not understood is kept only up to this, too little for a picture

# The start of a JPEG, or its first table (some cameras garble the start); that of a PNG, GIF, WebP or JPEG 2000.
_PICTURE = re.compile(
    rb"\xff\xd8\xff[\xc0-\xfe]|\xff\xdb\x00[\x43\x84\xc5]\x00|\x89PNG\r\n|GIF8[79]a|WEBPVP8|\xff\x4f\xff\x51"
)
_ENCODED = re.compile(rb"(?:[A-Za-z0-9+/=]{32,}+(?:\s|&#x?[0-9A-Fa-f]+;|\\n)*+)++[A-Za-z0-9+/=]*+")
_SHORTEST_ENCODED = 512
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x1a\x1c-\x1f]")
_IPTC_PREVIEWS = {(2, 125), (2, 200), (2, 201), (2, 202)}
_IPTC_RECORDS = (1, 2)  # the envelope and the captions; later records carry objects


def holds_picture(data: bytes) -> bool:
    return _PICTURE.search(data) is not None


def holds_encoded(text: bytes) -> bool:
    """Whether it has a long run of base64 or hexadecimal."""
    return any(len(run[0]) >= _SHORTEST_ENCODED for run in _ENCODED.finditer(text))


def may_hold_picture(data: bytes) -> bool:
    """For a block of unknown meaning. Plain text cannot, however long, and nor can padding."""
    if holds_picture(data) or holds_encoded(data):
        return True
    if len(data) - data.count(0) <= LONGEST_OPAQUE:
        return False
    return (
        _BINARY.search(data) is not None or not (b" " in data or b"\n" in data or b"<" in data) or _is_mostly_high(data)
    )


def without_encoded(text: bytes) -> bytes:
    return _ENCODED.sub(lambda run: b"" if len(run[0]) >= _SHORTEST_ENCODED else run[0], text)


def say_dropped(name: str, what: str) -> None:
    log.warning("%s: %s may hold a copy of the picture, and was left out.", name, what)


def iptc_captions(block: bytes) -> bytes:
    """An IPTC block without its previews, up to the first entry that cannot be understood."""
    kept, at = b"", 0
    while block[at : at + 1] == b"\x1c" and at + 5 <= len(block):
        record, number, length = block[at + 1], block[at + 2], int.from_bytes(block[at + 3 : at + 5])
        start = at + 5
        if length & 0x8000:  # the length of the length
            start += length & 0x7FFF
            length = int.from_bytes(block[at + 5 : start])
        if (
            record in _IPTC_RECORDS
            and (record, number) not in _IPTC_PREVIEWS
            and not may_hold_picture(block[start : start + length])
        ):
            kept += block[at : start + length]
        at = start + length
    return kept


def _is_mostly_high(data: bytes) -> bool:
    """Bright raw pixels have no control codes either, but are not UTF-8."""
    return data.decode(errors="replace").count("\ufffd") > len(data) // 8
