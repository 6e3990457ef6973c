"""Section 2.4: electron density, temperature and potential, from two straight lines through log I against V."""

from dataclasses import dataclass, fields

import numpy as np

from dmspflow.legacy.phase2.physics import BOLTZMANN_J_K, CHARGE_C, CM3_PER_M3, ELECTRON_MASS_KG, mean_and_deviation
from dmspflow.legacy.phase2.table1 import ARRAYS, CYCLE_S, MODE_E_SWEEP_S
from dmspflow.legacy.phase2.telemetry import Columns, Telemetry, nearest

KELVIN_DECADES_PER_VOLT = CHARGE_C / BOLTZMANN_J_K / np.log(10)
MODES = "ABCDE"
SENSOR_POTENTIAL = "ion_sensor_potential_v"
"""Relative to the plasma. This column is for the RPA's fit: no file holds it."""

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
    """A row for each sweep, in order of rising voltage; a short one ends in NaN."""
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
    # At this end, a count that is no measurement lies below the law's range.
    background = np.median(np.nan_to_num(amperes[:, :_BACKGROUND_POINTS]), axis=1)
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
        & (potential > np.fmin.reduce(volts, axis=1))
        & (potential < np.fmax.reduce(volts, axis=1))
    )
    results = potential, 10 ** (flat_at_0 + flat * potential), KELVIN_DECADES_PER_VOLT / steep, flat, background
    return np.where(sound, results, np.nan)


def _sets(telemetry: Telemetry) -> tuple[np.ndarray, ...]:
    """Each set's first second, type, volts and amperes. A cycle in which the activity changes has no current."""
    probe, starts = telemetry.constants.langmuir_probe, telemetry.sweep_starts
    codes = telemetry.by_cycle(probe.activity.read(telemetry.words))
    kind = _letters([activity[0].upper() for activity in probe.activities], codes[:, 0])
    halved = (probe.mode.read(telemetry.words[starts]) == MODES.index("E")) & (kind != b"D")
    cycle = np.repeat(np.arange(len(starts)), (kind != b"") * (1 + halved))
    first = starts[cycle] + MODE_E_SWEEP_S * (np.diff(cycle, prepend=-1) == 0)
    volts, amperes = np.full((2, len(cycle), CYCLE_S * len(ARRAYS["elec"])), np.nan)
    for chosen, length_s in ((~halved[cycle], CYCLE_S), (halved[cycle], MODE_E_SWEEP_S)):
        points = np.s_[chosen, : length_s * len(ARRAYS["elec"])]
        volts[points], amperes[points] = telemetry.curves(probe, "elec", first[chosen], length_s)
    amperes[(codes != codes[:, :1]).any(axis=1)[cycle]] = np.nan
    return first, kind[cycle], volts, amperes


def electrons(telemetry: Telemetry) -> Columns:
    probe, housekeeping = telemetry.constants.langmuir_probe, telemetry.constants.housekeeping
    starts, kind, volts, amperes = _sets(telemetry)
    time_us, dwelling = telemetry.time_us[starts], kind == b"D"
    knees = fit_knees(volts, np.where(dwelling[:, None], np.nan, amperes))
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
    return {
        "time": time_us,
        "set_type": kind,
        "probe_mode": _letters(list(MODES), probe.mode.read(telemetry.words)[starts]),
        "electron_density_cm3": density,
        "electron_density_sd_cm3": deviation,
        "electron_temperature_k": knees.temperature_k,
        "spacecraft_potential_v": sensor_potential - telemetry.read(housekeeping.aperture_v)[starts],
        SENSOR_POTENTIAL: sensor_potential,
    }


def _letters(letters: list[str], codes: np.ndarray) -> np.ndarray:
    return np.array([*letters, ""], "S1")[np.minimum(codes, len(letters))]
