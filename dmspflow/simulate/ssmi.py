"""Simulated SSM/I orbits over a sketch of the Earth: continents, deserts, polar ice, a rain belt and storms."""

from collections.abc import Iterator
from datetime import date
from functools import cache

import numpy as np

from dmspflow.formats.clock import DAY_US, MINUTE_US, SECOND_US, start_us
from dmspflow.formats.ssmi.encoder import encode
from dmspflow.formats.ssmi.product import SCAN_PERIOD_S, SCENES
from dmspflow.geo.sphere import latitude_of, longitude_of, unit_vectors
from dmspflow.simulate.orbit import fly
from dmspflow.simulate.span import DEMO_DAY, DemoFiles, Span

_SCAN_RADIUS_RAD = np.radians(8.1)
_HALF_SCAN_RAD = np.radians(51.2)
_REVOLUTION_ZERO = date(1987, 6, 19)
# Shorter than any orbit, so that no two share a number; now and then one is skipped.
_REVOLUTION_US = 100 * MINUTE_US
_CELLS_PER_DEG = 2

# Longitude and latitude in turn, good to a few degrees.
_COASTS = {
    "America": "-166 68 -156 71 -125 70 -95 69 -83 68 -94 60 -81 52 -77 62 -65 60 -56 52 -70 43 -81 31 -80 25 -84 30 "
    "-97 28 -96 19 -87 21 -83 10 -77 8 -72 12 -61 10 -51 4 -49 -1 -35 -6 -41 -22 -48 -26 -57 -38 -65 -42 -68 -55 "
    "-75 -50 -70 -19 -81 -5 -78 6 -86 10 -105 19 -117 32 -124 40 -124 49 -140 60 -162 56",
    "Greenland": "-44 60 -53 67 -58 75 -72 78 -45 83 -20 81 -22 70 -38 66",
    "Eurasia": "-9 37 -9 43 -1 44 -4 48 9 54 21 55 18 60 5 59 14 68 27 71 44 67 70 72 104 77 140 72 180 69 180 64 "
    "163 59 157 51 155 59 137 55 140 48 128 35 118 39 122 30 115 23 106 20 109 12 100 13 104 1 98 8 91 22 80 15 78 8 "
    "72 21 57 26 48 30 52 24 60 22 54 17 43 13 34 29 36 37 23 37 13 45 16 38 9 44 3 43 -2 37",
    "Africa": "-6 36 10 37 11 33 20 31 32 31 43 12 51 12 39 -5 40 -15 33 -28 26 -34 18 -34 12 -17 13 -9 9 4 -8 4 "
    "-17 13 -16 23",
    "Madagascar": "49 -12 50 -16 47 -25 44 -24 44 -17",
    "Britain": "-5 50 1 51 -3 59 -6 57",
    "Japan": "130 32 140 35 145 44 141 45 138 38",
    "Sumatra": "95 5 106 -3 105 -6",
    "Borneo": "109 1 117 7 119 1 116 -4 110 -3",
    "New Guinea": "131 -1 145 -4 150 -10 138 -8",
    "Australia": "114 -22 122 -17 131 -11 140 -17 142 -11 153 -26 149 -38 141 -38 131 -31 115 -34",
    "New Zealand": "167 -46 174 -39 173 -35 178 -38 170 -47",
    "Antarctica": "-180 -90 -180 -78 -150 -77 -130 -74 -75 -72 -58 -63 -61 -75 -40 -78 -10 -71 55 -66 135 -66 170 -72 "
    "165 -78 180 -78 180 -90",
}
# Latitude, longitude and radius, in degrees.
_DESERTS = ((23, 0, 12), (23, 22, 12), (24, 46, 8), (42, 98, 9), (-25, 130, 10), (-24, 19, 6), (33, -111, 5))
_STORMS = ((18, 135, 4), (15, -115, 3), (52, -35, 5), (-45, 70, 6), (-48, -130, 6), (-42, -25, 5), (22, 84, 5))


@cache
def _land_map() -> np.ndarray:
    from matplotlib.path import Path

    latitude, longitude = (np.mgrid[: 180 * _CELLS_PER_DEG, : 360 * _CELLS_PER_DEG] + 0.5) / _CELLS_PER_DEG
    cells = np.column_stack([(longitude.ravel() + 180) % 360 - 180, latitude.ravel() - 90])
    outlines = (Path(np.array(coast.split(), float).reshape(-1, 2)) for coast in _COASTS.values())
    return np.any([outline.contains_points(cells) for outline in outlines], axis=0).reshape(latitude.shape)


def _swath(satellite: str, time_us: np.ndarray) -> np.ndarray:
    """Unit vectors of each scan's scenes, on an arc ahead of the satellite."""
    now, soon = (fly(satellite, time_us + step) for step in (0, SECOND_US))
    below = unit_vectors(now.latitude_deg, now.longitude_deg)
    left = np.cross(below, unit_vectors(soon.latitude_deg, soon.longitude_deg), axis=0)
    left /= np.linalg.norm(left, axis=0)
    azimuth = np.linspace(-_HALF_SCAN_RAD, _HALF_SCAN_RAD, SCENES)
    outward = np.cross(left, below, axis=0)[..., None] * np.cos(azimuth) + left[..., None] * np.sin(azimuth)
    return (below[..., None] * np.cos(_SCAN_RADIUS_RAD) + outward * np.sin(_SCAN_RADIUS_RAD)).astype(np.float32)


