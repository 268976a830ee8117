"""Saving a retouched JPEG without compressing it again: blocks that did not change keep their coefficients."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from PIL import Image, JpegImagePlugin

from texsynth.files.codecs.jpeg import entropy

_BASELINE, _EXTENDED, _PROGRESSIVE, _HUFFMAN, _END, _SCAN, _QUANTISATION, _INTERVAL = (
    b"\xc0\xc1\xc2\xc4\xd9\xda\xdb\xdd"
)
_JFIF, _ADOBE = b"\xe0\xee"
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")
_ZIGZAG = np.array(sorted(range(64), key=lambda i: (i // 8 + i % 8, i // 8 if (i // 8 + i % 8) % 2 else i % 8)))
_DCT = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) * np.sqrt([1 / 8, *[1 / 4] * 7])[:, None]
_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]])
_MOST_BLOCKS_IN_UNIT = 10
_BLOCKS_AT_ONCE = 4096


class Unsupported(Exception):
    """A rare kind of JPEG, such as one with arithmetic coding."""


@dataclass(frozen=True)
class Component:
    name: int
    down: int  # blocks in a coding unit
    across: int
    table: int
    blocks: np.ndarray  # by row and column, the number of each of its blocks


def patched(original: bytes, before: np.ndarray, after: np.ndarray, metadata: bytes) -> bytes | None:
    """`original`, which decodes to `before`, with the blocks of `after` that differ. None for a rare kind of JPEG.

    `metadata` is any JPEG with the wanted EXIF, profile and so on.
    """
    before, after = np.atleast_3d(before), np.atleast_3d(after)
    changed = _differences(before, after)
    try:
        jpeg = _Coefficients(original)
    except (Unsupported, struct.error, LookupError, ValueError, OverflowError):
        return None
    for number in range(len(jpeg.components)):
        jpeg.replace(number, after, changed)
    data, unit = jpeg.encoded(metadata), jpeg.unit
    del jpeg  # the coefficients take more memory than the pixels
    # A decoder forgives damage in ways that this module does not copy, so the result is put to the test.
    strayed = _differences(before, np.atleast_3d(np.asarray(JpegImagePlugin.JpegImageFile(io.BytesIO(data)))))
    touched = np.pad(_any_in_tiles(changed, *unit), 1)
    near = np.lib.stride_tricks.sliding_window_view(touched, (3, 3)).any(axis=(2, 3))  # chroma is interpolated
    return None if (_any_in_tiles(strayed, *unit) & ~near).any() else data


class _Coefficients:
    def __init__(self, data: bytes) -> None:
        self.segments = list(_segments(data))
        frames = [body for marker, body, _ in self.segments if marker in (_BASELINE, _EXTENDED, _PROGRESSIVE)]
        if len(frames) != 1 or frames[0][0] != 8:
            raise Unsupported
        self._lay_out(frames[0])
        self.quantisers: dict[int, np.ndarray] = {}
        lookups: dict[int, np.ndarray] = {}
        interval = 0
        for marker, body, coded in self.segments:
            if marker == _HUFFMAN:
                lookups |= {key: entropy.lookup(table) for key, table in _huffman_tables(body)}
            elif marker == _QUANTISATION:
                self.quantisers |= dict(_quantisers(body))
            elif marker == _INTERVAL:
                interval = int.from_bytes(body)
            elif marker == _SCAN:
                self._decode(body, coded, lookups, interval)
        if not all(self.quantisers[component.table].all() for component in self.components):
            raise Unsupported

    def _lay_out(self, frame: bytes) -> None:
        _, self.height, self.width, count = struct.unpack_from(">BHHB", frame)
        listed = [frame[6 + 3 * number : 9 + 3 * number] for number in range(count)]
        shapes = [(sampling & 15, sampling >> 4) if count > 1 else (1, 1) for _, sampling, _ in listed]
        self.unit = (8 * max(down for down, _ in shapes), 8 * max(across for _, across in shapes))
        self.slots = np.repeat(np.arange(count), [down * across for down, across in shapes])
        whole = all(d and a and self.unit[0] % (8 * d) == self.unit[1] % (8 * a) == 0 for d, a in shapes)
        if count > 4 or len(self.slots) > _MOST_BLOCKS_IN_UNIT or not whole:
            raise Unsupported
        rows, columns = -(-self.height // self.unit[0]), -(-self.width // self.unit[1])
        self.units = np.arange(rows * columns * len(self.slots), dtype=np.int32).reshape(-1, len(self.slots))
        self.blocks = np.zeros((self.units.size, 64), np.int16)
        self.components = []
        for number, ((name, _, table), (down, across)) in enumerate(zip(listed, shapes, strict=True)):
            own = self.units[:, self.slots == number].reshape(rows, columns, down, across).swapaxes(1, 2)
            self.components.append(Component(name, down, across, table, own.reshape(rows * down, columns * across)))

    def _reach(self, component: Component) -> tuple[int, int]:
        """The height and width in pixels of one of its blocks."""
        return self.unit[0] // component.down, self.unit[1] // component.across

    def _decode(self, header: bytes, coded: bytes, lookups: dict[int, np.ndarray], interval: int) -> None:
        names = [component.name for component in self.components]
        numbers = [names.index(name) for name in header[1:-3:2]]
        tables = np.full((4, 2, 1 << 16), 16, np.uint16)
        for number, choice in zip(numbers, header[2:-3:2], strict=True):
            for kind, key in enumerate((choice >> 4, 16 | choice & 15)):
                tables[number, kind] = lookups.get(key, 16)
        if len(numbers) == 1:  # such a scan leaves out the blocks that only fill up a coding unit
            height, width = self._reach(self.components[numbers[0]])
            units = self.components[numbers[0]].blocks[: -(-self.height // height), : -(-self.width // width)]
            units, slots = units.reshape(-1, 1), np.array(numbers)
        else:
            columns = np.concatenate([np.flatnonzero(self.slots == number) for number in numbers])
            units, slots = self.units[:, columns], self.slots[columns]
        pieces = [piece.replace(b"\xff\x00", b"\xff") for piece in _RESTART.split(coded)]
        restarts, interval = np.cumsum([0, *map(len, pieces[:-1])]), interval or len(units)
        band = (header[-3], header[-2], header[-1] >> 4, header[-1] & 15)
        data = np.frombuffer(b"".join([*pieces, bytes(entropy.PADDING)]), np.uint8)
        if band[1] > 63 or len(restarts) * interval < len(units):
            raise Unsupported
        units = np.ascontiguousarray(units)
        if not entropy.decode_scan(data, restarts, interval, units, slots, tables, band, self.blocks):
            raise Unsupported

    def replace(self, number: int, pixels: np.ndarray, changed: np.ndarray) -> None:
        """Compress anew those blocks of one component that hold a changed pixel."""
        component = self.components[number]
        height, width = self._reach(component)
        weights, offset = self._mixture(number)
        places = np.argwhere(_any_in_tiles(changed, height, width))
        for start in range(0, len(places), _BLOCKS_AT_ONCE):
            row, column = places[start : start + _BLOCKS_AT_ONCE].T
            ys = np.minimum(row[:, None] * height + np.arange(height), self.height - 1)
            xs = np.minimum(column[:, None] * width + np.arange(width), self.width - 1)
            samples = (pixels[ys[:, :, None], xs[:, None, :]] * weights).sum(axis=-1) + offset
            samples = samples.reshape(-1, 8, height // 8, 8, width // 8).mean(axis=(2, 4))
            spectrum = (_DCT @ samples @ _DCT.T).reshape(-1, 64)[:, _ZIGZAG]
            self.blocks[component.blocks[row, column]] = np.rint(spectrum / self.quantisers[component.table]).clip(
                -1023, 1023
            )

    @property
    def _is_ycc(self) -> bool:
        """As libjpeg decides it."""
        bodies = {marker: body for marker, body, _ in self.segments if body.startswith((b"JFIF\0", b"Adobe"))}
        if len(self.components) == 3 and _JFIF in bodies:
            return True
        if _ADOBE in bodies and len(self.components) > 1:
            return bodies[_ADOBE][11:12] != b"\0"
        return len(self.components) == 3 and bytes(component.name for component in self.components) != b"RGB"

    def _mixture(self, number: int) -> tuple[np.ndarray, float]:
        """The weights of the channels and the offset that give a component's samples, centred on zero."""
        count = len(self.components)
        if self._is_ycc and number < 3:
            return np.pad(_YCC[number], (0, count - 3)), 0 if number else -128
        return (
            (-np.eye(count)[number], 127) if count == 4 else (np.eye(count)[number], -128)
        )  # inks are stored inverted

    def encoded(self, metadata: bytes) -> bytes:
        sample = io.BytesIO()
        Image.new("RGB", (1, 1)).save(sample, "JPEG")  # its Huffman tables are the standard's, which have every code
        huffman = b"".join(body for marker, body, _ in _segments(sample.getvalue()) if marker == _HUFFMAN)
        standard = dict(_huffman_tables(huffman))
        choices = [int(self._is_ycc and number in (1, 2)) for number in range(len(self.components))]
        tables = np.array([(standard[choice], standard[16 | choice]) for choice in choices])
        coded = np.empty(4 * np.count_nonzero(self.blocks) + 16 * len(self.blocks) + 1, np.uint8)
        coded = coded[: entropy.encode_scan(self.blocks, self.slots, tables, coded)]

        misleading = (_ADOBE,) if self._is_ycc or len(self.components) != 3 else (_ADOBE, _JFIF)  # JFIF means YCbCr
        parts = [
            (marker, body) for marker, body, _ in _segments(metadata) if marker >= _JFIF and marker not in misleading
        ]
        parts += [(marker, body) for marker, body, _ in self.segments if marker in (_ADOBE, _QUANTISATION)]
        frame = struct.pack(">BHHB", 8, self.height, self.width, len(self.components))
        frame += b"".join(bytes([c.name, c.across << 4 | c.down, c.table]) for c in self.components)
        scan = b"".join(bytes([c.name, 0x11 * choice]) for c, choice in zip(self.components, choices, strict=True))
        wide = any(table.itemsize > 1 for table in self.quantisers.values())
        parts += [(_EXTENDED if wide else _BASELINE, frame), (_HUFFMAN, huffman)]
        parts += [(_SCAN, bytes([len(self.components)]) + scan + b"\x00\x3f\x00")]
        head = b"".join(struct.pack(">BBH", 255, marker, len(body) + 2) + body for marker, body in parts)
        return b"\xff\xd8" + head + coded.tobytes().replace(b"\xff", b"\xff\x00") + b"\xff\xd9"


