"""A Kalman filter for readings that are known only modulo 1.

A hidden shift x is watched in rounds. With independent standard normal variables w, a round reads H x + R w modulo 1,
and leaves the shift x + S w. Given the whole numbers that the readings lost, all is linear and Gaussian. The readings
of some rounds, less their prediction, then have a covariance L L^T that no shot changes, and the likeliest whole
numbers z minimise |L^-1 (readings - prediction - z)|. That is a closest point of the lattice L^-1 Z^n.

Each new round is first unwrapped alone. A search over the window that it ends then looks for likelier numbers, so a
pruned search never does worse than the rounds one by one. The window's first round is then final.
Covariances are kept as square roots, so that nearly perfect readings of redundant checks cost no precision.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from qldlc_plugin.decoders.engines.closest_point import ClosestPoint, ClosestPointOptions
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.lattice.check_lattice import CheckLattice
from qldlc_plugin.support.types import Array, Sparse

# The filter settles, so a search serves on until some length in its lattice is off by this share.
_SAME_LATTICE = 0.005


class LinearRound(NamedTuple):
    parity: Array  # H
    reading_noise: Array  # R
    shift_noise: Array  # S


class _Update(NamedTuple):
    """One round of the filter. Its Kalman gain is ``response @ whitening``."""

    rows: slice  # Of all readings.
    parity: Sparse
    whitening: Sparse
    response: Sparse

    def innovations(self, readings: Array, shifts: Array) -> Array:
        """Independent standard normal variables, if the readings are rightly unwrapped."""
        return np.asarray(self.whitening @ (readings[self.rows] - self.parity @ shifts))


def _loadings(spread: Array, rounds: Sequence[LinearRound]) -> tuple[Array, Array]:
    """The errors of the predicted readings and of the last shift, as linear maps of standard normal variables.

    The estimate starts with the covariance ``spread @ spread.T``.
    """
    readings = np.zeros((0, spread.shape[1]))
    shift = spread
    for own in rounds:
        unseen = np.zeros((len(readings), own.reading_noise.shape[1]))
        readings = np.block([[readings, unseen], [own.parity @ shift, own.reading_noise]])
        shift = np.hstack([shift, own.shift_noise])
    return readings, shift


def _lower_factor(loadings: Array) -> Array:
    return np.asarray(np.linalg.qr(loadings.T, mode="r")).T


def _inverse(lower: Array) -> Sparse:
    return sparse.csr_array(linalg.solve_triangular(lower, np.eye(len(lower)), lower=True))


def _filter(rounds: Sequence[LinearRound]) -> tuple[list[_Update], list[Array]]:
    """Each round's update, and a square root of the estimate's covariance before it."""
    updates = []
    spreads = [np.zeros((rounds[0].parity.shape[1], 0))]
    first = 0
    for own in rounds:
        count = len(own.parity)
        factor = _lower_factor(np.vstack(_loadings(spreads[-1], [own])))
        whitening = _inverse(factor[:count, :count])
        response = sparse.csr_array(factor[count:, :count])
        updates.append(_Update(slice(first, first + count), sparse.csr_array(own.parity), whitening, response))
        spreads.append(factor[count:, count:])
        first += count
    return updates, spreads


class _WrapSearch:
    """The likeliest whole numbers of some rounds' readings, whose covariance is ``factor @ factor.T``."""

    def __init__(self, rounds: Sequence[LinearRound], factor: Array, options: ClosestPointOptions) -> None:
        self._parity = sparse.csr_array(np.vstack([own.parity for own in rounds]))
        self._factor = sparse.csr_array(factor)
        self._whitening = _inverse(factor)
        self._engine = ClosestPoint(CheckLattice(self._factor, self._factor), np.ones(len(factor)), options)

    def serves(self, factor: Array) -> bool:
        return bool(np.abs(linalg.svdvals(self._whitening @ factor) - 1).max() < _SAME_LATTICE)

    def unwrap(self, readings: Array, shifts: Array) -> Array:
        """Subtract whole numbers from the readings where that makes them likelier. Return the search nodes."""
        targets = np.ascontiguousarray((self._whitening @ (readings - self._parity @ shifts)).T)
        points = np.empty_like(targets)
        outcome = self._engine.beat_origin(targets, points)
        readings -= np.rint(self._factor @ points.T)
        return outcome.iterations


