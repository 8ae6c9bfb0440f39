"""The shortest lattice vector outside a sublattice."""

import math
from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL, Frame, Walk, advance, finished, make_walk, start
from qldlc_plugin.support.types import Array


class Shortest(NamedTuple):
    """Bounds on the length, equal once it is proven, and the nodes spent."""

    lower: float
    upper: float
    nodes: int


@kernel
def _lower_bounds_to_shortest(
    walk: Walk, mu: Array, squares: Array, pairings: Array, slack: Array, bounds: Array, best: float, budget: int
) -> tuple[float, int]:
    nodes = 0
    while True:
        distance, used = advance(walk, mu, squares, bounds, budget - nodes)
        nodes += used
        if distance == np.inf:
            return best, nodes
        for probe in range(len(pairings)):
            total = pairings[probe, len(bounds)]
            for level in range(len(bounds)):
                total += pairings[probe, level] * walk.point[level]
            if abs(total - np.rint(total)) > slack[probe]:
                best = distance
                for level in range(len(bounds)):
                    bounds[level] = min(bounds[level], distance * (1 - 1e-10))
                break


def _search(
    frame: Frame, pairings: Array, slack: Array, radius2: float, budget: int, pruned: bool
) -> tuple[float, int, bool]:
    """Squared length of the shortest outside vector within the radius, nodes used, and completeness.

    Fixing the last non-zero coefficient as positive visits only one of v and -v.
    """
    size = len(frame.squares)
    best = math.inf
    nodes = 0
    for last in range(size):
        mu = np.ascontiguousarray(frame.mu[:last, :last])
        squares = frame.squares[:last]
        slope = np.minimum(1, 1.15 - np.arange(last) / (last + 1)) if pruned else np.ones(last)
        multiple = 1
        while last and (height := multiple**2 * frame.squares[last]) < min(radius2, best) * (1 - 1e-10):
            walk = make_walk(last)
            start(walk, np.eye(last), -multiple * frame.mu[:last, last])
            walk.partial[last] = height
            probes = np.column_stack([pairings[:, :last], multiple * pairings[:, last]])
            probes = np.ascontiguousarray(probes)
            bounds = slope * min(radius2, best) * (1 - 1e-10)
            while not finished(walk):
                if nodes >= budget:
                    return best, nodes, False
                portion = min(NODES_PER_CALL, budget - nodes)
                best, used = _lower_bounds_to_shortest(walk, mu, squares, probes, slack, bounds, best, portion)
                nodes += used
            multiple += 1
    return best, nodes, True


def shortest_outside(
    frame: Frame, probes: Array, budget: int, give_up_below: float = 0.0, *, margins: Array | float = 1e-4
) -> Shortest:
    """Bound the shortest vector whose inner product with some row of ``probes`` is not an integer.

    The search ends as soon as it finds one no longer than ``give_up_below``. Each such vector must be
    at least ``margins`` from an integer for some probe, and half of that counts as rounding.
    """
    pairings = probes @ frame.basis.T
    pairings -= np.rint(pairings)
    slack = np.full(len(probes), 0.5) * margins
    outside = (np.abs(pairings) > slack[:, None]).any(axis=0)
    if not outside.any():
        return Shortest(math.inf, math.inf, 0)
    upper = float((frame.basis[outside] ** 2).sum(axis=1).min())
    lower = min(upper, float(frame.squares[np.argmax(outside) :].min()))
    nodes = 0
    if upper > give_up_below**2:  # A pruned pass is cheap and usually finds the answer.
        found, nodes, _ = _search(frame, pairings, slack, upper, budget // 4, pruned=True)
        upper = min(upper, found)
    # Each smaller radius costs a fraction of the next, and leaves a lower bound if the budget ends.
    for fraction in (0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0):
        radius2 = fraction * upper
        if upper <= give_up_below**2 or radius2 <= lower:
            continue
        found, used, complete = _search(frame, pairings, slack, radius2, budget - nodes, pruned=False)
        upper = min(upper, found)
        nodes = nodes + used
        if not complete:
            break
        lower = min(radius2, upper)
    return Shortest(math.sqrt(lower), math.sqrt(upper), nodes)
