"""The Phase I database: Appendix B of the 1989 report."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import IO

import numpy as np

from dmspflow.errors import Undecodable
from dmspflow.formats import clock
from dmspflow.formats.findings import Notes
from dmspflow.formats.layout import Linear
from dmspflow.formats.positions import ALTITUDE, FOOTPOINT, KM_PER_NAUTICAL_MILE, LATITUDE, LONGITUDE
from dmspflow.formats.tables import Column
from dmspflow.legacy.phase1 import strays
from dmspflow.legacy.tapes import TAPE_MARK, Record, Tape, fault_of, framed, open_image, read_packed
from dmspflow.legacy.words import CDC_BITS, from_ones_complement, pack_words, to_ones_complement, unpack_words
from dmspflow.satellites import FLIGHTS, satellite_name

RECORD_WORDS, MINUTE_WORDS, HEADER_WORDS, MINUTES_PER_RECORD = 3264, 1087, 7, 3
RECORD_BYTES = RECORD_WORDS * CDC_BITS // 8
TELEMETRY_WORDS, TELEMETRY_BITS, FRAME_BYTES = 120, 9, 135
END_OF_DAY = 999

_SATELLITE_WORD = MINUTES_PER_RECORD * MINUTE_WORDS
_MAP_SHIFTS = np.arange(59, -1, -1)


@dataclass(frozen=True)
class Bits:
    """A field of a minute's header, numbered as Appendix B does: words from 1, and bit 60 on the left."""

    word: int
    high: int
    low: int
    signed: bool = False

    @property
    def width(self) -> int:
        return self.high - self.low + 1

    def read(self, headers: np.ndarray) -> np.ndarray:
        stored = headers[..., self.word - 1] >> self.low - 1 & (1 << self.width) - 1
        return from_ones_complement(stored, self.width) if self.signed else stored

    def write(self, headers: np.ndarray, values: np.ndarray | int) -> None:
        largest = (1 << self.width - self.signed) - 1
        if not np.all((values <= largest) & (values >= -largest * self.signed)):
            raise ValueError(f"a value does not fit bits {self.high}-{self.low} of word {self.word}")
        headers[..., self.word - 1] |= to_ones_complement(np.asarray(values), self.width) << self.low - 1


@dataclass(frozen=True)
class Quantity:
    column: Column
    bits: Bits
    scale: Linear
    period: int = 0
    """The stored value that is a whole turn."""


def _latitude(name: str, description: str, word: int, high: int) -> Quantity:
    return Quantity(Column(name, "deg", description, valid=(-90, 90)), Bits(word, high, high - 11, True), Linear(10))


def _longitude(name: str, description: str, word: int, high: int) -> Quantity:
    return Quantity(Column(name, "deg", description, valid=(0, 360)), Bits(word, high, high - 11), Linear(10), 3600)


def _inertial(axis: str, word: int, high: int) -> Quantity:
    description = f"Unit vector to the satellite in Earth-centred inertial axes: {axis}."
    return Quantity(
        Column(f"eci_{axis}", "1", description, valid=(-1, 1)), Bits(word, high, high - 19, True), Linear(1e5)
    )


def _field(way: str, word: int, high: int) -> Quantity:
    column = Column(f"b_{way}_nt", "nT", f"Model magnetic field at the satellite, {way}.")
    return Quantity(column, Bits(word, high, high - 19, True), Linear(10))


_NAUTICAL_MILES = Linear(times=KM_PER_NAUTICAL_MILE)
_END_ALTITUDE = Column("end_altitude_km", "km", "Altitude at the end of the minute.", valid=ALTITUDE.valid)
_MLT = Column("mlt_h", "h", "Magnetic local time of the footpoint at 110 km.", valid=(0, 24))

_SECOND, _MINUTE, _HOUR, _DAY, _YEAR = Bits(1, 36, 31), Bits(1, 30, 25), Bits(1, 24, 19), Bits(1, 18, 7), Bits(1, 6, 1)
QUANTITIES = (
    _latitude(LATITUDE.name, LATITUDE.description, 1, 48),
    _longitude(LONGITUDE.name, LONGITUDE.description, 1, 60),
    Quantity(ALTITUDE, Bits(3, 60, 49), _NAUTICAL_MILES),
    Quantity(_END_ALTITUDE, Bits(4, 22, 11), _NAUTICAL_MILES),
    _latitude("mlat_deg", "Corrected geomagnetic latitude of the footpoint at 110 km.", 2, 60),
    _longitude("mlon_deg", "Corrected geomagnetic longitude of the footpoint at 110 km.", 3, 12),
    Quantity(_MLT, Bits(4, 40, 23), Linear(3600), 86_400),
    _latitude("subsatellite_mlat_deg", "Corrected geomagnetic latitude of the point below the satellite.", 2, 36),
    _longitude("subsatellite_mlon_deg", "Corrected geomagnetic longitude of the point below the satellite.", 2, 48),
    _latitude(FOOTPOINT[0].name, FOOTPOINT[0].description, 3, 24),
    _longitude(FOOTPOINT[1].name, FOOTPOINT[1].description, 3, 36),
    _latitude("invariant_latitude_deg", "Invariant latitude of the satellite's field line.", 3, 48),
    _latitude("subsolar_latitude_deg", "Latitude of the subsolar point.", 2, 12),
    _longitude("subsolar_longitude_deg", "Longitude of the subsolar point.", 2, 24),
    _field("north", 5, 60),
    _field("east", 6, 40),
    _field("down", 6, 60),
    _inertial("x", 4, 60),
    _inertial("y", 5, 20),
    _inertial("z", 5, 40),
)


