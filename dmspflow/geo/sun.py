"""Where the Sun is overhead, by the Astronomical Almanac's short formulae: good to 0.01° from 1950 to 2050."""

import numpy as np

_J2000_US = 946_728_000_000_000
_DAY_US = 86_400_000_000


def subsolar_point(time_us: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and east longitude, in degrees."""
    days = (time_us - _J2000_US) / _DAY_US
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.degrees(np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic)))
    sidereal = 280.46061837 + 360.98564736629 * days
    return np.degrees(np.arcsin(np.sin(obliquity) * np.sin(ecliptic))), (right_ascension - sidereal) % 360
