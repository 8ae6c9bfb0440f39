"""Lists of the short lattice vectors outside a sublattice."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL, Frame, Walk, advance, make_walk, start
from qldlc_plugin.support.types import Array


class ShortList(NamedTuple):
    """One of v and -v for each vector, shortest first, and the squared radius that the search ended with."""

    vectors: Array
    radius2: float


class ListTooLongError(RuntimeError):
    """The list needs more search nodes or more rows than were allowed."""


@kernel
def _collect(
    walk: Walk, frame: Frame, pairings: Array, slack: float, bounds: Array, found: Array, count: int, budget: int
) -> tuple[int, int, bool]:
    """Add a row of coefficients, then the squared length, for each outside vector, until ``found`` is full.

    Returns the rows now filled, the nodes used, and whether the tree has ended.
    """
    size = len(bounds)
    nodes = 0
    while count < len(found):
        distance, used = advance(walk, frame.mu, frame.squares, bounds, budget - nodes)
        nodes += used
        if distance == np.inf:
            break
        last = size - 1
        while last and walk.point[last] == 0:
            last -= 1
        if walk.point[last] <= 0:  # Its negative is listed.
            continue
        for probe in range(len(pairings)):
            total = 0.0
            for level in range(size):
                total += pairings[probe, level] * walk.point[level]
            if abs(total - np.rint(total)) > slack:
                for level in range(size):
                    found[count, level] = walk.point[level]
                found[count, size] = distance
                count += 1
                break
    return count, nodes, walk.level[0] == size


def list_outside(
    frame: Frame,
    probes: Array,
    slack: float,
    radius2: float,
    *,
    budget: int,
    most: int,
    enough: int | None = None,
    shell: float = 1.0,
    pruning: float = 1.0,
) -> ShortList:
    """The vectors shorter than the radius whose product with some probe is more than ``slack`` from an integer.

    With ``enough``, the radius shrinks to hold about that many, but not below ``shell`` times the least squared
    length. With ``pruning`` below 1, the last k of n levels may use only a share k / n + ``pruning`` of the squared
    radius, which misses a few vectors. Raises :class:`ListTooLongError` past ``budget`` nodes or ``most`` vectors.
    """
    size = len(frame.squares)
    pairings = probes @ frame.basis.T
    pairings -= np.rint(pairings)
    shares = np.minimum(1, np.arange(size, 0, -1) / size + pruning)
    found = np.empty((2 * (enough or 1024), size + 1))
    count = 0
    ended = False
    walk = make_walk(size)
    start(walk, frame.coordinates, np.zeros(size))
    while not ended:
        if budget <= 0:
            raise ListTooLongError("listing the short logicals needs more search nodes than the budget")
        portion = min(budget, NODES_PER_CALL)
        count, used, ended = _collect(walk, frame, pairings, slack, shares * radius2, found, count, portion)
        budget -= used
        if enough is not None and count > enough:
            squares = found[:count, size]
            radius2 = min(radius2, max(np.partition(squares, enough)[enough] * (1 + 1e-9), shell * squares.min()))
            kept = found[:count][squares < radius2]
            found[: (count := len(kept))] = kept
        if count > most:
            raise ListTooLongError(f"there are more than {most:,} short logicals to list")
        if count > 0.75 * len(found) and not ended:
            found = np.vstack([found, np.empty_like(found)])
    order = np.argsort(found[:count, size], kind="stable")
    return ShortList(found[order, :size] @ frame.basis, float(radius2))
