"""Sums a Gaussian over the near points of each coset of a lattice. Lengths are in standard deviations.

A sum takes the points within a radius that the true error passes with a chance of ``tolerance``. On average over the
shots, that is then the most of the posterior that it leaves out. A coset with no point so near gets its nearest one.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from qldlc_plugin._jit import helper, kernel
from qldlc_plugin._types import Array
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL, Frame, make_frame

LARGEST_EASY_SIZE = 24  # Up to here, a far coset can afford its points down to ``tolerance`` times its nearest.


class _Plan(NamedTuple):
    flat: int  # So many first levels are so fine that their sum is the same everywhere.
    radius2: float
    margin2: float  # Beyond each coset's nearest point.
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
    size, point, centres, steps, partial = len(target), walk[0, :-1], walk[1], walk[2], walk[3]
    level, is_new, least, total, bound, nodes = size - 1, True, np.inf, 0.0, np.inf, 0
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
        is_new, nodes = square < bound and level > plan.flat, nodes + 1
        if is_new:
            partial[level], level = square, level - 1
        elif not square < bound:
            level += 1
        elif square < least:
            total = 1 + total * np.exp((square - least) / 2) if total else 1.0
            least, bound = square, max(plan.radius2, square + plan.margin2)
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
    (count, size), spent = offsets.shape, 0
    walk, target, nearest = np.zeros((4, size + 1)), np.empty(size), np.zeros(size)
    shot, coset = divmod(first, count)
    while shot < len(words) and spent < NODES_PER_CALL:
        error = errors[shot, coset]
        for axis in range(size):
            error[axis], target[axis] = words[shot, axis] + offsets[coset, axis], 0.0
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
        self._frame, self._offsets, size = make_frame(basis), np.ascontiguousarray(offsets), len(basis)
        # By Poisson's formula, a comb of spacing b ripples by 2 exp(-2 pi^2 / b^2).
        is_flat = self._frame.squares < 2 * math.pi**2 / math.log(4 * size / tolerance)
        flat = int(np.cumprod(is_flat).sum())
        margin2 = -2 * math.log(tolerance) if size <= LARGEST_EASY_SIZE else 0.0
        self._plan = _Plan(flat, float(chdtri(max(1, size - flat), tolerance)), margin2, max_nodes)

    def solve(self, words: Array) -> tuple[Array, Array, Array]:
        """For each word plus each coset, minus the log of the sum and the nearest point; and which sums ended."""
        costs, complete = np.empty((len(words), len(self._offsets))), np.ones(len(words), np.bool_)
        errors, words, done = np.empty((len(words), *self._offsets.shape)), np.ascontiguousarray(words), 0
        while done < costs.size:
            done = _sum_cosets(self._frame, self._plan, self._offsets, words, done, costs, errors, complete)
        return costs, errors, complete
