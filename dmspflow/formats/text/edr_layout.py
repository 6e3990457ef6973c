"""The 114 lines of an SSIES environmental data record: Table 30 of the 2014 report, and the APGA appendix."""

from dataclasses import dataclass

import numpy as np

from dmspflow.formats.text.edr_product import FILLER, FIX_SECONDS, SPECTRUM, fix_name

REAL_FILL = -1e37
INTEGER_FILL = 99_999
REAL = "E12.5"
# In the DC modes; a line of fills follows them.
DC_SWEEPS = 3


@dataclass(frozen=True)
class Line:
    fields: tuple[str, ...]
    """Edit descriptors. One blank stands between fields."""
    optional: int = 0
    """How many of the last fields a file may leave out."""


@dataclass(frozen=True)
class Section:
    name: str
    label: str
    lines: tuple[Line, ...]
    any_order: bool = False
    """Its lines need no fixed place: a sweep has its own time, and what follows the filler is no part of the minute."""

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(field for line in self.lines for field in line.fields)


def _reals(count: int, *then: str) -> Line:
    return Line((REAL,) * count + then)


_SOURCE = Line(("I2",))
_SECONDS = (_reals(6),) * 10
_FIFTEEN = (_reals(8), _reals(7, "I2"))
_EP_SWEEP = Line(("I6", REAL, REAL, REAL, "I3", REAL), optional=1)
_RPA_SWEEP = Line(("I6", REAL, REAL, "I6", REAL, REAL, "I1", REAL))

HEADING = Section("heading", "RECORD, EDR OF RECORD, DMSP #, DATE, TIME", (Line(("I4", "I2", "I3", "I9", "I5")),))
_BEFORE_EP = (
    HEADING,
    Section("fixes", "EPHEMERIS", (Line(("F9.4",) * 4 + ("F13.9", "F8.3")),) * 3),
    Section("potential", "SATELLITE POTENTIAL, LAST = SOURCE", _FIFTEEN),
    Section("plasma_density", "PRIMARY PLASMA DENSITY, THEN SOURCE", (*_SECONDS, _SOURCE)),
    Section("horizontal_drift", "HORIZONTAL ION DRIFT VELOCS", _SECONDS),
    Section("vertical_drift", "VERTICAL ION DRIFT VELOCS", _SECONDS),
    Section("ckl", "CKL ANALYSES, THEN SOURCE", (*(_reals(4), *_FIFTEEN) * 6, _SOURCE)),
)
_AFTER_EP = (
    Section("ep_source", "EP ANALYSES SOURCE", (_SOURCE,)),
    Section("rpa", "RPA SWEEP ANALYSES SETS, THEN SOURCE", (*(_RPA_SWEEP,) * 15, _SOURCE), any_order=True),
    Section("dm_density", "DM ION DENSITY", _SECONDS),
    Section("engineering", "ENGINEERING DATA", (_reals(4, "I2", "I2", REAL),)),
    Section("filler", "FILLER", (Line((REAL,) * len(FILLER), optional=len(FILLER) - 1),), any_order=True),
)
_EP_DENSITY = Section("ep_density", "EP AVERAGE DENSITIES", _SECONDS)
_EP_SWEEPS = Section("ep", "EP SWEEP ANALYSES SETS", (_EP_SWEEP,) * 15, any_order=True)
_FEW_SWEEPS = Section("ep", _EP_SWEEPS.label, (_EP_SWEEP,) * (DC_SWEEPS + 1), any_order=True)

SECTIONS = (*_BEFORE_EP, _EP_DENSITY, _EP_SWEEPS, *_AFTER_EP)
"""Those of both layouts, in their order. A label's index here is its kind."""


