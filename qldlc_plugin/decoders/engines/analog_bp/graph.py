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
