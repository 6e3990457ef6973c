"""Dates the times of day that the files hold, across midnight and New Year."""

import re

import numpy as np

from dmspflow.errors import Undecodable
from dmspflow.formats import clock
from dmspflow.formats.clock import DAY_US, MINUTE_US, SECOND_US
from dmspflow.formats.findings import Notes
from dmspflow.formats.guvi.header import Header
from dmspflow.formats.guvi.variables import Variables

HOUR_US = 60 * MINUTE_US
# A real grid's last cells are timed some seconds after the header's stop.
_MARGIN_US = 5 * MINUTE_US
_UNITS_US = {
    r"milli|\bms(ecs?)?\b": 1000,
    r"second|\bs(ecs?)?\b": SECOND_US,
    r"minute|\bmins?\b": MINUTE_US,
    r"hour|\bh(rs?)?\b": HOUR_US,
}
# Some files count on past midnight.
_LATEST_US = 2 * DAY_US


def stated_unit_us(variables: Variables, key: str) -> int | None:
    return next((unit for pattern, unit in _UNITS_US.items() if re.search(pattern, variables.units(key))), None)


def unit_us(variables: Variables, key: str, header: Header) -> int:
    """As the file states it. Otherwise milliseconds, as specified, or seconds, as real files have them."""
    if stated := stated_unit_us(variables, key):
        return stated
    stored = variables.matched[key].values.ravel()
    values = stored[(stored > 0) & (stored < _LATEST_US / 1000)].astype(float)
    if len(values) and np.median(values) > _LATEST_US / SECOND_US:
        return 1000
    likelier = (SECOND_US, 1000) if stored.dtype.kind == "f" else (1000, SECOND_US)
    if (start := header.start_us) is None:
        return likelier[0]
    return max(
        likelier, key=lambda unit: np.count_nonzero(within(clock.nearest_time(np.array(start), values * unit), header))
    )


def within(time_us: np.ndarray, header: Header) -> np.ndarray:
    """Whether each time lies in the file's span; or, where its start is unknown, near enough to the others."""
    reach = header.length_us() + _MARGIN_US
    if (start := header.start_us) is None:
        return np.abs(time_us - np.median(time_us)) <= reach
    return (time_us >= start - _MARGIN_US) & (time_us <= start + reach)


def is_time_of_day(time_of_day_us: np.ndarray) -> np.ndarray:
    return (time_of_day_us >= 0) & (time_of_day_us < _LATEST_US)


def date_times(
    time_of_day_us: np.ndarray, day_of_year: np.ndarray | None, header: Header, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """The times, from valid times of day in the file's order; and which of them are doubtful."""
    of_day = np.rint(time_of_day_us).astype(np.int64)
    start, name = header.start_us, header.name
    if start is None and name.day is None:
        raise Undecodable("neither its name nor its header gives its date; give it back its archive name", "no_date")
    if not len(of_day):
        return of_day, np.zeros(0, bool)
    midnight = clock.start_us(name.day) if start is None and name.day else (start or 0) // DAY_US * DAY_US
    has_day = np.zeros(len(of_day), bool) if day_of_year is None else (day_of_year % 1000 - 1) % 1000 < 366
    stated = midnight + of_day
    if day_of_year is not None:
        # MSIS's form, yyddd, is allowed for.
        stated[has_day] = _nearest_day(day_of_year[has_day] % 1000, midnight) + of_day[has_day] % DAY_US

    length = header.length_us()
    if start is not None and length < DAY_US - 2 * _MARGIN_US:
        time = clock.nearest_time(np.array(start + length // 2), of_day)
    elif length > 20 * HOUR_US:
        # A time of day recurs in so long a file: only the stated days, or the rows' order, can tell.
        unwrapped = np.unwrap(of_day, period=DAY_US)
        time = np.where(
            has_day, stated, unwrapped - of_day[0] + clock.nearest_time(np.array(start or stated[0]), of_day[0])
        )
    elif length > 10 * HOUR_US:
        time = clock.nearest_time(stated[0] + length // 2, of_day)
    else:
        time = _by_own_days(stated, of_day)

    crosses = time.min() // DAY_US != time.max() // DAY_US
    other_day = has_day & (stated != time)
    slipped = other_day & (np.abs(stated - time) == DAY_US) & crosses
    if slipped.any():
        message = f"the day of year of {np.count_nonzero(slipped):,} rows does not turn at midnight: it is put right"
        notes.add("across_midnight", message, "info")
    doubtful = (other_day & ~slipped) | ~within(time, header)
    if doubtful.any():
        message = f"{np.count_nonzero(doubtful):,} rows have a day or time that does not fit the orbit, and are flagged"
        notes.add("doubtful_time", message)
    return time, doubtful


def _nearest_day(day_of_year: np.ndarray, near_us: int) -> np.ndarray:
    """Its midnight, in whichever year puts it nearest."""
    choices = clock.midnight_us(clock.moment(near_us).year + np.arange(-1, 2)[:, None], day_of_year)
    return np.take_along_axis(choices, np.abs(choices - near_us).argmin(axis=0)[None], axis=0)[0]


def _by_own_days(stated: np.ndarray, of_day: np.ndarray) -> np.ndarray:
    """Around the middle row, so that a damaged one does no harm; a day that never turns is that of the start."""
    time = clock.nearest_time(np.sort(stated)[len(stated) // 2], of_day)
    return time + DAY_US if (stated - time).max() == DAY_US and np.ptp(stated // DAY_US) == 0 else time