def _segments(data: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Each marker, its segment, and the coded data that follows."""
    found = _MARKER.search(data, 2)
    while found and found[0][1] != _END:
        marker, start = found[0][1], found.end()
        stop = start + max(int.from_bytes(data[start : start + 2]), 2)
        found = _MARKER.search(data, stop)
        yield marker, data[start + 2 : stop], data[stop : found.start() if found else None]


def _huffman_tables(body: bytes) -> Iterator[tuple[int, np.ndarray]]:
    while body:
        end = 17 + sum(body[1:17])
        yield body[0], entropy.codes(body[1:17], body[17:end])
        body = body[end:]


def _quantisers(body: bytes) -> Iterator[tuple[int, np.ndarray]]:
    while body:
        table = np.frombuffer(body, ">u2" if body[0] >> 4 else "u1", 64, 1)
        yield body[0] & 15, table
        body = body[1 + table.nbytes :]


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    different = np.zeros(first.shape[:2], bool)
    for channel in range(first.shape[2]):
        different |= first[..., channel] != second[..., channel]
    return different


def _any_in_tiles(flags: np.ndarray, height: int, width: int) -> np.ndarray:
    flags = np.pad(flags, [(0, -flags.shape[0] % height), (0, -flags.shape[1] % width)])
    rows = flags.reshape(-1, height, flags.shape[1]).max(axis=1)
    return rows.reshape(len(rows), -1, width).max(axis=2)
