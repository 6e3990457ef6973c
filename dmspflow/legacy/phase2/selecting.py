"""Finds the days asked for on the database tapes, and copies each to a tape of its own.

A third's tape changes whenever Phase I adds a day to it. A day's own tape does not, so its hash says whether
the day needs doing again, and the lake can keep it as the day files' input.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import IO

import numpy as np

from dmspflow.errors import DmspflowError, Undecodable
from dmspflow.files import sha256_of
from dmspflow.formats.findings import Notes
from dmspflow.legacy.phase1.database import RECORD_BYTES, Day
from dmspflow.legacy.phase1.database_reading import DayIndex, index_days, is_database, read_day
from dmspflow.legacy.phase2.folder import Folder
from dmspflow.legacy.phase2.interval import Interval
from dmspflow.legacy.phase2.job import Job, stem_of
from dmspflow.legacy.phase2.request import Request
from dmspflow.legacy.tapes import TAPE_MARK, Tape, framed, open_image, read_packed
from dmspflow.user_text import printable


@dataclass(frozen=True)
class Survey:
    days: dict[tuple[str, date], list[tuple[Path, DayIndex]]]
    """Those selected, in order, with where each lies."""
    tapes: list[dict]
    """What each tape holds, and its findings."""

    @property
    def held(self) -> str:
        return "; ".join(f"{tape['tape']} holds {tape['holds']}" for tape in self.tapes)


def database_tapes(request: Request) -> list[Path]:
    return list(dict.fromkeys(tape for given in request.databases for tape in _tapes_in(given)))


def survey_databases(request: Request) -> Survey:
    days: dict[tuple[str, date], list[tuple[Path, DayIndex]]] = {}
    tapes = []
    for path in database_tapes(request):
        notes = Notes()
        indexes = _index(path, notes)
        findings = list(map(str, notes.findings))
        tapes.append({"tape": printable(str(path)), "holds": _spans(indexes), "findings": findings})
        for index in indexes:
            if request.selection.has_satellite(index.satellite) and request.selection.has_days(index.day, index.day):
                request.calibration.of(index.satellite)  # a satellite that it lacks is better found now
                days.setdefault((index.satellite, index.day), []).append((path, index))
    survey = Survey(dict(sorted(days.items())), tapes)
    if not days:
        raise DmspflowError(f"no data for {request.selection}: {survey.held}")
    return survey


def plan_day(request: Request, sources: Sequence[tuple[Path, DayIndex]]) -> Job:
    """The minutes of an earlier run for the same day are done again with those now asked for, so none is lost."""
    folder, satellite, day = Folder(request.out), sources[0][1].satellite, sources[0][1].day
    interval = request.interval(day)
    records = []
    for path, index in sources:
        with open_image(path) as stream:
            records += _records(stream, index)
    image = _image(records)
    earlier = None if request.dump else folder.earlier(satellite, day)
    if earlier:
        before, asked = Interval(earlier.settings["interval"]), interval
        interval |= before
        if earlier.inputs[0].sha256 != sha256_of(image):
            if (old := folder.read_input(earlier.inputs[0])) is not None:
                image = _image(records + _still_needed(old, before, image, satellite, day))
            elif interval != asked:
                raise DmspflowError(
                    f"{printable(earlier.inputs[0].location)} is gone, so the day's earlier minutes ({before.text}) "
                    "cannot be kept: ask for those too, or use another --out"
                )
    database = folder.keep_input(stem_of(satellite, day), ".tap", image)
    copy = folder.keep_input("calibration", ".toml", request.calibration.text.encode())
    path = folder.inputs / database.name
    return Job(satellite, day, interval, database, path, request.calibration, copy, request.rpa, folder.work)


def read_database(job: Job, notes: Notes) -> Day:
    with open_image(job.database_path) as stream:
        return read_day(stream, _own_index(stream, job.satellite, job.day), notes)


def _tapes_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    folder = path / "database" if (path / "database").is_dir() else path
    if found := sorted(tape for tape in folder.iterdir() if tape.name.lower().endswith((".tap", ".tap.gz"))):
        return found
    raise DmspflowError(f"{printable(str(folder))} holds no .tap file")


def _index(path: Path, notes: Notes) -> list[DayIndex]:
    with open_image(path) as stream:
        tape = Tape(stream, RECORD_BYTES)
        try:
            if not is_database(tape):
                raise Undecodable("it is not a Phase I database; `dmspflow phase1` makes those from agency tapes")
            return index_days(tape, notes)
        except Undecodable as error:
            raise DmspflowError(f"{printable(str(path))}: {error if tape.size else 'it is empty'}") from None


def _spans(indexes: Sequence[DayIndex]) -> str:
    days = {one.satellite: [index.day for index in indexes if index.satellite == one.satellite] for one in indexes}
    return ", ".join(f"{name} {' to '.join(map(str, sorted({min(own), max(own)})))}" for name, own in days.items())


def _records(stream: IO[bytes], index: DayIndex) -> list[bytes]:
    return [read_packed(stream, record, RECORD_BYTES) for record in index.records]


def _image(records: Iterable[bytes]) -> bytes:
    return b"".join([*map(framed, dict.fromkeys(records)), TAPE_MARK, TAPE_MARK])


def _own_index(stream: IO[bytes], satellite: str, day: date) -> DayIndex:
    # A record that spans midnight brings minutes of another day with it.
    return next(index for index in index_days(Tape(stream, RECORD_BYTES), Notes(), satellite) if index.day == day)


def _still_needed(old: bytes, interval: Interval, new: bytes, satellite: str, day: date) -> list[bytes]:
    """The old tape's records, if it has minutes in that interval that the new one lacks."""
    streams = BytesIO(old), BytesIO(new)
    indexes = [_own_index(stream, satellite, day) for stream in streams]
    old_us, new_us = (read_day(*found, Notes()).minutes["time"] for found in zip(streams, indexes, strict=True))
    return [] if np.isin(old_us[interval.holds(old_us)], new_us).all() else _records(streams[0], indexes[0])
