"""The log-odds of a closest point, from the lattice points around it.

Pruned walks like those of ``closest-point`` add up the Gaussian odds of each class, with an ever higher threshold until
their budget ends. The rest of space is taken to hold points at random. The basis vectors are rivals that need no walk.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from qldlc_plugin.decoders.engines.closest_point import ALWAYS_EXACT_SIZE, MISS_DECAY, ClosestPoint, Pruning
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds
from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.lattice import enumeration
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL, Frame, Walk
from qldlc_plugin.support.types import Array, Sparse

_DEPTH = 4.0  # In nats. Points that much dearer than the cheapest rival still count.
_STEP = 2.0  # Of the threshold, in nats.
_WORK = 1.5  # A shot may visit so many times the nodes of its search,
_LEAST_WORK = 1  # and so many times the square of the dimension.
_WHOLE = 1e-5  # A phase that is nearer to a whole number of turns flips nothing.


class _Surroundings(NamedTuple):
    residuals: Array
    budgets: Array
    least: Array  # the gap of the cheapest rival, in nats
    sums: Array  # [shot, 2 + observable]: the odds of the answer's class, of all others, and of those that flip each
    offsets: Array  # The last two kinds are relative to a rival with this gap.
    thresholds: Array  # of the last walk that ended; infinite if the noise pruned nothing


@helper
def _add_point(phases: Array, point: Array, gap: float, offset: float, sums: Array) -> bool:
    """Return whether the point is a rival."""
    odds = math.exp(min(offset - gap, 600.0))
    is_rival = False
    for observable in range(len(phases)):
        turns = 0.0
        for level in range(len(point)):
            turns += phases[observable, level] * point[level]
        if abs(turns - np.rint(turns)) > _WHOLE:
            sums[2 + observable] += odds
            is_rival = True
    sums[int(is_rival)] += odds if is_rival else math.exp(min(-gap, 600.0))
    return is_rival


@kernel
def _walk_shots(frame: Frame, pruning: Pruning, phases: Array, walk: Walk, shots: _Surroundings, first: int) -> int:
    """Return the shot from which to go on."""
    scale = 2 * pruning.variance
    bounds = np.empty(len(walk.point))
    sums = np.empty(shots.sums.shape[1])
    spent = 0
    for shot in range(first, len(shots.residuals)):
        best = 0.0
        for length in shots.residuals[shot]:
            best += length * length
        nodes = 0
        while nodes < shots.budgets[shot] and shots.thresholds[shot] < np.inf:
            is_whole = not nodes and len(bounds) <= ALWAYS_EXACT_SIZE  # Half the budget may do without pruning.
            threshold = np.inf if is_whole else shots.thresholds[shot] + _STEP
            limit = shots.budgets[shot] // (1 + is_whole)
            sums[:] = 0.0
            enumeration.start(walk, frame.coordinates, shots.residuals[shot])
            nodes += len(bounds)
            while True:
                is_pruned = False
                for level in range(len(bounds)):
                    by_noise = scale * (pruning.hump + threshold + pruning.credits[0, level])
                    bounds[level] = min(by_noise, (best + scale * (shots.least[shot] + _DEPTH)) * pruning.shares[level])
                    is_pruned |= bounds[level] == by_noise
                distance, used = enumeration.advance(walk, frame.mu, frame.squares, bounds, limit - nodes)
                nodes += used
                if distance == np.inf:
                    break
                gap = (distance - best) / scale
                if _add_point(phases, walk.point, gap, shots.offsets[shot], sums):
                    shots.least[shot] = min(shots.least[shot], gap)
            for kind in range(len(sums)):
                shots.sums[shot, kind] = max(shots.sums[shot, kind], sums[kind])
            if enumeration.finished(walk):
                shots.thresholds[shot] = threshold if is_pruned else np.inf
        spent += nodes
        if spent > NODES_PER_CALL:
            return shot + 1
    return len(shots.residuals)


@kernel
def _basis_gaps(basis: Array, is_flipped: Array, residuals: Array, scale: float) -> Array:
    """For each shot and observable, the least gap of a basis vector that flips it."""
    gaps = np.full((len(residuals), len(is_flipped)), np.inf)
    for shot in range(len(residuals)):
        for level in range(len(basis)):
            square = overlap = 0.0
            for axis in range(len(basis)):
                square += basis[level, axis] ** 2
                overlap += basis[level, axis] * residuals[shot, axis]
            for observable in range(len(is_flipped)):
                if is_flipped[observable, level]:
                    gaps[shot, observable] = min(gaps[shot, observable], (square - 2 * abs(overlap)) / scale)
    return gaps


class ConfidentPoints:
    """A :class:`~qldlc_plugin.decoders.engines.interface.PointEngine`.

    A lattice vector flips the ``observables`` with which its product is no whole number.
    """

    def __init__(self, engine: ClosestPoint, observables: Sparse) -> None:
        self._engine = engine
        self.chunk = engine.chunk
        self._frame = engine.first_frame
        self._phases = np.ascontiguousarray(observables @ (self._frame.basis / engine.weights).T)
        self._is_flipped = np.abs(self._phases - np.rint(self._phases)) > _WHOLE
        lengths = np.linalg.norm(self._frame.basis[self._is_flipped.any(axis=0)], axis=1)
        self._shortest = lengths.min(initial=np.inf) / math.sqrt(engine.pruning.variance)
        is_small = len(engine.weights) <= ALWAYS_EXACT_SIZE
        self._pruning = engine.pruning._replace(shares=np.maximum(engine.pruning.shares, is_small))

    def _unseen(self, shots: _Surroundings) -> Array:
        """The logarithm of the odds of the points that no walk reached."""
        size = shots.residuals.shape[1]
        costs = (shots.residuals**2).sum(axis=1) / (2 * self._pruning.variance)
        beyond = chdtrc(size, 2 * (costs + shots.least + _DEPTH))
        nearest = np.maximum(self._shortest - np.sqrt(2 * costs), 0)  # No rival is nearer than this.
        with np.errstate(divide="ignore"):
            unreached = np.logaddexp(np.log(beyond), -MISS_DECAY * shots.thresholds)
            unreached = np.minimum(unreached, np.log(chdtrc(size, nearest**2)))
        return np.asarray(costs - self._pruning.credits[0, 0] + unreached)

    def solve(self, received: Array, sigma: Array, points: Array) -> Outcome:
        outcome = self._engine.solve(received, sigma, points)
        found = LogOdds.certain(len(points), len(self._phases))
        if self._is_flipped.any():
            found = self._log_odds((received - points) * self._engine.weights, outcome.iterations)
        return outcome._replace(details={**outcome.details, **found._asdict()})

    def _log_odds(self, residuals: Array, nodes: Array) -> LogOdds:
        count, size = residuals.shape
        gaps = _basis_gaps(self._frame.basis, self._is_flipped, residuals, 2 * self._pruning.variance)
        budgets = (_WORK * nodes).astype(np.int64) + _LEAST_WORK * (size + 8) ** 2
        least = gaps.min(axis=1)
        sums = np.zeros((count, 2 + len(self._phases)))
        shots = _Surroundings(residuals, budgets, least, sums, least.copy(), np.zeros(count))
        walk = enumeration.make_walk(size)
        first = 0
        while first < count:
            first = _walk_shots(self._frame, self._pruning, self._phases, walk, shots, first)
        can_flip = self._is_flipped.any(axis=1)
        unseen = self._unseen(shots)[:, None]
        with np.errstate(divide="ignore"):
            own = np.log(np.maximum(sums[:, :1], 1))
            seen = np.maximum(np.log(sums[:, 1:]) - shots.offsets[:, None], -np.column_stack([least, gaps]))
            wrong = np.logaddexp(seen[:, :1], unseen)
            each = np.where(can_flip, np.logaddexp(seen[:, 1:], unseen - np.log(min(can_flip.sum(), 2))), -np.inf)
            right = np.logaddexp(own, wrong + np.log(-np.expm1(np.minimum(each - wrong, 0))))
        return LogOdds((own - wrong)[:, 0], right - each)
