"""One simulated playback of the on-board recorder, and the faults that can befall it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dmspflow.formats import clock
from dmspflow.formats.positions import KM_PER_NAUTICAL_MILE
from dmspflow.legacy.phase1 import agency
from dmspflow.legacy.phase1.agency import FRAMES, TICKS_PER_SECOND, Label
from dmspflow.legacy.tapes import framed
from dmspflow.legacy.words import to_six_bit
from dmspflow.simulate.orbit import fly

# Invented: the flight value is unpublished.
SYNC = 0o531246753124
ORBIT_S = 6060
_EARTH_RADIUS_NMI = 3440


@dataclass
class Playback:
    """Arrays are [logical record] or [logical record, 60], in the tape's order. Times are seconds since 1970."""

    label: Label
    true_s: np.ndarray
    used: np.ndarray
    clock_s: np.ndarray
    sync: np.ndarray
    ephemeris: np.ndarray
    fate: np.ndarray
    """The reason for which Phase I must drop a frame; empty for none."""
    unplaced_s: list[int] = field(default_factory=list)
    """Seconds whose minute starts in a gap of the ephemeris."""
    moved: int = 0
    flagged: set[int] = field(default_factory=set)
    shortened: set[int] = field(default_factory=set)

    def entry(self, playbacks: int) -> bytes:
        first, last = self.true_s[self.used][[0, -1]] * clock.SECOND_US
        return agency.encode_label(self.label, first, last, playbacks)

    def image(self, frames_at: Callable[[np.ndarray], np.ndarray], playbacks: int, six_bit: bool) -> bytes:
        """Its information record and data records."""
        frames = np.zeros((*self.used.shape, 135), np.uint8)
        frames[self.used] = frames_at(self.true_s[self.used])
        ticks = self.clock_s * TICKS_PER_SECOND + self.label.rev % TICKS_PER_SECOND
        records = agency.encode_data_records(self.ephemeris, self.sync * self.used, ticks * self.used, frames)
        image = [record_image(self.entry(playbacks), six_bit)]
        for number, record in enumerate(records):
            data = to_six_bit(record) if six_bit else record
            image.append(framed(data[:1001] if number in self.shortened else data, number in self.flagged))
        return b"".join(image)

    def lose_record(self, number: int) -> None:
        """Mark the frames that a physical record holds, in whole or in part."""
        start = np.arange(len(self.used))[:, None] * agency.LOGICAL_WORDS + agency.EPHEMERIS_WORDS
        start = start + np.arange(FRAMES) * agency.FRAME_WORDS
        low = number * agency.RECORD_WORDS
        self.fate[(start + agency.FRAME_WORDS > low) & (start < low + agency.RECORD_WORDS)] = "unreadable_record"


def record_image(entries: bytes, six_bit: bool) -> bytes:
    record = entries.ljust(agency.RECORD_BYTES, b"\0")
    return framed(to_six_bit(record) if six_bit else record)


def record_playback(
    satellite: str, start_s: int, end_s: int, backwards: bool = True, experiment: str = agency.SSIES_FILE
) -> Playback:
    """A faultless playback of the seconds from `start_s` up to `end_s`."""
    count = -(-(end_s - start_s) // FRAMES)
    steps = np.arange(count * FRAMES).reshape(count, FRAMES)
    true_s = end_s - 1 - steps if backwards else start_s + steps
    fix_us = (true_s[:, :1] - [0, 60]) * clock.SECOND_US
    position = fly(satellite, fix_us.ravel())
    altitude_nmi = position.altitude_km / KM_PER_NAUTICAL_MILE
    fixes = {
        "latitude_rad": np.radians(position.latitude_deg),
        "longitude_rad": np.radians(position.longitude_deg),
        "altitude_nmi": np.rint(altitude_nmi),
        "day": clock.year_and_day(fix_us)[1],
        "second": fix_us % clock.DAY_US // clock.SECOND_US,
        "orbit_angle_rad": position.orbit_angle_rad,
    } | dict(zip("xyz", position.inertial * (_EARTH_RADIUS_NMI + altitude_nmi), strict=True))
    return Playback(
        Label(experiment, agency.SPACECRAFT_IDS[satellite], start_s // ORBIT_S % 100_000, count, None),
        true_s,
        used=steps < end_s - start_s,
        clock_s=true_s % 86_400,
        sync=np.full(steps.shape, SYNC),
        ephemeris=agency.encode_fixes({name: values.reshape(count, 2) for name, values in fixes.items()}),
        fate=np.full(steps.shape, "", object),
    )


def leave_clock_unreset(playback: Playback) -> None:
    """For the first ten minutes of a day it counts on past 86,400."""
    playback.clock_s[playback.clock_s < 600] += 86_400


def _bad_sync(playback: Playback, record: int, slot: int) -> None:
    playback.sync[record, slot : slot + 2] ^= 1 << slot % 36
    playback.fate[record, slot : slot + 2] = "bad_sync"


def _bad_ephemeris_time(playback: Playback, record: int, slot: int) -> None:
    playback.ephemeris[record, agency.FIX_WORDS["second"][0]] = 86_401 + slot
    playback.fate[record] = "bad_ephemeris_time"


def _wild_time(playback: Playback, record: int, slot: int) -> None:
    playback.clock_s[record, slot] = (playback.clock_s[record, slot] + 100 * slot) % 86_400
    playback.fate[record, slot] = "far_from_neighbours"


def _stuck_clock(playback: Playback, record: int, slot: int) -> None:
    playback.clock_s[record, slot - 1 : slot + 2] = playback.clock_s[record, slot]
    playback.moved += 2


def _doubled_frame(playback: Playback, record: int, slot: int) -> None:
    for values in (playback.true_s, playback.clock_s):
        values[record, slot + 1] = values[record, slot]
    playback.fate[record, slot + 1] = "repeated_frame"


def _crowded_time(playback: Playback, record: int, slot: int) -> None:
    """A stray frame takes the time of the one before it, and no slot near it is vacant."""
    for values in (playback.true_s, playback.clock_s):
        values[record, slot + 1 :] = values[record, slot:-1].copy()
    playback.true_s[record, slot + 1] = playback.true_s[record, 0]
    playback.fate[record, slot + 1] = "no_vacant_slot"


def _dropout(playback: Playback, record: int, slot: int) -> None:
    playback.used[record, slot:] = False


def _gap(playback: Playback, record: int, slot: int) -> None:
    """Two whole records are blank, their ephemeris too."""
    resumes_s = int(playback.true_s[record : record + 2].max())
    playback.unplaced_s += range(resumes_s, resumes_s + -resumes_s % 60)
    playback.used[record : record + 2] = False
    playback.ephemeris[record : record + 2] = 0


def _damage(playback: Playback, record: int, damaged: set[int]) -> None:
    number = (record + 1) * agency.LOGICAL_WORDS // agency.RECORD_WORDS
    damaged.add(number)
    playback.lose_record(number)


FAULTS: dict[str, Callable[[Playback, int, int], None]] = {
    "bad_sync": _bad_sync,
    "wild_time": _wild_time,
    "stuck_clock": _stuck_clock,
    "flagged_record": lambda playback, record, _: _damage(playback, record, playback.flagged),
    "bad_ephemeris_time": _bad_ephemeris_time,
    "doubled_frame": _doubled_frame,
    "short_record": lambda playback, record, _: _damage(playback, record, playback.shortened),
    "crowded_time": _crowded_time,
    "dropout": _dropout,
    "gap": _gap,
}
"""Each takes a logical record of a backward playback and a slot from 10 to 49. It may touch the next record too."""
