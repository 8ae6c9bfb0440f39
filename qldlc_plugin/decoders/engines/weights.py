"""Probabilities and their weights, log((1 - p) / p)."""

import numpy as np

from qldlc_plugin._types import Array

CERTAIN = 1e6  # The weight of a probability of zero; any other probability gives less than 745.


def weights_from_probabilities(probabilities: Array) -> Array:
    with np.errstate(divide="ignore"):
        weights = np.log1p(-probabilities) - np.log(probabilities)
    return np.asarray(np.clip(weights, -CERTAIN, CERTAIN), np.float32)


def probabilities_from_weights(weights: Array) -> Array:
    return np.asarray(np.exp(-np.logaddexp(0, weights, dtype=np.float64)))
