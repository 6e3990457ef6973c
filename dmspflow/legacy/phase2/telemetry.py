"""Seconds that have passed the rules, and the four-second sweeps that they make."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmspflow.formats.clock import SECOND_US
from dmspflow.legacy.phase2 import table1
from dmspflow.legacy.phase2.constants import Constants, Reading, SweptSensor
from dmspflow.legacy.phase2.table1 import CYCLE_S

Columns = dict[str, np.ndarray]
"""One array for each column of an experiment's table, with `time` in microseconds and NaN for no value."""


@dataclass(frozen=True)
class Telemetry:
    time_us: np.ndarray
    words: np.ndarray
    speed_m_s: np.ndarray
    """The spacecraft's, through a plasma that turns with the Earth."""
    constants: Constants

    @cached_property
    def second_of_cycle(self) -> np.ndarray:
        return self.constants.status.cycle_count.read(self.words) % CYCLE_S

    @cached_property
    def sweep_starts(self) -> np.ndarray:
        """The first second of each cycle that is here whole."""
        first = np.flatnonzero(self.second_of_cycle[: 1 - CYCLE_S] == 0)
        return first[self.time_us[first + CYCLE_S - 1] - self.time_us[first] == (CYCLE_S - 1) * SECOND_US]

    def by_cycle(self, values: np.ndarray) -> np.ndarray:
        """From one value for each second to a row for each whole cycle."""
        return values[self.sweep_starts[:, None] + np.arange(CYCLE_S)]

    def read(self, reading: Reading) -> np.ndarray:
        """For each second. One that comes once in a cycle holds for that cycle."""
        values = reading.law(reading.read(self.words))
        if reading.second is None:
            return values
        wanted_us = self.time_us + (reading.second - self.second_of_cycle.astype(np.int64)) * SECOND_US
        found = np.searchsorted(self.time_us, wanted_us).clip(max=len(values) - 1)
        return np.where(self.time_us[found] == wanted_us, values[found], np.nan)

    def curves(
        self, sensor: SweptSensor, array: str, starts: np.ndarray, length_s: int = CYCLE_S
    ) -> tuple[np.ndarray, np.ndarray]:
        """The volts and amperes of the sweep from each of those seconds, in order of rising voltage."""

        def taken(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """When in a sweep those words come, and their counts."""
            offsets_s = (np.arange(length_s)[:, None] + columns / table1.WORDS).ravel()
            counts = self.words.take(columns, axis=1)[starts[:, None] + np.arange(length_s)]
            return offsets_s, counts.reshape(-1, len(offsets_s))

        monitor_s, monitor = taken(table1.indexes("swpmon")[np.array(sensor.monitor_samples) - 1])
        monitor_v = sensor.monitor_v(monitor)
        sample_s, counts = taken(table1.indexes(array))
        before = (np.searchsorted(monitor_s, sample_s) - 1).clip(0, len(monitor_s) - 2)
        share = (sample_s - monitor_s[before]) / np.diff(monitor_s)[before]
        volts = monitor_v.take(before, axis=1) * (1 - share) + monitor_v.take(before + 1, axis=1) * share
        falling = volts[:, 0] > volts[:, -1]
        volts[falling], counts[falling] = volts[falling, ::-1], counts[falling, ::-1]
        # At the top of its law the amplifier is saturated, and the current is only known to be greater.
        amperes = sensor.current_a.table()
        amperes[np.nanargmax(amperes)] = np.nan
        return volts, amperes[counts]


def nearest(known_us: np.ndarray, wanted_us: np.ndarray, within_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Which wanted times have a known one that near, and for those its index."""
    if not len(known_us):
        return np.zeros(len(wanted_us), bool), np.empty(0, np.int64)
    index = np.searchsorted(known_us[:-1] + np.diff(known_us) // 2, wanted_us)
    near = np.abs(known_us[index] - wanted_us) <= within_s * SECOND_US
    return near, index[near]
