"""Which days the archive held on 1 January 2014, by the listings of AFRL's report (Tables 4 to 34)."""

import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, Literal

LISTED_UNTIL = date(2014, 1, 1)
Existence = Literal["listed", "never_existed", "unknown"]
Stretch = tuple[date, date]
"""The first day and the last."""


@dataclass(frozen=True)
class Listing:
    """Of one product and satellite."""

    table: int
    files: int
    """The report's own count."""
    stretches: tuple[Stretch, ...]

    def existence(self, day: date) -> Existence:
        if day > LISTED_UNTIL:
            return "unknown"
        return "listed" if any(first <= day <= last for first, last in self.stretches) else "never_existed"


@cache
def listing_of(product: str, satellite: str) -> Listing | None:
    """None for a product that the report does not list. A satellite that it leaves out has no days."""
    if (table := _tables().get(product)) is None:
        return None
    entry = table["satellites"].get(satellite, {"files": 0, "days": ""})
    ends = (word.split("/") for word in entry["days"].split())
    stretches = tuple((date.fromisoformat(days[0]), date.fromisoformat(days[-1])) for days in ends)
    return Listing(table["table"], entry["files"], stretches)


def days_of(stretch: Stretch) -> list[date]:
    first, last = stretch
    return list(map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(files("dmspflow.formats").joinpath("listing.toml").read_text(encoding="utf-8"))
