"""Section 4.6, first half: unpacks a day by its time maps, and applies the rules."""

from pathlib import Path

import numpy as np

from dmspflow.files import written_whole
from dmspflow.formats import clock
from dmspflow.formats.findings import Notes
from dmspflow.legacy.phase1.database import Day
from dmspflow.legacy.phase2 import table1
from dmspflow.legacy.phase2.job import Figures, Job
from dmspflow.legacy.phase2.screening import KEPT, REASONS, screen
from dmspflow.legacy.phase2.selecting import read_database

GARBAGE = -1
_CONTEXT_MINUTES = 2
"""Sweeps and dwells lean on their neighbours, and must come out the same wherever the interval is cut."""


def _screened(job: Job) -> tuple[Day, np.ndarray, np.ndarray, Figures]:
    """The day, its words, each second's verdict, and the account of the interval."""
    notes = Notes()
    day = read_database(job, notes)
    words = day.telemetry()
    verdicts = np.full(day.present.shape, KEPT, np.int8)
    verdicts[day.present] = screen(day.time_us[day.present], words[day.present], job.constants.status, day.doubtful_us)
    asked = job.interval.holds(day.minutes["time"])
    judged = verdicts[asked][day.present[asked]]
    figures = {
        "read": int(day.present[asked].sum()),
        "kept": int((judged == KEPT).sum()),
        "dropped": {reason: int((judged == index).sum()) for index, reason in enumerate(REASONS)},
        "minutes": int(asked.sum()),
        "missing_seconds": int((~day.present[asked]).sum()),
        "findings": list(map(str, notes.findings)),
    }
    return day, words, verdicts, figures


def unpack_day(job: Job) -> Figures:
    day, words, verdicts, figures = _screened(job)
    kept = day.present & (verdicts == KEPT) & job.interval.widened(_CONTEXT_MINUTES).holds(day.time_us)
    job.save("ephemeris", day.minutes)
    job.save("seconds", {"time": day.time_us[kept], "words": words[kept]})
    return figures


def dump_day(job: Job, folder: Path) -> Figures:
    """Table 1's arrays as [minute, second, reading], garbage where a second is missing or repeats its cycle bit."""
    day, words, verdicts, figures = _screened(job)
    if not figures["minutes"]:
        return figures
    asked = job.interval.holds(day.minutes["time"])
    usable = day.present & (verdicts != REASONS.index("cycle_bit"))
    raw = np.where(usable[..., None], words.astype(np.int16), np.int16(GARBAGE))[asked]
    arrays = {name: values[asked] for name, values in day.minutes.items()}
    arrays |= {name: table1.readings(raw, name) for name in table1.ARRAYS}
    arrays |= {reason: verdicts[asked] == index for index, reason in enumerate(REASONS)}
    arrays |= {"time": arrays["time"].astype("datetime64[us]"), "present": day.present[asked]}
    first, last = (clock.moment(time_us) for time_us in day.minutes["time"][asked][[0, -1]])
    path = folder / f"{job.stem}-{first:%H%M}-{last:%H%M}.npz"
    with written_whole(path) as file:
        np.savez(file, allow_pickle=False, **arrays)
    return figures | {"file": path.name}
