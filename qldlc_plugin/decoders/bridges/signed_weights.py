"""Bits that are likelier set than not, which engines do not take: solving with them, and repeating a shot's stages."""

from functools import cached_property

import numpy as np

from qldlc_plugin.decoders.engines.interface import BitEngine, FirstRun, Outcome, StagedEngine, Weights
from qldlc_plugin.support.types import Array, Sparse


def solve_signed(engine: BitEngine, matrix: Sparse, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
    """Allow negative weights, by decoding the difference from the likeliest error."""
    likely = (weights.values < 0).view(np.uint8)
    sizes = weights.with_values(np.abs(weights.values))
    if changes := weights.changes:
        likely = changes._replace(values=changes.values < 0).rows(likely)
        sizes.changes = changes._replace(values=np.abs(changes.values))
    outcome = engine.solve(shifted_syndromes(matrix, syndromes, likely), sizes, errors)
    errors ^= likely
    return outcome


def shifted_syndromes(matrix: Sparse, syndromes: Array, errors: Array) -> Array:
    return np.ascontiguousarray(syndromes ^ ((matrix @ errors.T).T & 1).astype(np.uint8))


class Stages:
    """It holds the engine and the weights of that shot, so that later settings do not change what it says."""

    def __init__(self, engine: StagedEngine, matrix: Sparse, syndrome: Array, weights: Array) -> None:
        self._engine = engine
        self._matrix = matrix
        self._syndrome = syndrome
        self._weights = weights

    def _repeat(self, searched: bool) -> FirstRun:
        likely = (self._weights < 0).view(np.uint8)
        if not likely.any():
            return self._engine.first_run(self._syndrome, self._weights, searched)
        syndrome = shifted_syndromes(self._matrix, self._syndrome[None], likely[None])[0]
        ratios, decision = self._engine.first_run(syndrome, np.abs(self._weights), searched)
        return FirstRun(np.where(likely, -ratios, ratios), decision ^ likely)

    @cached_property
    def propagation(self) -> FirstRun:
        return self._repeat(searched=False)

    @cached_property
    def order_zero(self) -> Array:
        return self._repeat(searched=True).decision
