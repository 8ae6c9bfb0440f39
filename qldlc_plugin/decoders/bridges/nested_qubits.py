"""A nested code that a binary engine decodes, from the likelihoods of each inner code's four classes."""

from typing import Any

import numpy as np

from qldlc_plugin.decoders.bridges.both_quadratures import PauliSolver
from qldlc_plugin.decoders.bridges.logical_classes import InnerCodes, inner_refusal, warn_if_cut_short
from qldlc_plugin.decoders.engines.coset.engine import CosetOptions
from qldlc_plugin.decoders.engines.interface import Method, Outcome
from qldlc_plugin.gkp.nested import NestedBlock
from qldlc_plugin.support.types import Array, Sparse

_INNER_SUMS = CosetOptions(tolerance=1e-3)  # Propagation errs by more than this.


class NestedQubitBridge:
    """Both quadratures at once."""

    def __init__(
        self, block: NestedBlock, sigma: Array, method: Method, options: Any, observables: Sparse | None
    ) -> None:
        if not method.analog:
            raise ValueError("a method without analog priors needs single-mode qubits; use bposd-analog or 'auto'")
        if reason := inner_refusal(block):
            raise ValueError(f"this method needs each inner code's class likelihoods, but {reason}")
        self._sites = InnerCodes(block, sigma, _INNER_SUMS)
        self._solver = PauliSolver(block.outer.parity, method, options)
        if observables is not None:
            quiet_costs = self._sites.read(np.zeros((1, block.first_checks[-1]))).costs.transpose(2, 0, 1).copy()
            self._solver.add_confidence(block.outer_observables(observables), quiet_costs)
        self.engine = self._solver.engine

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        reading = self._sites.read(syndromes)
        warn_if_cut_short(reading.complete)
        bits, outcome = self._solver.solve(reading.outer, np.ascontiguousarray(reading.costs.transpose(2, 0, 1)))
        estimates[:] = self._sites.errors(reading, bits)
        return outcome._replace(converged=outcome.converged & reading.complete)
