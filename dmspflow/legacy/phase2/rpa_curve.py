"""The current that drifting Maxwellian ions bring to a planar retarding potential analyser."""

import numpy as np

from dmspflow.legacy.phase2.physics import ATOMIC_MASS_KG, BOLTZMANN_J_K, CHARGE_C, CM3_PER_M3

MASSES_AMU = {"o": 16, "h": 1, "he": 4}
_ROOT_PI = float(np.sqrt(np.pi))


def thermal_speed_m_s(temperature_k: np.ndarray | float, mass_amu: float) -> np.ndarray:
    return np.sqrt(2 * BOLTZMANN_J_K / (mass_amu * ATOMIC_MASS_KG) * temperature_k)


def stopped_speed_m_s(retarding_v: np.ndarray | float, mass_amu: float) -> np.ndarray:
    """Ions slower than this are turned back."""
    return np.sqrt(2 * CHARGE_C / (mass_amu * ATOMIC_MASS_KG) * np.maximum(retarding_v, 0))


def flux_speed(speed: np.ndarray, thermal: np.ndarray, stopped: np.ndarray) -> tuple[np.ndarray, ...]:
    """I / (e A n), then the terms that its derivatives share: x, (1 + erf x) / 2 and exp(−x²) / √π."""
    from scipy.special import ndtr

    # Beyond this the terms are 0 or 1 to within 1e-16, and would only underflow.
    x = ((speed - stopped) / thermal).clip(-6, 6)
    passing, edge = ndtr(x * 2**0.5), np.exp(-x * x) / _ROOT_PI
    return speed * passing + thermal / 2 * edge, x, passing, edge


def ion_current_a(
    retarding_v: np.ndarray,
    density_cm3: np.ndarray,
    temperature_k: np.ndarray,
    speed_m_s: np.ndarray,
    mass_amu: float,
    area_m2: float,
) -> np.ndarray:
    """Of one species. `retarding_v` is the grid's potential relative to the plasma."""
    thermal, stopped = thermal_speed_m_s(temperature_k, mass_amu), stopped_speed_m_s(retarding_v, mass_amu)
    return CHARGE_C * area_m2 * CM3_PER_M3 * density_cm3 * flux_speed(speed_m_s, thermal, stopped)[0]
