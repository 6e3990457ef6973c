"""Appends values to a CDF's variables, which cdflib can only write whole.

The records are those of the CDF Internal Format Description, version 3.
"""

import struct
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import deflate
import numpy as np

_INDEX_RECORD, _COMPRESSED_RECORD = 6, 13
# NASA's library refuses an index record with more than ten.
_INDEX_ENTRIES = 7
# Where fields lie: in the file, in its global descriptor, and in a variable's descriptor.
_GLOBAL_DESCRIPTOR = 20
_FIRST_VARIABLE, _END_OF_FILE = 20, 36
_NEXT_VARIABLE, _LAST_RECORD, _BLOCKING_FACTOR = 12, 24, 80


class Extent(NamedTuple):
    first: int
    last: int
    offset: int


def append_block(file: BinaryIO, first: int, values: np.ndarray) -> Extent:
    packed = deflate.gzip_compress(values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes(), 1)
    offset = file.seek(0, 2)
    file.write(struct.pack(">qiiq", 24 + len(packed), _COMPRESSED_RECORD, 0, len(packed)) + packed)
    return Extent(first, first + len(values) - 1, offset)


def link_blocks(file: BinaryIO, blocks_by_variable: Sequence[Sequence[Extent]]) -> None:
    """For the file's first variables, in order. They must have been declared compressed, and left empty."""
    root = _offset_at(file, _GLOBAL_DESCRIPTOR)
    descriptor = _offset_at(file, root + _FIRST_VARIABLE)
    for blocks in blocks_by_variable:
        index = _append_index(file, blocks)
        _patch(file, descriptor + _LAST_RECORD, ">iqq", index.last, index.offset, index.offset)
        _patch(file, descriptor + _BLOCKING_FACTOR, ">i", blocks[0].last + 1)
        descriptor = _offset_at(file, descriptor + _NEXT_VARIABLE)
    _patch(file, root + _END_OF_FILE, ">q", file.seek(0, 2))


def _append_index(file: BinaryIO, extents: Sequence[Extent]) -> Extent:
    """A tree and not a chain, which cdflib would follow by recursion."""
    size = _INDEX_ENTRIES
    if len(extents) > size:
        branches = [_append_index(file, extents[start : start + size]) for start in range(0, len(extents), size)]
        return _append_index(file, branches)
    firsts, lasts, offsets = zip(*extents, *[(-1, -1, -1)] * (size - len(extents)), strict=True)
    layout = struct.Struct(f">qiqii{size}i{size}i{size}q")
    offset = file.seek(0, 2)
    file.write(layout.pack(layout.size, _INDEX_RECORD, 0, size, len(extents), *firsts, *lasts, *offsets))
    return Extent(extents[0].first, extents[-1].last, offset)


def _offset_at(file: BinaryIO, place: int) -> int:
    file.seek(place)
    return int.from_bytes(file.read(8))


def _patch(file: BinaryIO, place: int, layout: str, *values: int) -> None:
    file.seek(place)
    file.write(struct.pack(layout, *values))
