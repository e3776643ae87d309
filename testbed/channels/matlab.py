"""Checking a variable of a MAT file before scipy reads it.

scipy trusts the type of each element, and a damaged one ends the process with a segmentation fault.
An element is a type, a length, and that many bytes, padded to eight. A numeric array is a row of
them: its flags, shape and name, the two indices of a sparse one, and its real and imaginary parts.
"""

import struct
import zlib
from collections.abc import Iterator

from testbed.channels.named import MAX_FILE_BYTES

_HEADER_BYTES = 128
_COMPRESSED = 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE, _NUMERIC_CLASSES = 5, range(5, 16)
_IS_COMPLEX = 0x800


def check_variable(file: bytes) -> None:
    """Raise unless this file of level 5, which holds one variable, holds a whole numeric array."""
    order = "<" if file[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    kind, array = next(_elements(memoryview(file)[_HEADER_BYTES:], order))
    if kind == _COMPRESSED:
        unpacked = zlib.decompressobj().decompress(array, 2 * MAX_FILE_BYTES)
        kind, array = next(_elements(memoryview(unpacked), order))
    (flags,) = struct.unpack_from(f"{order}I", array, 8)
    if flags & 0xFF not in _NUMERIC_CLASSES:
        raise ValueError("an array does not hold numbers")
    parts = 1 + bool(flags & _IS_COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
    kinds = [kind for kind, _ in _elements(array[16:], order)][2:]
    if len(kinds) != parts or not _NUMBER_TYPES.issuperset(kinds):
        raise ValueError("an array is damaged")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the content of each element."""
    while data:
        kind, length = struct.unpack_from(f"{order}II", data)
        start = 8
        if kind >> 16:  # up to four bytes of content, with type and length packed into one word
            kind, length, start = kind & 0xFFFF, kind >> 16, 4
        if start + length > len(data):
            raise ValueError("an array is cut short")
        yield kind, data[start : start + length]
        data = data[(start + length + 7) // 8 * 8 :]
