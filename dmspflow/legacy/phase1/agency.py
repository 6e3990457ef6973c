"""The records of an agency tape: Appendix A of the 1989 report. Words are counted from 0 here."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from dmspflow.formats import clock
from dmspflow.legacy.words import (
    UNIVAC_BITS,
    from_fieldata,
    from_ones_complement,
    from_univac_real,
    pack_words,
    to_fieldata,
    to_ones_complement,
    to_univac_real,
    unpack_words,
)
from dmspflow.satellites import FLIGHT_OF_SPACECRAFT_ID, satellite_name

SSIES_FILE = "IESPREPFILE"
RECORD_WORDS, LOGICAL_WORDS, LABEL_WORDS, EPHEMERIS_WORDS, FRAME_WORDS, FRAMES = 1120, 2016, 28, 28, 32, 60
RECORD_BYTES, LABEL_BYTES = RECORD_WORDS * UNIVAC_BITS // 8, LABEL_WORDS * UNIVAC_BITS // 8
DATA_WORDS = EPHEMERIS_WORDS + FRAMES * FRAME_WORDS
TICKS_PER_SECOND, CLOCK_MASK = 1024, (1 << 27) - 1

# Only F8's is in the 1989 report; F9's and F10's are unconfirmed.
SPACECRAFT_IDS = {"F08": "WX9543", "F09": "WX0542", "F10": "WX1544"} | {
    satellite_name(flight): f"WX{number:04d}" for number, flight in FLIGHT_OF_SPACECRAFT_ID.items()
}

# Of each quantity, the word for the time of the first readout and the word for 60 seconds earlier.
FIX_WORDS = {
    "latitude_rad": (0, 5),
    "longitude_rad": (1, 6),
    "altitude_nmi": (2, 7),
    "day": (3, 8),
    "second": (4, 9),
    "x": (10, 13),
    "y": (11, 14),
    "z": (12, 15),
    "orbit_angle_rad": (22, 23),
}
_INTEGER_OR_REAL = ("altitude_nmi", "day", "second")
_NAME = re.compile(r"[A-Z][A-Z0-9*$/.-]+")


@dataclass(frozen=True)
class Label:
    """What an information record, or an entry of a header record, says of a playback."""

    experiment: str
    spacecraft_id: str
    rev: int
    logical_records: int
    span_us: tuple[int, int] | None
    """The earlier time first. None where the words are no times."""

    @property
    def physical_records(self) -> int:
        return physical_count(self.logical_records)

    @property
    def satellite(self) -> str:
        """Its name if the ID is known, else the ID."""
        return next((name for name, known in SPACECRAFT_IDS.items() if self.is_of(known)), self.spacecraft_id)

    def is_of(self, spacecraft_id: str) -> bool:
        return self.spacecraft_id.removeprefix("WX").lstrip("0") == spacecraft_id.removeprefix("WX").lstrip("0")


def physical_count(logical_records: int) -> int:
    """Five logical records fill nine physical ones."""
    return -(-logical_records * LOGICAL_WORDS // RECORD_WORDS)


def _text(*words: int) -> str:
    return from_fieldata(*words).replace("@", "").replace(" ", "")


def experiment_of(record: bytes) -> str | None:
    """The name in a header or information record, if it looks like one."""
    name = _text(*_label_words(record)[13:16])
    return name if _NAME.fullmatch(name) else None


def _label_words(entry: bytes) -> list[int]:
    stream = int.from_bytes(entry[:LABEL_BYTES].ljust(LABEL_BYTES, b"\0"))
    return [stream >> UNIVAC_BITS * place & (1 << UNIVAC_BITS) - 1 for place in reversed(range(LABEL_WORDS))]


def read_label(entry: bytes) -> Label | None:
    """From the first 28 words. None for a data record."""
    if any(entry[20 * UNIVAC_BITS // 8 : LABEL_BYTES]) or (experiment := experiment_of(entry)) is None:
        return None
    words = _label_words(entry)
    label = Label(experiment, _text(words[1]), words[2], words[8], _span(words[5], words[9], words[10]))
    is_credible = re.fullmatch(r"WX\d{4}", label.spacecraft_id) or (label.span_us and label.spacecraft_id.isalnum())
    return label if experiment == SSIES_FILE or is_credible else None


def _span(node: int, *ends: int) -> tuple[int, int] | None:
    year = node >> 12 & 0xFFF
    year = clock.full_year(year) if year < 100 else year
    day = np.array([word >> 24 for word in ends])
    hour, minute, second = (np.array([word >> shift & 63 for word in ends]) for shift in (12, 6, 0))
    date_of_node = None
    with suppress(ValueError):
        date_of_node = date(year, node >> 24 & 63, node >> 30)
    if (reference := date_of_node or clock.date_of_day(year, int(day[0]))) is None:
        return None
    midnight, is_date = nearest_midnight(clock.start_us(reference), day)
    if not (is_date & (hour <= 24) & (minute < 60) & (second <= 60)).all():
        return None
    first, last = sorted((midnight + (hour * 3600 + minute * 60 + second) * clock.SECOND_US).tolist())
    return first, last


def nearest_midnight(reference_us: int, day_of_year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start of each day in the year that puts it nearest the reference, and whether that year has the day."""
    reference = clock.day_at(reference_us)
    year = reference.year + np.clip(np.rint((reference.timetuple().tm_yday - day_of_year) / 366), -1, 1).astype(int)
    return clock.midnight_us(year, day_of_year), clock.is_date(year, day_of_year)


