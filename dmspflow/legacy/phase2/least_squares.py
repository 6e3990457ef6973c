"""Levenberg-Marquardt for many small problems at once, which SciPy can only take one by one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Model = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From parameters and the numbers of their problems: for each, the Jacobian's columns and then the residuals."""

_FIRST_DAMPING = 1e-3
_CHUNK = 128
"""Problems evaluated together: few enough for their arrays to stay in the cache."""


@dataclass(frozen=True)
class Solution:
    parameters: np.ndarray
    errors: np.ndarray
    """One standard deviation, if the residuals' weights are right."""
    chi_square: np.ndarray
    converged: np.ndarray


def solve(model: Model, start: np.ndarray, largest_step: np.ndarray, tolerance: float, iterations: int) -> Solution:
    """A problem has converged once its next step promises to lower chi-square by less than `tolerance`."""
    count, size = start.shape
    parameters, active = start.copy(), np.arange(count)
    products = _products(model, parameters, active)
    damping, converged = np.full(count, _FIRST_DAMPING), np.zeros(count, bool)
    active = active[np.isfinite(products).all(axis=(1, 2))]
    for _ in range(iterations):
        here = products[active]
        gradient = here[:, :size, size]
        step = -np.linalg.solve(_damped(here[:, :size, :size], damping[active]), gradient[..., None])[..., 0]
        done = -np.vecdot(step, gradient) < tolerance
        converged[active[done]] = True
        active, step = active[~done], step[~done]
        if not len(active):
            break
        trial = parameters[active] + step / np.maximum(np.abs(step / largest_step).max(axis=1), 1)[:, None]
        there = _products(model, trial, active)
        better = (there[:, size, size] < products[active, size, size]) & np.isfinite(there).all(axis=(1, 2))
        parameters[active[better]], products[active[better]] = trial[better], there[better]
        damping[active] = np.where(better, damping[active] / 10, np.maximum(damping[active], _FIRST_DAMPING) * 10)
    errors = np.full((count, size), np.nan)
    covariance = np.linalg.inv(_damped(products[converged, :size, :size], np.zeros(converged.sum())))
    errors[converged] = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
    return Solution(parameters, errors, products[:, size, size], converged)


def _products(model: Model, parameters: np.ndarray, problems: np.ndarray) -> np.ndarray:
    """JᵀJ, bordered by the gradient, with chi-square in the corner."""
    products = np.empty((len(problems), parameters.shape[1] + 1, parameters.shape[1] + 1))
    for start in range(0, len(problems), _CHUNK):
        rows = slice(start, start + _CHUNK)
        columns = model(parameters[rows], problems[rows])
        products[rows] = columns @ columns.transpose(0, 2, 1)
    return products


def _damped(normal: np.ndarray, damping: np.ndarray) -> np.ndarray:
    # The small terms keep a matrix invertible where a parameter has no effect: one singular matrix fails them all.
    diagonal = np.arange(normal.shape[1])
    damped = normal.copy()
    damped[:, diagonal, diagonal] = normal[:, diagonal, diagonal] * (1 + 1e-10 + damping[:, None]) + 1e-12
    return damped
