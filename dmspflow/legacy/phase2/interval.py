"""Some of a day's minutes, written as `00:00-06:00,12:30-13:00`. Each end is left out."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from dmspflow.formats import clock
from dmspflow.selection import Selection

_DAY_MINUTES = 1440


@dataclass(frozen=True)
class Interval:
    text: str = "00:00-24:00"

    @classmethod
    def of(cls, selection: Selection, day: date) -> "Interval":
        """Every minute of the day that the selection touches."""
        minute_us = clock.start_us(day) + np.arange(_DAY_MINUTES) * clock.MINUTE_US
        chosen = np.ones(_DAY_MINUTES, bool)
        if selection.start:
            chosen &= minute_us + clock.MINUTE_US > clock.microseconds(selection.start)
        if selection.end:
            chosen &= minute_us < clock.microseconds(selection.end)
        return cls._from_minutes(chosen)

    def holds(self, time_us: np.ndarray) -> np.ndarray:
        return self._minutes()[time_us // clock.MINUTE_US % _DAY_MINUTES]

    def widened(self, minutes: int) -> "Interval":
        return self._from_minutes(np.convolve(self._minutes(), np.ones(2 * minutes + 1), "same") > 0)

    def __or__(self, other: "Interval") -> "Interval":
        return self._from_minutes(self._minutes() | other._minutes())

    def __and__(self, other: "Interval") -> "Interval":
        return self._from_minutes(self._minutes() & other._minutes())

    def _minutes(self) -> np.ndarray:
        chosen = np.zeros(_DAY_MINUTES, bool)
        for run in filter(None, self.text.split(",")):
            first, end = (int(time[:2]) * 60 + int(time[3:]) for time in run.split("-"))
            chosen[first:end] = True
        return chosen

    @classmethod
    def _from_minutes(cls, chosen: np.ndarray) -> "Interval":
        runs = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
        return cls(",".join("-".join(f"{minute // 60:02d}:{minute % 60:02d}" for minute in run) for run in runs))
