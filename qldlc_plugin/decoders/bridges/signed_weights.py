"""Bits that are likelier set than not, which engines do not take."""

import numpy as np

from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.decoders.engines.interface import BitEngine, Outcome


def solve_signed(engine: BitEngine, matrix: Sparse, syndromes: Array, weights: Array, errors: Array) -> Outcome:
    """Allow negative weights, by decoding the difference from the likeliest error."""
    likely = (weights < 0).view(np.uint8)
    outcome = engine.solve(shifted_syndromes(matrix, syndromes, likely), np.abs(weights), errors)
    errors ^= likely
    return outcome


def shifted_syndromes(matrix: Sparse, syndromes: Array, errors: Array) -> Array:
    return np.ascontiguousarray(syndromes ^ ((matrix @ errors.T).T & 1).astype(np.uint8))
