"""Section 2.3: fits the theoretical curve to every RPA sweep at once."""

from dataclasses import dataclass

import numpy as np

from dmspflow.legacy.phase2.constants import Rpa
from dmspflow.legacy.phase2.least_squares import Solution, solve
from dmspflow.legacy.phase2.physics import ATOMIC_MASS_KG, CHARGE_C, mean_and_deviation, ram_density_cm3
from dmspflow.legacy.phase2.rpa_curve import MASSES_AMU, flux_speed, stopped_speed_m_s, thermal_speed_m_s

SATURATION_POINTS = 18
LOG_TEMPERATURE, SPEED, POTENTIAL = range(3)
"""The first parameters: ln K, km/s and volts. Then comes each species' density over the saturation density."""

_FEWEST_SATURATION_POINTS = 2
_MODEL_ERROR = 0.01
"""As a share of the saturation current: the plasma changes during a sweep, and the grid is not ideal."""
_LIGHT_IONS_STOPPED_V = 2.0
_HELIUM_STEP_V = (0.3, 0.6, 3.0)
"""Where He+ shapes the curve: from, most and to. A package without it trusts those points less."""
_UNKNOWN_POTENTIAL_V = (-1.0, 2.0)
"""Where the probe gives none: a start, and a width so great that the curve alone must decide."""
_TEMPERATURES_K = (300, 10**4.5)
_MOST_CHI_SQUARE_PER_POINT = 25
_MOST_SPEED_ERROR_KM_S = 0.25
_MOST_LOG_TEMPERATURE_ERROR = 0.3
_MOST_NEGATIVE_SHARE = -0.1


@dataclass(frozen=True)
class Package:
    file_id: str
    species: tuple[str, ...]
    tolerance: float
    iterations: int
    precision: type[np.floating]
    """Of the curve alone. Single precision leaves chi-square uncertain by about 1e-4."""


PACKAGES = {
    "fast": Package("RPADWF", ("o", "h"), tolerance=2e-3, iterations=15, precision=np.float32),
    "slow": Package("RPADWS", ("o", "h", "he"), tolerance=1e-5, iterations=80, precision=np.float64),
}


