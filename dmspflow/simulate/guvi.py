"""Simulated orbits: GUVI's limb in the specification's layout, and SSUSI's aurora and day disk in the real ones."""

import io
from typing import Any

import numpy as np

from dmspflow.formats import clock
from dmspflow.formats.guvi.header import period_us
from dmspflow.formats.guvi.times import HOUR_US
from dmspflow.geo.sphere import angle_between, latitude_of, longitude_of, unit_vectors
from dmspflow.satellites import TIMED
from dmspflow.simulate.orbit import auroral_oval, fixes, fly
from dmspflow.simulate.span import DEMO_DAY, DemoFiles, Span

Arrays = dict[str, tuple[tuple[str, ...], Any, str]]
"""By name: dimensions, values and units."""

_FIRST_ORBIT_US = clock.start_us(DEMO_DAY.replace(year=2002))
_TILT = np.radians(74.1)
# Mass in atomic units, and density at 120 km.
_GASES = {"O": (16, 8e10), "N2": (28, 3e11), "O2": (32, 4e10)}


def _orbit(span: Span) -> tuple[int, np.ndarray]:
    """The number of the orbit that starts with the span, and its scans. It is whole however short the span."""
    start, period = int(span.times(60)[0]), period_us(span.satellite)
    return abs(start - _FIRST_ORBIT_US) // period + 1, np.arange(start, start + period, 15 * clock.SECOND_US)


def _stamp(time_us: int) -> str:
    return f"{clock.moment(time_us):%Y%j%H%M%S}"


def _netcdf(span: Span, name: str, scan: str, region: str, arrays: Arrays) -> tuple[str, bytes]:
    from scipy.io import netcdf_file

    orbit, time = _orbit(span)
    header = {
        "TITLE": "SIMULATED by dmspflow: not flight data",
        "DESCRIPTION": f"SIMULATED {region.lower()} product",
        "DATA_PRODUCT_TYPE": "EDR AURORA" if region == "AURORA" else f"EDR {scan}",
        "SOURCE": "dmspflow simulate",
        "SOFTWARE_NAME": "dmspflow",
        "MISSION": span.satellite,
        "FILENAME": name,
        "DATA_PRODUCT_VERSION": "001",
        "DATA_PRODUCT_REVISION": "00",
        "PRODUCT_FORMAT_VERSION": "001",
        "SOFTWARE_VERSION_NUMBER": "000",
        "CALIBRATION_PERIOD_VERSION": "0000",
        "DATE_GENERATED": _stamp(time[-1]),
        "STARTING_TIME": _stamp(time[0]),
        "STOPPING_TIME": _stamp(time[-1]),
        "STARTING_ORBIT_NUMBER": str(orbit),
        "INSTRUMENT_MODE": "Imaging",
        "SCAN_TYPE": scan,
        "REGION_TYPE": region,
        "DAY_81_F107": "70",
        "DAILY_F107": "68",
        "HOUR_3_KP": "2",
        "DAILY_KP": "2",
        "DAILY_AP": "7",
        "F10_7_SOURCE": "Estimated",
        "KP_AP_SOURCE": "Estimated",
    }
    sink = io.BytesIO()
    with netcdf_file(sink, "w") as file:
        for key, text in header.items():
            setattr(file, key, text)
        for key, (dimensions, given, units) in arrays.items():
            values = np.asarray(given, "f4") if np.asarray(given).dtype.kind == "f" else given
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(key, values.dtype, dimensions)
            variable.data[...], variable.UNITS = values, units
        file.flush()
        return name, sink.getvalue()


def _ssusi_name(span: Span, product: str) -> str:
    orbit, time = _orbit(span)
    start, stop = (f"{clock.moment(moment):%Y%jT%H%M%S}" for moment in time[[0, -1]])
    return f"dmspf{span.flight}_ssusi_edr-{product}_{start}-{stop}-REV{orbit:05d}_vA0.0.1r000.nc"


