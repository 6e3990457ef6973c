"""Section 2.4: electron density, temperature and potential, from two straight lines through log I against V."""

from dataclasses import dataclass, fields

import numpy as np

from dmspflow.legacy.phase2.physics import BOLTZMANN_J_K, CHARGE_C, CM3_PER_M3, ELECTRON_MASS_KG, mean_and_deviation
from dmspflow.legacy.phase2.telemetry import Columns, Telemetry, nearest

KELVIN_DECADES_PER_VOLT = CHARGE_C / BOLTZMANN_J_K / np.log(10)
MODES = "ABCDE"

_BACKGROUND_POINTS = 8
_ABOVE_BACKGROUND = 3
_RETARDING_DECADES = 2.5
"""Further below the greatest current, the background's own error bends the line."""
_KNEE_POINTS = 2
"""Left out on each side of the knee, which is rounded."""
_FEWEST_POINTS = 3
_MOST_SCATTER_DECADES = 0.15
_LEAST_SLOPE_RATIO = 2
_DWELL_WITHIN_S = 64
_CHUNK = 512


@dataclass(frozen=True)
class Knees:
    """Where each sweep's lines cross; NaN for a sweep that does not show the two regions."""

    potential_v: np.ndarray
    """Of the plasma, relative to the probe's ground."""
    current_a: np.ndarray
    temperature_k: np.ndarray
    accelerating_decades_per_v: np.ndarray
    background_a: np.ndarray


def thermal_current_a(density_cm3: np.ndarray | float, temperature_k: np.ndarray, area_m2: float) -> np.ndarray:
    """I₀ = e A n √(kT / 2πm)"""
    speed = np.sqrt(BOLTZMANN_J_K * temperature_k / (2 * np.pi * ELECTRON_MASS_KG))
    return CHARGE_C * area_m2 * CM3_PER_M3 * density_cm3 * speed


def fit_knees(volts: np.ndarray, amperes: np.ndarray) -> Knees:
    """A row for each sweep, in order of rising voltage."""
    results = np.empty((len(fields(Knees)), len(volts)))
    with np.errstate(all="ignore"):
        for start in range(0, len(volts), _CHUNK):
            rows = slice(start, start + _CHUNK)
            results[:, rows] = _fit_chunk(volts[rows], amperes[rows])
    return Knees(*results)


def _line(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Slope, intercept and squared misfit, from the sums of 1, x, y, x², xy and y²."""
    count, x, y, xx, xy, yy = sums
    mean_x, mean_y = x / count, y / count
    covariance = xy - x * mean_y
    slope = covariance / (xx - x * mean_x)
    return slope, mean_y - slope * mean_x, yy - y * mean_y - slope * covariance


def _fit_chunk(volts: np.ndarray, amperes: np.ndarray) -> np.ndarray:
    background = np.median(amperes[:, :_BACKGROUND_POINTS], axis=1)
    net = amperes - background[:, None]
    least = np.maximum(_ABOVE_BACKGROUND * background, np.fmax.reduce(net, axis=1) / 10**_RETARDING_DECADES)
    used = (net > least[:, None]) & ~np.isnan(volts)
    x, y = np.where(used, volts, 0), np.log10(np.where(used, net, 1))

    # Running sums give both lines for every place of the knee at once.
    below = np.stack([used, x, y, x * x, x * y, y * y]).cumsum(axis=2)
    above = below[..., -1:] - below
    misfit = _line(below)[2] + _line(above)[2]
    possible = (np.minimum(below[0], above[0]) >= _FEWEST_POINTS) & np.isfinite(misfit)
    knee = np.where(possible, misfit, np.inf).argmin(axis=1)

    rows = np.arange(len(knee))
    spare = (below[0, rows, knee] - _FEWEST_POINTS).clip(0, _KNEE_POINTS).astype(np.int64)
    retarding = below[:, rows, knee - spare]
    accelerating = above[:, rows, (knee + _KNEE_POINTS).clip(max=volts.shape[1] - 1)]
    (steep, steep_at_0, steep_misfit), (flat, flat_at_0, flat_misfit) = _line(retarding), _line(accelerating)
    potential = (flat_at_0 - steep_at_0) / (steep - flat)
    sound = (
        possible[rows, knee]
        & (np.minimum(retarding[0], accelerating[0]) >= _FEWEST_POINTS)
        & (steep > _LEAST_SLOPE_RATIO * np.abs(flat))
        & (np.maximum(steep_misfit / retarding[0], flat_misfit / accelerating[0]) < _MOST_SCATTER_DECADES**2)
        & (potential > volts[:, 0])
        & (potential < volts[:, -1])
    )
    results = potential, 10 ** (flat_at_0 + flat * potential), KELVIN_DECADES_PER_VOLT / steep, flat, background
    return np.where(sound, results, np.nan)


def electrons(telemetry: Telemetry) -> tuple[Columns, np.ndarray]:
    """A set for each cycle, and with it the potential of the ion sensors relative to the plasma."""
    probe, housekeeping, starts = (
        telemetry.constants.langmuir_probe,
        telemetry.constants.housekeeping,
        telemetry.sweep_starts,
    )
    time_us = telemetry.time_us[starts]
    volts, amperes = telemetry.curves(probe, "elec")
    codes = telemetry.by_sweep(probe.activity.read(telemetry.words))
    steady = (codes == codes[:, :1]).all(axis=1)
    kind = _letters([activity[0].upper() for activity in probe.activities], codes[:, 0])
    dwelling, swept = steady & (kind == b"D"), steady & np.isin(kind, (b"S", b"B"))

    knees = fit_knees(volts, np.where(swept[:, None], amperes, np.nan))
    density = knees.current_a / thermal_current_a(1, knees.temperature_k, probe.area_m2)

    # A dwell has no curve of its own, so its currents are read against the nearest sweep's accelerating line.
    fitted, dwells = np.flatnonzero(~np.isnan(density)), np.flatnonzero(dwelling)
    near, index = nearest(time_us[fitted], time_us[dwells], _DWELL_WITHIN_S)
    dwells, sweep = dwells[near], fitted[index, None]
    beyond_knee = volts[dwells] - knees.potential_v[sweep]
    line_a = knees.current_a[sweep] * 10 ** (knees.accelerating_decades_per_v[sweep] * beyond_knee)
    dwelt = density[sweep] * (amperes[dwells] - knees.background_a[sweep]) / line_a
    deviation = np.full(len(starts), np.nan)
    density[dwells], deviation[dwells] = mean_and_deviation(np.where(beyond_knee > 0, dwelt, np.nan))

    sensor_potential = telemetry.read(housekeeping.ion_array_v)[starts] - knees.potential_v
    columns = {
        "time": time_us,
        "set_type": kind,
        "probe_mode": _letters(list(MODES), probe.mode.read(telemetry.words)[starts]),
        "electron_density_cm3": density,
        "electron_density_sd_cm3": deviation,
        "electron_temperature_k": knees.temperature_k,
        "spacecraft_potential_v": sensor_potential - telemetry.read(housekeeping.aperture_v)[starts],
    }
    return {name: values[kind != b""] for name, values in columns.items()}, sensor_potential


def _letters(letters: list[str], codes: np.ndarray) -> np.ndarray:
    return np.array([*letters, ""], "S1")[np.minimum(codes, len(letters))]
