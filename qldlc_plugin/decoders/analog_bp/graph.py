"""The Tanner graph as kernels take it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin._jit import helper
from qldlc_plugin._types import Array, Sparse

SATURATED_WEIGHT = np.float32(55)  # Propagation cannot tell heavier bits apart; the search can.


class Graph(NamedTuple):
    """Edges by check and by bit. Unsigned indices spare numba its wrap-around test."""

    check_starts: Array
    bits: Array
    bit_starts: Array
    checks: Array


def make_graph(matrix: Sparse) -> Graph:
    by_bit = sparse.csc_array(matrix)
    return Graph(
        *(part.astype(np.uint32) for part in (matrix.indptr, matrix.indices, by_bit.indptr, by_bit.indices))
    )


@helper
def unsatisfied_lanes(graph: Graph, decisions: Array, targets: Array, live: int) -> int:
    """The mask of lanes whose decisions miss their syndrome. Both arrays hold a lane mask in each entry."""
    missed = 0
    for check in range(len(targets)):
        parity = np.int64(targets[check])
        for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
            parity ^= decisions[graph.bits[edge]]
        missed |= parity  # type: ignore[assignment]
        if missed & live == live:
            break
    return missed
