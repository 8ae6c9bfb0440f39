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

from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.lattice import enumeration
from qldlc_plugin.lattice.check_lattice import CheckLattice
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL, Frame, Walk
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

ALWAYS_EXACT_SIZE = 24  # Up to here pruning saves nothing.
_THRESHOLD_STEP = 1.0
_CERTAIN_SPACING = 10.0  # In standard deviations: rounding to planes this far apart errs once in a million.
MISS_DECAY = 0.7  # How fast the chance of a miss falls as the threshold rises, in nats per nat.


@dataclass
class ClosestPointOptions:
    mode: str = "exact"
    budget: int = 300_000_000  # Nodes for one shot.
    margin: float = 7.0  # Noise-aware: stop once a miss is this many nats less likely than the answer.
    bases: int | None = None  # Reduced bases to search in; by default more for larger lattices.
    block_size: int | None = None  # Of the BKZ reduction; by default 20 to 30.
    confidence: bool = False

    def __post_init__(self) -> None:
        validate.choice("mode", self.mode, ("exact", "noise-aware"))
        self.confidence = validate.flag("confidence", self.confidence)
        self.budget = validate.integer("budget", self.budget, 1, 2**60)
        self.margin = validate.number("margin", self.margin, 0, 100)
        self.bases = None if self.bases is None else validate.integer("bases", self.bases, 1, 256)
        self.block_size = None if self.block_size is None else validate.integer("block_size", self.block_size, 2, 44)


class Pruning(NamedTuple):
    credits: Array  # [basis, level]: the sum of logarithms in the metric
    variance: float
    hump: float  # the highest metric that a typical error's path passes
    shares: Array  # of the best squared distance that each level may use
    least_search: float
    margin: float
    packing2: float  # a point this close is surely the closest


class _SearchBatch(NamedTuple):
    """The state of each shot, kept outside the kernel so that it can pause for Ctrl-C."""

    targets: Array
    points: Array
    distances: Array  # squared
    passes: Array  # pruned searches done
    nodes: Array
    proven: Array


@kernel
def _search(
    frames: Frame, index: int, walk: Walk, bounds: Array, batch: _SearchBatch, shot: int, budget: int, enough: float
) -> None:
    enumeration.start(walk, frames.coordinates[index], batch.targets[shot])
    batch.distances[shot], used = enumeration.improve(
        walk,
        frames.mu[index],
        frames.squares[index],
        frames.basis[index],
        bounds,
        batch.distances[shot],
        batch.points[shot],
        budget,
        enough,
    )
    batch.nodes[shot] += used


@kernel
def _pruned_pass(
    frames: Frame, pruning: Pruning, walk: Walk, bounds: Array, batch: _SearchBatch, shot: int, budget: int
) -> bool:
    """Search the next basis at the next threshold. Return False instead if the answer is convincing."""
    bases = len(frames.squares)
    scale = 2 * pruning.variance
    best = batch.distances[shot]
    searched = _THRESHOLD_STEP * batch.passes[shot] / bases
    convincing = scale * (pruning.credits[0, 0] - pruning.margin + MISS_DECAY * searched)
    convincing = convincing if searched >= pruning.least_search else pruning.packing2
    if best <= convincing or batch.nodes[shot] >= budget or batch.passes[shot] < 0:
        return False
    index = batch.passes[shot] % bases
    saturated = True
    for level in range(len(bounds)):
        by_noise = scale * (pruning.hump + searched + _THRESHOLD_STEP + pruning.credits[index, level])
        bounds[level] = min(by_noise, best * pruning.shares[level])
        saturated &= bounds[level] < by_noise
    _search(frames, index, walk, bounds, batch, shot, budget - batch.nodes[shot], convincing)
    # Once the noise bounds nothing, a higher threshold would only repeat these searches.
    batch.passes[shot] = -1 if saturated and index == bases - 1 else batch.passes[shot] + 1
    return True


@kernel
def _search_batch(
    frames: Frame, pruning: Pruning, walk: Walk, budgets: tuple[int, int], batch: _SearchBatch, first: int
) -> int:
    """Search from shot ``first`` on, with a budget for pruned and for exact nodes. Return where to go on."""
    size = len(walk.point)
    spent = 0
    bounds = np.empty(size)
    for shot in range(first, len(batch.targets)):
        spent += size * size - batch.nodes[shot]
        if not batch.nodes[shot]:
            bounds[:] = np.inf
            _search(frames, 0, walk, bounds, batch, shot, size, 0.0)
        while _pruned_pass(frames, pruning, walk, bounds, batch, shot, budgets[0]):
            if spent + batch.nodes[shot] > NODES_PER_CALL:
                return shot
        batch.proven[shot] = batch.distances[shot] <= pruning.packing2
        if budgets[1] and not batch.proven[shot]:
            bounds[:] = np.inf
            _search(frames, 0, walk, bounds, batch, shot, budgets[1] - batch.nodes[shot], 0.0)
            batch.proven[shot] = enumeration.finished(walk)
        spent += batch.nodes[shot]
        if spent > NODES_PER_CALL:
            return shot + 1
    return len(batch.targets)


