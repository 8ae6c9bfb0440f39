"""From a GKP circuit's detectors and readings to a binary problem with priors, and back to observables."""

import numpy as np

from qldlc_plugin.circuits.columns import Columns, Priors, to_weights
from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.decoders.bridges.observables import Flips
from qldlc_plugin.decoders.engines.interface import BitEngine, Outcome
from qldlc_plugin.support.types import Array


class CircuitBridge:
    """Decodes the part of a circuit that can change its observables."""

    def __init__(self, columns: Columns, model: GkpCircuit, engine: BitEngine | None) -> None:
        """There is no ``engine`` if no detector says anything about the observables."""
        self.columns, self.engine, self._priors = columns, engine, Priors(columns, model)
        self._usual_syndrome = (columns.checks @ columns.usual % 2).astype(np.uint8)
        self._usual_flips = (columns.observables @ columns.usual % 2).astype(np.bool_)
        self._flips = Flips(columns.observables)
        self._average: Array | None = None

    def weights(self, readings: Array | None) -> Array:
        if readings is not None:
            to_weights(weights := self._priors.given(readings))
            return weights
        if self._average is None:
            to_weights(weights := self._priors.average())
            self._average = weights
        return self._average

    def decode(self, detectors: Array, readings: Array | None, predictions: Array) -> Outcome:
        predictions[:] = self._usual_flips
        if self.engine is None:
            return Outcome(np.ones(len(detectors), np.bool_), np.zeros(len(detectors), np.int32))
        syndromes = np.ascontiguousarray(detectors[:, self.columns.detectors] ^ self._usual_syndrome)
        errors = np.zeros((len(detectors), self.columns.checks.shape[1]), np.uint8)
        outcome = self.engine.solve(syndromes, self.weights(readings), errors)
        self._flips.add(errors, predictions)
        return outcome
