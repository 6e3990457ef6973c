"""Description blocks, which say where each element lies and how it is scaled, and their documented values."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dmspflow.formats.findings import Notes, Severity
from dmspflow.formats.layout import Linear

LEAD_BYTES = 4
"""A block's length and mode. Start bytes count them."""
_COUNTS = struct.Struct(">BBH")
_ELEMENT = struct.Struct(">4sBBHBbh")
_MAX_EXPONENT = 6


@dataclass(frozen=True)
class Element:
    """value = stored × mantissa × 10^exponent + constant"""

    name: str
    start: int
    width: int
    units: int
    mantissa: int = 1
    exponent: int = 0
    constant: int = 0

    @property
    def place(self) -> range:
        return range(self.start, self.start + self.width)

    @property
    def scale(self) -> Linear:
        return Linear(10 ** max(-self.exponent, 0), self.constant, self.mantissa * 10 ** max(self.exponent, 0))

    @property
    def fill(self) -> int:
        """In a scene, this and the value below it mean missing."""
        return 256**self.width - 1

    def __str__(self) -> str:
        return f"byte {self.start}, width {self.width}, × {self.mantissa}e{self.exponent} + {self.constant}"

    def overlaps(self, other: "Element") -> bool:
        return self.start < other.place.stop and other.start < self.place.stop

    def read(self, sections: np.ndarray) -> np.ndarray:
        """Unsigned and unscaled. `sections` has a section's bytes along its last axis."""
        first = self.start - LEAD_BYTES
        stored: np.ndarray = sections[..., first].astype(np.int32 if self.width < 4 else np.int64)
        for byte in range(first + 1, first + self.width):
            stored = stored << 8 | sections[..., byte]
        return stored


@dataclass(frozen=True)
class Description:
    section_bytes: int
    sections: int
    elements: tuple[Element, ...]

    @classmethod
    def parse(cls, body: bytes) -> "Description":
        _, section_bytes, sections = _COUNTS.unpack_from(body)
        elements = _ELEMENT.iter_unpack(body[_COUNTS.size :])
        return cls(section_bytes, sections, tuple(Element(text_of(name).upper(), *rest) for name, *rest in elements))

    def pack(self) -> bytes:
        return _COUNTS.pack(len(self.elements), self.section_bytes, self.sections) + b"".join(
            _ELEMENT.pack(e.name.ljust(4).encode(), e.start, e.width, e.units, e.mantissa, e.exponent, e.constant)
            for e in self.elements
        )

    @property
    def names(self) -> set[str]:
        return {element.name for element in self.elements}


def clock_elements(letter: str, start: int) -> tuple[Element, ...]:
    return (
        Element(f"{letter}JLD", start, 2, 51),
        Element(f"{letter}HR", start + 2, 1, 50),
        Element(f"{letter}MN", start + 3, 1, 49),
        Element(f"{letter}SEC", start + 4, 1, 12),
    )


ORBIT_HEADER, SCAN_HEADER, SCENE = "orbit header", "scan header", "scene"
DOCUMENTED = {
    ORBIT_HEADER: Description(
        24,
        1,
        (
            Element("SCID", 4, 4, 19),
            Element("REV#", 8, 4, 19),
            *clock_elements("B", 12),
            *clock_elements("E", 17),
            *clock_elements("A", 22),
            Element("LSI", 27, 1, 19),
        ),
    ),
    SCAN_HEADER: Description(6, 1, (Element("CNTR", 4, 2, 19), Element("BSTM", 6, 4, 12))),
    SCENE: Description(
        20,
        64,
        (
            Element("CNTR", 4, 2, 19),
            Element("LAT", 6, 2, 45, 1, -2),
            Element("LON", 8, 2, 45, 1, -2),
            Element("STYP", 10, 1, 19),
            Element("CW", 11, 1, 22, 5, -2),
            Element("SPAR", 12, 1, 22, 1, -1),
            Element("RR", 13, 1, 62),
            Element("SW", 14, 1, 4, 1, -1),
            Element("SM", 15, 1, 39),
            Element("IC", 16, 1, 20, 5),
            Element("IA", 17, 1, 19),
            Element("IE", 18, 1, 19),
            Element("WV", 19, 1, 22, 5, -1),
            Element("TMPS", 20, 1, 1, constant=180),
            Element("SD", 21, 1, 39, 5),
            Element("RFLG", 22, 1, 22),
            Element("ETYP", 23, 1, 19),
        ),
    ),
}
# The specification's list of elements puts the rain flag on the byte of the water vapour.
_MISPRINTED_START = ("RFLG", 19)