@dataclass(frozen=True)
class Day:
    """The minutes of one satellite and UTC day, in order of time."""

    satellite: str
    minutes: dict[str, np.ndarray]
    """`time` in microseconds, and each of `QUANTITIES` by its column's name."""
    present: np.ndarray
    """The time map: bool [minute, 60]."""
    frames: np.ndarray
    """The telemetry as packed, each frame in the slot of its own second: uint8 [minute, 60, 135]."""
    doubtful_us: tuple[int, ...] = ()
    """The minutes whose frames may be of other times."""

    @classmethod
    def empty(cls, satellite: str, minutes: dict[str, np.ndarray]) -> "Day":
        slots = (len(minutes["time"]), 60)
        return cls(satellite, minutes, np.zeros(slots, bool), np.zeros((*slots, FRAME_BYTES), np.uint8))

    @property
    def day(self) -> date:
        return clock.day_at(self.minutes["time"][0])

    @property
    def time_us(self) -> np.ndarray:
        """Of every slot, present or not: [minute, 60]."""
        return self.minutes["time"][:, None] + np.arange(60) * clock.SECOND_US

    def telemetry(self) -> np.ndarray:
        """uint16 [minute, 60, 120], zero where a second is not `present`."""
        return unpack_words(self.frames, TELEMETRY_BITS)


@dataclass(frozen=True)
class DayIndex:
    """Where a day lies on a tape. It is small, so it can be sent to a worker."""

    satellite: str
    day: date
    records: tuple[Record, ...]
    stray: frozenset[tuple[Record, int]] = frozenset()
    """The minutes, by record and place in it, whose times are out of line."""


def pack_telemetry(telemetry: np.ndarray) -> np.ndarray:
    """From [..., 120] nine-bit words to [..., 135] bytes."""
    return pack_words(telemetry, TELEMETRY_BITS)


def time_maps(present: np.ndarray) -> np.ndarray:
    return (present.astype(np.int64) << _MAP_SHIFTS).sum(axis=-1)


def _front_slots(present: np.ndarray) -> np.ndarray:
    """A minute's frames are stored one after the other, with the zero fill at the end."""
    return np.arange(60) < present.sum(axis=1)[:, None]