def limb_file(span: Span) -> tuple[str, bytes]:
    """Gases in diffusive equilibrium, over the half of the orbit that is taken as day."""
    orbit, scans = _orbit(span)
    time = scans[: len(scans) // 2 : 5]
    angle = 2 * np.pi * (time - time[0]) / period_us(TIMED) - np.pi / 2
    track = np.stack([np.cos(angle), np.sin(angle) * np.cos(_TILT), np.sin(angle) * np.sin(_TILT)])
    latitude = latitude_of(track)
    longitude = (longitude_of(track) - time % clock.DAY_US / clock.DAY_US * 360) % 360 - 180
    altitude = np.arange(120.0, 620, 10)
    exosphere = 780 + 90 * np.sin(np.radians(latitude)) + span.random().normal(0, 15, len(time))
    temperature = exosphere[:, None] - (exosphere[:, None] - 360) * np.exp(-(altitude - 120) / 45)
    # Scale heights passed, for a mass of 1: k/(m g) is about 0.92 km for each kelvin.
    climbed = np.cumsum(10 / (0.92 * temperature), axis=1) - 10 / (0.92 * 360)
    profile, grid = ("profile",), ("profile", "level")
    arrays: Arrays = {
        "Time": (profile, (time % clock.DAY_US // 1000).astype("i4"), "Milliseconds since 00:00:00 of current day"),
        "Day_of_Year": (profile, clock.year_and_day(time)[1].astype("i2"), "day"),
        "Geographic_Latitude": (profile, latitude, "degrees"),
        "Geographic_Longitude": (profile, longitude, "degrees"),
        "Altitude_Grid": (("level",), altitude, "kilometers"),
        "Temperature": (grid, temperature, "K"),
    }
    tenths = np.broadcast_to(altitude, temperature.shape).astype("i2")
    for gas, (mass, density) in _GASES.items():
        arrays[f"{gas}_Density"] = (grid, density * 360 / temperature * np.exp(-mass * climbed), "cm-3")
        arrays[f"{gas}_Density_Uncertainty"] = (grid, tenths, "Percent scaled by 10")
    return _netcdf(span, f"GUVI_im_limb_day_v001r00_{span.day:%Y%j}_REV{orbit:05d}.L2B", "LIMB", "DAY", arrays)


def disk_file(span: Span) -> tuple[str, bytes]:
    """A ratio that is lowest towards the summer pole, wherever the Sun is high enough."""
    _, time = _orbit(span)
    position = fly(span.satellite, time)
    below = unit_vectors(position.latitude_deg, position.longitude_deg)
    across = np.cross(below, np.gradient(below, axis=1), axis=0)
    offset = np.radians(np.linspace(-11, 11, 13))
    points = below[..., None] * np.cos(offset) + (across / np.linalg.norm(across, axis=0))[..., None] * np.sin(offset)
    points = points.reshape(3, -1)
    declination = -23.4 * np.cos(2 * np.pi * (span.day.timetuple().tm_yday + 10) / 365)
    noon = np.repeat(180 - time % clock.DAY_US / clock.DAY_US * 360, len(offset))
    zenith = angle_between(points, unit_vectors(np.full(len(noon), declination), noon))
    ratio = 0.75 - 0.25 * points[2] * np.sign(declination) + span.random().normal(0, 0.03, len(noon))
    ratio = np.where(zenith <= 80, ratio, np.nan)
    maps = {
        "PIERCEPOINT_DAY_LATITUDE": (latitude_of(points), "degrees"),
        "PIERCEPOINT_DAY_LONGITUDE": (longitude_of(points), "degrees"),
        "PIERCEPOINT_DAY_SZA": (zenith, "degrees"),
        "ON2": (ratio, "none"),
        "ON2_UNCERTAINTY": (ratio * 0.1, "none"),
    }
    arrays: Arrays = {
        key: (("along", "across"), one.reshape(len(time), -1), units) for key, (one, units) in maps.items()
    }
    arrays["TIME"] = (("along",), time % clock.DAY_US / clock.SECOND_US, "Seconds since the start of the day")
    arrays["PIERCEPOINT_DAY_ALTITUDE"] = ((), 150.0, "km")
    return _netcdf(span, _ssusi_name(span, "day-disk"), "DISK", "DAY", arrays)


def aurora_file(span: Span) -> tuple[str, bytes]:
    """The oval that the other simulated instruments fly through, seen within 14° of the track."""
    _, time = _orbit(span)
    track = fixes(span.satellite, time)
    x, y = np.meshgrid(*[np.linspace(-40, 40, 120)] * 2)
    grid = {"mlat_deg": 90 - np.hypot(x, y), "mlt_h": np.degrees(np.arctan2(x, -y)) % 360 / 15}
    cells = unit_vectors(grid["mlat_deg"].ravel(), grid["mlt_h"].ravel() * 15)
    plane, curve = ("row", "column"), ("point",)
    arrays: Arrays = {
        "LATITUDE_GEOMAGNETIC_GRID_MAP": (plane, grid["mlat_deg"], "degrees"),
        "MLT_GRID_MAP": (plane, grid["mlt_h"], "hours"),
    }
    random, local_time = span.random(), np.arange(0, 24, 0.25)
    # Where the oval's coordinate, which is linear in latitude, reaches each edge.
    at_0, at_1 = (auroral_oval({"mlat_deg": np.array(mlat), "mlt_h": local_time}) for mlat in (0, 1))
    for side, sign in (("NORTH", 1), ("SOUTH", -1)):
        nearness = cells.T @ unit_vectors(sign * track["mlat_deg"], track["mlt_h"] * 15)
        scan = nearness.argmax(axis=1).reshape(x.shape)
        seen = nearness.max(axis=1).reshape(x.shape) > np.cos(np.radians(14))
        flux = 4 * np.exp(-(auroral_oval(grid) ** 2)) * (1.3 + np.cos(grid["mlt_h"] * np.pi / 12))
        flux = np.where(flux > 0.2, flux * random.lognormal(0, 0.25, x.shape), 0)
        maps = {
            f"UT_{side[0]}": (time[scan] % clock.DAY_US / HOUR_US, "Hours UT"),
            f"ENERGY_FLUX_{side}_MAP": (flux, "ergs/s/cm2"),
            f"ELECTRON_MEAN_{side}_ENERGY_MAP": (2 * np.sqrt(flux), "keV"),
            f"LONGITUDE_GEOMAGNETIC_{side}_GRID_MAP": (
                (track["mlon_deg"][scan] + 15 * (grid["mlt_h"] - track["mlt_h"][scan])) % 360,
                "degrees",
            ),
        }
        arrays |= {key: (plane, values * seen, units) for key, (values, units) in maps.items()}
        for polar, edge in (("", -1.5), ("POLAR_", 1.5)):
            latitude = (edge - at_0) / (at_1 - at_0)
            for model, scatter in (("", 0.4), ("MODEL_", 0)):
                drawn = sign * (latitude + random.normal(0, scatter, len(latitude)))
                arrays[f"{model}{side}_{polar}GEOMAGNETIC_LATITUDE"] = (curve, drawn, "degrees")
                arrays[f"{model}{side}_{polar}MAGNETIC_LOCAL_TIME"] = (curve, local_time, "hours")
    return _netcdf(span, _ssusi_name(span, "aurora"), "LIMB", "AURORA", arrays)


FILES: DemoFiles = ((limb_file, TIMED, DEMO_DAY), (aurora_file, "F16", DEMO_DAY), (disk_file, "F16", DEMO_DAY))
