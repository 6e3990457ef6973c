"""Constants of nature, and what all the ion sensors share."""

import numpy as np

CHARGE_C = 1.602176634e-19
BOLTZMANN_J_K = 1.380649e-23
ATOMIC_MASS_KG = 1.66053906660e-27
ELECTRON_MASS_KG = 9.1093837015e-31
CM3_PER_M3 = 1e6

_GM_KM3_S2 = 398_600.4418
_EQUATORIAL_RADIUS_KM = 6378.137
_POLAR_FLATTENING_KM = 21.385

ALONG_TRACK_COROTATION_M_S = -80
"""ω r cos i, the same all round the orbit. At DMSP's 98.8° the plasma, turning with the Earth, comes to meet it."""


def spacecraft_speed_m_s(altitude_km: np.ndarray, latitude_deg: np.ndarray, mean_altitude_km: float) -> np.ndarray:
    """By the vis-viva equation: F10's speed swings by 120 m/s round its orbit."""
    radius_km = _EQUATORIAL_RADIUS_KM - _POLAR_FLATTENING_KM * np.sin(np.radians(latitude_deg)) ** 2 + altitude_km
    return 1000 * np.sqrt(_GM_KM3_S2 * (2 / radius_km - 1 / (_EQUATORIAL_RADIUS_KM + mean_altitude_km)))


def ram_density_cm3(current_a: np.ndarray, area_m2: float, speed_m_s: np.ndarray) -> np.ndarray:
    """n = I / (e A U)"""
    return current_a / (CHARGE_C * area_m2 * CM3_PER_M3 * speed_m_s)


def mean_and_deviation(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each row, leaving out NaN; NaN where too few are left."""
    known = ~np.isnan(values)
    count = known.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(known, values, 0).sum(axis=1) / count
        spread = np.where(known, values - mean[:, None], 0)
        return mean, np.sqrt(np.vecdot(spread, spread) / np.maximum(count - 1, 0))
