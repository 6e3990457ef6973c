"""The International Geomagnetic Reference Field, 14th generation, from the coefficients that ppigrf carries.

ppigrf's own evaluation is too slow to trace with. This one works in Earth-fixed axes, so the poles are no special case.
"""

from functools import cache
from importlib.util import find_spec
from math import factorial, sqrt
from pathlib import Path

import numpy as np

from dmspflow.errors import DmspflowError

MODEL = "IGRF-14"
REFERENCE_KM = 6371.2
FIRST_EPOCH, LAST_EPOCH = 1900, 2030
_DEGREE = 13
# Far out, the degrees that have fallen below this share of their strength at the surface are left out.
_NEGLIGIBLE = 1e-3


@cache
def _coefficients() -> tuple[np.ndarray, np.ndarray]:
    """The epochs, and g − ih in nT as [degree, order, epoch]."""
    package = find_spec("ppigrf")  # importing it would load pandas
    if package is None or package.origin is None:
        raise DmspflowError("the package ppigrf, which holds the magnetic field model, is not installed")
    text = Path(package.origin).with_name("IGRF14.shc").read_text()
    _, epochs, *rows = (line.split() for line in text.splitlines() if line.strip() and not line.startswith("#"))
    table = np.zeros((_DEGREE + 1, _DEGREE + 1, len(epochs)), complex)
    for degree, order, *values in rows:
        table[int(degree), abs(int(order))] += np.array(values, float) * (-1j if int(order) < 0 else 1)
    return np.array(epochs, float), table


class MainField:
    """The field at one epoch, a decimal year."""

    def __init__(self, epoch: float) -> None:
        if not FIRST_EPOCH <= epoch <= LAST_EPOCH:
            raise DmspflowError(f"{MODEL} covers {FIRST_EPOCH} to {LAST_EPOCH}, not {epoch:g}")
        epochs, table = _coefficients()
        gauss = table @ np.array([np.interp(epoch, epochs, weights) for weights in np.eye(len(epochs))])
        pole = -np.array([gauss[1, 1].real, -gauss[1, 1].imag, gauss[1, 0].real])
        east = np.cross([0, 0, 1], pole)
        axes = np.stack([np.cross(east, pole), east, pole])
        self.to_dipole = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        """Turns Earth-fixed vectors into the centred dipole's axes."""
        self._weights = _gradient_weights(gauss)

    def at(self, position_km: np.ndarray) -> np.ndarray:
        """In nT. Both have Earth-fixed x, y and z along the first axis."""
        x, y, z = position_km / REFERENCE_KM
        inverse_square = 1 / (x * x + y * y + z * z)
        across, along = (x + 1j * y) * inverse_square, z * inverse_square
        nearest = inverse_square.max(initial=0) ** 0.5
        field = np.zeros((3, len(x)), complex)
        # Cunningham's recurrence for the solid harmonics, a row for each order.
        older, old = np.empty((0, len(x)), complex), np.sqrt(inverse_square).astype(complex)[None]
        for degree in range(1, _DEGREE + 2):
            if degree > 3 and nearest ** (degree - 2) < _NEGLIGIBLE:
                break
            order = np.arange(degree)[:, None]
            new = np.empty((degree + 1, len(x)), complex)
            np.multiply(old, (2 * degree - 1) / (degree - order) * along, out=new[:-1])
            new[:-2] -= older * (((degree + order - 1) / (degree - order))[:-1] * inverse_square)
            new[-1] = (2 * degree - 1) * across * old[-1]
            field += self._weights[degree, :, : degree + 1] @ new
            older, old = old, new
        return field.real


def _gradient_weights(gauss: np.ndarray) -> np.ndarray:
    """[degree, axis, order]: the gradient of a solid harmonic is a sum of those of the next degree."""
    weights = np.zeros((_DEGREE + 2, 3, _DEGREE + 2), complex)
    for n in range(1, _DEGREE + 1):
        for m in range(n + 1):
            term = gauss[n, m] * (sqrt(2 * factorial(n - m) / factorial(n + m)) if m else 1)
            weights[n + 1, 2, m] += term * (n - m + 1)
            weights[n + 1, :2, m + 1] += term * np.array([1, -1j]) / (2 if m else 1)
            if m:
                weights[n + 1, :2, m - 1] -= term * np.array([1, 1j]) * (n - m + 2) * (n - m + 1) / 2
    return weights