def _searches(
    rounds: Sequence[LinearRound], spreads: list[Array], length: int, options: ClosestPointOptions
) -> list[_WrapSearch]:
    """A search for each window of this many rounds."""
    searches: list[_WrapSearch] = []
    for start in range(len(rounds) - length + 1):
        window = rounds[start : start + length]
        factor = _lower_factor(_loadings(spreads[start], window)[0])
        is_repeat = start > 0 and window[-1] is rounds[start - 1]
        is_served = is_repeat and searches[-1].serves(factor)
        searches.append(searches[-1] if is_served else _WrapSearch(window, factor, options))
    return searches


class Unwrapping:
    """Decides each round once ``lookahead`` more have been seen. The shift is zero before the first.

    ``options.mode`` is that of the windows, and single rounds are always searched exactly. Readings and shifts have
    one shot a column. Products are sparse, so that a batch changes no rounding.
    """

    def __init__(self, rounds: Sequence[LinearRound], lookahead: int, options: ClosestPointOptions) -> None:
        self._size = rounds[0].parity.shape[1]
        self._budget = options.budget
        self._lookahead = min(lookahead, len(rounds) - 1)
        self._updates, spreads = _filter(rounds)
        self._singles = _searches(rounds, spreads, 1, dataclasses.replace(options, mode="exact"))
        self._windows = _searches(rounds, spreads, self._lookahead + 1, options) if self._lookahead else []

    def solve(self, readings: Array) -> tuple[Array, Outcome]:
        """The last shift. A shot has converged if no search ran out of its budget."""
        unwrapped, nodes = self._unwrapped(readings)
        shifts = self._advanced(np.zeros((self._size, readings.shape[1])), unwrapped, self._updates)
        return shifts, Outcome(nodes.max(axis=0) < self._budget, nodes.sum(axis=0))

    def excess_costs(self, unwrapped: Array) -> Array:
        """By how many nats the whole numbers that the searches find are less likely than the true ones."""
        return np.asarray(self._costs(self._unwrapped(unwrapped)[0]) - self._costs(unwrapped))

    def _unwrapped(self, wrapped: Array) -> tuple[Array, Array]:
        """The readings with their whole numbers, and the nodes of each search."""
        readings = wrapped - np.rint(wrapped)
        settled = np.zeros((self._size, readings.shape[1]))  # The estimate from the rounds that are final.
        nodes = []
        for newest, update in enumerate(self._updates):
            oldest = max(0, newest - self._lookahead)
            shifts = self._advanced(settled, readings, self._updates[oldest:newest])
            nodes.append(self._singles[newest].unwrap(readings[update.rows], shifts))
            if newest >= self._lookahead:
                if self._windows:
                    window = slice(self._updates[oldest].rows.start, update.rows.stop)
                    nodes.append(self._windows[oldest].unwrap(readings[window], settled))
                settled = self._advanced(settled, readings, [self._updates[oldest]])
        return readings, np.array(nodes)

    @staticmethod
    def _advanced(shifts: Array, readings: Array, updates: list[_Update]) -> Array:
        for update in updates:
            shifts = shifts + update.response @ update.innovations(readings, shifts)
        return shifts

    def _costs(self, readings: Array) -> Array:
        """The negative log-likelihood of unwrapped readings, up to a constant."""
        shifts = np.zeros((self._size, readings.shape[1]))
        costs = np.zeros(readings.shape[1])
        for update in self._updates:
            innovations = update.innovations(readings, shifts)
            shifts += update.response @ innovations
            costs += (innovations**2).sum(axis=0) / 2
        return costs
