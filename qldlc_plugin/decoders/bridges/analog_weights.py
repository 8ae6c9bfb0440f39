"""From the noise and the analog reading of a square GKP qubit to the weight of its flip."""

import numpy as np

from qldlc_plugin.gkp.units import QUBIT_SHIFT
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.support.types import Array

_STEPS = 512
_TOOTH_STEPS = range(-8, 9, 2)
_ROWS_AT_ONCE = 64  # Keeps the work arrays in cache.
_UNIFORM_ABOVE = 2.5  # Wider noise leaves a qubit no information that float32 could hold.


def flip_probability(sigma: Array) -> Array:
    """The chance that one square GKP qubit flips in one quadrature.

    >>> round(float(flip_probability(np.array([0.5]))[0]), 4)
    0.0763
    """
    from scipy.special import erfc

    edges = (np.arange(24) + 0.5) * QUBIT_SHIFT / np.sqrt(2) / np.minimum(sigma, 2 * _UNIFORM_ABOVE)[:, None]
    return np.asarray(np.minimum(erfc(edges) @ (-1.0) ** np.arange(24), 0.5))


def stiffness(sigma: Array) -> Array:
    """c in the density exp(-c u^2) of a shift u, measured in logical shifts."""
    return np.asarray(QUBIT_SHIFT**2 / (2 * sigma**2))


def _comb_weights(stiffnesses: Array) -> Array:
    """The even teeth of a Gaussian comb against the odd ones: a row for each stiffness, over readings 0 to 1/2."""
    reading = np.linspace(0, 0.5, _STEPS + 1)
    c = stiffnesses[:, None]

    def log_sum(nearest: int) -> Array:
        """Over every other tooth, relative to the nearest one, so that no noise is too narrow."""
        excesses = ((reading - nearest - step) ** 2 - (reading - nearest) ** 2 for step in _TOOTH_STEPS)
        return np.asarray(np.log(sum(np.exp(-np.minimum(c * excess, 80)) for excess in excesses)))

    return np.asarray(np.maximum(c * (1 - 2 * reading) + log_sum(0) - log_sum(1), 0))


class AnalogWeights:
    """Each bit's weight, tabulated over its reading. It depends on that bit's noise alone, and has no upper limit."""

    def __init__(self, sigma: Array) -> None:
        distinct, rows = np.unique(np.minimum(sigma, _UNIFORM_ABOVE), return_inverse=True)
        table = np.zeros((len(distinct), _STEPS + 2), np.float32)
        for start in range(0, len(distinct), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            table[part, :-1] = _comb_weights(stiffness(distinct[part]))
        self._table = table.ravel()
        self._starts = (rows * (_STEPS + 2)).astype(np.uint32)

    def __call__(self, readings: Array, shift: float) -> Array | None:
        """Weights for readings in units where the logical shift is ``shift``; None if one is out of range."""
        weights = np.empty(readings.shape, np.float32)
        return weights if _look_up(self._table, self._starts, readings, 2 * _STEPS / shift, weights) else None


@kernel
def _look_up(table: Array, starts: Array, readings: Array, scale: float, weights: Array) -> bool:
    in_range = True
    top = np.float32(_STEPS)
    places = np.empty(len(starts), np.uint32)
    values = np.empty(2 * len(starts), np.float32)
    for shot in range(len(readings)):
        for bit in range(len(starts)):  # Three loops, so that the arithmetic vectorises around the look-up.
            place = np.float32(abs(readings[shot, bit]) * scale)
            in_range &= bool(place <= top + np.float32(0.01))
            place = place if place < top else top
            places[bit] = starts[bit] + np.int32(place)
            weights[shot, bit] = place - np.floor(place)
        for bit in range(len(starts)):  # One statement, so that both neighbours move as one word.
            values[2 * bit], values[2 * bit + 1] = table[places[bit]], table[places[bit] + np.uint32(1)]
        for bit in range(len(starts)):
            weights[shot, bit] = values[2 * bit] + weights[shot, bit] * (values[2 * bit + 1] - values[2 * bit])
    return in_range
