"""The file header: what it says together with the name, and how it departs from the specification."""

import json
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmspflow.errors import Undecodable, UsageError
from dmspflow.formats.arrays import labels
from dmspflow.formats.clock import MINUTE_US
from dmspflow.formats.findings import Notes
from dmspflow.formats.guvi.aliases import Names, folded
from dmspflow.formats.guvi.containers import Contents
from dmspflow.formats.guvi.file_names import MODES, REGIONS, FileName, parse_name, stamp_us
from dmspflow.formats.guvi.tables import HEADER_INDICES
from dmspflow.formats.guvi.variables import Columns, number_in
from dmspflow.formats.tables import Column
from dmspflow.satellites import TIMED, parse_satellite

# The specification's header table. Its last orbit, 21,900, is not held against a mission that outlived it.
_NEEDED = (
    *("title", "product_type", "source", "mission", "version", "revision", "format_version", "software_number"),
    *("software_name", "calibration", "description", "file_name", "generated", "start", "stop", "orbit", "mode"),
    *("scan", "region", "f107_source", "kp_ap_source", *(column.name for column in HEADER_INDICES)),
)
_LONGEST = {"source": 32, "software_name": 64, "file_name": 80} | dict.fromkeys(
    ("title", "product_type", "description", "comment", "history"), 255
)
_HIGHEST = {"version": 999, "revision": 99, "format_version": 999}
_CHOICES = {
    "mode": tuple(MODES.values()),
    "scan": ("disk", "limb", "none"),
    "region": (*REGIONS.values(), "n/a"),
    "f107_source": ("estimated", "final"),
    "kp_ap_source": ("estimated", "final"),
}
_LAST_ORBIT = 999_999


