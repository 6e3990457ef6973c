"""Numbers as Fortran's formatted output writes them, read and written in whole arrays."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from dmspflow.formats.arrays import validity, wrap
from dmspflow.formats.text.lines import Lines

FIXED_LIMIT = 1e9
"""No `I` or `F` field of these formats is wide enough to reach it."""

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([Ee][+-]?\d+)?$"
_NO_VALUE = r"(?i)^(\*+|[+-]?(nan[qs]?|inf|infinity))$"
# An exponent of three digits takes the place of its `E`.
_OTHER_EXPONENT = r"^([+-]?\d*\.\d*)(?:[Dd]([+-]?\d+)|([+-]\d\d\d))$"
_DESCRIPTOR = re.compile(r"([AIFE])(\d+)(?:\.(\d+))?|(\d+)X")


def read_numbers(lines: Lines, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each word, its value and whether it could be read. Words that are not wanted count as read.

    The value is NaN for those, and for asterisks, `NaN`, infinities and what is no number.
    """
    readable = np.ones(len(wanted), bool)
    plain = wanted & (lines.characters[lines.starts] != ord("*")) if b"*" in lines.text else wanted
    try:
        values = _floats(_words(lines, plain))[::2]
    except pa.ArrowInvalid:
        plain = _matches(_words(lines, plain), _PLAIN)[::2]
        values = _floats(_words(lines, plain))[::2]
    values = np.where(plain & np.isfinite(values), values, np.nan)
    if len(odd := np.flatnonzero(wanted & ~plain)):
        values[odd], readable[odd] = _read_odd(_words(lines, wanted).take(wrap(odd * 2, pa.int64())))
    return values, readable


def read_fixed(lines: Lines, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `read_numbers`, for a format with no `E` fields: there a huge number is damage."""
    values, readable = read_numbers(lines, wanted)
    huge = np.abs(values) >= FIXED_LIMIT
    values[huge] = np.nan
    return values, readable & ~huge


def _words(lines: Lines, chosen: np.ndarray) -> pa.Array:
    """The text itself as an array, with no copy: the blanks between words are its every second entry, and null."""
    present = np.zeros(2 * len(chosen) - 1, bool)
    present[::2] = chosen
    buffers = [validity(present), pa.py_buffer(lines.edges), pa.py_buffer(lines.text)]
    return pa.Array.from_buffers(pa.binary(), len(present), buffers)


def _floats(words: pa.Array) -> np.ndarray:
    return np.frombuffer(words.cast(pa.float64()).buffers()[1], np.float64, len(words))


def _matches(words: pa.Array, pattern: str) -> np.ndarray:
    import pyarrow.compute as pc

    found = pc.indices_nonzero(pc.match_substring_regex(words, pattern))
    result = np.zeros(len(words), bool)
    if len(found):
        result[np.frombuffer(found.buffers()[1], np.int64, len(found))] = True
    return result


def _read_odd(words: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    import pyarrow.compute as pc

    words = pc.replace_substring_regex(words, _OTHER_EXPONENT, r"\1E\2\3")
    is_number = _matches(words, _PLAIN)
    values = np.full(len(words), np.nan)
    if is_number.any():
        values[is_number] = _floats(words.filter(wrap(is_number, pa.bool_())))
    return np.where(np.isfinite(values), values, np.nan), is_number | _matches(words, _NO_VALUE)


def write_lines(descriptors: str, columns: Sequence[np.ndarray], end: bytes = b"\n") -> np.ndarray:
    """A row of characters for each line, by blank-separated edit descriptors: `Iw`, `Iw.m`, `Fw.d`, `Ew.d`, `A1`, `nX`.

    `A1` takes character codes. NaN, and what does not fit, is written as asterisks.
    """
    rows, remaining = len(columns[0]), iter(columns)
    fields = []
    for kind, width, decimals, blanks in _DESCRIPTOR.findall(descriptors):
        if blanks:
            fields.append(repeated(b" " * int(blanks), rows))
        elif kind == "A":
            fields.append(next(remaining).astype(np.uint8)[:, None])
        else:
            fields.append(_write(np.asarray(next(remaining), np.float64), kind, int(width), int(decimals or 0)))
    return np.hstack([*fields, repeated(end, rows)])


def repeated(text: bytes, rows: int) -> np.ndarray:
    return np.broadcast_to(np.frombuffer(text, np.uint8), (rows, len(text)))


def _write(values: np.ndarray, kind: str, width: int, decimals: int) -> np.ndarray:
    known = np.isfinite(values)
    size = np.where(known, np.abs(values), 0)
    negative = values < 0
    if kind == "I":
        field, fits = _digits(np.rint(size), negative, width, max(decimals, 1))
    elif kind == "F":
        field, fits = _digits(np.rint(size * 10**decimals), negative, width - 1, decimals + 1)
        field = np.insert(field, width - 1 - decimals, ord("."), axis=1)
    else:
        exponent = np.floor(np.log10(np.where(size > 0, size, 0.1))) + 1
        exponent += np.rint(size / 10**exponent * 10**decimals) >= 10**decimals
        power, fits = _digits(np.abs(exponent), np.zeros(len(size), bool), 3, 3)
        sign = np.where(exponent < 0, ord("-"), ord("+"))
        power = np.insert(power, 1, sign, axis=1)
        power[:, :2] = np.where(power[:, :1] == ord("0"), np.c_[np.full(len(sign), ord("E")), sign], power[:, 1::-1])
        field = np.hstack([_write(np.copysign(size / 10**exponent, values), "F", width - 4, decimals), power])
    field[~(known & fits)] = ord("*")
    return field


def _digits(size: np.ndarray, negative: np.ndarray, width: int, at_least: int) -> tuple[np.ndarray, np.ndarray]:
    """Whole numbers set to the right, and which of them fit."""
    rest = size.clip(max=10.0**width).astype(np.int64)
    unsigned = negative & (rest > 0)
    field = np.empty((width, len(size)), np.uint8)
    for place in range(width):
        is_digit = (rest > 0) | (place < at_least)
        rest, digit = np.divmod(rest, 10)
        field[-1 - place] = np.where(is_digit, digit + ord("0"), np.where(unsigned, ord("-"), ord(" ")))
        unsigned &= is_digit
    return field.T, (rest == 0) & ~unsigned
