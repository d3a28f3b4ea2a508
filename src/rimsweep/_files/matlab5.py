"""Checking the structure of a MATLAB file of versions 5 to 7, before SciPy reads it.

SciPy's compiled reader trusts the file: an unknown type, a missing part or deep nesting kills the
process. The structure is that of MathWorks' "MAT-File Format": a sequence of elements, each of
which is a type, a size and data.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from rimsweep._files import limits

_HEADER, _FLAGS = 128, 8
"""The sizes in bytes of a file's header, and of the flags that open a matrix."""
_MATRIX, _COMPRESSED = 14, 15
_OF_VALUES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
"""The types of elements that hold numbers or text."""
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
"""The codes of the classes of matrices that need special treatment. The others are numeric."""
_COMPLEX = 0x800
_PIECE = 2**16


class _Frame:
    """A checker that walks a file's elements, and counts their sizes against the limits."""

    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order = path, order
        self._unpacked = self._values = self._items = 0

    def _integers(self, data: memoryview) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{len(data) // 4}I", data)

    def _elements(self, data: memoryview, padding: int = 8) -> Iterator[tuple[int, memoryview]]:
        """Yield the type and the content of each element in `data`."""
        at = 0
        while at < len(data):
            kind, size = self._integers(data[at : at + 8])
            if kind >> 16:  # a small element packs its tag and its data into eight bytes
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                size = 0
            else:
                yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + -size % padding

    def _inflated(self, data: memoryview) -> memoryview:
        """Return a compressed element's content, unpacked in pieces so as to stop at the limit."""
        stream, whole = zlib.decompressobj(), bytearray()
        for at in range(0, len(data), _PIECE):
            whole += (piece := stream.decompress(data[at : at + _PIECE]))
            self._unpacked += len(piece)
            limits.check_unpacked(self._path, self._unpacked)
        return memoryview(whole)

    def _declared(self, parts: list[memoryview]) -> tuple[int, int]:
        """Return how many elements of values, and how many inner matrices, a matrix must have."""
        flags = self._integers(parts[0])[0]
        kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX)
        if kind in (_FUNCTION, _OPAQUE):
            return 3 + (kind == _OPAQUE), 1
        size = math.prod(self._integers(parts[1][: 4 * limits.MAX_DEPTH]))
        if kind in (_CELL, _STRUCT, _OBJECT):
            fields = 1 if kind == _CELL else len(parts[-1]) // self._integers(parts[-2])[0]
            self._items += size * max(fields, 1)
            limits.check_limit(self._path, self._items, limits.MAX_ITEMS, "cells and fields")
            return {_CELL: 3, _STRUCT: 5, _OBJECT: 6}[kind], size * fields
        if kind == _SPARSE:
            return 6 + is_complex, 0
        self._values += size
        return 4 + (is_complex and kind != _CHAR), 0

    def _check_matrix(self, data: memoryview, depth: int) -> None:
        """Refuse a matrix if it, or one inside it, lacks exactly the parts that it declares."""
        limits.check_depth(self._path, depth)
        elements = list(islice(self._elements(data), 2 * limits.MAX_ITEMS))
        parts = [content for kind, content in elements if kind in _OF_VALUES]
        count, matrices = self._declared(parts)
        inner = [content for kind, content in elements[count:] if kind == _MATRIX]
        found = len(parts[0]), len(parts), len(inner), len(elements)
        if found != (_FLAGS, count, matrices, count + matrices):
            raise ValueError("a matrix does not have the parts that it declares")
        for content in filter(len, inner):
            self._check_matrix(content, depth + 1)

    def check(self, data: memoryview) -> None:
        for kind, content in self._elements(data, padding=1):
            if kind == _COMPRESSED:
                _, content = next(self._elements(self._inflated(content)))
            self._check_matrix(content, 1)
        limits.check_unpacked(self._path, self._values * limits.BYTES_PER_VALUE)


def check(path: Path) -> None:
    """Raise an error if a MATLAB file is malformed, or over the limits of size and nesting."""
    data = memoryview(path.read_bytes())
    _Frame(path, "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">").check(data[_HEADER:])
