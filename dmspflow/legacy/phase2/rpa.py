"""Section 2.3: ion temperature, ram drift, potential and composition, a set for each sweep."""

import numpy as np

from dmspflow.legacy.phase2.langmuir_probe import SENSOR_POTENTIAL
from dmspflow.legacy.phase2.physics import ALONG_TRACK_COROTATION_M_S
from dmspflow.legacy.phase2.rpa_fit import LOG_TEMPERATURE, POTENTIAL, SPEED, Package, Sweeps
from dmspflow.legacy.phase2.telemetry import Columns, Telemetry, nearest

_PROBE_WITHIN_S = 16


def _probe_potential_v(telemetry: Telemetry, electrons: Columns) -> np.ndarray:
    """For each cycle, the ion sensors' potential by the nearest probe sweep that was made at the same settings."""
    housekeeping, starts = telemetry.constants.housekeeping, telemetry.sweep_starts
    settings = np.column_stack([telemetry.read(one) for one in (housekeeping.bias_v, housekeeping.ion_array_v)])
    known = ~np.isnan(electrons[SENSOR_POTENTIAL])
    known_us = electrons["time"][known]
    near, index = nearest(known_us, telemetry.time_us[starts], _PROBE_WITHIN_S)
    then = np.searchsorted(telemetry.time_us, known_us[index])
    same = np.isclose(settings[then], settings[starts[near]], equal_nan=True).all(axis=1)
    potential = np.full(len(starts), np.nan)
    potential[near] = np.where(same, electrons[SENSOR_POTENTIAL][known][index], np.nan)
    return potential


def sweeps_of(telemetry: Telemetry, electrons: Columns, package: Package) -> Sweeps:
    rpa = telemetry.constants.rpa
    volts, amperes = telemetry.curves(rpa, "rpa", telemetry.sweep_starts)
    speed = telemetry.by_cycle(telemetry.speed_m_s).mean(axis=1)
    return Sweeps(volts, amperes, speed, _probe_potential_v(telemetry, electrons), rpa, package)


def ions(telemetry: Telemetry, electrons: Columns, package: Package) -> Columns:
    """A sweep whose fit is not sound keeps its saturation density, and has no other value."""
    sweeps, starts = sweeps_of(telemetry, electrons, package), telemetry.sweep_starts
    solution = sweeps.solve()
    sound = sweeps.is_sound(solution)
    fitted = np.where(sound[:, None], solution.parameters, np.nan)
    aperture_v = telemetry.read(telemetry.constants.housekeeping.aperture_v)[starts]
    columns = {
        "time": telemetry.time_us[starts],
        "ion_temperature_k": np.exp(fitted[:, LOG_TEMPERATURE]),
        # Ions that drift the way the satellite flies meet it more slowly. Corotation stays in, as across the track.
        "ram_drift_m_s": 1000 * (sweeps.speed_km_s - fitted[:, SPEED]) + ALONG_TRACK_COROTATION_M_S,
        "spacecraft_potential_v": fitted[:, POTENTIAL] - aperture_v,
        "density_error_cm3": np.where(sound, sweeps.density_error_cm3(solution), np.nan),
        "saturation_density_cm3": sweeps.density_cm3,
        "saturation_density_sd_cm3": sweeps.deviation_cm3,
    }
    for index, species in enumerate(package.species, POTENTIAL + 1):
        density = fitted[:, index] * sweeps.density_cm3
        detected = (fitted[:, index] > solution.errors[:, index]) & (density >= 1)
        columns[f"{species}_density_cm3"] = np.where(detected, density, np.nan)
    return columns