COLUMN_OF_ELEMENT = {
    "CNTR": "scene_counter",
    "LAT": "latitude_deg",
    "LON": "longitude_deg",
    "STYP": "surface_tag",
    "CW": "cloud_water_kg_m2",
    "SPAR": "spare_counts",
    "RR": "rain_rate_mm_h",
    "SW": "wind_speed_m_s",
    "SM": "soil_moisture_mm",
    "IC": "ice_concentration_percent",
    "IA": "ice_age",
    "IE": "ice_edge",
    "WV": "water_vapour_kg_m2",
    "TMPS": "surface_temperature_k",
    "SD": "snow_depth_mm",
    "RFLG": "rain_flag",
    "ETYP": "surface_type",
}


def text_of(stored: bytes) -> str:
    return "".join(chr(byte) if 32 <= byte < 127 else f"\\x{byte:02x}" for byte in stored.strip(b" \0"))


def scene_scale(element: Element) -> Linear:
    """The spare stays raw, and latitude counts from the south pole, which the documented descriptor does not say."""
    if element.name == "SPAR":
        return Linear()
    return replace(element.scale, plus=-90) if element.name == "LAT" and not element.constant else element.scale


def subject_of(description: Description) -> str | None:
    """Description blocks all have one mode, so only their elements tell them apart."""
    shared = {subject: (description.names & known.names) - {"CNTR"} for subject, known in DOCUMENTED.items()}
    subject = max(shared, key=lambda subject: len(shared[subject]))
    return subject if shared[subject] else None


def settle(
    subject: str, described: Mapping[str, Description], section_bytes: int, offset: int, notes: Notes
) -> dict[str, Element]:
    """The elements by which to read a block, by name: the file's own where they can be right, else the documented.

    An element that neither can place is left out.
    """

    def note(code: str, message: str, severity: Severity = "warning") -> None:
        notes.add(code, f"for the {subject} at byte {offset}, {message}", severity, byte_offset=offset)

    documented = {element.name: element for element in DOCUMENTED[subject].elements}
    if subject not in described:
        note("descriptor_missing", "the file has no description block: the documented layout is used")
        return documented
    description = described[subject]
    if description.section_bytes != section_bytes:
        note("descriptor_unusable", f"{description.section_bytes} bytes are described, but {section_bytes} stored")
    if description.sections != DOCUMENTED[subject].sections:
        message = f"{description.sections} sections are described: {DOCUMENTED[subject].sections} are read"
        note("section_count", message, "info")

    # Of two elements with one name, such as two spares, the one in the documented place counts.
    offered: dict[str, Element] = {}
    for element in description.elements:
        known = documented.get(element.name)
        if known and (element.name not in offered or element.start == known.start):
            offered[element.name] = element
    fitting = [element for element in offered.values() if _is_readable(element, section_bytes)]
    settled = {
        element.name: element
        for element in fitting
        if element.place == documented[element.name].place
        or not any(element.overlaps(other) for other in fitting if other is not element)
    }
    for name, known in documented.items():
        own = offered.get(name)
        if own and name in settled:
            if replace(own, units=known.units) != known:
                note("descriptor_differs", f"{name} is read as described ({own}), not as documented ({known})")
            if own.units != known.units:
                note("descriptor_units", f"{name} has the units code {own.units}, not {known.units}", "info")
            continue
        code = "descriptor_unusable" if own else "descriptor_missing"
        fault = f"{name} cannot be as described ({own})" if own else f"{name} is not described"
        if _is_readable(known, section_bytes) and not any(known.overlaps(other) for other in settled.values()):
            settled[name] = known
            harmless = own is not None and (name, own.start) == _MISPRINTED_START
            note(code, f"{fault}: it is read as documented ({known})", "info" if harmless else "warning")
        else:
            note(code, f"{fault}, and its documented place is not free: it is missing")
    for element in description.elements:
        if element.name not in documented and not any(element.place == used.place for used in settled.values()):
            note("descriptor_unknown", f"{element.name} ({element}) is no documented element, and is not read")
    return settled


def _is_readable(element: Element, section_bytes: int) -> bool:
    inside = element.start >= LEAD_BYTES and element.place.stop <= LEAD_BYTES + section_bytes
    return inside and 1 <= element.width <= 4 and element.mantissa != 0 and abs(element.exponent) <= _MAX_EXPONENT
