"""Section 2.3: ion temperature, ram drift, potential and composition, a set for each sweep."""

import numpy as np

from dmspflow.legacy.phase2.rpa_fit import LOG_TEMPERATURE, POTENTIAL, SPEED, Package, Sweeps
from dmspflow.legacy.phase2.telemetry import Columns, Telemetry, nearest

_PROBE_WITHIN_S = 16


def sweeps_of(telemetry: Telemetry, probe_v: np.ndarray, package: Package) -> Sweeps:
    """`probe_v` is the ion sensors' potential by the Langmuir probe; where a cycle has none, a near one serves."""
    rpa, starts = telemetry.constants.rpa, telemetry.sweep_starts
    time_us, known = telemetry.time_us[starts], ~np.isnan(probe_v)
    near, index = nearest(time_us[known], time_us, _PROBE_WITHIN_S)
    potential = np.full(len(starts), np.nan)
    potential[near] = probe_v[known][index]
    speed = telemetry.by_sweep(telemetry.speed_m_s).mean(axis=1)
    return Sweeps(*telemetry.curves(rpa, "rpa"), speed, potential, rpa, package)


def ions(telemetry: Telemetry, probe_v: np.ndarray, package: Package) -> Columns:
    """A sweep whose fit is not sound keeps its saturation density, and has no other value."""
    sweeps, starts = sweeps_of(telemetry, probe_v, package), telemetry.sweep_starts
    solution = sweeps.solve()
    sound = sweeps.is_sound(solution)
    fitted = np.where(sound[:, None], solution.parameters, np.nan)
    aperture_v = telemetry.read(telemetry.constants.housekeeping.aperture_v)[starts]
    columns = {
        "time": telemetry.time_us[starts],
        "ion_temperature_k": np.exp(fitted[:, LOG_TEMPERATURE]),
        # Ions that drift the way the satellite flies meet it more slowly.
        "ram_drift_m_s": 1000 * (sweeps.speed_km_s - fitted[:, SPEED]),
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
