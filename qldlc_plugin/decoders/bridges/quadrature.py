"""From one quadrature of a CSS code's syndrome to a binary problem with analog priors, and back."""

from typing import Any

import numpy as np

from qldlc_plugin.decoders.bridges.analog_weights import AnalogWeights, flip_probability
from qldlc_plugin.decoders.engines.interface import ANALOG, BitEngine, Method, Outcome, Weights, all_converged
from qldlc_plugin.decoders.engines.rivals.engine import ConfidentBits
from qldlc_plugin.decoders.engines.weights import weights_from_probabilities
from qldlc_plugin.gkp.problem import OuterBlock
from qldlc_plugin.gkp.units import QUBIT_SHIFT
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.support.types import Array, Sparse


class QuadratureBridge:
    """The q or the p block of a code on square or rectangular qubits."""

    def __init__(
        self, block: OuterBlock, sigma: Array, method: Method, options: Any, observables: Sparse | None
    ) -> None:
        sigma = sigma[block.columns] / abs(block.stretch)
        self._shift = QUBIT_SHIFT * block.stretch
        self._first = block.columns.start
        self._reader = block.reader
        self._analog = AnalogWeights(sigma)
        self._fixed = None if method.analog else Weights.of_probabilities(flip_probability(sigma)[None])
        matrix = abs(block.lattice.parity)
        self.engine: BitEngine = method.engine(matrix, options)
        if observables is not None:
            usual = weights_from_probabilities(flip_probability(sigma))
            self.engine = ConfidentBits(self.engine, matrix, block.outer_observables(observables), usual, options)

    def _weights(self, fractions: Array) -> Weights:
        if self._fixed is not None:
            return self._fixed
        values = self._analog(fractions, 1.0)
        assert values is not None
        return Weights(values, ANALOG)

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        fractions, outer = self._reader.read(syndromes)
        flips = np.zeros(fractions.shape, np.uint8)
        if outer.size or isinstance(self.engine, ConfidentBits):
            outcome = self.engine.solve(outer.astype(np.uint8), self._weights(fractions), flips)
        else:
            outcome = all_converged(len(flips))
        _shortest_shifts(fractions, flips, self._shift, self._first, estimates)
        return outcome


@kernel
def _shortest_shifts(fractions: Array, flips: Array, shift: float, first: int, estimates: Array) -> None:
    for shot in range(len(fractions)):
        out = estimates[shot, first:]
        for mode in range(fractions.shape[1]):
            out[mode] = shift * (fractions[shot, mode] - np.copysign(flips[shot, mode], fractions[shot, mode]))
