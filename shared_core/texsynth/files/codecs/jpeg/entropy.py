"""JPEG's Huffman coding (ITU-T T.81, annexes C, F and G), which no library that we depend on exposes.

A block is a row of 64 coefficients in zigzag order. The bytes here have no stuffing and no restart markers.
"""

import numpy as np

from texsynth.core.kernels import inlined, kernel

PADDING = 512  # bytes after a scan's data: more than one block can read, so bounds are checked once per block


def codes(counts: bytes, symbols: bytes) -> np.ndarray:
    """By symbol: its code, shifted left by 8, and the code's length."""
    table, code = np.zeros(256, np.int32), 0
    lengths = [length for length, count in enumerate(counts, 1) for _ in range(count)]
    for symbol, length, previous in zip(symbols, lengths, [0, *lengths], strict=False):
        code <<= length - previous
        table[symbol] = code << 8 | length
        code += 1
    return table


def lookup(table: np.ndarray) -> np.ndarray:
    """By the next 16 bits: the symbol, shifted left by 8, and the length of its code."""
    symbols = np.full(1 << 16, 16, np.uint16)
    for symbol in np.flatnonzero(table):
        code, spare = int(table[symbol]) >> 8, 16 - (int(table[symbol]) & 255)
        symbols[code << spare : code + 1 << spare] = int(symbol) << 8 | 16 - spare
    return symbols


@inlined
def _wide(value: np.integer) -> int:
    """Numba's `int` keeps a narrow or unsigned type."""
    return np.int64(value)  # type: ignore[return-value]


@inlined
def _bits(data: np.ndarray, at: int, count: int) -> int:
    byte = at >> 3
    window = _wide(data[byte]) << 16 | _wide(data[byte + 1]) << 8 | _wide(data[byte + 2])
    return window >> (24 - (at & 7) - count) & ((1 << count) - 1)


@inlined
def _signed(data: np.ndarray, at: int, size: int) -> int:
    value = _bits(data, at, size)
    return value - (1 << size) + 1 if 2 * value < 1 << size else value


@kernel
def decode_scan(
    data: np.ndarray,
    restarts: np.ndarray,
    interval: int,
    units: np.ndarray,
    components: np.ndarray,
    tables: np.ndarray,
    band: tuple[int, int, int, int],
    blocks: np.ndarray,
) -> bool:
    """Add one sequential or progressive scan to `blocks`; False if its data runs out.

    `units` has the blocks of each coding unit, `components` the component of each of its columns, and `tables` each
    component's DC and AC lookup. A new interval of units starts at each byte in `restarts`.
    """
    first, last, refining, shift = band
    previous = np.zeros(4, np.int64)
    at, empty_bands = 0, 0
    for unit in range(len(units)):
        if unit % interval == 0:
            at, empty_bands = 8 * restarts[unit // interval], 0
            for component in range(4):
                previous[component] = 0
        for slot in range(units.shape[1]):
            if at > 8 * (len(data) - PADDING):
                return False
            block, component, k = units[unit, slot], components[slot], max(first, 1)
            if first == 0 and refining:
                blocks[block, 0] |= _bits(data, at, 1) << shift
                at += 1
            elif first == 0:
                entry = _wide(tables[component, 0, _bits(data, at, 16)])
                size = entry >> 8 & 15
                previous[component] += _signed(data, at + (entry & 255), size)
                blocks[block, 0] = previous[component] << shift
                at += (entry & 255) + size
            while k <= last:
                run, value = 64, 0
                if empty_bands == 0:
                    entry = _wide(tables[component, 1, _bits(data, at, 16)])
                    at += entry & 255
                    zeros, size = entry >> 12, entry >> 8 & 15
                    if size or zeros == 15:
                        run, value = zeros, _signed(data, at, size) << shift
                        at += size
                    else:
                        empty_bands = (1 << zeros) + _bits(data, at, zeros)
                        at += zeros
                if not refining:
                    k += run
                while refining and k <= last and (run or blocks[block, k]):  # known ones get a bit, and do not count
                    if blocks[block, k]:
                        blocks[block, k] += (_bits(data, at, 1) << shift) * (1 if blocks[block, k] > 0 else -1)
                        at += 1
                    else:
                        run -= 1
                    k += 1
                if value and k <= last:
                    blocks[block, k] = value
                k += 1
            empty_bands = max(empty_bands - 1, 0)
    return True


@kernel
def encode_scan(blocks: np.ndarray, components: np.ndarray, tables: np.ndarray, data: np.ndarray) -> int:
    """All blocks in order as one sequential scan; `tables` has each component's DC and AC codes. The length."""
    previous = np.zeros(4, np.int64)
    length, pending, count = 0, 0, 0
    for block in range(len(blocks)):
        component, run, last = components[block % len(components)], 0, 63
        while last and blocks[block, last] == 0:
            last -= 1
        for k in range(min(last + 2, 64)):
            value = _wide(blocks[block, k])
            if k == 0:
                value, previous[component] = value - previous[component], value
            elif value == 0 and k <= last and run < 15:
                run += 1
                continue
            size = 0
            while abs(value) >> size and size < 15:
                size += 1
            entry = _wide(tables[component, min(k, 1), run << 4 | size])
            pending = (pending << (entry & 255) | entry >> 8) << size | (value - (value < 0)) & ((1 << size) - 1)
            count, run = count + (entry & 255) + size, 0
            while count >= 8:
                count -= 8
                data[length] = pending >> count & 255
                length += 1
    data[length] = (pending << 8 - count | 255 >> count) & 255
    return length + (count > 0)