def encode_day(day: Day) -> bytes:
    """Its records in SIMH framing, and the tape mark that ends it. One more mark ends a tape."""
    time, count = day.minutes["time"], len(day.present)
    records = -(-count // MINUTES_PER_RECORD)
    minutes = np.zeros((records * MINUTES_PER_RECORD, MINUTE_WORDS), np.int64)
    headers = minutes[:count]
    year, day_of_year = clock.year_and_day(time)
    second = time % clock.DAY_US // clock.SECOND_US
    _YEAR.write(headers, year - clock.FIRST_YEAR)
    _DAY.write(headers, day_of_year)
    _HOUR.write(headers, second // 3600)
    _MINUTE.write(headers, second // 60 % 60)
    _SECOND.write(headers, second % 60)
    for quantity in QUANTITIES:
        stored = np.rint(quantity.scale.encode(day.minutes[quantity.column.name]))
        quantity.bits.write(headers, stored % quantity.period if quantity.period else stored)
    headers[:, HEADER_WORDS - 1] = time_maps(day.present)
    frames = np.zeros_like(day.frames)
    frames[_front_slots(day.present)] = day.frames[day.present]
    headers[:, HEADER_WORDS:] = unpack_words(frames.reshape(count, -1), CDC_BITS)
    _DAY.write(minutes[count : count + 1], END_OF_DAY)

    words = np.zeros((records, RECORD_WORDS), np.int64)
    words[:, :_SATELLITE_WORD] = minutes.reshape(records, -1)
    words[:, _SATELLITE_WORD] = int(day.satellite[1:])
    return b"".join(framed(record.tobytes()) for record in pack_words(words, CDC_BITS)) + TAPE_MARK


def _times(headers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each minute's time, and whether it is one. `headers` is [minute, word], in the tape's order."""
    year, day = _YEAR.read(headers) + clock.FIRST_YEAR, _DAY.read(headers)
    hour, minute, second = _HOUR.read(headers), _MINUTE.read(headers), _SECOND.read(headers)
    is_time = clock.is_date(year, day) & (minute < 60) & (hour * 60 + minute <= 1440) & (second == 0)
    midnight = clock.midnight_us(year, day)
    # In the Air Force's other files 24:00 opens its day. It does so here if more of that day follows.
    opens_day = np.zeros_like(is_time)
    opens_day[is_time] = np.diff(midnight[is_time], append=-1) == 0
    return midnight + (np.where(opens_day, hour % 24, hour) * 60 + minute) * clock.MINUTE_US, is_time


def _word_of(record: bytes, index: int) -> int:
    start = index * CDC_BITS // 8
    return int.from_bytes(record[start : start + 8]) >> (0 if index % 2 else 4) & (1 << CDC_BITS) - 1


def _outline(tape: Tape, records: list[Record]) -> np.ndarray:
    """Of each record: its minutes' first words, their time maps, and its last three words, as [3, record, 3]."""
    starts = range(0, _SATELLITE_WORD, MINUTE_WORDS)
    places = (*starts, *(start + HEADER_WORDS - 1 for start in starts), *range(_SATELLITE_WORD, RECORD_WORDS))
    packed = (read_packed(tape.stream, record, RECORD_BYTES) for record in records)
    words = np.array([[_word_of(data, place) for place in places] for data in packed], np.int64)
    return words.reshape(-1, 3, 3).swapaxes(0, 1)


def is_database(tape: Tape) -> bool:
    """Judged by its first few records. The tape must have been indexed with `RECORD_BYTES`."""
    first_words, _, last_words = _outline(tape, [one for one in tape.records[:8] if not fault_of(one, RECORD_BYTES)])
    ends_day = (first_words == END_OF_DAY << _DAY.low - 1).any(axis=1)
    flight, vacant = last_words[:, 0], last_words[:, 1:]
    named = np.isin(flight, FLIGHTS) | (ends_day & (flight == 0))
    return bool((_times(first_words)[1] & named & ~vacant.any(axis=1)).any())


def index_days(tape: Tape, notes: Notes, satellite: str | None = None) -> list[DayIndex]:
    """The days in the tape's order. `satellite` stands in if no record names one."""
    sound = []
    for record in tape.records:
        if fault := fault_of(record, RECORD_BYTES):
            message = f"{record.place} is {fault}: its minutes, three at most, are lost"
            notes.add("bad_record", message, byte_offset=record.offset, unreadable_bytes=max(record.length, 1))
        else:
            sound.append(record)
    if tape.bytes_after_end:
        notes.add("junk", f"{tape.bytes_after_end:,} bytes after the end-of-tape marker were passed over")
    first_words, maps, last_words = _outline(tape, sound)
    time, is_time = (one.reshape(-1, MINUTES_PER_RECORD) for one in _times(first_words.reshape(-1, 1)))
    if not is_time.any():
        raise Undecodable("it holds no record of a Phase I database", "no_records")
    is_fill = ((first_words | maps) == 0) | (_DAY.read(first_words[..., None]) == END_OF_DAY)
    for index in np.flatnonzero(~(first_words | maps).any(axis=1)).tolist():
        notes.add("blank_record", f"{sound[index].place} is blank", byte_offset=sound[index].offset)
    for index, minute in np.argwhere(~is_time & ~is_fill).tolist():
        message = f"minute {minute + 1} of {sound[index].place} has no valid time, and is lost"
        notes.add("bad_time", message, byte_offset=sound[index].offset, unreadable_bytes=RECORD_BYTES // 3)

    day_of_record = time[np.arange(len(sound)), is_time.argmax(axis=1)] // clock.DAY_US
    flights = _flights(sound, last_words[:, 0].tolist(), day_of_record.tolist(), satellite, notes)
    (record_of, place), time = np.nonzero(is_time), time[is_time]
    file_of = np.array([record.file for record in sound])[record_of]
    is_stray = strays.out_of_order(time, file_of * 100 + np.array(flights)[record_of])
    is_stray |= strays.alone_in_day(time, file_of if tape.is_framed else record_of)

    days: dict[tuple[int, int], dict[Record, None]] = defaultdict(dict)
    stray: dict[tuple[int, int], set[tuple[Record, int]]] = defaultdict(set)
    for index, minute, time_us, is_doubted in zip(
        *(one.tolist() for one in (record_of, place, time, is_stray)), strict=True
    ):
        record, key = sound[index], (flights[index], time_us // clock.DAY_US * clock.DAY_US)
        days[key][record] = None
        if is_doubted:
            stray[key].add((record, minute))
            dated = f"minute {minute + 1} of {record.place} is dated {clock.moment(time_us):%Y-%m-%d %H:%M}"
            notes.add("stray_time", f"{dated}, out of line with those beside it", byte_offset=record.offset)
    return [
        DayIndex(satellite_name(flight), clock.day_at(midnight), tuple(records), frozenset(stray[flight, midnight]))
        for (flight, midnight), records in days.items()
    ]


def _flights(
    records: list[Record], words: list[int], days: list[int], satellite: str | None, notes: Notes
) -> list[int]:
    """Each record's flight number. A day's last record may be zero filled over that word."""
    groups = [(record.file, day) for record, day in zip(records, days, strict=True)]
    flights = strays.outvoted([word if word in FLIGHTS else 0 for word in words], groups)
    named = [(record.file, flight) for record, flight in zip(records, flights, strict=True) if flight]
    if not named and satellite is None:
        raise Undecodable("neither its name nor its records give a satellite", "no_satellite")
    of_file = {file: flight for (file, flight), _ in reversed(Counter(named).most_common())}
    failing = named[0][1] if named else int(str(satellite)[1:])
    flights = [flight or of_file.get(record.file, failing) for record, flight in zip(records, flights, strict=True)]
    for record, word, flight in zip(records, words, flights, strict=True):
        if word not in (0, flight):
            message = f"{record.place} gives the satellite as {word}: it is taken for {satellite_name(flight)}"
            notes.add("bad_satellite", message, byte_offset=record.offset)
    return flights


def read_day(stream: IO[bytes], index: DayIndex, notes: Notes) -> Day:
    """`stream` is the image that was indexed. Of a minute that it holds twice, the first in line is taken."""
    packed = b"".join(read_packed(stream, record, RECORD_BYTES) for record in index.records)
    words = unpack_words(packed, CDC_BITS).reshape(-1, RECORD_WORDS)[:, :_SATELLITE_WORD].reshape(-1, MINUTE_WORDS)
    time, is_time = _times(words)
    is_stray = np.array([(one, place) in index.stray for one in index.records for place in range(MINUTES_PER_RECORD)])
    own = np.flatnonzero(is_time & (time // clock.DAY_US * clock.DAY_US == clock.start_us(index.day)))
    own = own[np.argsort(is_stray[own], kind="stable")]
    time, first, same = np.unique(time[own], return_index=True, return_inverse=True)
    kept, is_doubted = own[first], is_stray[own[first]]
    if repeats := len(own) - len(first):
        notes.drop("repeated minutes", repeats)
        notes.add("repeated_minutes", f"{repeats:,} minutes of {index.day} are held again: one of each is taken")
        is_doubted[same[(words[own] != words[kept[same]]).any(axis=1) & ~is_stray[own]]] = True
    words = words[kept]

    minutes = {"time": time} | {one.column.name: one.scale.decode(one.bits.read(words)) for one in QUANTITIES}
    present = (words[:, HEADER_WORDS - 1, None] >> _MAP_SHIFTS & 1).astype(bool)
    stored = pack_words(words[:, HEADER_WORDS:], CDC_BITS).reshape(-1, 60, FRAME_BYTES)
    is_doubted |= _belie_their_maps(stored, present, index.day, notes)
    frames = np.zeros_like(stored)
    frames[present] = stored[_front_slots(present)]
    return Day(index.satellite, minutes, present, frames, tuple(time[is_doubted].tolist()))


def _belie_their_maps(stored: np.ndarray, present: np.ndarray, day: date, notes: Notes) -> np.ndarray:
    """The minutes whose frames do not match their time map, where one wrong bit moves every frame after it."""
    is_filled = stored.max(axis=-1) > 0
    unmapped = is_filled & ~_front_slots(present)
    if lost := int(unmapped.sum()):
        notes.drop("frames beyond the time map", lost)
        notes.add("time_map", f"{lost:,} frames of {day} lie beyond what their minute's time map counts, and are lost")
    counted = present.sum(axis=1, keepdims=True)
    is_one_short = (counted[:, 0] > 2) & (is_filled == (np.arange(60) < counted - 1)).all(axis=1)
    if short := int(is_one_short.sum()):
        notes.add("time_map", f"{short:,} minutes of {day} hold one frame fewer than their time map counts")
    return unmapped.any(axis=1) | is_one_short


def read_days(path: Path, notes: Notes) -> Iterator[Day]:
    """One day in memory at a time."""
    with open_image(path) as stream:
        for index in index_days(Tape(stream, RECORD_BYTES), notes):
            yield read_day(stream, index, notes)
