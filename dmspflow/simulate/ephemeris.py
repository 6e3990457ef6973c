"""Simulated ephemeris day files, with the field of a tilted dipole."""

import numpy as np

from dmspflow.formats import clock, ephemeris
from dmspflow.geo.sphere import unit_vectors
from dmspflow.simulate.orbit import FOOTPOINT_KM, fixes, fly
from dmspflow.simulate.span import Span

_EARTH_RADIUS_KM = 6378.137
_EQUATORIAL_FIELD_NT = 30_000
_DIPOLE_POLE = unit_vectors(np.array([80.0]), np.array([288.0]))


def ephemeris_rows(satellite: str, time_us: np.ndarray) -> dict[str, np.ndarray]:
    """Every numeric column that the ephemeris files share with the SSIES minute header, and the orbit angle."""
    place, position = fixes(satellite, time_us), fly(satellite, time_us)
    latitude, longitude = position.latitude_deg, position.longitude_deg
    up = unit_vectors(latitude, longitude)
    north, east = unit_vectors(latitude + 90, longitude), unit_vectors(0 * latitude, longitude + 90)
    strength = _EQUATORIAL_FIELD_NT * (1 + position.altitude_km / _EARTH_RADIUS_KM) ** -3
    north_nt, east_nt, up_nt = (strength * (_DIPOLE_POLE * axis).sum(axis=0) for axis in (north, east, up))
    inverse_shell = np.cos(np.radians(place["mlat_deg"])) ** 2 / (1 + FOOTPOINT_KM / _EARTH_RADIUS_KM)
    return place | {
        "subsatellite_mlat_deg": np.degrees(np.arcsin(up_nt / strength)),
        "subsatellite_mlon_deg": place["mlon_deg"],
        "subsolar_latitude_deg": 23.44 * np.sin((clock.year_and_day(time_us)[1] - 80) * 2 * np.pi / 365.25),
        "subsolar_longitude_deg": (180 - time_us % clock.DAY_US / clock.DAY_US * 360) % 360,
        "invariant_latitude_deg": np.degrees(np.arccos(np.sqrt(inverse_shell))),
        **{f"position_{axis}": component for axis, component in zip("xyz", position.inertial, strict=True)},
        "b_north_nt": north_nt,
        "b_east_nt": east_nt,
        "b_down_nt": 2 * up_nt,
        "orbit_angle_rad": position.orbit_angle_rad,
    }


def ephemeris_file(span: Span) -> tuple[str, bytes]:
    rows = ephemeris_rows(span.satellite, span.times(60))
    rows |= {"flight_number": np.array(span.flight), "field_model": np.array("DIPOLE")}
    return f"ephf{span.flight:02d}{span.day:%y%j}", ephemeris.encode(rows)