class MinuteLayout:
    """A minute as slots, one for each line but the blank one; and as a row of values, the same for both layouts."""

    def __init__(self, *sections: Section) -> None:
        self.sections = sections
        kinds = {section.name: kind for kind, section in enumerate(SECTIONS)}
        lines = [line for section in sections for line in (Line(()), *section.lines)]
        self.section_of = [section for section in sections for _ in range(len(section.lines) + 1)]
        self.kind = np.concatenate([[kinds[section.name]] + [-1] * len(section.lines) for section in sections])
        self.any_order = np.array([section.any_order for section in self.section_of])
        self.most = np.array([len(line.fields) for line in lines])
        self.least = self.most - [line.optional for line in lines]
        # For each field: its slot, its place on that line, and its place in the row of values.
        self.slot = np.repeat(np.arange(len(lines)), self.most)
        self.word = np.concatenate([np.arange(count) for count in self.most])
        self.column = np.concatenate([COLUMNS[s.name].start + np.arange(len(s.fields)) for s in sections])


_ENDS = np.cumsum([len(section.fields) for section in SECTIONS]).tolist()
COLUMNS = {section.name: slice(end - len(section.fields), end) for section, end in zip(SECTIONS, _ENDS, strict=True)}
FIELDS = np.array([field for section in SECTIONS for field in section.fields])
IS_INTEGER = np.array([field.startswith("I") for field in FIELDS.tolist()])

SWEEP_LAYOUT = MinuteLayout(*_BEFORE_EP, _EP_SWEEPS, *_AFTER_EP)
DC_LAYOUT = MinuteLayout(*_BEFORE_EP, _EP_DENSITY, _FEW_SWEEPS, *_AFTER_EP)
LAYOUTS = (SWEEP_LAYOUT, DC_LAYOUT)
SLOTS = len(SWEEP_LAYOUT.kind)

EP_FIELDS = (
    "time",
    "electron_density_cm3",
    "electron_temperature_k",
    "spacecraft_potential_v",
    "qualifier",
    "photoelectron_surrogate",
)
RPA_FIELDS = (
    "time",
    "o_density_cm3",
    "light_ion_density_cm3",
    "light_ion_flag",
    "ion_temperature_k",
    "ram_drift_m_s",
    "qualifier",
    "ion_density_cm3",
)
FIX_FIELDS = ("latitude_deg", "longitude_deg", "mlat_deg", "mlon_deg", "mlt_h", "altitude_km")
CKL_FIELDS = ("rms_percent", "t1", "p1", "ckl", *SPECTRUM, "qualifier")
CKL_SECONDS = np.arange(5, 60, 10)
SECOND_FIELDS = {
    "plasma_density": "plasma_density_cm3",
    "horizontal_drift": "horizontal_drift_m_s",
    "vertical_drift": "vertical_drift_m_s",
    "dm_density": "dm_density_cm3",
    "ep_density": "ep_density_cm3",
}
# The voltage is the drift meter's offset on SSIES-2, and the RPA's plate potential on SSIES-3.
_ENGINEERING = ("engineering_spare", "adc_temperature_c", "sep_temperature_c", "voltage", "dm_mode", "ep_mode", "vip_v")


def _named(section: str, *names: str) -> dict[str, int]:
    """The last columns of a section."""
    return {name: column for column, name in enumerate(names, COLUMNS[section].stop - len(names))}


MINUTE_FIELDS = {
    **_named("heading", "record_number", "edr_number", "flight", "date", "hhmm"),
    **_named("fixes", *(fix_name(name, second) for second in FIX_SECONDS for name in FIX_FIELDS)),
    **_named("potential", "potential_source"),
    **_named("plasma_density", "density_source"),
    **_named("ckl", "ckl_source"),
    **_named("ep_source", "ep_source"),
    **_named("rpa", "rpa_source"),
    **_named("engineering", *_ENGINEERING),
    **_named("filler", *FILLER),
}


def sets_of(values: np.ndarray, section: str, width: int = 1) -> np.ndarray:
    """A view of a section in rows of values, by minute, set and field; without the source that may end it."""
    columns = COLUMNS[section]
    stop = columns.stop - (section in ("potential", "plasma_density", "ckl", "rpa"))
    return values[:, columns.start : stop].reshape(len(values), (stop - columns.start) // width, width)
