"""Simulated text files: F07's magnetometer, SSM magnetic field records and SSIES environmental data records."""

from dataclasses import replace
from datetime import date

import numpy as np

from dmspflow.formats.clock import MINUTE_US, SECOND_US, moment
from dmspflow.formats.ssm_product import MODEL_NAMES, PERTURBATION_NAMES
from dmspflow.formats.text import edr_encoding, f07, mfr
from dmspflow.formats.text.edr_product import FILLER, FIX_SECONDS, ORBIT, SPECTRUM, fix_name, ssies_version
from dmspflow.satellites import FLIGHT_OF_SPACECRAFT_ID
from dmspflow.simulate.ionosphere import plasma
from dmspflow.simulate.orbit import fixes, fly
from dmspflow.simulate.span import DEMO_DAY, DemoFiles, Span
from dmspflow.simulate.ssm import perturbation

_EQUATOR_NT = 20_500
_MFR_HEADING = """\
DMSP SSM magnetic field record
Simulated by dmspflow: these are not flight data
Positions are geocentric
Fields are in nT, in spacecraft coordinates
Time, second of day, ID, type, latitude, longitude, altitude, source, kind,
Bx, By, Bz, calibration, dBx, dBy, dBz, epoch, model"""
# The electron probe is put in its DC mode for one minute in this many.
_DC_EVERY = 32


def _long_name(span: Span, sensor: str, program: str, ending: str, time_us: np.ndarray) -> str:
    return (
        f"PS.CKGWC_SC.U_DI.A_GP.{sensor}-{span.satellite}-R99990-B9999090-{program}_AR.GLOBAL"
        f"_DD.{moment(time_us[0]):%Y%m%d_TP.%H%M%S}-{moment(time_us[-1]):%H%M%S}_DF.{ending}"
    )


def _model_field(satellite: str, time_us: np.ndarray) -> np.ndarray:
    """A dipole along the Earth's axis, in spacecraft coordinates."""
    position = fly(satellite, time_us)
    down = 2 * np.sin(np.radians(position.latitude_deg))
    return np.rint(_EQUATOR_NT * np.stack([down, 0.99 * np.cos(position.orbit_angle_rad), np.full(len(down), 0.15)]))


