"""The Tanner graph as kernels take it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin._jit import helper
from qldlc_plugin._types import Array, Sparse

SATURATED_WEIGHT = np.float32(55)  # Propagation cannot tell heavier bits apart; the search can.
COMMON_WEIGHT = 6  # Loops over a check get a second copy for this weight, which the compiler unrolls.


class Graph(NamedTuple):
    """Edges by check and by bit. Unsigned indices spare numba its wrap-around test."""

    check_starts: Array
    bits: Array
    bit_starts: Array
    checks: Array


def first_copies(matrix: Sparse) -> Array | None:
    """For each row, the first row equal to it; None if no row repeats. Empty rows count as different."""
    tags = np.random.default_rng(0).integers(1, 2**64, matrix.shape[1], np.uint64)
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(tags[matrix.indices])])  # They wrap around.
    rows, hashes = np.arange(matrix.shape[0]), np.diff(sums[matrix.indptr])
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    copies = np.where(hashes, firsts[kinds], rows)
    if (copies == rows).all():
        return None
    return np.where((abs(matrix) != abs(matrix[copies])).sum(axis=1), rows, copies)


def make_graph(matrix: Sparse) -> Graph:
    by_bit = sparse.csc_array(matrix)
    return Graph(*(part.astype(np.uint32) for part in (matrix.indptr, matrix.indices, by_bit.indptr, by_bit.indices)))


@helper
def check_weight(graph: Graph, check: int) -> int:
    return np.int64(graph.check_starts[check + 1]) - np.int64(graph.check_starts[check])  # type: ignore[return-value]


@helper
def _parities(graph: Graph, decisions: Array, check: int, weight: int) -> int:
    first, parities = np.uint64(graph.check_starts[check]), 0
    for slot in range(weight):
        parities ^= decisions[graph.bits[first + np.uint64(slot)]]
    return parities


@helper
def unsatisfied_lanes(graph: Graph, decisions: Array, targets: Array, live: int) -> int:
    """The mask of lanes whose decisions miss their syndrome. Both arrays hold a lane mask in each entry."""
    missed = 0
    for check in range(len(targets)):
        weight = check_weight(graph, check)
        if weight == COMMON_WEIGHT:
            missed |= targets[check] ^ _parities(graph, decisions, check, COMMON_WEIGHT)
        else:
            missed |= targets[check] ^ _parities(graph, decisions, check, weight)
        if missed & live == live:
            break
    return missed
