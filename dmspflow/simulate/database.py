"""A simulated Phase I database, made without agency tapes."""

from pathlib import Path

import numpy as np

from dmspflow.files import write_whole
from dmspflow.formats.clock import MINUTE_US
from dmspflow.legacy.phase1.database import QUANTITIES, Day, encode_day, pack_telemetry
from dmspflow.legacy.tapes import TAPE_MARK
from dmspflow.simulate.ephemeris import ephemeris_rows
from dmspflow.simulate.orbit import fly
from dmspflow.simulate.span import Span


def database_day(span: Span, words: np.ndarray) -> Day:
    """`words` has a row for every second of the span."""
    time_us = span.times(60)
    rows = {name.replace("position_", "eci_"): row for name, row in ephemeris_rows(span.satellite, time_us).items()}
    rows["end_altitude_km"] = fly(span.satellite, time_us + MINUTE_US).altitude_km
    minutes = {"time": time_us} | {one.column.name: rows[one.column.name] for one in QUANTITIES}
    return Day(span.satellite, minutes, np.ones((span.minutes, 60), bool), pack_telemetry(words.reshape(-1, 60, 120)))


def write_database(path: Path, *days: Day) -> Path:
    write_whole(path, b"".join([*map(encode_day, days), TAPE_MARK]))
    return path
