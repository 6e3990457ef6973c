"""Section 4.5: merges a day's telemetry with its ephemeris, adds the magnetic quantities, and packs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmspflow.files import write_whole
from dmspflow.formats import clock
from dmspflow.formats.findings import Notes
from dmspflow.geo.magnetic import magnetic_coordinates
from dmspflow.legacy.phase1.accounting import Account
from dmspflow.legacy.phase1.database import FRAME_BYTES, Day, encode_day
from dmspflow.legacy.phase1.database_reading import read_days
from dmspflow.legacy.phase1.job import Job, rows_of

STAGE = "merge_and_pack"


@dataclass(frozen=True)
class Packed:
    account: Account
    """Its `kept` is counted in the time maps of the packed day, read back."""
    reads_back: bool


def merge_day(job: Job, day: str, batches: Sequence[str]) -> Packed:
    """Of frames with one time, one whose time is not in doubt stays; then that of the earliest playback."""
    placed, minutes = job.load(f"{day}-placed"), job.load(f"{day}-minutes")
    placed = rows_of(placed, np.lexsort((placed["doubtful"], placed["time_s"])))
    frames = np.empty((len(placed["row"]), FRAME_BYTES), np.uint8)
    for index in np.unique(placed["batch"]).tolist():
        own = placed["batch"] == index
        frames[own] = job.load(f"{batches[index]}-frames")["frames"][placed["row"][own]]

    is_first = np.diff(placed["time_s"], prepend=placed["time_s"][0] - 1) > 0
    time_s, kept = placed["time_s"][is_first], frames[is_first]
    differs = (frames[~is_first] != kept[np.cumsum(is_first)[~is_first] - 1]).any(axis=1)
    slots = np.searchsorted(minutes["time"], time_s // 60 * clock.MINUTE_US), time_s % 60
    minutes |= magnetic_coordinates(
        minutes["time"],
        minutes["latitude_deg"],
        minutes["longitude_deg"],
        minutes["altitude_km"],
        job.settings.cgm_epoch,
    )
    merged = Day.empty(job.satellite, minutes)
    merged.present[slots], merged.frames[slots] = True, kept
    write_whole(job.day_path(day), encode_day(merged))

    (stored,) = read_days(job.day_path(day), Notes())
    dropped = {"repeated_second": int((~differs).sum()), "conflicting_second": int(differs.sum())}
    reads_back = np.array_equal(stored.time_us, merged.time_us) and np.array_equal(stored.frames, merged.frames)
    return Packed(Account(STAGE, len(frames), int(stored.present.sum()), dropped), reads_back)
