"""Gauss-Jordan elimination over GF(2), one column at a time: the core of every ordered-statistics search.

The tableau holds the row operations so far as a matrix T, so a new column h is reduced by adding up a few columns of
T. If T h has a one in a row without a pivot, it becomes that row's pivot. Otherwise it is spare, and T h names the
pivots whose sum it is. flint and ``ldpc.mod2`` eliminate whole matrices, and a kernel cannot call them.

Vectors over the rows are packed into 64-bit words. Callers give the number of ``words``, so that a constant unrolls.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph
from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.kernels.vectors import lowest_bit
from qldlc_plugin.support.types import Array


class Tableau(NamedTuple):
    places: Array  # [check]: 1 + its row, or 0 if it has none
    transform: Array  # [word, 1 + row]: the reduced syndrome, and then the columns of T
    masks: Array  # scratch for one pivot
    pivoted: Array  # [word]: the rows that have a pivot
    pivot_bits: Array  # [row]
    gains: Array  # [row]: the cost of toggling its pivot
    spare_bits: Array
    spare_columns: Array  # [spare, word]


def make_tableau(n_checks: int, most_rows: int, most_spares: int, cost_type: type) -> Tableau:
    words = max(1, -(-most_rows // 64))
    width = (most_rows // 16 + 1) * 16  # Whole vectors.
    return Tableau(
        places=np.zeros(n_checks, np.int32),
        transform=np.zeros((words, width), np.int64),
        masks=np.zeros(width, np.int64),
        pivoted=np.zeros(words, np.int64),
        pivot_bits=np.zeros(most_rows, np.uint32),
        gains=np.zeros(most_rows, cost_type),
        spare_bits=np.zeros(most_spares, np.uint32),
        spare_columns=np.zeros((most_spares + 1, words), np.int64),
    )


@helper
def clear(tableau: Tableau, words: int) -> None:
    for word in range(words):
        tableau.pivoted[word] = 0
        vector = tableau.transform[word]
        for index in range(len(vector)):
            vector[index] = 0


@helper
def add_row(tableau: Tableau, check: int, row: int, fired: Any) -> None:
    tableau.places[check] = 1 + row
    tableau.transform[row >> 6, 1 + row] = 1 << (row & 63)
    tableau.transform[row >> 6, 0] |= np.int64(fired) << (row & 63)


@helper
def _pivot(tableau: Tableau, column: Array, word: int, words: int, height: int) -> int:
    """Add the column's first free row in this word to its other rows. Returns that row."""
    place = lowest_bit(column[word] & ~tableau.pivoted[word])
    tableau.pivoted[word] |= 1 << place
    column[word] ^= 1 << place
    masks = tableau.masks
    source = tableau.transform[word]
    width = (height | 15) + 1
    for index in range(width):
        masks[index] = -(source[index] >> place & 1)
    for other in range(words):
        pattern = column[other]
        target = tableau.transform[other]
        for index in range(width if pattern else 0):
            target[index] ^= masks[index] & pattern
    return int(64 * word + place)


@helper
def take_column(tableau: Tableau, graph: Graph, bit: Any, spares: int, words: int, height: int) -> int:
    """Return the row whose pivot the bit becomes, or -1 if it is kept as spare number ``spares``.

    Its checks must be among the ``height`` rows.
    """
    column = tableau.spare_columns[spares]
    for word in range(words):
        column[word] = 0
    for edge in range(graph.bit_starts[bit], graph.bit_starts[bit + 1]):
        index = np.uint64(tableau.places[graph.checks[edge]])
        for word in range(words):
            column[word] ^= tableau.transform[word, index]
    found = -1
    for word in range(words):
        if column[word] & ~tableau.pivoted[word]:
            found = word
    if found < 0:
        tableau.spare_bits[spares] = bit
        return -1
    row = _pivot(tableau, column, found, words, height)
    tableau.pivot_bits[row] = bit
    return row


@helper
def spans_syndrome(tableau: Tableau, words: int) -> bool:
    outside = 0
    for word in range(words):
        outside |= tableau.transform[word, 0] & ~tableau.pivoted[word]
    return outside == 0


@helper
def toggling_cost(tableau: Tableau, change: Array, words: int, total: Any) -> Any:
    """``total`` plus the cost of toggling the pivots of the rows in ``change``."""
    for word in range(words):
        left = change[word]
        while left:
            total += tableau.gains[np.uint64(64 * word + lowest_bit(left))]
            left &= left - 1
    return total