class ClosestPoint:
    """A :class:`~qldlc_plugin.decoders.engines.interface.PointEngine`. A shot has converged if its answer is proven."""

    def __init__(self, lattice: CheckLattice, sigma: Array, options: ClosestPointOptions) -> None:
        size = lattice.size
        self._options = options
        self._sigma = float(sigma.max())
        self.weights = np.array([float(f"{ratio:.12g}") for ratio in self._sigma / sigma])
        block_size = options.block_size or (20 if size < 50 else 26 if size < 70 else 30)
        bases = options.bases or (1 if size < 40 else 4 if size < 50 else 8 if size < 70 else 16)
        frames = [lattice.frame(self.weights, block_size, shuffle) for shuffle in range(bases)]
        self.first_frame = frames[0]
        self._frames = Frame(*map(np.array, zip(*frames, strict=True)))
        self.pruning = self._plan_pruning()
        self.chunk = 1024 if size < 40 else 16

    def _plan_pruning(self) -> Pruning:
        squares = self._frames.squares
        size = len(self.weights)
        gains = 0.5 * np.log(squares / (2 * np.pi * self._sigma**2))
        # A quiet axis of a structured lattice ends up as a long last vector. Rounding settles such a level, and
        # its length says nothing about rivals on the others, so it is credited with just what it typically costs.
        certain = np.logical_and.accumulate(squares[:, ::-1] > (_CERTAIN_SPACING * self._sigma) ** 2, axis=1)[:, ::-1]
        gains[certain & ~certain[:, :1]] = 0.5
        credits = np.ascontiguousarray(np.cumsum(gains[:, ::-1], axis=1)[:, ::-1])
        typical = 0.5 * np.arange(size, 0, -1) - credits
        # The metric assumes a random lattice. One with far shorter vectors has close rivals to every point.
        gaussian_heuristic2 = math.exp((np.log(squares[0]).sum() + 2 * math.lgamma(size / 2 + 1)) / size) / math.pi
        structured = (self._frames.basis**2).sum(axis=2).min() < 0.7 * gaussian_heuristic2
        # A closer point has a share k / n of its distance on the last k levels, give or take 0.7 / sqrt(n).
        slack = 0.7 * math.sqrt(1 + self._options.margin) / math.sqrt(size)
        return Pruning(
            credits=credits,
            variance=self._sigma**2,
            hump=max(0.0, float(typical.max(axis=1).min()) - 2),
            shares=np.minimum(1, np.arange(size, 0, -1) / size + slack),
            least_search=self._options.margin + 2 if structured else 0.0,
            margin=self._options.margin,
            packing2=float(squares.min(axis=1).max()) / 4,
        )

    def solve(self, received: Array, sigma: Array, points: Array) -> Outcome:
        """``sigma`` was fixed with the reduction and is not read again."""
        return self._solve(received * self.weights, points, np.full(len(received), np.inf))

    def beat_origin(self, received: Array, points: Array) -> Outcome:
        """As :meth:`solve`, but no answer is farther than the origin, however the search is pruned or cut short."""
        targets = received * self.weights
        points[:] = 0
        return self._solve(targets, points, (targets**2).sum(axis=1))

    def _solve(self, targets: Array, points: Array, distances: Array) -> Outcome:
        size = len(self.weights)
        budget = self._options.budget
        proven = np.zeros(len(targets), np.bool_)
        passes, nodes = np.zeros((2, len(targets)), np.int64)
        batch = _SearchBatch(targets, points, distances, passes, nodes, proven)
        if self._options.mode == "noise-aware":
            budgets = (budget, 0)
        else:  # A pruned search first shrinks the radius, and leaves a good answer if the budget ends.
            budgets = (
                0 if size <= ALWAYS_EXACT_SIZE else min(budget // 2, NODES_PER_CALL),
                min(budget, NODES_PER_CALL),
            )
        walk = enumeration.make_walk(size)
        shot = 0
        while shot < len(targets):
            shot = _search_batch(self._frames, self.pruning, walk, budgets, batch, shot)
        if budget > budgets[1] > 0:
            for index in np.flatnonzero(~proven):
                left = budget - int(nodes[index])
                points[index], proven[index], used = enumeration.closest_point(
                    self.first_frame, targets[index], left, points[index]
                )
                nodes[index] += used
        points /= self.weights
        return Outcome(proven, nodes, {"proven": proven})
