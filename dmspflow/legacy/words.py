"""The words of the Univac (36 bits) and the CDC Cyber (60 bits), and the bit streams that carry them."""

from math import lcm

import numpy as np

UNIVAC_BITS, CDC_BITS = 36, 60
FIELDATA = "@[]#Δ ABCDEFGHIJKLMNOPQRSTUVWXYZ)-+<=>&$*(%:?!,\\0123456789';/.⌑≠"

_FRACTION_BITS, _EXPONENT_BIAS = 27, 128
_UNIVAC_ONES = (1 << UNIVAC_BITS) - 1

Bytes = bytes | bytearray | memoryview


def _overlaps(bits: int) -> list[tuple[int, int, int]]:
    """Each word and byte of the shortest whole group that share bits, and how far the word ends after the byte."""
    return [
        (word, byte, (word + 1) * bits - (byte + 1) * 8)
        for word in range(lcm(bits, 8) // bits)
        for byte in range(word * bits // 8, ((word + 1) * bits + 7) // 8)
    ]


def _grouped(values: np.ndarray, size: int) -> np.ndarray:
    """The last axis in groups of `size`, the last one filled with zeros."""
    if missing := -values.shape[-1] % size:
        values = np.concatenate([values, np.zeros((*values.shape[:-1], missing), values.dtype)], axis=-1)
    return values.reshape(*values.shape[:-1], values.shape[-1] // size, size)


def _ungrouped(groups: np.ndarray, count: int) -> np.ndarray:
    return groups.reshape(*groups.shape[:-2], groups.shape[-2] * groups.shape[-1])[..., :count]


def _word_type(bits: int) -> type:
    return np.uint16 if bits <= 16 else np.int64


def unpack_words(stream: Bytes | np.ndarray, bits: int) -> np.ndarray:
    """The whole words along the last axis of bytes, most significant bit first. uint16 up to 16 bits, else int64."""
    octets = stream if isinstance(stream, np.ndarray) else np.frombuffer(stream, np.uint8)
    groups = _grouped(octets, lcm(bits, 8) // 8)
    words: np.ndarray = np.zeros((*groups.shape[:-1], lcm(bits, 8) // bits), _word_type(bits))
    for word, byte, shift in _overlaps(bits):
        part: np.ndarray = groups[..., byte].astype(words.dtype)
        words[..., word] |= part << shift if shift >= 0 else part >> -shift
    words &= (1 << bits) - 1
    return _ungrouped(words, octets.shape[-1] * 8 // bits)


def pack_words(words: np.ndarray, bits: int) -> np.ndarray:
    """The low `bits` of each word along the last axis, as bytes. The last byte is filled with zeros."""
    groups = _grouped(np.asarray(words).astype(_word_type(bits)) & (1 << bits) - 1, lcm(bits, 8) // bits)
    octets = np.zeros((*groups.shape[:-1], lcm(bits, 8) // 8), np.uint8)
    for word, byte, shift in _overlaps(bits):
        part = groups[..., word]
        octets[..., byte] |= (part >> shift if shift >= 0 else part << -shift).astype(np.uint8)
    return _ungrouped(octets, (np.shape(words)[-1] * bits + 7) // 8)


def from_six_bit(frames: Bytes) -> bytes:
    """A restored 7-track record as a packed stream. A parity bit above the six is left out."""
    return pack_words(np.frombuffer(frames, np.uint8), 6).tobytes()


def to_six_bit(stream: Bytes) -> bytes:
    return unpack_words(stream, 6).astype(np.uint8).tobytes()


def from_ones_complement(words: np.ndarray, bits: int = UNIVAC_BITS) -> np.ndarray:
    return np.where(words >> bits - 1, words - ((1 << bits) - 1), words)


def to_ones_complement(values: np.ndarray, bits: int = UNIVAC_BITS) -> np.ndarray:
    whole = np.asarray(values, np.int64)
    return np.where(whole < 0, whole + ((1 << bits) - 1), whole)


def from_univac_real(words: np.ndarray) -> np.ndarray:
    signed = from_ones_complement(np.asarray(words, np.int64))
    exponent, fraction = np.divmod(np.abs(signed), 1 << _FRACTION_BITS)
    return np.sign(signed) * np.ldexp(fraction, (exponent - _EXPONENT_BIAS - _FRACTION_BITS).astype(np.int32))


def to_univac_real(values: np.ndarray) -> np.ndarray:
    """Rounded to the nearest. What is too small for the exponent becomes zero."""
    mantissa, exponent = np.frexp(np.abs(np.asarray(values, np.float64)))
    if not np.isfinite(mantissa).all() or (exponent >= _EXPONENT_BIAS - 1).any():
        raise ValueError("a value does not fit a Univac real")
    fraction = np.rint(np.ldexp(mantissa, _FRACTION_BITS)).astype(np.int64)
    carry = fraction >> _FRACTION_BITS
    biased = exponent.astype(np.int64) + carry + _EXPONENT_BIAS
    words = np.where((fraction == 0) | (biased < 0), 0, biased << _FRACTION_BITS | fraction >> carry)
    return np.where((np.asarray(values) < 0) & (words > 0), words ^ _UNIVAC_ONES, words)


def from_fieldata(*words: int) -> str:
    return "".join(FIELDATA[int(word) >> shift & 63] for word in words for shift in range(30, -1, -6))


def to_fieldata(text: str, words: int = 1) -> list[int]:
    """Filled with blanks on the right."""
    codes = [FIELDATA.index(character) for character in text.ljust(6 * words)]
    return [sum(code << 30 - 6 * place for place, code in enumerate(codes[6 * n : 6 * n + 6])) for n in range(words)]
