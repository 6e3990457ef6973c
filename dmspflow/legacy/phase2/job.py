"""One satellite-day of Phase II: all that decides its files, and the work that it has finished."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dmspflow.files import sha256_of, written_whole
from dmspflow.formats.provenance import Input
from dmspflow.legacy.phase2.calibration import Calibration, nominal
from dmspflow.legacy.phase2.constants import Constants
from dmspflow.legacy.phase2.interval import Interval
from dmspflow.legacy.resuming import recall, remember

STAGE = "phase2"
VERSION = 2
"""Raise it when the same database and calibration give other files: `reprocess` then makes them again."""

Figures = dict[str, Any]
"""What a stage reports of one day: for the log, and for its expectations."""
Arrays = dict[str, np.ndarray]


def stem_of(satellite: str, day: date) -> str:
    return f"{satellite.lower()}-{day}"


@dataclass(frozen=True)
class Job:
    satellite: str
    day: date
    interval: Interval
    database: Input
    """A tape of this day's records alone."""
    database_path: Path
    calibration: Calibration
    calibration_copy: Input
    rpa: str
    work: Path
    """Holds the folders of all jobs."""

    @property
    def stem(self) -> str:
        return stem_of(self.satellite, self.day)

    @property
    def constants(self) -> Constants:
        return self.calibration.of(self.satellite)

    @property
    def settings(self) -> dict[str, str]:
        return {
            "rpa": self.rpa,
            "interval": self.interval.text,
            "calibration": self.calibration.name,
            "calibration_sha256": self.calibration.sha256,
            "calibration_source": "built-in" if self.calibration.text == nominal().text else "file",
        }

    @cached_property
    def key(self) -> str:
        """Equal keys give equal files and provenance."""
        return sha256_of(ascii((VERSION, self.stem, self.settings, self.database)).encode())[:16]

    @property
    def folder(self) -> Path:
        return self.work / f"{self.stem}-{self.key}"

    def save(self, name: str, arrays: Arrays) -> None:
        with written_whole(self.folder / f"{name}.npz") as file:
            np.savez(file, allow_pickle=False, **arrays)

    def load(self, name: str) -> Arrays:
        with np.load(self.folder / f"{name}.npz") as saved:
            return dict(saved)

    def finished(self, stage: str) -> Figures | None:
        """The figures of a stage that an earlier run got through, if all that it wrote is still there."""
        figures, files = recall(self.folder / f"{stage}.json", tuple[Figures, list[str]]) or (None, [])
        return figures if all((self.folder / name).exists() for name in files) else None

    def run(self, stage: str, work: Callable[["Job"], Figures]) -> Figures:
        figures = work(self)
        files = sorted(path.name for path in self.folder.iterdir() if not path.name.startswith("."))
        remember(self.folder / f"{stage}.json", (figures, files))
        return figures
