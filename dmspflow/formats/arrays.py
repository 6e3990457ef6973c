"""Between NumPy and Arrow, by buffers: `pyarrow.array` would copy, and would import pandas."""

import math
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

# glibc keeps freed memory up to twice the largest block that it has freed (counting to 32 MiB). Freeing this one,
# never touched, saves faulting a file's work arrays in anew for every file: a sixth of an SSJ day's decoding.
np.empty(31 << 20, np.uint8)


def allocate(shape: tuple[int, ...], dtype: type[np.generic]) -> np.ndarray:
    """From Arrow's pool, which hands back memory already touched; NumPy's allocator would fault it in anew."""
    return np.frombuffer(pa.allocate_buffer(math.prod(shape) * np.dtype(dtype).itemsize), dtype).reshape(shape)


def validity(present: np.ndarray) -> pa.Buffer | None:
    return None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))


def wrap(values: np.ndarray, kind: pa.DataType, present: pa.Buffer | None = None) -> pa.Array:
    """`values` must already have the machine type of `kind`."""
    data = np.packbits(values, bitorder="little") if kind == pa.bool_() else np.ascontiguousarray(values)
    return pa.Array.from_buffers(kind, len(values), [present, pa.py_buffer(data)])


def labels(codes: np.ndarray, names: Mapping[int, str]) -> pa.Array:
    """The name of each integer code, as strings; null where `names` has none."""
    known = np.array(sorted(names))
    encoded = [names[code].encode() for code in known.tolist()]
    offsets = np.cumsum([0, *map(len, encoded)]).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    words = pa.Array.from_buffers(pa.string(), len(known), buffers)
    index = np.searchsorted(known, codes).clip(max=len(known) - 1).astype(np.int64)
    return words.take(wrap(index, pa.int64(), validity(known[index] == codes)))


def stored_text(stored: np.ndarray) -> pa.Array:
    """Strings without their padding, and null where blank. Bytes that are not printable ASCII are escaped."""
    distinct, index = np.unique(stored, return_inverse=True)
    texts = [text.strip(b" \0").decode("latin-1").encode("unicode_escape").decode() for text in distinct.tolist()]
    return labels(index, {-1: ""} | {code: text for code, text in enumerate(texts) if text})


def values_of(table: pa.Table, name: str) -> np.ndarray:
    """A numeric column, with NaN for null; a time column as integer microseconds. Read-only."""
    column = table[name]
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_timestamp(array.type):
        array = array.view(pa.int64())
    if pa.types.is_boolean(array.type):
        array = array.cast(pa.uint8())
    machine_type = np.dtype(str(array.type).replace("float", "float32"))
    if not len(array):
        return np.empty(0, machine_type)
    bitmap, data = array.buffers()
    values = np.frombuffer(data, machine_type, len(array), array.offset * machine_type.itemsize)
    if not array.null_count:
        return values
    present = np.unpackbits(np.frombuffer(bitmap, np.uint8), bitorder="little")[array.offset :][: len(array)]
    return np.where(present, values, np.nan)


def take_rows(table: pa.Table, rows: np.ndarray) -> pa.Table:
    """By row numbers, or by a mask."""
    index = np.flatnonzero(rows) if rows.dtype == bool else rows
    return table.take(wrap(index.astype(np.int64), pa.int64()))