def f07_file(span: Span) -> tuple[str, bytes]:
    time, fix_us = span.times(), replace(span, minutes=span.minutes + 1).times(60)
    minutes = fixes(span.satellite, fix_us) | dict(zip(MODEL_NAMES, _model_field(span.satellite, fix_us), strict=True))
    minutes |= {"samples": np.array(60), "model_time_s": fix_us // SECOND_US % 86_400}
    return f"m{span.day:%y%m%d}.dat", f07.encode(minutes, {"time": time} | perturbation(span, time))


def mfr_file(span: Span, sampled: bool = False, old_name: bool = False) -> tuple[str, bytes]:
    per_second = 12 if sampled else 1
    time = (span.times()[:, None] + np.arange(per_second) * SECOND_US // per_second).ravel()
    position, departure = fly(span.satellite, time), perturbation(span, time)
    field_nt = _model_field(span.satellite, time) + [departure[name] for name in PERTURBATION_NAMES]
    spacecraft_id = {flight: number for number, flight in FLIGHT_OF_SPACECRAFT_ID.items()}[span.flight]
    columns: dict[str, np.ndarray | float | str] = {
        "time": time,
        "spacecraft_id": spacecraft_id,
        "sampled": sampled,
        "latitude_deg": position.latitude_deg,
        "longitude_deg": position.longitude_deg,
        "altitude_km": position.altitude_km,
        "ephemeris_source": "T",
        "sample_kind": np.where(sampled & (time % SECOND_US == 0), b"1", b"D"),
        "calibration_year": span.day.year,
        "calibration_day": 1,
        "model_epoch_yr": span.day.year + 0.5,
        "field_model": "I",
        **departure,
        **dict(zip(mfr.FIELD_NAMES, field_nt, strict=True)),
    }
    old = f"mfr{moment(time[0]):%Y%j%H%M}_{moment(time[-1]):%Y%j%H%M}_{spacecraft_id:04d}.dat"
    return old if old_name else _long_name(span, "SSMXX", "APSM", "MFR", time), mfr.encode(columns, _MFR_HEADING)


def _is_dc(time_us: np.ndarray) -> np.ndarray:
    return time_us // MINUTE_US % _DC_EVERY == _DC_EVERY - 1


def _edr_minutes(span: Span) -> dict[str, np.ndarray]:
    time = span.times(60)
    columns = {"time": time, "ep_mode": np.where(_is_dc(time), 3, 0)}
    for second in FIX_SECONDS:
        place = fixes(span.satellite, time + second * SECOND_US)
        columns |= {fix_name(column.name, second): place[column.name] for column in ORBIT.fix_columns}
    record, place_in_record = np.divmod(time // MINUTE_US % 1440, 3)
    steady = {"potential_source": 2, "density_source": 1, "ckl_source": 2, "ep_source": 1, "rpa_source": 1}
    steady |= {"engineering_spare": 0, "adc_temperature_c": 21, "sep_temperature_c": 18, "vip_v": -1}
    steady |= {"dm_offset_v": 1, "dm_mode": ssies_version(span.flight) - 2} | dict.fromkeys(FILLER, 0)
    columns |= {name: np.array(value) for name, value in steady.items()}
    return columns | {"record_number": record + 1, "edr_number": place_in_record + 1}


def _edr_analyses(span: Span) -> dict[str, dict[str, np.ndarray]]:
    time = span.times(4) + 2 * SECOND_US
    state = plasma(span.satellite, time)
    light = state.h_density_cm3 + state.he_density_cm3
    rpa = {name: getattr(state, name) for name in ("o_density_cm3", "ion_density_cm3", "ion_temperature_k")}
    rpa |= {"time": time, "ram_drift_m_s": state.ram_drift_m_s, "light_ion_density_cm3": light}
    rpa |= {"light_ion_flag": 3 + 10_000 * state.h_density_cm3 / light, "qualifier": np.array(1)}

    time = time[~_is_dc(time) | (time // SECOND_US % 20 == 2)]
    state = plasma(span.satellite, time)
    ep = {name: getattr(state, name) for name in ("electron_temperature_k", "spacecraft_potential_v")}
    ep |= {"time": time, "electron_density_cm3": state.ion_density_cm3, "qualifier": np.array(0)}

    time = span.times(10) + 5 * SECOND_US
    state = plasma(span.satellite, time)
    power = (state.irregularity * state.ion_density_cm3) ** 2
    ckl = {"time": time, "rms_percent": 100 * state.irregularity, "t1": power, "ckl": 1e25 * power}
    ckl |= {"p1": np.array(2), "qualifier": np.array(4)}
    ckl |= {name: power / number**2 for number, name in enumerate(SPECTRUM, 1)}
    return {"ssies_edr_rpa": rpa, "ssies_edr_ep": ep, "ssies_edr_ckl": ckl}


def edr_file(span: Span) -> tuple[str, bytes]:
    time = span.times()
    state = plasma(span.satellite, time)
    names = ("horizontal_drift_m_s", "vertical_drift_m_s", "spacecraft_potential_v")
    seconds = {name: getattr(state, name) for name in names} | {"time": time}
    seconds |= dict.fromkeys(("plasma_density_cm3", "dm_density_cm3", "ep_density_cm3"), state.ion_density_cm3)
    tables = {"ssies_edr": seconds, "ssies_edr_minutes": _edr_minutes(span), **_edr_analyses(span)}
    content = edr_encoding.encode(span.flight, tables, "APGA Version 3.15 - simulated by dmspflow health 0")
    return _long_name(span, f"SIES{ssies_version(span.flight)}", "APGA", "EDR", time), content


FILES: DemoFiles = (
    (f07_file, "F07", date(1985, 8, 14)),
    (lambda span: mfr_file(span, old_name=True), "F13", DEMO_DAY),
    (mfr_file, "F16", DEMO_DAY),
    (edr_file, "F13", DEMO_DAY),
    (edr_file, "F16", DEMO_DAY),
)