@dataclass(frozen=True)
class Header:
    attributes: dict[str, Any]
    """All of it, as the file has it."""
    items: dict[str, Any]
    """Those that the alias table knows, by key."""
    name: FileName
    """The file's own name; or, where it has been renamed, the one that its header keeps."""

    def text(self, key: str) -> str:
        return str(self.items.get(key, "")).strip(" \0")

    def number(self, key: str) -> float | None:
        return number_in(self.items.get(key))

    def whole(self, key: str) -> int | None:
        number = self.number(key)
        return int(number) if number is not None and abs(number) <= _LAST_ORBIT and number.is_integer() else None

    def word(self, key: str) -> str | None:
        """The mode, scan or region: the header's, or else the name's."""
        said = self.text(key).lower()
        return said if said in _CHOICES[key] and said not in ("none", "n/a") else getattr(self.name, key)

    @property
    def mission(self) -> str | None:
        try:
            return parse_satellite(re.sub(r"(?i)dmsp|guvi|ssusi|[ _/]", "", self.text("mission")))
        except UsageError:
            return None

    @property
    def start_us(self) -> int | None:
        return self._stamp("start") or self.name.start_us

    @property
    def stop_us(self) -> int | None:
        start, stop = self.start_us, self._stamp("stop")
        return stop if start and stop and stop >= start else None

    def _stamp(self, key: str) -> int | None:
        return stamp_us(self.text(key).removesuffix(".0"))

    def satellite(self) -> str:
        if satellite := self.mission or self.name.satellite:
            return satellite
        raise Undecodable("neither its name nor its header gives a satellite", "no_satellite")

    def orbits(self) -> range:
        first, last, named = self.whole("orbit"), self.whole("last_orbit"), self.name.orbit
        if named is not None and (not first or first < 0 or first in (named % 65_536, named % 100_000)):
            # The specification's two bytes overflow, as do five digits.
            first, last = named, last if first == named else None
        if first is None or first < 0:
            raise Undecodable("neither its name nor its header gives an orbit number", "no_orbit")
        return range(first, max(first, last or 0, self.name.last_orbit or 0) + 1)

    def length_us(self) -> int:
        """From start to stop, or failing those as long as its orbits take."""
        start, stop = self.start_us, self.stop_us
        return stop - start if start and stop else len(self.orbits()) * period_us(self.satellite())

    def rank(self) -> tuple[int, ...]:
        """Orders the files of an orbit, whichever form their names have. The revision comes last."""

        def digits(key: str) -> list[int]:
            return [int(run) for run in re.findall(r"[0-9]{1,6}", self.text(key))]

        def named_or(named: int | None, stated: int | None) -> int:
            return max(stated or 0, 0) if named is None else named

        name = self.name
        version, revision = (
            named_or(name.version, self.whole("version")),
            named_or(name.revision, self.whole("revision")),
        )
        if self.satellite() == TIMED:
            return (version, *(name.release or (0,)), revision)
        release = (*(name.release or digits("software_release")), 0, 0, 0)[:3]
        software = named_or(name.software, self.whole("software_number"))
        return (
            version,
            *release,
            software,
            named_or(name.calibration, max(digits("calibration"), default=0)),
            revision,
        )

    def metadata(self) -> dict[str, str]:
        *version, revision = self.rank()
        kept = {f"header.{name}": str(value) for name, value in self.attributes.items()}
        return kept | {"version": ".".join(map(str, version)), "revision": str(revision)}

    def row(self, notes: Notes) -> Columns:
        """The header table's columns, but for the times and the orbit."""
        indices, junk = {}, 0
        for column in HEADER_INDICES:
            if self.text(column.name):
                stated = self.number(column.name)
                indices[column.name] = np.array([np.nan if stated is None else stated])
                if stated is None or column.outside(indices[column.name]).any():
                    note_junk_index(column, self.text(column.name), notes)
                    indices[column.name][:], junk = np.nan, junk + 1
        metadata = self.metadata()
        whole = json.dumps({name: _for_json(value) for name, value in self.attributes.items()}, ensure_ascii=False)
        texts = {key: self.word(key) for key in ("mode", "scan", "region")}
        texts |= {"version": metadata["version"], "attributes": whole}
        counts = {"revision": np.array([self.rank()[-1]]), "junk_indices": np.array([junk])}
        return indices | counts | {key: labels(np.zeros(1, int), {0: text}) for key, text in texts.items() if text}

    def check(self, notes: Notes) -> None:
        """Every real file departs from the specification in ways that do no harm, so most are only information."""
        for key in ("start", "stop"):
            if self.text(key) and self._stamp(key) is None:
                notes.add("header_time", f"the header's {key} time, {self.text(key)[:40]!r}, is not yyyydddhhmmss")
        if self._stamp("stop") and self.start_us and not self.stop_us:
            notes.add("header_time", f"the header's stop time, {self.text('stop')}, is before its start")
        if self.text("mission") and not self.mission:
            notes.add("header_mission", f"the header's mission, {self.text('mission')[:40]!r}, is not TIMED or DMSP")
        name, first = self.name, self.orbits()[0]
        if name.orbit not in (None, first, first % 100_000):
            notes.add("orbit_conflict", f"the name says orbit {name.orbit}, but the header's {first} is taken")
        # Where a name gives a release too, its version is the software's and the header's is the layout's.
        for key, named in (("version", None if name.release else name.version), ("revision", name.revision)):
            if named is not None and self.whole(key) not in (None, named):
                message = f"the name says {key} {named}, which is taken, but the header says {self.whole(key)}"
                notes.add("version_conflict", message, "info")
        departures = [
            f"{key} is over {most} characters" for key, most in _LONGEST.items() if len(self.text(key)) > most
        ]
        for key, most in _HIGHEST.items():
            if self.text(key) and self.whole(key) not in range(most + 1):
                departures.append(f"{key} is {self.text(key)[:40]!r}, not 0 to {most}")
        for key, choices in _CHOICES.items():
            if self.text(key) and self.text(key).lower() not in choices:
                departures.append(f"{key} is {self.text(key)[:60]!r}, not {' or '.join(choices)}")
        if self.text("generated") and self._stamp("generated") is None:
            departures.append("generated is not yyyydddhhmmss")
        if absent := [key for key in _NEEDED if not self.text(key)]:
            departures.append(f"it lacks {', '.join(absent)}")
        if departures:
            notes.add("header_departs", f"the header departs from the specification: {'; '.join(departures)}", "info")


def period_us(satellite: str) -> int:
    """Real orbits are within 25 s of it."""
    return (97 if satellite == TIMED else 102) * MINUTE_US


def read_header(file_name: str, contents: Contents, names: Names) -> Header:
    """An item may be a global attribute, or a variable with one value."""
    lone = {one.name: one.values.item() for one in contents.variables if one.values.size == 1}
    given = {folded(name): value for name, value in (lone | contents.attributes).items()}
    items = {}
    for key, aliases in names.items():
        if found := [given[folded(alias)] for alias in aliases if folded(alias) in given]:
            items[key] = found[0]
    name = parse_name(file_name)
    if name == FileName():
        name = parse_name(str(items.get("file_name", "")))
        if not contents.has_header and name.level:
            # A save file keeps only the name of the Level 1B file that it was made from.
            name = replace(name, level="2B", version=None, revision=None)
    return Header(contents.attributes, items, name)


def note_junk_index(column: Column, stated: str, notes: Notes) -> None:
    low, high = column.valid or (-np.inf, np.inf)
    message = f"the index {column.name} is {stated[:40]}, not {low:g} to {high:g}: its column is null"
    notes.add("junk_index", message)


def _for_json(value: Any) -> Any:
    if isinstance(value, list):
        return [_for_json(one) for one in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
