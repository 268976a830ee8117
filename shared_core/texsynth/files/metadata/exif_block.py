"""An EXIF block: TIFF directories, read and changed in place."""

import struct
from collections.abc import Iterator

SHORT, LONG, RATIONAL = 3, 4, 5


class Block:
    def __init__(self, data: bytes, order: str = "") -> None:
        self.data = bytearray(data)
        self.order = order or ("<" if data.startswith(b"II") else ">")

    @property
    def first(self) -> int:
        return self.get("I", 4)[0]

    def get(self, kinds: str, at: int) -> tuple[int, ...]:
        return struct.unpack_from(self.order + kinds, self.data, at)

    def put(self, kinds: str, at: int, *values: int) -> None:
        struct.pack_into(self.order + kinds, self.data, at, *values)

    def entries(self, directory: int) -> Iterator[tuple[int, int]]:
        """Each entry's tag and offset."""
        for at in range(directory + 2, self.end(directory), 12):
            yield self.get("H", at)[0], at

    def end(self, directory: int) -> int:
        """Where a directory's link to the next one is."""
        return directory + 2 + 12 * self.get("H", directory)[0]

    def kind(self, entry: int) -> int:
        return self.get("H", entry + 2)[0]

    def number(self, entry: int) -> int:
        return self.get("H" if self.kind(entry) == SHORT else "I", entry + 8)[0]

    def set_number(self, entry: int, value: int) -> None:
        if self.kind(entry) == SHORT and value < 2**16:
            self.put("H", entry + 8, value)
        else:
            self.put("HII", entry + 2, LONG, 1, value)
