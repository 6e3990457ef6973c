"""Holds a lake's days against the archive's own listing."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import chain

import numpy as np

from dmspflow.formats.listing import LISTED_UNTIL, Listing, Stretch, listing_of
from dmspflow.granule import Granule
from dmspflow.selection import Selection


@dataclass(frozen=True)
class Completeness:
    """Counts of the selected days, from the first that is listed or in the lake to the last."""

    product: str
    satellite: str
    listed: int
    held: int
    """Listed, and in the lake."""
    missing: int
    """Listed, and not in the lake."""
    never_existed: int
    """Neither listed nor in the lake, up to the listing's date."""
    unknown: int
    """Not in the lake, and after the listing's date."""
    unlisted: int
    """In the lake, though not listed."""
    missing_days: list[Stretch]


def completeness(granules: Iterable[Granule], selection: Selection) -> list[Completeness]:
    """For each listed product and satellite that the lake holds, or that the selection names both of."""
    held: dict[tuple[str, str], list[int]] = defaultdict(list)
    for granule in filter(selection.has, granules):
        held[granule.product, granule.satellite].append(granule.day.toordinal())
    named = {(product, satellite) for product in selection.products for satellite in selection.satellites}
    return [
        _compare(*pair, listing, held[pair], selection)
        for pair in sorted(held.keys() | named)
        if (listing := listing_of(*pair))
    ]


def stretches(days: Iterable[date]) -> list[Stretch]:
    result: list[Stretch] = []
    for day in sorted(days):
        continues = result and (day - result[-1][1]).days == 1
        result.append((result.pop()[0] if continues else day, day))
    return result


def _compare(product: str, satellite: str, listing: Listing, held: list[int], selection: Selection) -> Completeness:
    """Days are ordinals here."""
    spans = [(first.toordinal(), last.toordinal()) for first, last in listing.stretches]
    known = [*held, *chain(*spans)]
    first = max(min(known, default=1), selection.first_day.toordinal())
    days = np.arange(first, min(max(known, default=0), selection.last_day.toordinal()) + 1)
    is_held, is_listed = np.isin(days, held), np.zeros(len(days), bool)
    for start, last in spans:
        is_listed[slice(*days.searchsorted([start, last + 1]))] = True
    neither, missing = days[~is_listed & ~is_held], days[is_listed & ~is_held].tolist()
    unknown = int((neither > LISTED_UNTIL.toordinal()).sum())
    return Completeness(
        product,
        satellite,
        listed=int(is_listed.sum()),
        held=int((is_listed & is_held).sum()),
        missing=len(missing),
        never_existed=len(neither) - unknown,
        unknown=unknown,
        unlisted=int((is_held & ~is_listed).sum()),
        missing_days=stretches(map(date.fromordinal, missing)),
    )
