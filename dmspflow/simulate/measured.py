"""A measured day as the plasma that drives the instrument model: the SSIES text files of the Madrigal database."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from dmspflow.formats.clock import SECOND_US
from dmspflow.simulate import ionosphere
from dmspflow.simulate.ionosphere import Plasma

_RECORD_US = 4 * SECOND_US
_COLUMNS = {"start": 9, "ram": 16, "horizontal": 17, "vertical": 18, "n": 19, "o": 20, "he": 21, "h": 22}
_COLUMNS |= {"ti": 23, "te": 24}
_PHYSICAL_K = (500, 10_000)
_PHYSICAL_M_S = 3000


@dataclass(frozen=True)
class MeasuredDay:
    start_us: np.ndarray
    """Each record holds for four seconds from here."""
    records: Plasma
    is_physical: np.ndarray
    """The record has its own RPA results, and they could be true; the others' are taken from their neighbours."""

    def record_at(self, time_us: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.start_us, time_us, side="right") - 1).clip(min=0)

    def covers(self, time_us: np.ndarray) -> np.ndarray:
        since_us = time_us - self.start_us[self.record_at(time_us)]
        return (since_us >= 0) & (since_us < _RECORD_US)

    def plasma(self, satellite: str, time_us: np.ndarray) -> Plasma:
        """The files give neither potential nor irregularity, so those are the synthetic ionosphere's."""
        record, synthetic = self.record_at(time_us), ionosphere.plasma(satellite, time_us)
        measured = Plasma(*(getattr(self.records, one.name)[record] for one in fields(Plasma)))
        return replace(
            measured, spacecraft_potential_v=synthetic.spacecraft_potential_v, irregularity=synthetic.irregularity
        )


def read_measured_day(path: Path) -> MeasuredDay:
    day = dict(zip(_COLUMNS, np.loadtxt(path, skiprows=1, usecols=tuple(_COLUMNS.values())).T, strict=True))
    physical = (day["ti"] > _PHYSICAL_K[0]) & (day["ti"] < _PHYSICAL_K[1]) & (np.abs(day["ram"]) < _PHYSICAL_M_S)
    physical &= day["o"] > 0

    def bridged(values: np.ndarray) -> np.ndarray:
        return np.interp(day["start"], day["start"][physical], values[physical])

    # The measured shares scatter below 0 and above 1.
    shares = np.stack([bridged(np.nan_to_num(day[species]).clip(min=0)) for species in ("o", "h", "he")])
    o, h, he = shares / shares.sum(axis=0) * day["n"] / 1e6
    unmeasured = np.zeros(len(o))
    drifts = bridged(day["ram"]), day["horizontal"], day["vertical"]
    records = Plasma(o, h, he, bridged(day["ti"]), day["te"], *drifts, unmeasured, unmeasured)
    return MeasuredDay(day["start"].astype(np.int64) * SECOND_US, records, physical)