def _nearness(places: np.ndarray, patches: tuple[tuple[int, int, int], ...]) -> np.ndarray:
    """1 in the middle of a patch, falling to 1/e at its radius."""
    latitude, longitude, radius = np.array(patches, np.float32).T
    cosines = np.einsum("xp,xij->pij", unit_vectors(latitude, longitude), places)
    return np.exp((2 * (cosines - 1) / np.radians(radius)[:, None, None] ** 2).max(axis=0).clip(min=-50))


def _scenes(places: np.ndarray, random: np.random.Generator) -> dict[str, np.ndarray]:
    """The weather of a northern summer."""
    latitude, longitude = latitude_of(places), longitude_of(places)
    row = ((latitude + 90) * _CELLS_PER_DEG).astype(int).clip(max=180 * _CELLS_PER_DEG - 1)
    column = (longitude * _CELLS_PER_DEG).astype(int)
    west, land, east = (_land_map()[row, (column + step) % (360 * _CELLS_PER_DEG)] for step in (-1, 0, 1))
    wave = np.sin(np.radians(5 * longitude)) * np.cos(np.radians(2 * longitude + 7 * latitude))
    noise = random.standard_normal(latitude.shape, np.float32)
    warmth = np.cos(np.radians(latitude - 8)) ** 2

    past_edge_deg = np.where(latitude > 0, latitude - 73, -latitude - 60) + 2 * wave
    ice = ~land & (past_edge_deg > 0)
    old_ice = ice & (latitude > 80)
    ocean = ~land & ~ice
    snow = land & ((latitude < -60) | ((latitude > 60) & (longitude > 300) & (longitude < 345)))
    dryness = _nearness(places, _DESERTS)
    desert = land & (dryness > 0.37)
    storm = _nearness(places, _STORMS)
    belt = np.exp(-(((latitude - 7 - 2 * wave) / 3) ** 2).clip(max=50)) * (1 + 0.7 * wave)
    rain = np.rint((7 * belt + 16 * storm) * (1 + 0.2 * noise) * (1 - dryness) - 1).clip(min=0)
    coast = west != east
    return {
        "latitude_deg": latitude,
        "longitude_deg": longitude,
        "surface_tag": np.select([coast, snow | desert, land, old_ice, ice], [6, 0, 1, 3, 4], 5),
        "surface_type": np.select(
            [coast, ocean, ice, snow, desert, rain > 1, dryness > 0.15, np.abs(latitude) < 12],
            [6, 5, 3, 18, 13, 14, 12, 8],
            1,
        ),
        "cloud_water_kg_m2": np.where(ocean, 0.05 + 0.4 * belt + storm, np.nan),
        "rain_rate_mm_h": np.where(ice | snow, np.nan, rain),
        "wind_speed_m_s": np.where(ocean, 12 - 7 * warmth + 2 * wave + 10 * storm + 0.3 * noise, np.nan),
        "rain_flag": np.where(ocean, np.digitize(rain, [1, 3, 8]), np.nan),
        "water_vapour_kg_m2": np.where(ocean, 4 + 44 * warmth**3 + 8 * belt + 3 * wave * warmth, np.nan),
        "soil_moisture_mm": np.where(land & ~snow, (8 + 20 * belt) * (1 - dryness), np.nan),
        "surface_temperature_k": np.where(land, 268 + 32 * warmth + 14 * dryness - 30 * snow + noise, np.nan),
        "snow_depth_mm": np.where(land, snow * (400 + 100 * wave), np.nan),
        "ice_concentration_percent": np.where(land, np.nan, (15 * past_edge_deg).clip(0, 100)),
        "ice_age": np.where(ice, old_ice, np.nan),
        "ice_edge": np.where(land, np.nan, ice & (past_edge_deg < 0.5)),
    }


def _orbits(span: Span) -> Iterator[np.ndarray]:
    """The scan times of each orbit, from the span's first ascending node on, so that all start on its day."""
    time = Span(span.satellite, span.day, span.minutes + 110, span.first_minute).times(SCAN_PERIOD_S)
    nodes = np.flatnonzero(np.diff(fly(span.satellite, time).orbit_angle_rad) < 0) + 1
    time = time[time < time[nodes[0]] + span.minutes * MINUTE_US]
    first, *others = (orbit for orbit in np.split(time, nodes)[1:] if len(orbit))
    yield first
    yield from (orbit for orbit in others if orbit[0] < start_us(span.day) + DAY_US)


def orbit_content(span: Span, time_us: np.ndarray, frames: bool = False) -> bytes:
    """One orbit with scans at these times. Its originator is `SIMU`."""
    header = {
        "time": time_us[0],
        "end_time": time_us[-1],
        "ascending_node_time": time_us[0],
        "written_time": time_us[-1] + 90 * MINUTE_US,
        "orbit": abs(time_us[0] - start_us(_REVOLUTION_ZERO)) // _REVOLUTION_US,
        "spacecraft_id": span.flight,
        "logical_satellite_id": 1,
        "product_id": f"TSMIEDR{span.flight:3d}",
        "originator": "SIMU",
        "classification": "U",
        "file_lifetime": 255,
    }
    scans = {"time": time_us, "scan": np.arange(1, len(time_us) + 1)}
    return encode(header, scans | _scenes(_swath(span.satellite, time_us), span.random()), frames)


def ssmi_file(span: Span) -> tuple[str, bytes]:
    """One file with all the orbits of the span."""
    content = b"".join(orbit_content(span, time_us) for time_us in _orbits(span))
    return f"ssmi_edr_{span.satellite.lower()}_{span.day:%Y%m%d}.def", content


FILES: DemoFiles = ((ssmi_file, "F13", DEMO_DAY),)
