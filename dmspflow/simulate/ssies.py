"""Simulated SSIES day files: the synthetic ionosphere, with noise, in every kind of set."""

import numpy as np

from dmspflow.formats.clock import MINUTE_US, SECOND_US
from dmspflow.formats.ssies import DM, EP, MP, RPA, SM
from dmspflow.formats.ssies.experiment import Experiment
from dmspflow.formats.ssies.sm import FIRST_SSIES2_FLIGHT, SSIES2_BAND_EDGES_HZ, SSIES_BAND_EDGES_HZ
from dmspflow.formats.ssies.words import Arrays
from dmspflow.simulate.ephemeris import ephemeris_file, ephemeris_rows
from dmspflow.simulate.ionosphere import plasma
from dmspflow.simulate.orbit import fly
from dmspflow.simulate.span import DEMO_DAY, DemoFiles, Span

_STATUS = {
    "potential_control_mode": 1,
    "bias_potential_v": 0,
    "ion_array_potential_v": -1,
    "repeller_grid_functions": 0,
    "filter_range_commands": 0,
}
_H_PLUS_MINUTE = 7
_UNCONVERGED_SHARE = 0.02


def _file(experiment: Experiment, span: Span, sets: Arrays, file_id: str | None = None) -> tuple[str, bytes]:
    time = span.times(60)
    minutes = {
        **ephemeris_rows(span.satellite, time),
        **_STATUS,
        "end_altitude_km": fly(span.satellite, time + MINUTE_US).altitude_km,
        "spacecraft_id": span.satellite,
        "file_id": file_id or experiment.file_id,
    }
    return experiment.file_name(span.satellite, span.day), experiment.encode(minutes, sets)


def _noisy(random: np.random.Generator, values: np.ndarray, share: float = 0.02) -> np.ndarray:
    return values * random.lognormal(0, share, len(values))


def dm_file(span: Span) -> tuple[str, bytes]:
    random, time = span.random(), span.times()
    truth = plasma(span.satellite, time)
    sets = {
        "time": time,
        "lla_llb_ratio": np.log10(truth.ion_density_cm3) * 60,
        "aperture_potential_v": -truth.spacecraft_potential_v,
        "h_plus_mode": time // MINUTE_US % 720 == _H_PLUS_MINUTE,
    }
    for way, drift in (("vertical", truth.vertical_drift_m_s), ("horizontal", truth.horizontal_drift_m_s)):
        sets |= {f"{way}_drift_{sample}_m_s": random.normal(drift, 8) for sample in range(1, 7)}
    sets |= {f"h_plus_raw_{number}": random.integers(200, 312, len(time)) for number in range(1, 11)}
    return _file(DM, span, sets)


def sm_file(span: Span) -> tuple[str, bytes]:
    random, time = span.random(), span.times()
    truth = plasma(span.satellite, time)
    spread = truth.ion_density_cm3 * truth.irregularity
    sets = {"time": time, "ion_density_cm3": _noisy(random, truth.ion_density_cm3, 0.002)}
    sets["ion_density_variance_cm3"] = _noisy(random, spread, 0.1)
    edges = SSIES2_BAND_EDGES_HZ if span.flight >= FIRST_SSIES2_FLIGHT else SSIES_BAND_EDGES_HZ
    for number, low_hz in enumerate(edges[:-1], 1):
        sets[f"filter_{number}_cm3"] = 1 + _noisy(random, spread * low_hz ** (-1 / 3), 0.1)
    return _file(SM, span, sets)


def ep_file(span: Span) -> tuple[str, bytes]:
    random, time = span.random(), span.times(4)
    truth = plasma(span.satellite, time)
    in_cycle = time // (4 * SECOND_US) % 32
    sets = {
        "time": time,
        "set_type": np.select([in_cycle == 0, in_cycle == 1], ["B", "D"], "S"),
        "probe_mode": np.where(in_cycle < 2, "B", "A"),
        "electron_density_cm3": _noisy(random, truth.ion_density_cm3),
        "electron_density_sd_cm3": truth.ion_density_cm3 * truth.irregularity,
        "electron_temperature_k": _noisy(random, truth.electron_temperature_k),
        "spacecraft_potential_v": truth.spacecraft_potential_v,
    }
    return _file(EP, span, sets)


def rpa_file(span: Span) -> tuple[str, bytes]:
    random, time = span.random(), span.times(4)
    truth = plasma(span.satellite, time)
    fitted = {
        "ion_temperature_k": _noisy(random, truth.ion_temperature_k),
        "ram_drift_m_s": random.normal(truth.ram_drift_m_s, 20),
        "spacecraft_potential_v": truth.spacecraft_potential_v,
        "o_density_cm3": _noisy(random, truth.o_density_cm3),
        "h_density_cm3": _noisy(random, truth.h_density_cm3),
        "he_density_cm3": _noisy(random, truth.he_density_cm3),
        "density_error_cm3": 0.02 * truth.ion_density_cm3,
    }
    failed = random.random(len(time)) < _UNCONVERGED_SHARE
    sets = {name: np.where(failed, np.nan, values) for name, values in fitted.items()}
    sets["saturation_density_cm3"] = _noisy(random, truth.ion_density_cm3, 0.005)
    sets["saturation_density_sd_cm3"] = truth.ion_density_cm3 * truth.irregularity
    return _file(RPA, span, sets | {"time": time}, "RPADWS")


def mp_file(span: Span) -> tuple[str, bytes]:
    random, time = span.random(), span.times(4)
    truth = plasma(span.satellite, time)
    analysed = {
        "o_temperature_k": truth.ion_temperature_k,
        "h_temperature_k": truth.ion_temperature_k,
        "o_density_cm3": truth.o_density_cm3,
        "h_density_cm3": truth.h_density_cm3 + truth.he_density_cm3,
        "rpa_plasma_potential_v": -truth.spacecraft_potential_v,
        "electron_temperature_1_k": truth.electron_temperature_k,
        "electron_density_1_cm3": truth.ion_density_cm3,
        "plasma_potential_1_v": -truth.spacecraft_potential_v,
    }
    sets = {name: _noisy(random, values, 0.08) for name, values in analysed.items()}
    return _file(MP, span, sets | {"time": time, "ram_drift_m_s": random.normal(truth.ram_drift_m_s, 80)})


FILES: DemoFiles = tuple(
    (simulate, "F13", DEMO_DAY) for simulate in (ephemeris_file, dm_file, sm_file, ep_file, rpa_file, mp_file)
)
