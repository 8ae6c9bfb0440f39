"""The Tanner graph as kernels take it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.support.types import Array, Sparse

SATURATED_WEIGHT = np.float32(55)  # Propagation cannot tell heavier bits apart; the search can.
# Loops over a check get a second copy for this weight, which the compiler unrolls. That saves 1 to 5% on bb-144.
COMMON_WEIGHT = 6
_MOST_SORTED_EDGES = 500  # Up to here, sorting is quicker than setting up a sparse matrix.


class Graph(NamedTuple):
    """Edges by check and by bit. Unsigned indices spare numba its wrap-around test."""

    check_starts: Array
    bits: Array
    bit_starts: Array
    checks: Array


def make_graph(matrix: Sparse) -> Graph:
    starts = matrix.indptr
    bits = matrix.indices
    if len(bits) > _MOST_SORTED_EDGES:
        by_bit = sparse.csc_array(matrix)
        bit_starts = by_bit.indptr
        checks = by_bit.indices
    else:
        order = bits.argsort(kind="stable")
        bit_starts = bits[order].searchsorted(np.arange(matrix.shape[1] + 1))
        checks = starts[1:].searchsorted(order, side="right")
    return Graph(*[part.astype(np.uint32) for part in (starts, bits, bit_starts, checks)])


def smallest_graph() -> Graph:
    """For a kernel to take its types from."""
    return Graph(*(np.array(part, np.uint32) for part in ([0, 1], [0], [0, 1], [0])))


@helper
def check_weight(graph: Graph, check: Any) -> int:
    return np.int64(graph.check_starts[check + 1]) - np.int64(graph.check_starts[check])  # type: ignore[return-value]


@helper
def _parities(graph: Graph, decisions: Array, check: int, weight: int) -> int:
    first = np.uint64(graph.check_starts[check])
    parities = 0
    for slot in range(weight):
        parities ^= decisions[graph.bits[first + np.uint64(slot)]]
    return parities


@helper
def missed_checks(graph: Graph, decisions: Array, targets: Array, lane: int) -> int:
    """How many checks one lane's decisions miss."""
    missed = 0
    for check in range(len(targets)):
        missed += (targets[check] ^ _parities(graph, decisions, check, check_weight(graph, check))) >> lane & 1
    return missed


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
