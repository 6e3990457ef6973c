"""What the stages of one run share, and the files in which they hand their work on."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmspflow.files import written_whole
from dmspflow.formats import clock
from dmspflow.legacy.phase1.accounting import Ledger
from dmspflow.legacy.phase1.request import RECORD_REACH_S, Settings

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Job:
    satellite: str
    start_s: int
    end_s: int
    """Seconds since 1970; the end is not included."""
    settings: Settings
    concatenated: Path
    work: Path

    def ledger(self, stage: str) -> Ledger:
        return Ledger(stage, self.start_s, self.end_s)

    def may_reach(self, span_us: tuple[int, int], start_s: int, end_s: int) -> bool:
        """Whether a playback of that span can hold frames or positions that bear on the interval."""
        reach_s = self.settings.playback_margin_s + RECORD_REACH_S
        return span_us[0] // clock.SECOND_US < end_s + reach_s and span_us[1] // clock.SECOND_US >= start_s - reach_s

    def save(self, name: str, arrays: Mapping[str, np.ndarray]) -> None:
        with written_whole(self.work / f"{name}.npz") as file:
            np.savez(file, allow_pickle=False, **arrays)

    def load(self, name: str) -> Arrays:
        with np.load(self.work / f"{name}.npz") as stored:
            return dict(stored)

    def clear(self) -> None:
        """The notes that pieces are done go first, so that none outlives its files."""
        for note in self.work.glob("*.json"):
            note.unlink()
        shutil.rmtree(self.work, ignore_errors=True)

    def day_path(self, day: str) -> Path:
        return self.work / f"{day}.tap"


def joined(pieces: list[Arrays]) -> Arrays:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def rows_of(arrays: Arrays, rows: np.ndarray) -> Arrays:
    return {name: values[rows] for name, values in arrays.items()}
