"""Schnorr-Euchner enumeration of lattice points, with a bound of its own on each level."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.support.types import Array

NODES_PER_CALL = 20_000_000  # Return to Python this often, so that Ctrl-C is heard.
_SHRINK = 1 - 1e-12  # A tie is no improvement.


class Frame(NamedTuple):
    """A basis with its Gram-Schmidt data."""

    basis: Array
    mu: Array  # mu[k, j]: component of row j along orthogonal vector k, for j > k
    squares: Array  # squared lengths of the orthogonal vectors
    coordinates: Array  # a point's coordinates along the orthogonal vectors are point @ coordinates


class Walk(NamedTuple):
    """The state of a depth-first search, kept outside the kernel so that it can be resumed."""

    point: Array
    step: Array
    centre: Array
    partial: Array  # partial[k]: squared distance gathered on levels k and above
    sums: Array  # cached partial sums of the centres
    stale: Array  # highest level whose change each row of sums has not seen
    level: Array


def make_frame(basis: Array) -> Frame:
    q, r = np.linalg.qr(basis.T)
    diagonal = np.diag(r)
    parts = (basis, r / diagonal[:, None], diagonal**2, q / diagonal)
    return Frame(*(np.ascontiguousarray(part) for part in parts))


def make_walk(size: int) -> Walk:
    return Walk(
        point=np.zeros(size),
        step=np.zeros(size),
        centre=np.zeros(size),
        partial=np.zeros(size + 1),
        sums=np.zeros((size, size + 1)),
        stale=np.zeros(size + 1, np.int64),
        level=np.zeros(1, np.int64),
    )


@helper
def _enter(walk: Walk, level: int, centre: float) -> None:
    nearest = np.rint(centre)
    walk.centre[level] = centre
    walk.point[level] = nearest
    walk.step[level] = 1.0 if centre >= nearest else -1.0


@helper
def _zigzag(walk: Walk, level: int) -> None:
    step = walk.step[level]
    walk.point[level] += step
    walk.step[level] = -step - np.copysign(1.0, step)


@kernel
def start(walk: Walk, coordinates: Array, target: Array) -> None:
    """Put the walk at the root of the tree of points around ``target``."""
    size = len(walk.point)
    for level in range(size):
        walk.centre[level] = 0.0
    for axis in range(len(target)):
        for level in range(size):
            walk.centre[level] += target[axis] * coordinates[axis, level]
    for level in range(size):
        walk.sums[level, size] = walk.centre[level]
        walk.stale[level] = size - 1
    walk.level[0] = size - 1
    _enter(walk, size - 1, walk.sums[size - 1, size])


@kernel
def advance(walk: Walk, mu: Array, squares: Array, bounds: Array, budget: int) -> tuple[float, int]:
    """Walk to the next point inside all bounds; return its squared distance and the nodes used.

    The distance is infinite if the budget ran out or the tree ended; :func:`finished` tells which.
    """
    size = len(squares)
    level = walk.level[0]
    if level < 0:  # The last call stopped on a point.
        level = 0
        _zigzag(walk, 0)
    nodes = 0
    while nodes < budget and level < size:
        nodes += 1
        k = np.uint64(level)  # Unsigned indices spare numba its wrap-around test.
        offset = walk.point[k] - walk.centre[k]
        distance = walk.partial[k + np.uint64(1)] + offset * offset * squares[k]
        if distance < bounds[k]:
            if level == 0:
                walk.level[0] = -1
                return distance, nodes
            walk.partial[k] = distance
            below = k - np.uint64(1)
            top = walk.stale[k]
            centre = walk.sums[below, np.uint64(top + 1)]
            for j in range(top, level - 1, -1):
                centre -= walk.point[np.uint64(j)] * mu[below, np.uint64(j)]
                walk.sums[below, np.uint64(j)] = centre
            walk.stale[below] = max(walk.stale[below], top)
            walk.stale[k] = level
            _enter(walk, below, centre)  # type: ignore[arg-type]
            level -= 1
        else:
            level += 1
            if level < size:
                _zigzag(walk, np.uint64(level))  # type: ignore[arg-type]
    walk.level[0] = level
    return np.inf, nodes


@kernel
def finished(walk: Walk) -> bool:
    return bool(walk.level[0] == len(walk.point))


@kernel
def improve(
    walk: Walk,
    mu: Array,
    squares: Array,
    basis: Array,
    bounds: Array,
    best: float,
    point: Array,
    budget: int,
    enough: float,
) -> tuple[float, int]:
    """Go on walking, and keep in ``point`` the closest lattice point that beats ``best``.

    Returns the best squared distance and the nodes used, as soon as the former is below ``enough``.
    """
    nodes = 0
    while best >= enough:
        for level in range(len(bounds)):
            bounds[level] = min(bounds[level], best * _SHRINK)
        distance, used = advance(walk, mu, squares, bounds, budget - nodes)
        nodes += used
        if distance == np.inf:
            break
        best = distance
        for axis in range(len(point)):
            point[axis] = 0.0
        for level in range(len(bounds)):
            for axis in range(len(point)):
                point[axis] += walk.point[level] * basis[level, axis]
    return best, nodes


def closest_point(frame: Frame, target: Array, budget: int, known: Array | None = None) -> tuple[Array, bool, int]:
    """The lattice point closest to ``target``, whether that is proven, and the nodes used.

    The result is never farther than the lattice point ``known``.
    """
    size = len(frame.squares)
    walk = make_walk(size)
    bounds = np.full(size, np.inf)
    point = np.zeros(size) if known is None else known.copy()
    best = np.inf if known is None else float(((target - known) ** 2).sum())
    start(walk, frame.coordinates, np.ascontiguousarray(target))
    budget = max(budget, size)  # Enough to reach the first point.
    nodes = 0
    while nodes < budget and not finished(walk):
        portion = min(budget - nodes, NODES_PER_CALL)
        best, used = improve(walk, frame.mu, frame.squares, frame.basis, bounds, best, point, portion, 0.0)
        nodes += used
    return point, finished(walk), nodes
