"""Dates as the archive writes them. Times are integer microseconds since 1970, in UTC."""

from datetime import UTC, date, datetime, timedelta

import numpy as np

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
DAY_US = 86_400 * SECOND_US
FIRST_YEAR, LAST_YEAR = 1950, 2049
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def full_year(two_digits: int) -> int:
    return FIRST_YEAR + (two_digits - FIRST_YEAR) % 100


def date_of_day(year: int, day_of_year: int) -> date | None:
    """None where the year has no such day."""
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= day_of_year <= 366):
        return None
    day = date(year, 1, 1) + timedelta(day_of_year - 1)
    return day if day.year == year else None


def is_date(year: np.ndarray, day_of_year: np.ndarray) -> np.ndarray:
    in_year = (day_of_year >= 1) & (day_of_year <= 365 + (year & 3 == 0))
    return in_year & (year >= FIRST_YEAR) & (year <= LAST_YEAR)


def midnight_us(year: np.ndarray, day_of_year: np.ndarray) -> np.ndarray:
    new_year = (np.asarray(year, np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    return (new_year.astype(np.int64) + np.asarray(day_of_year, np.int64) - 1) * DAY_US


def year_and_day(time_us: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    days = (np.asarray(time_us) // DAY_US).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    return years.astype(np.int64) + 1970, (days - years).astype(np.int64) + 1


def start_us(day: date) -> int:
    return (day - EPOCH.date()).days * DAY_US


def day_at(time_us: int) -> date:
    return moment(time_us).date()


def moment(time_us: int) -> datetime:
    return EPOCH + timedelta(microseconds=int(time_us))


def microseconds(time: datetime) -> int:
    return (time - EPOCH) // timedelta(microseconds=1)


def nearest_time(reference_us: np.ndarray, time_of_day_us: np.ndarray) -> np.ndarray:
    """The time with that time of day that lies nearest the reference, on whichever side of midnight."""
    return time_of_day_us - (time_of_day_us - reference_us + DAY_US // 2) // DAY_US * DAY_US
