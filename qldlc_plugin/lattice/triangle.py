"""A large triangular block of a sparse matrix modulo d, found by reordering alone, and substitution in it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import lean_kernel
from qldlc_plugin.support.types import Array, Sparse

_PRODUCTS_PER_CALL = 200_000_000  # Return to Python this often, so that Ctrl-C is heard.


class Triangle(NamedTuple):
    """``matrix[rows][:, columns]`` is upper triangular, with the invertible ``entries`` on its diagonal."""

    rows: Array
    columns: Array
    entries: Array


def find_triangle(matrix: Sparse, modulus: int) -> Triangle:
    """Peel off each column that has one row left; where none has, set aside a row of a lightest column.

    This is the greedy triangulation of Richardson and Urbanke. A matrix with two entries a column
    loses one row for each connected part, and a random one with three loses a few rows in a hundred.
    """
    by_row = sparse.csr_array(matrix)
    by_column = sparse.csc_array(matrix)
    row_starts = by_row.indptr.tolist()
    starts = by_column.indptr.tolist()
    degrees = np.diff(by_column.indptr).tolist()
    waiting: list[list[int]] = [[] for _ in range(max(degrees, default=0) + 1)]
    for column in reversed(range(len(degrees))):
        waiting[degrees[column]].append(column)
    is_unit = np.gcd(by_column.data, modulus) == 1
    live = [True] * matrix.shape[0]
    edges = []
    found = []
    degree = 1
    while degree < len(waiting):
        if not waiting[degree]:
            degree += 1
            continue
        column = waiting[degree].pop()
        if degrees[column] != degree:
            continue
        edge = next(edge for edge in range(starts[column], starts[column + 1]) if live[by_column.indices[edge]])
        if degree == 1:
            if not is_unit[edge]:
                continue
            edges.append(edge)
            found.append(column)
        row = by_column.indices[edge]
        live[row] = False
        for other in by_row.indices[row_starts[row] : row_starts[row + 1]].tolist():
            degrees[other] -= 1
            waiting[degrees[other]].append(other)
        degree = max(1, degree - 1)
    chosen = np.array(edges, np.int64)
    return Triangle(by_column.indices[chosen].astype(np.int64), np.array(found, np.int64), by_column.data[chosen])


class Substitution:
    """Equations modulo d, each of which fixes one more of the ``unknowns``, whose coefficient is in ``entries``.

    A coefficient is invertible or divides d. In the second case the quotient is rounded down.
    """

    def __init__(self, equations: Sparse, unknowns: Array, entries: Array, modulus: int) -> None:
        rows = sparse.csr_array(equations)
        entries = entries.astype(np.int64)
        divisors = np.gcd(entries, modulus)
        values, places = np.unique(entries // divisors, return_inverse=True)
        inverses = np.array([pow(value, -1, modulus) if value > 1 else 1 for value in values.tolist()], np.int64)
        parts = (rows.indptr, rows.indices, rows.data, unknowns, inverses[places], divisors)
        self._parts = tuple(part.astype(np.int64) for part in parts)
        self._modulus = modulus

    def run(self, targets: Array, values: Array) -> None:
        """Fill in the unknowns of ``values``. Both are C-ordered int64 arrays with one problem a column."""
        starts = self._parts[0]
        count = len(self._parts[3])
        portion = max(1, _PRODUCTS_PER_CALL * count // max(1, int(starts[-1]) * values.shape[1]))
        values[self._parts[3]] = 0
        totals = np.empty(values.shape[1], np.int64)
        for first in range(0, count, portion):
            _substitute(self._parts, self._modulus, first, min(count, first + portion), targets, values, totals)


@lean_kernel
def _substitute(
    parts: tuple[Array, ...], modulus: int, first: int, last: int, targets: Array, values: Array, totals: Array
) -> None:
    starts, columns, entries, unknowns, inverses, divisors = parts
    for step in range(first, last):
        for lane in range(len(totals)):
            totals[lane] = targets[step, lane]
        for edge in range(starts[step], starts[step + 1]):
            entry = entries[edge]
            column = columns[edge]
            for lane in range(len(totals)):
                totals[lane] -= entry * values[column, lane]
        for lane in range(len(totals)):
            value = totals[lane] & 1 if modulus == 2 else totals[lane] % modulus
            if inverses[step] > 1:
                value = value * inverses[step] % modulus
            values[unknowns[step], lane] = value // divisors[step] if divisors[step] > 1 else value