class Sweeps:
    """The least-squares problems: a row for each sweep, in order of rising voltage.

    With one species the ions' speed and the sensor's potential trade off exactly, so the Langmuir probe's
    potential enters each fit as one more measurement.
    """

    def __init__(
        self,
        volts: np.ndarray,
        amperes: np.ndarray,
        speed_m_s: np.ndarray,
        probe_v: np.ndarray,
        rpa: Rpa,
        package: Package,
    ) -> None:
        self.package, self.speed_km_s = package, speed_m_s / 1000
        self.probe_v = np.where(np.isnan(probe_v), _UNKNOWN_POTENTIAL_V[0], probe_v)
        self.probe_weight = 1 / np.where(np.isnan(probe_v), _UNKNOWN_POTENTIAL_V[1], rpa.probe_agreement_v)
        densities = ram_density_cm3(amperes, rpa.area_m2, speed_m_s[:, None])
        # A sweep that starts near 0 V turns H+ back within these points.
        saturated = volts[:, :SATURATION_POINTS] + self.probe_v[:, None] <= 0
        saturated[:, :_FEWEST_SATURATION_POINTS] = True
        unretarded = np.where(saturated, densities[:, :SATURATION_POINTS], np.nan)
        self.density_cm3, self.deviation_cm3 = mean_and_deviation(unretarded)
        known = ~np.isnan(densities + volts)
        self.points, self.volts = known.sum(axis=1), np.where(known, volts, 0).astype(package.precision)
        retarding = self.volts + self.probe_v[:, None]
        with np.errstate(all="ignore"):
            self.shares = np.where(known, densities, 0) / self.density_cm3[:, None]
            self.start = self._first_guess(retarding, known & (retarding > _LIGHT_IONS_STOPPED_V))
            floor = ram_density_cm3(np.array(rpa.noise_a), rpa.area_m2, speed_m_s) / self.density_cm3
            variance = (rpa.noise_fraction * self.shares) ** 2 + (floor**2 + _MODEL_ERROR**2)[:, None]
            if "he" not in package.species:
                variance += (self.start[:, -1:] * np.interp(retarding, _HELIUM_STEP_V, (0, 1, 0))) ** 2
            weights = known / np.sqrt(variance)
            self._per_flux = (weights / speed_m_s[:, None]).astype(package.precision)
            self._measured = (weights * self.shares).astype(package.precision)

    def _first_guess(self, retarding_v: np.ndarray, only_oxygen: np.ndarray) -> np.ndarray:
        """From the height, middle and width of the O+ step."""
        rows = np.arange(len(retarding_v))
        heavy = self.shares[rows, only_oxygen.argmax(axis=1)].clip(0.02, 1)

        def speed_km_s(share_left: float) -> np.ndarray:
            beyond = only_oxygen & (self.shares < share_left * heavy[:, None])
            return stopped_speed_m_s(retarding_v[rows, beyond.argmax(axis=1)], MASSES_AMU["o"]) / 1000

        # The quartiles of a Maxwellian lie 0.954 thermal speeds apart.
        width_m_s = 1000 * (speed_km_s(0.25) - speed_km_s(0.75)) / 0.954
        temperature = ((width_m_s / thermal_speed_m_s(1, MASSES_AMU["o"])) ** 2).clip(800, 10_000)
        speed = (speed_km_s(0.5) - 0.2).clip(self.speed_km_s - 3, self.speed_km_s + 3)
        light = [(1 - heavy) / (len(self.package.species) - 1)] * (len(self.package.species) - 1)
        return np.column_stack([np.log(temperature), speed, self.probe_v, heavy, *light])

    def linearised(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """For each sweep, the derivatives of its weighted residuals by each parameter, and then the residuals.

        They are worked out in the precision of `parameters`.
        """
        count, size = parameters.shape
        temperature, speed = np.exp(parameters[:, LOG_TEMPERATURE, None]), 1000 * parameters[:, SPEED, None]
        retarding = self.volts[rows] + parameters[:, POTENTIAL, None]
        scale = self._per_flux[rows]
        curve = np.zeros((size + 1, *scale.shape), parameters.dtype)
        for index, species in enumerate(self.package.species, POTENTIAL + 1):
            mass = MASSES_AMU[species]
            thermal, stopped = thermal_speed_m_s(temperature, mass), stopped_speed_m_s(retarding, mass)
            flux, x, passing, edge = flux_speed(speed, thermal, stopped)
            amount = parameters[:, index, None] * scale
            edge *= amount
            curve[index] = flux * scale
            curve[LOG_TEMPERATURE] += edge * (thermal / 4 - stopped * x / 2)
            curve[SPEED] += 1000 * (amount * passing + edge * stopped / thermal)
            curve[POTENTIAL] -= edge * (CHARGE_C / (mass * ATOMIC_MASS_KG) / thermal)
            curve[size] += flux * amount
        curve[POTENTIAL] *= retarding > 0
        curve[size] -= self._measured[rows]
        columns = np.zeros((count, size + 1, scale.shape[1] + 1))
        columns[..., :-1] = curve.transpose(1, 0, 2)
        columns[:, POTENTIAL, -1] = self.probe_weight[rows]
        columns[:, size, -1] = (parameters[:, POTENTIAL] - self.probe_v[rows]) * self.probe_weight[rows]
        return columns

    def solve(self) -> Solution:
        largest_step = np.array([0.7, 1.0, 0.5, *[0.5] * len(self.package.species)])

        def model(parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return self.linearised(parameters.astype(self.package.precision), rows)

        with np.errstate(all="ignore"):
            return solve(model, self.start, largest_step, self.package.tolerance, self.package.iterations)

    def density_error_cm3(self, solution: Solution) -> np.ndarray:
        """The species' standard errors in quadrature, scaled by how far the points really lie from the curve."""
        with np.errstate(all="ignore"):
            misfit = np.sqrt(solution.chi_square / (self.points - solution.parameters.shape[1]))
        return np.linalg.norm(solution.errors[:, POTENTIAL + 1 :], axis=1) * misfit * self.density_cm3

    def is_sound(self, solution: Solution) -> np.ndarray:
        """The fit converged, on a curve that passes through the points and that pins the answer down."""
        log_temperature = solution.parameters[:, LOG_TEMPERATURE]
        return (
            solution.converged
            & (solution.chi_square < _MOST_CHI_SQUARE_PER_POINT * self.points)
            & (solution.errors[:, SPEED] < _MOST_SPEED_ERROR_KM_S)
            & (solution.errors[:, LOG_TEMPERATURE] < _MOST_LOG_TEMPERATURE_ERROR)
            & (log_temperature > np.log(_TEMPERATURES_K[0]))
            & (log_temperature < np.log(_TEMPERATURES_K[1]))
            & (solution.parameters[:, POTENTIAL + 1 :].min(axis=1) > _MOST_NEGATIVE_SHARE)
        )
