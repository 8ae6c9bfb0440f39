"""The stages of a shot that ldpc reports, worked out only when they are read."""

from functools import cached_property

import numpy as np

from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.decoders.bridges.signed_weights import shifted_syndromes
from qldlc_plugin.decoders.engines.first_run import FirstRun, StagedEngine


class Stages:
    """It holds the engine and the weights of that shot, so that later settings do not change what it says."""

    def __init__(self, engine: StagedEngine, matrix: Sparse, syndrome: Array, weights: Array) -> None:
        self._engine, self._matrix, self._syndrome, self._weights = engine, matrix, syndrome, weights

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
