"""Probabilities and their weights, log((1 - p) / p)."""

import numpy as np

from qldlc_plugin.support.types import Array

CERTAIN = 1e6  # The weight of a probability of zero; any other probability gives less than 745.


def weights_inside(probabilities: Array) -> Array:
    """For probabilities that are known to be neither 0 nor 1."""
    return np.asarray(np.log1p(-probabilities) - np.log(probabilities), np.float32)


def weights_from_probabilities(probabilities: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.maximum(np.minimum(weights_inside(probabilities), CERTAIN), -CERTAIN)


def probabilities_from_weights(weights: Array) -> Array:
    return np.asarray(np.exp(-np.logaddexp(0, weights, dtype=np.float64)))
