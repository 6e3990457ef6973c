"""Table 1 of the 1989 report: where each instrument's readings lie among a second's 120 nine-bit words."""

import numpy as np

WORDS = 120
WORD_BITS = 9
FULL_COUNT = 2**WORD_BITS - 1
CYCLE_S = 4
"""The length of a sweep."""
MODE_E_SWEEP_S = 2
"""In mode E the Langmuir probe sweeps twice in a cycle."""


def _columns(*columns: int) -> tuple[int, ...]:
    return tuple(row + column for row in range(0, WORDS, 10) for column in columns)


# Word numbers start at 1, as in the report.
ARRAYS = {
    "hkp": (1, 60, 61, 70, 71, 80, 81, 90, 91, 100, 101, 110, 111, 120),
    "scin": _columns(2, 7),
    "rpa": _columns(3, 8),
    "elec": _columns(4, 9),
    "swpmon": _columns(5),
    "drift": _columns(6),
    "smfilt": (10, 11, 20, 21, 30, 31, 40, 41, 50, 51),
}
CYCLE_WORD = 1
DRIFT_METER_WORD = 60
H_PLUS_MODE = FULL_COUNT


def indexes(array: str) -> np.ndarray:
    return np.array(ARRAYS[array]) - 1


def readings(words: np.ndarray, array: str) -> np.ndarray:
    """One of the table's arrays, from words along the last axis."""
    return words.take(indexes(array), axis=-1)


def cycle_bit(words: np.ndarray) -> np.ndarray:
    return words[..., CYCLE_WORD - 1] >> WORD_BITS - 1
