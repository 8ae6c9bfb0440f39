"""A random search among single-qubit stabilizer codes that a permutation of the qubits maps to themselves.

Up to Cliffords on each qubit, a code is given by a graph and a set of marked vertices. The graph gives vertex i the
Pauli with X on i and Z on its neighbours, and the stabilizers are the products with an even number of marked vertices.
Row 0 of ``rows`` holds the marks and row i + 1 the neighbours of i, as bits.
"""

import numba
import numpy as np

from qldlc_plugin.kernels.vectors import lowest_bit


@numba.njit
def _ones(bits):
    bits -= bits >> 1 & 0x55555555
    bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333)
    return ((bits + (bits >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24 & 255


@numba.njit
def _cost(chosen, z, marks, masks, costs):
    """Of the product of the chosen rows, whose Z part is given; infinite for a stabilizer."""
    x = chosen >> 1
    total = 0.0
    if not (chosen & 1 or _ones(x & marks) & 1):
        return np.inf
    for cycle in range(len(masks)):
        own_x = x & masks[cycle]
        own_z = z & masks[cycle]
        total += costs[cycle, 0] * _ones(own_x & ~own_z) + costs[cycle, 1] * _ones(own_x & own_z)
        total += costs[cycle, 2] * _ones(own_z & ~own_x)
    return total


@numba.njit
def _least_cost(rows, masks, costs, to_beat):
    """The cheapest logical's cost, or 0 once one is no dearer than ``to_beat``. Products of few rows go first."""
    for i in range(len(rows)):
        for j in range(i + 1):
            for k in range(j + 1):
                for chosen, z in (
                    (1 << i ^ 1 << j ^ 1 << k, rows[i] ^ rows[j] ^ rows[k]),
                    (1 << j ^ 1 << k, rows[j] ^ rows[k]),
                ):
                    if _cost(chosen, z, rows[0], masks, costs) <= to_beat:
                        return 0.0
    chosen = 0
    z = 0
    least = np.inf
    for step in range(1, 1 << len(rows)):  # A Gray code.
        row = lowest_bit(np.int64(step))
        chosen = chosen ^ 1 << row
        z = z ^ rows[row]
        least = min(least, _cost(chosen, z, rows[0], masks, costs))
        if least <= to_beat:
            return 0.0
    return least


@numba.njit
def best_graph(lengths, costs, to_beat, draws, rng):
    """The highest least cost above ``to_beat`` among random graphs with these cycles, and its rows; or ``to_beat``.

    ``costs[cycle]`` holds the squared lengths of X, Y and Z on each qubit of that cycle.
    """
    size = lengths.sum()
    firsts = np.cumsum(lengths) - lengths
    masks = ((1 << lengths) - 1) << firsts
    following = np.arange(size) + 1
    following[firsts + lengths - 1] = firsts
    winner = np.zeros(size + 1, np.int64)
    rows = np.zeros(size + 1, np.int64)
    for _ in range(draws):
        rows[:] = 0
        for cycle, first in enumerate(firsts):
            rows[0] |= masks[cycle] * (rng.random() < 0.6)
            for other in range(first + 1, size):
                a = first
                b = other
                is_open = rng.random() < 0.5
                while is_open:  # Flip the edge and all its images.
                    rows[a + 1] ^= 1 << b
                    rows[b + 1] ^= 1 << a
                    a, b = following[a], following[b]
                    is_open = (min(a, b), max(a, b)) != (first, other)
        cost = _least_cost(rows, masks, costs, to_beat + 1e-7) if rows[0] else 0.0
        if cost:
            to_beat = cost
            winner = rows.copy()
    return to_beat, winner


def light_stabilizers(rows):
    """The lightest generators of the stabilizer group, as rows with 0 to 3 for I, X, Z and Y."""
    size = len(rows) - 1
    marks = int(rows[0])
    words = [1 << i | int(rows[i + 1]) << size for i in range(size)]
    pivot = (marks & -marks).bit_length() - 1
    words = [word ^ words[pivot] * (marks >> i & 1) for i, word in enumerate(words) if i != pivot]
    group = np.zeros(1, np.int64)
    for word in words:
        group = np.concatenate([group, group ^ word])
    kept = []
    echelon = []
    for word in group[np.argsort(np.bitwise_count((group | group >> size) & (1 << size) - 1), kind="stable")]:
        rest = int(word)
        for row in echelon:
            rest = min(rest, rest ^ row)
        if rest:
            kept.append([(word >> i & 1) + 2 * (word >> size + i & 1) for i in range(size)])
            echelon.append(rest)
        if len(kept) == len(words):
            return np.array(kept)