def read_fixes(ephemeris: np.ndarray) -> dict[str, np.ndarray]:
    """From [record, 28] words, each of `FIX_WORDS` as [record, 2]."""
    fixes = {}
    for name, places in FIX_WORDS.items():
        words = ephemeris[:, places]
        fixes[name] = from_univac_real(words)
        if name in _INTEGER_OR_REAL:
            # The report marks one twin integer and the other real. Only a real has exponent bits.
            whole = from_ones_complement(words)
            fixes[name] = np.where(np.abs(whole) < 1 << 27, whole, fixes[name])
    return fixes


def encode_fixes(fixes: dict[str, np.ndarray]) -> np.ndarray:
    words = np.zeros((len(fixes["day"]), EPHEMERIS_WORDS), np.int64)
    for name, places in FIX_WORDS.items():
        words[:, places] = to_univac_real(fixes[name])
        if name in _INTEGER_OR_REAL:
            words[:, places[0]] = to_ones_complement(np.rint(fixes[name][:, 0]))
    words[:, (16, 19)] = to_ones_complement(np.rint(fixes["latitude_rad"] * 10_000))
    words[:, (17, 20)] = to_ones_complement(np.rint(fixes["longitude_rad"] * 10_000))
    words[:, (18, 21)] = to_univac_real(fixes["altitude_nmi"])
    return words


def encode_label(label: Label, first_us: int, last_us: int, playbacks: int) -> bytes:
    """The times are those of the playback's first and last record, in the tape's order."""
    node = clock.moment(min(first_us, last_us))
    words = np.zeros(LABEL_WORDS, np.int64)
    words[0], words[1], words[2] = 1, to_fieldata(label.spacecraft_id)[0], label.rev
    words[5] = node.day << 30 | node.month << 24 | node.year % 100 << 12 | node.hour * 100 + node.minute
    words[8], words[11], words[12] = label.logical_records, label.physical_records, playbacks
    for place, time in ((9, clock.moment(first_us)), (10, clock.moment(last_us))):
        words[place] = time.timetuple().tm_yday << 24 | time.hour << 12 | time.minute << 6 | time.second
    words[13:16] = to_fieldata(label.experiment, 3)
    words[16], words[17], words[19] = label.rev, label.logical_records * FRAMES, RECORD_WORDS
    return pack_words(words, UNIVAC_BITS).tobytes()


def encode_data_records(ephemeris: np.ndarray, sync: np.ndarray, ticks: np.ndarray, frames: np.ndarray) -> list[bytes]:
    """From [record, 28] words, [record, 60] words twice, and [record, 60, 135] bytes."""
    count = len(ephemeris)
    words = np.zeros((count, LOGICAL_WORDS), np.int64)
    words[:, :EPHEMERIS_WORDS] = ephemeris
    sets = np.concatenate([sync[..., None], ticks[..., None], unpack_words(frames, UNIVAC_BITS)], axis=-1)
    words[:, EPHEMERIS_WORDS:DATA_WORDS] = sets.reshape(count, -1)
    stream = pack_words(words.ravel(), UNIVAC_BITS).tobytes().ljust(physical_count(count) * RECORD_BYTES, b"\0")
    return [stream[start : start + RECORD_BYTES] for start in range(0, len(stream), RECORD_BYTES)]
