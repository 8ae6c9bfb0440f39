"""Lets a lattice method decode bits, by turning each prior into the analog shift that would give it."""

from typing import Any

import numpy as np

from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.decoders import priors
from qldlc_plugin.decoders.base import Outcome, PointEngine
from qldlc_plugin.decoders.closest_point import ClosestPoint
from qldlc_plugin.decoders.methods import Method
from qldlc_plugin.gkp.blocks import ModularBlock
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, QUBIT_SHIFT

_REFERENCE_SIGMA = 0.45  # For priors that come with no noise level; the variance floor suits it.


class BitsAsLattice:
    """A :class:`~qldlc_plugin.decoders.base.BitEngine` around a point engine.

    At a shift u, in logical shifts, a flip costs c (1 - 2 u).
    """

    def __init__(self, matrix: Sparse, sigma: Array | None, method: Method, options: Any) -> None:
        size = matrix.shape[1]
        self._block = ModularBlock.of_bits(matrix)
        self._solver = self._block.solver
        reference = np.full(size, _REFERENCE_SIGMA if sigma is None else sigma.max())
        self._stiffness = float(priors.stiffness(reference)[0])
        self._engine: PointEngine = method.engine(self._block, reference / PHYSICAL_PER_LATTICE, options)
        self.chunk = self._engine.chunk

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        # A weight above c needs narrower noise: on its own bit, or on all for a search with a fixed metric.
        stiffness = np.maximum(weights.astype(np.float64), self._stiffness)
        if isinstance(self._engine, ClosestPoint):
            stiffness = stiffness.max(axis=1, keepdims=True)
        shifts, known = (1 - weights / stiffness) / 2, self._solver.solve(syndromes)
        received, points = np.ascontiguousarray((known + shifts) / np.sqrt(2)), np.empty(errors.shape)
        outcome = self._engine.solve(received, QUBIT_SHIFT / PHYSICAL_PER_LATTICE / np.sqrt(2 * stiffness), points)
        errors[:] = np.rint(known - np.sqrt(2) * points) % 2
        return Outcome(outcome.converged, outcome.iterations)
