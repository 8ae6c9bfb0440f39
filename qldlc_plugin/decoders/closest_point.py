"""The ``closest-point`` method: enumeration on reduced bases, exact or pruned by the noise.

The noise-aware mode is sequential decoding with the Fano metric. A node that fixes the last k
coordinates at squared distance s has metric s / (2 sigma^2) - sum log(b_i / (sigma sqrt(2 pi))),
the negative log of the chance that the error lies in it. Each round visits the nodes below a
threshold, in several bases, and the threshold rises until the best point is likelier than all that is left.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._jit import kernel
from qldlc_plugin._types import Array
from qldlc_plugin.decoders.base import Outcome
from qldlc_plugin.gkp.blocks import Block
from qldlc_plugin.lattice import enumeration
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL, Frame, Walk

ALWAYS_EXACT_SIZE = 24  # Up to here pruning saves nothing.
_THRESHOLD_STEP = 1.0
_MISS_DECAY = 0.7  # How fast the chance of a miss falls as the threshold rises, in nats per nat.


@dataclass
class ClosestPointOptions:
    mode: str = "exact"
    budget: int = 50_000_000  # Nodes for one shot.
    margin: float = 5.0  # Noise-aware: stop once a miss is this many nats less likely than the answer.
    bases: int | None = None  # Reduced bases to search in; by default more for larger lattices.
    block_size: int | None = None  # Of the BKZ reduction; by default 20 to 36.

    def __post_init__(self) -> None:
        _validate.choice("mode", self.mode, ("exact", "noise-aware"))
        self.budget = _validate.integer("budget", self.budget, 1, 2**60)
        self.margin = _validate.number("margin", self.margin, 0, 100)
        self.bases = None if self.bases is None else _validate.integer("bases", self.bases, 1, 256)
        self.block_size = None if self.block_size is None else _validate.integer("block_size", self.block_size, 2, 44)


class _Pruning(NamedTuple):
    credits: Array  # [basis, level]: the sum of logarithms in the metric
    variance: float
    hump: float  # the highest metric that a typical error's path passes
    least_threshold: float
    margin: float
    packing2: float  # a point this close is surely the closest


@kernel
def _search_pruned(
    frames: Frame, pruning: _Pruning, walk: Walk, bounds: Array, target: Array, point: Array, best: float, budget: int
) -> tuple[float, int, bool]:
    """Raise the threshold until the best point is convincing. Return its distance, nodes, and whether it is proven."""
    scale, nodes, threshold = 2 * pruning.variance, 0, pruning.hump
    convincing = scale * (pruning.credits[0, 0] - pruning.margin) if pruning.least_threshold == 0 else 0.0
    while best > convincing and nodes < budget:
        threshold += _THRESHOLD_STEP
        for index in range(len(frames.squares)):
            for level in range(len(bounds)):
                bounds[level] = scale * (threshold + pruning.credits[index, level])
            lowest = bounds.min()
            enumeration.start(walk, frames.coordinates[index], target)
            best, used = enumeration.improve(
                walk, frames.mu[index], frames.squares[index], frames.basis[index], bounds, best, point, budget - nodes, convincing
            )
            nodes += used + len(bounds)
            if lowest >= best and enumeration.finished(walk):
                return best, nodes, True
            if best <= convincing or nodes >= budget:
                break
        searched = threshold - pruning.hump
        if searched >= pruning.least_threshold:
            convincing = scale * (pruning.credits[0, 0] - pruning.margin + _MISS_DECAY * searched)
    return best, nodes, False


@kernel
def _search_batch(
    frames: Frame,
    pruning: _Pruning,
    walk: Walk,
    budgets: tuple[int, int],
    targets: Array,
    points: Array,
    proven: Array,
    nodes: Array,
    shot: int,
) -> int:
    """Search from ``shot`` on, with a budget for pruned and for exact nodes. Return the next shot to do."""
    size, spent = len(walk.point), 0
    bounds, mu, squares, basis = np.empty(size), frames.mu[0], frames.squares[0], frames.basis[0]
    while shot < len(targets) and spent < NODES_PER_CALL:
        target, point = targets[shot], points[shot]
        bounds[:] = np.inf
        enumeration.start(walk, frames.coordinates[0], target)
        best, used = enumeration.improve(walk, mu, squares, basis, bounds, np.inf, point, size, 0.0)
        done = best <= pruning.packing2
        if not done and budgets[0]:
            best, more, done = _search_pruned(frames, pruning, walk, bounds, target, point, best, budgets[0] - used)
            used += more
        if not done and budgets[1]:
            bounds[:] = np.inf
            enumeration.start(walk, frames.coordinates[0], target)
            best, more = enumeration.improve(walk, mu, squares, basis, bounds, best, point, budgets[1] - used, 0.0)
            used, done = used + more, enumeration.finished(walk)
        proven[shot], nodes[shot] = done or best <= pruning.packing2, used
        spent += used + size * size
        shot += 1
    return shot


class ClosestPoint:
    """A :class:`~qldlc_plugin.decoders.base.PointEngine`. A shot has converged if its answer is proven."""

    def __init__(self, block: Block, sigma: Array, options: ClosestPointOptions) -> None:
        size, self._options = block.size, options
        self._sigma = float(sigma.max())
        self._weights = np.array([float(f"{ratio:.12g}") for ratio in self._sigma / sigma])
        block_size = options.block_size or (20 if size < 50 else 30 if size < 90 else 36)
        bases = options.bases or (1 if size < 30 else 4 if size < 50 else 16)
        frames = [block.frame(self._weights, block_size, shuffle) for shuffle in range(bases)]
        self._first, self._frames = frames[0], Frame(*map(np.array, zip(*frames, strict=True)))
        self._pruning = self._plan_pruning()
        self.chunk = 1024 if size < 40 else 16

    def _plan_pruning(self) -> _Pruning:
        squares, size = self._frames.squares, len(self._weights)
        gains = 0.5 * np.log(squares / (2 * np.pi * self._sigma**2))
        credits = np.ascontiguousarray(np.cumsum(gains[:, ::-1], axis=1)[:, ::-1])
        typical = 0.5 * np.arange(size, 0, -1) - credits
        # The metric assumes a random lattice. One with far shorter vectors has close rivals to every point.
        gaussian_heuristic2 = math.exp((np.log(squares[0]).sum() + 2 * math.lgamma(size / 2 + 1)) / size) / math.pi
        structured = (self._frames.basis**2).sum(axis=2).min() < 0.7 * gaussian_heuristic2
        return _Pruning(
            credits=credits,
            variance=self._sigma**2,
            hump=max(0.0, float(typical.max(axis=1).min()) - 2),
            least_threshold=self._options.margin + 2 if structured else 0.0,
            margin=self._options.margin,
            packing2=float(squares.min(axis=1).max()) / 4,
        )

    def solve(self, received: Array, sigma: Array, points: Array) -> Outcome:
        """``sigma`` was fixed with the reduction and is not read again."""
        targets, size, budget = received * self._weights, len(self._weights), self._options.budget
        proven, nodes = np.empty(len(targets), np.bool_), np.empty(len(targets), np.int64)
        if self._options.mode == "noise-aware":
            budgets = (budget, 0)
        else:  # A pruned search first shrinks the radius, and leaves a good answer if the budget ends.
            budgets = (0 if size <= ALWAYS_EXACT_SIZE else min(budget // 2, NODES_PER_CALL), min(budget, NODES_PER_CALL))
        walk, shot = enumeration.make_walk(size), 0
        while shot < len(targets):
            shot = _search_batch(self._frames, self._pruning, walk, budgets, targets, points, proven, nodes, shot)
        if budget > budgets[1] > 0:
            for index in np.flatnonzero(~proven):
                left = budget - int(nodes[index])
                points[index], proven[index], used = enumeration.closest_point(self._first, targets[index], left, points[index])
                nodes[index] += used
        points /= self._weights
        return Outcome(proven, nodes, {"proven": proven})
