"""The product and orbit headers: the satellite, the orbit, and the year that only the product block gives."""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from dmspflow.formats import clock
from dmspflow.formats.findings import Notes
from dmspflow.formats.ssmi.descriptions import Element, clock_elements, text_of
from dmspflow.formats.ssmi.product import ORBIT_PERIOD_S
from dmspflow.satellites import FLIGHT_OF_SPACECRAFT_ID, FLIGHTS, satellite_name

PRODUCT_BODY = struct.Struct(">4s1sB10sH4B")
SEQUENCE_BODY = struct.Struct(">H2sH2s2sH2sH2s2s")
CLOCKS = {"B": "beginning", "E": "end", "A": "ascending node"}

# The specification's other numbering of the satellites.
_FLIGHT_OF_S_NUMBER = {4: 10, 5: 11, 7: 13, 8: 14}
# A file may be opened shortly before its data are taken.
_EARLY_DAYS = 2
_HALF_YEAR_DAYS = 183
_ORBIT_US = ORBIT_PERIOD_S * clock.SECOND_US
_MARGIN_US = 15 * clock.MINUTE_US


@dataclass(frozen=True)
class ProductHeader:
    originator: str
    classification: str
    file_lifetime: int
    product_id: str
    year: int
    written_us: int | None

    @classmethod
    def parse(cls, body: bytes, offset: int, notes: Notes) -> "ProductHeader":
        originator, classification, lifetime, name, year, month, day, hour, minute = PRODUCT_BODY.unpack(body)
        year = clock.full_year(year) if year < 100 else year
        try:
            written_us = clock.microseconds(datetime(year, month, day, hour, minute, tzinfo=UTC))
        except ValueError:
            written_us = None
            stated = f"{year}-{month:02d}-{day:02d} {hour:02d}:{minute:02d}"
            notes.add("header_time", f"the product block at byte {offset} is dated {stated}", byte_offset=offset)
        return cls(text_of(originator), text_of(classification), lifetime, text_of(name), year, written_us)

    def date_of(self, day_of_year: int) -> date | None:
        """The block is dated when the file was written, which around New Year is not in the year of the data."""
        if not clock.FIRST_YEAR <= self.year <= clock.LAST_YEAR:
            return None
        before, same, after = (clock.date_of_day(self.year + step, day_of_year) for step in (-1, 0, 1))
        if self.written_us is None:
            return same
        written = clock.day_at(self.written_us)
        if after and (after - written).days <= _EARLY_DAYS:
            return after
        return before if before and (written - before).days < _HALF_YEAR_DAYS else same


@dataclass(frozen=True)
class OrbitHeader:
    satellite: str
    orbit: int
    spacecraft_id: int | None
    logical_satellite_id: int | None
    begin_us: int
    end_us: int | None
    node_us: int | None

    @property
    def day(self) -> date:
        """A later part of an orbit begins after its node, and so is filed with the first part."""
        if self.node_us is not None and 0 < self.begin_us - self.node_us <= _ORBIT_US + _MARGIN_US:
            return clock.day_at(self.node_us)
        return clock.day_at(self.begin_us)

    def date_times(self, time_of_day_us: np.ndarray) -> np.ndarray:
        """On the side of midnight nearest the middle of the data."""
        length_us = (self.end_us or 0) - self.begin_us
        middle_us = self.begin_us + (length_us // 2 if 0 < length_us < clock.DAY_US else 0)
        return clock.nearest_time(np.array(middle_us), time_of_day_us)

    def excludes(self, time_us: np.ndarray) -> np.ndarray:
        last_us = max(self.begin_us + _ORBIT_US, self.end_us or 0)
        return (time_us < self.begin_us - _MARGIN_US) | (time_us > last_us + _MARGIN_US)


def declared_scans(sequence_body: bytes) -> int:
    return SEQUENCE_BODY.unpack(sequence_body)[5]


def read_orbit_header(
    body: bytes, elements: Mapping[str, Element], product: ProductHeader, offset: int, notes: Notes
) -> OrbitHeader | None:
    """None, with a finding, where it does not say which satellite, orbit and day its scans are of."""

    def note(code: str, message: str) -> None:
        notes.add(code, f"the orbit header at byte {offset} {message}", byte_offset=offset)

    section = np.frombuffer(body, np.uint8)
    values = {name: round(float(one.scale.decode(one.read(section)))) for name, one in elements.items()}
    times = {}
    for letter, meaning in CLOCKS.items():
        day, hour, minute, second = (values.get(element.name, -1) for element in clock_elements(letter, 0))
        dated = product.date_of(day)
        if dated and 0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second <= 60:
            times[letter] = clock.start_us(dated) + ((hour * 60 + minute) * 60 + second) * clock.SECOND_US
        elif letter != "A" or day:  # a short pass has no node
            note(
                "header_time", f"has no valid {meaning}: day {day} of {product.year}, {hour}:{minute:02d}:{second:02d}"
            )
    flight = _flight(product, values.get("SCID", 0))
    orbit = values.get("REV#", -1)
    if flight is None or not times or not 0 <= orbit < 2**32:
        lacking = "satellite" if flight is None else "orbit number" if times else "date"
        note("bad_header", f"of the product {product.product_id!r} gives no {lacking}")
        return None

    stated = values.get("SCID", 0)
    if _flight_of_id(stated) not in (None, flight) and _FLIGHT_OF_S_NUMBER.get(stated) != flight:
        note("satellite_differs", f"has the spacecraft ID {stated}; the product's name, which is taken, says F{flight}")
    begin_us = times["B"] if "B" in times else times["A"] if "A" in times else times["E"] - _ORBIT_US
    if product.written_us is not None and begin_us > product.written_us + _EARLY_DAYS * clock.DAY_US:
        written = clock.day_at(product.written_us)
        note("header_time", f"begins on {clock.day_at(begin_us)}, but the file is of {written}: check the year")
    return OrbitHeader(
        satellite_name(flight), orbit, values.get("SCID"), values.get("LSI"), begin_us, times.get("E"), times.get("A")
    )


def _flight(product: ProductHeader, spacecraft_id: int) -> int | None:
    number = re.search(r"EDR\D*(\d+)$", product.product_id)
    return int(number[1]) if number and int(number[1]) in FLIGHTS else _flight_of_id(spacecraft_id)


def _flight_of_id(spacecraft_id: int) -> int | None:
    # The first SSM/I flew on F8.
    return spacecraft_id if 8 <= spacecraft_id <= FLIGHTS[-1] else FLIGHT_OF_SPACECRAFT_ID.get(spacecraft_id)
