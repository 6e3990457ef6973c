import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmspflow.legacy import words
from tests.literal_tapes import six_bit, stream


@pytest.mark.parametrize(
    ("word", "value"),
    [
        (0o214404340000, 2083.5),
        (0o177464202324, math.log10(2)),
        (0o146400000000, 2**-27),
        (0o563373437777, -2083.5),
        (0, 0),
    ],
)
def test_published_univac_reals(word, value):
    assert words.from_univac_real(np.array([word]))[0] == pytest.approx(value, rel=2**-26)
    assert abs(words.to_univac_real(np.array([value]))[0] - word) <= (value == math.log10(2))


def test_a_real_that_rounds_up_carries_into_its_exponent():
    assert words.to_univac_real(np.array([1 - 2**-30])).tolist() == [0o201400000000]


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e39])
def test_what_no_univac_real_holds_is_refused(value):
    with pytest.raises(ValueError, match="does not fit"):
        words.to_univac_real(np.array([value]))


def test_integers_are_ones_complement():
    stored = np.array([5, 0o777777777772, 0o777777777777])
    assert words.from_ones_complement(stored).tolist() == [5, -5, 0]
    assert words.to_ones_complement(np.array([5, -5, 0])).tolist() == [5, 0o777777777772, 0]
    assert words.from_ones_complement(np.array([4095 - 453]), 12).tolist() == [-453]


def test_fieldata():
    assert words.from_fieldata(0o343571656463, 0o063705000000) == "WX9543AZ @@@"
    assert words.to_fieldata("IESPREPFILE", 2) == [0o161230252712, 0o251316211205]


def test_words_start_at_the_most_significant_bit():
    assert words.unpack_words(bytes.fromhex("123456789abcdef012"), 36).tolist() == [0x123456789, 0xABCDEF012]
    assert words.unpack_words(bytes.fromhex("ff8040"), 9).tolist() == [511, 1]
    assert words.pack_words(np.array([0xFEDCBA987654321]), 60).tobytes().hex() == "fedcba9876543210"


@given(st.sampled_from([6, 9, 36, 60]), st.lists(st.integers(0, 2**60 - 1), min_size=8, max_size=8))
def test_packing_agrees_with_text_of_bits(bits, values):
    values = [value % (1 << bits) for value in values]
    assert words.pack_words(np.array(values), bits).tobytes() == stream(values, bits)
    assert words.unpack_words(stream(values, bits), bits).tolist() == values


def test_six_bits_per_byte_with_or_without_parity():
    packed = bytes(range(200, 218))
    assert words.to_six_bit(packed) == six_bit(packed)
    assert words.from_six_bit(bytes(frame | 64 for frame in six_bit(packed))) == packed
