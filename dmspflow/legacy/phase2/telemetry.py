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
    """The spacecraft's."""
    constants: Constants

    @cached_property
    def second_of_cycle(self) -> np.ndarray:
        return self.constants.status.cycle_count.read(self.words) % CYCLE_S

    @cached_property
    def sweep_starts(self) -> np.ndarray:
        """The first second of each cycle that is here whole."""
        first = np.flatnonzero(self.second_of_cycle[: 1 - CYCLE_S] == 0)
        return first[self.time_us[first + CYCLE_S - 1] - self.time_us[first] == (CYCLE_S - 1) * SECOND_US]

    def by_sweep(self, values: np.ndarray) -> np.ndarray:
        """From a row for each second to a row for each sweep."""
        width = CYCLE_S * int(np.prod(values.shape[1:]))
        return values[self.sweep_starts[:, None] + np.arange(CYCLE_S)].reshape(-1, width)

    def read(self, reading: Reading) -> np.ndarray:
        """For each second. One that comes once in a cycle holds for that cycle."""
        values = reading.law(reading.read(self.words))
        if reading.second is None:
            return values
        wanted_us = self.time_us + (reading.second - self.second_of_cycle.astype(np.int64)) * SECOND_US
        found = np.searchsorted(self.time_us, wanted_us).clip(max=len(values) - 1)
        return np.where(self.time_us[found] == wanted_us, values[found], np.nan)

    def curves(self, sensor: SweptSensor, array: str) -> tuple[np.ndarray, np.ndarray]:
        """Each sweep's volts and amperes, in order of rising voltage."""
        own = np.array(sensor.monitor_samples) - 1
        monitor_s = table1.offsets_s("swpmon").reshape(CYCLE_S, -1)[:, own].ravel()
        monitor_v = sensor.monitor_v(self.by_sweep(table1.readings(self.words, "swpmon")[:, own]))
        sample_s = table1.offsets_s(array)
        before = (np.searchsorted(monitor_s, sample_s) - 1).clip(0, len(monitor_s) - 2)
        share = (sample_s - monitor_s[before]) / np.diff(monitor_s)[before]
        volts = monitor_v.take(before, axis=1) * (1 - share) + monitor_v.take(before + 1, axis=1) * share
        counts = self.by_sweep(table1.readings(self.words, array))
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
