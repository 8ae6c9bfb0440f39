"""Lets a lattice method decode bits, by turning each prior into the analog shift that would give it."""

from typing import Any

import numpy as np

from qldlc_plugin.decoders.bridges import analog_weights
from qldlc_plugin.decoders.engines.closest_point import ClosestPoint
from qldlc_plugin.decoders.engines.interface import Method, Outcome, PointEngine, Weights
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, QUBIT_SHIFT
from qldlc_plugin.lattice.check_lattice import ModularLattice
from qldlc_plugin.support.types import Array, Sparse

_REFERENCE_SIGMA = 0.45  # For priors that come with no noise level; the variance floor suits it.
_METRICS_KEPT = 16
# Mixture messages need a shift to break the tie between the peaks on either side, and a large one misleads them.
_TYPICAL_SHIFT = 0.17
_MOST_LEAST_WEIGHT = 7.0  # Above this all weights are scaled down, which keeps the likeliest error the same.
_LEAST_STIFFNESS = 2.0


def _lattice_sigma(stiffness: Array) -> Array:
    return np.asarray(QUBIT_SHIFT / PHYSICAL_PER_LATTICE / np.sqrt(2 * stiffness))


def _few_ratios(factors: Array) -> Array:
    """Raise a shot's factors of similar size to one value, so that most shots can share a reduced basis."""
    similar = factors <= 2 * factors.min(axis=1, keepdims=True)
    return np.asarray(np.maximum(factors, np.where(similar, factors, 0).max(axis=1, keepdims=True)))


class BitsAsLattice:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine` around a point engine.

    At a shift u, in logical shifts, a flip costs c (1 - 2 u). A weight above c needs narrower noise on its bit.
    """

    def __init__(self, matrix: Sparse, sigma: Array | None, method: Method, options: Any) -> None:
        self._matrix = matrix
        self._method = method
        self._options = options
        stiffness = analog_weights.stiffness(np.full(matrix.shape[1], _REFERENCE_SIGMA if sigma is None else sigma))
        # One bit of this weight costs more than all the noisiest ones together, and than any probability above zero.
        self._heaviest = max(len(stiffness) * stiffness.min(), 1000.0)
        self._stiffness = np.minimum(stiffness, self._heaviest)
        lattice = ModularLattice.of_bits(matrix)
        self._engine: PointEngine = method.engine(lattice, _lattice_sigma(self._stiffness), options)
        self._solver = lattice.solver
        self.chunk = self._engine.chunk
        self._has_readings = sigma is not None
        # Shifts that all point one way would add up in a check as real noise never does.
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], len(stiffness))
        self._by_metric: dict[bytes, PointEngine] = {}

    def _engine_for(self, metric: Array) -> PointEngine:
        """A search fixes the ratios between its axes when it reduces its basis."""
        if (metric == 1).all():
            return self._engine
        if (engine := self._by_metric.get(metric.tobytes())) is None:
            engine = self._method.engine(
                ModularLattice.of_bits(self._matrix), _lattice_sigma(self._stiffness * metric), self._options
            )
            self._by_metric = dict([*self._by_metric.items(), (metric.tobytes(), engine)][-_METRICS_KEPT:])
        return engine

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        values = np.minimum(weights.dense().values, self._heaviest, dtype=np.float64)
        factors = np.maximum(values / self._stiffness, 1)
        groups = [(self._engine, np.arange(len(errors)))]
        if isinstance(self._engine, ClosestPoint):
            factors = _few_ratios(factors)
            metrics, kinds = np.unique(factors / factors.min(axis=1, keepdims=True), axis=0, return_inverse=True)
            kinds = np.broadcast_to(kinds.ravel(), len(errors))
            groups = [(self._engine_for(metric), np.flatnonzero(kinds == k)) for k, metric in enumerate(metrics)]
        elif not self._has_readings:
            values = values / np.maximum(values.min(axis=1, keepdims=True) / _MOST_LEAST_WEIGHT, 1)
            factors = np.maximum(values / (1 - 2 * _TYPICAL_SHIFT), _LEAST_STIFFNESS) / self._stiffness
        stiffness = np.broadcast_to(factors * self._stiffness, errors.shape)
        shifts = self._signs * (1 - values / stiffness) / 2
        known = self._solver.solve(syndromes)
        received = (known + shifts) / np.sqrt(2)
        sigma = _lattice_sigma(stiffness)
        converged = np.empty(len(errors), np.bool_)
        iterations = np.empty(len(errors), np.int64)
        for engine, shots in groups:
            points = np.empty((len(shots), errors.shape[1]))
            converged[shots], iterations[shots], _ = engine.solve(
                np.ascontiguousarray(received[shots]), sigma[shots], points
            )
            errors[shots] = np.rint(known[shots] - np.sqrt(2) * points) % 2
        return Outcome(converged, iterations)
