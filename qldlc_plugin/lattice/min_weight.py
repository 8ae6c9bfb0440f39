"""The lightest binary vector that passes all checks and trips a probe."""

import math

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.lattice.enumeration import NODES_PER_CALL
from qldlc_plugin.lattice.shortest import Shortest
from qldlc_plugin.support.types import Array, Sparse

_Lists = tuple[Array, Array]  # CSR or CSC pointers and indices


@helper
def _toggle(lists: _Lists, column: int, parities: Array) -> int:
    """Flip the parities that a column touches; return the change in the number of odd ones."""
    change = 0
    for edge in range(lists[0][column], lists[0][column + 1]):
        parities[lists[1][edge]] ^= 1
        change += 2 * parities[lists[1][edge]] - 1
    return change


@helper
def _odd_check(columns: _Lists, chosen: Array, depth: int, parities: Array) -> int:
    for position in range(depth + 1):
        for edge in range(columns[0][chosen[position]], columns[0][chosen[position] + 1]):
            if parities[columns[1][edge]]:
                return int(columns[1][edge])
    return -1


@kernel
def _grow(
    rows: _Lists, columns: _Lists, probes: _Lists, state: tuple[Array, ...], weight: int, reach: int, budget: int
) -> tuple[bool, int]:
    """Grow clusters of up to ``weight`` columns, always through a check that is still odd.

    A lightest solution has no part that passes the checks alone, so this reaches it from its first column.
    """
    parities, tripped, barred, chosen, next_edge, check_at, counters = state
    depth = counters[0]
    odd = counters[1]
    trips = counters[2]
    nodes = 0
    while nodes < budget:
        column = -1
        if depth < 0:
            column = counters[3]
            if column == len(barred):
                break
            counters[3] += 1
        elif odd and odd <= reach * (weight - depth - 1):
            while column < 0 and next_edge[depth] < rows[0][check_at[depth] + 1]:
                column = rows[1][next_edge[depth]]
                next_edge[depth] += 1
                column = -1 if barred[column] else column
            if column < 0:  # Siblings were barred from one another's branches; free them.
                for edge in range(rows[0][check_at[depth]], rows[0][check_at[depth] + 1]):
                    if barred[rows[1][edge]] == depth + 2:
                        barred[rows[1][edge]] = 0
        if column < 0:
            column = chosen[depth]
            depth -= 1
        else:
            depth += 1
            nodes += 1
            chosen[depth] = column
            barred[column] = depth + 1
            next_edge[depth] = -1
        odd += _toggle(columns, column, parities)
        trips += _toggle(probes, column, tripped)
        if odd == 0 and trips > 0:
            return True, nodes
        if depth >= 0 and next_edge[depth] < 0 and odd and odd <= reach * (weight - depth - 1):
            check_at[depth] = _odd_check(columns, chosen, depth, parities)
            next_edge[depth] = rows[0][check_at[depth]]
    counters[0] = depth
    counters[1] = odd
    counters[2] = trips
    return False, nodes


def _lists(matrix: Sparse) -> _Lists:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


def _search(checks: Sparse, probes: Sparse, upper: float, budget: int) -> tuple[Shortest, Array | None]:
    height, width = checks.shape
    nodes = 0
    weight = 1
    graph = (_lists(sparse.csr_array(checks)), _lists(sparse.csc_array(checks)), _lists(sparse.csc_array(probes)))
    reach = int(np.diff(graph[1][0]).max())
    while weight < min(upper, width + 1):
        sizes = (height, probes.shape[0], width, weight, weight, weight)
        counters = np.array([-1, 0, 0, 0])  # depth, odd checks, tripped probes, next first column
        state = (*(np.zeros(size, np.int64) for size in sizes), counters)
        while counters[0] >= 0 or counters[3] < width:
            if nodes >= budget:
                return Shortest(weight, upper, nodes), None
            found, used = _grow(*graph, state, weight, reach, min(NODES_PER_CALL, budget - nodes))
            nodes += used
            if found:
                return Shortest(weight, weight, nodes), np.sort(state[3])
        weight += 1
    least = upper if weight <= width else math.inf
    return Shortest(least, least, nodes), None


def lightest_outside(checks: Sparse, probes: Sparse, upper: float, budget: int) -> Shortest:
    """Bound the least weight of v with ``checks @ v = 0`` and ``probes @ v != 0``, modulo 2.

    ``upper`` is the weight of a known solution.
    """
    return _search(checks, probes, upper, budget)[0]


def lightest_word(checks: Sparse, probes: Sparse, upper: float, budget: int) -> tuple[float, Array | None]:
    """The lower bound of :func:`lightest_outside`, and the support of a lightest v if one below ``upper`` was found."""
    found, word = _search(checks, probes, upper, budget)
    return found.lower, word
