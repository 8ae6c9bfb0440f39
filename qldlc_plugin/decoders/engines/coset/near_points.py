"""Sums a Gaussian over the near points of each coset of a lattice. Lengths are in standard deviations.

A sum takes the points within a radius that the true error passes with a chance of ``tolerance``. On average over the
shots, that is then the most of the posterior that it leaves out. A coset with no point so near gets its nearest one.

On a large lattice that would take too long. There each level of the search has a radius of its own, which the true
error's part on the levels so far passes as rarely, and a far coset gets a point by rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL, Frame, make_frame
from qldlc_plugin.support.types import Array

LARGEST_EASY_SIZE = 24  # Up to here, a far coset can afford its points down to ``tolerance`` times its nearest.
_NARROW_MISS = 0.05  # On each level, for the search that follows one that was cut short.


class _Plan(NamedTuple):
    flat: int  # So many first levels are so fine that their sum is the same everywhere.
    radii2: Array  # For each level.
    margin2: float  # Points this far beyond a coset's nearest one count too.
    max_nodes: int


@helper
def _centre(mu: Array, target: Array, point: Array, level: int) -> float:
    centre = target[level]
    for above in range(level + 1, len(point)):
        centre -= mu[level, above] * point[above]
    return float(centre)


@helper
def _sum_coset(frame: Frame, plan: _Plan, target: Array, walk: Array, nearest: Array) -> tuple[float, int]:
    """Minus the log of the sum, and the nodes used. The search is Schnorr and Euchner's."""
    size = len(target)
    point = walk[0, :-1]
    centres = walk[1]
    steps = walk[2]
    partial = walk[3]
    level = size - 1
    is_new = True
    least = np.inf
    total = 0.0
    reach = np.inf
    nodes = 0
    if plan.flat == size:
        return 0.0, 0
    while level < size and nodes < plan.max_nodes:
        if is_new:
            centres[level] = _centre(frame.mu, target, point, level)
            point[level] = np.rint(centres[level])
            steps[level] = 1.0 if centres[level] >= point[level] else -1.0
        else:
            point[level] += steps[level]
            steps[level] = -steps[level] - np.copysign(1.0, steps[level])
        square = partial[level + 1] + (point[level] - centres[level]) ** 2 * frame.squares[level]
        bound = max(plan.radii2[level], reach)
        is_new = square < bound and level > plan.flat
        nodes = nodes + 1
        if is_new:
            partial[level] = square
            level = level - 1
        elif not square < bound:
            level += 1
        elif square < least:
            total = 1 + total * np.exp((square - least) / 2) if total else 1.0
            least = square
            reach = square + plan.margin2
            for index in range(size):
                nearest[index] = point[index]
        else:
            total += np.exp((least - square) / 2)
    return least / 2 - np.log(total), nodes


@kernel
def _sum_cosets(
    frame: Frame, plan: _Plan, offsets: Array, words: Array, first: int, costs: Array, errors: Array, complete: Array
) -> int:
    """Work on from the ``first`` pair of a word and a coset, and return the next after a pause for Ctrl-C."""
    count, size = offsets.shape
    spent = 0
    walk = np.zeros((4, size + 1))
    target = np.empty(size)
    nearest = np.zeros(size)
    shot, coset = divmod(first, count)
    while shot < len(words) and spent < NODES_PER_CALL:
        error = errors[shot, coset]
        for axis in range(size):
            error[axis] = words[shot, axis] + offsets[coset, axis]
            target[axis] = 0.0
        for axis in range(size):
            for level in range(size):
                target[level] += error[axis] * frame.coordinates[axis, level]
        costs[shot, coset], nodes = _sum_coset(frame, plan, target, walk, nearest)
        complete[shot] &= nodes < plan.max_nodes
        for level in range(size - 1, -1, -1):
            if level < plan.flat:
                nearest[level] = np.rint(_centre(frame.mu, target, nearest, level))
            for axis in range(size):
                error[axis] -= nearest[level] * frame.basis[level, axis]
        spent += nodes
        shot, coset = (shot + 1, 0) if coset == count - 1 else (shot, coset + 1)
    return int(shot * count + coset)


class NearPoints:
    """The cosets ``offsets`` of the lattice of a reduced ``basis``. Safe to call from several threads."""

    def __init__(self, basis: Array, offsets: Array, tolerance: float, max_nodes: int) -> None:
        self._frame = make_frame(basis)
        self._offsets = np.ascontiguousarray(offsets)
        size = len(basis)
        # By Poisson's formula, a comb of spacing b ripples by 2 exp(-2 pi^2 / b^2).
        is_flat = self._frame.squares < 2 * math.pi**2 / math.log(4 * size / tolerance)
        flat = int(np.cumprod(is_flat).sum())
        self._is_pruned = size > LARGEST_EASY_SIZE
        radius2 = chdtri(max(1, size - flat), tolerance)
        self._ball = _Plan(
            flat, np.full(size, radius2), 0.0 if self._is_pruned else -2 * math.log(tolerance), max_nodes
        )
        self._pruned = _Plan(flat, chdtri(np.arange(size, 0.0, -1), tolerance / size), -np.inf, max_nodes)
        self._narrow = self._pruned._replace(radii2=chdtri(np.arange(size, 0.0, -1), _NARROW_MISS))

    def solve(self, words: Array) -> tuple[Array, Array, Array]:
        """For each word plus each coset, minus the log of the sum and the nearest point; and which sums ended."""
        costs, errors, complete = self._run(self._pruned if self._is_pruned else self._ball, words)
        if self._is_pruned:
            # With no point in the ball, the noise is above what was assumed, and rounding must not decide.
            far = np.flatnonzero(complete & (2 * costs.min(axis=1) > self._ball.radii2[0]))
            costs[far], errors[far], complete[far] = self._run(self._ball, words[far])
        if (cut := np.flatnonzero(~complete)).size:
            # A search that was cut short may have spent all its nodes in one poor branch.
            other_costs, other_errors, _ = self._run(self._narrow, words[cut])
            errors[cut] = np.where((other_costs < costs[cut])[:, :, None], other_errors, errors[cut])
            costs[cut] = np.minimum(costs[cut], other_costs)
        return costs, errors, complete

    def _run(self, plan: _Plan, words: Array) -> tuple[Array, Array, Array]:
        costs = np.empty((len(words), len(self._offsets)))
        complete = np.ones(len(words), np.bool_)
        errors = np.empty((len(words), *self._offsets.shape))
        words = np.ascontiguousarray(words)
        done = 0
        while done < costs.size:
            done = _sum_cosets(self._frame, plan, self._offsets, words, done, costs, errors, complete)
        return costs, errors, complete
