"""Gaussian elimination modulo d on the least reliable columns first.

It corrects a guess so that it meets the syndrome, and lists moves: changes that keep the syndrome.
Only units are pivots, so with a composite modulus it can fall short.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.support.types import Array, Sparse

_MOVE_ENTRIES_A_COLUMN = 64
_MOST_UPDATES = 300_000_000  # A shot that needs more has far too many errors for a search to correct.


class Moves(NamedTuple):
    """Each move adds multiples of ``steps`` to ``columns``. Its first entry is its spare column, with step 1."""

    starts: Array
    columns: Array
    steps: Array


class ModularTableau(NamedTuple):
    modulus: int
    column_starts: Array
    checks: Array
    labels: Array
    inverses: Array
    transform: Array  # [check, row]: the reduced unit vectors, then the reduced syndrome
    pivot_columns: Array  # of each row; -1 if it has none
    reduced: Array  # the column in hand
    support: Array  # its non-zero rows
    moves: Moves


def unit_inverses(modulus: int) -> Array:
    """The inverse of each residue, or 0 if it has none."""
    return np.array([pow(x, -1, modulus) if math.gcd(x, modulus) == 1 else 0 for x in range(modulus)])


def make_modular_tableau(matrix: Sparse, modulus: int) -> ModularTableau:
    by_column = sparse.csc_array(matrix)
    height, width = matrix.shape
    lists = (part.astype(np.int64) for part in (by_column.indptr, by_column.indices, by_column.data))
    room = _MOVE_ENTRIES_A_COLUMN * width + height + 1
    moves = Moves(np.zeros(width + 1, np.int64), np.zeros(room, np.int32), np.zeros(room, np.int32))
    by_row = np.zeros((3, height), np.int64)
    return ModularTableau._make(
        [modulus, *lists, unit_inverses(modulus), np.zeros((height + 1, height), np.uint16), *by_row, moves]
    )


@helper
def _reset(work: ModularTableau, syndrome: Array, guess: Array) -> None:
    height = len(syndrome)
    for check in range(height):
        for row in range(height):
            work.transform[check, row] = 0
        work.transform[check, check] = 1
        work.pivot_columns[check] = -1
        work.reduced[check] = syndrome[check]
    for column in range(len(guess)):
        for edge in range(work.column_starts[column], work.column_starts[column + 1]):
            work.reduced[work.checks[edge]] -= work.labels[edge] * guess[column]
    for row in range(height):
        work.transform[height, row] = work.reduced[row] % work.modulus


@helper
def _reduce(work: ModularTableau, column: int) -> int:
    """Apply the row operations so far to a column. Return how many entries are left."""
    reduced = work.reduced
    count = 0
    for row in range(len(reduced)):
        reduced[row] = 0
    for edge in range(work.column_starts[column], work.column_starts[column + 1]):
        label = np.uint32(work.labels[edge])
        unit = work.transform[work.checks[edge]]
        for row in range(len(reduced)):
            reduced[row] += np.uint32(label * unit[row])
    for row in range(len(reduced)):
        if reduced[row]:
            reduced[row] %= work.modulus
            work.support[count] = row
            count += reduced[row] != 0
    return count


@helper
def _pivot(work: ModularTableau, pivot: int, count: int) -> int:
    """Scale the pivot row and clear the column's other entries with it. Return the number of updates."""
    d = np.uint32(work.modulus)
    inverse = work.inverses[work.reduced[pivot]]
    updates = 0
    for check in range(len(work.transform)):
        if work.transform[check, pivot]:
            unit = work.transform[check]
            factor = np.uint32(unit[pivot] * inverse) % d
            for row in work.support[:count]:
                unit[row] = np.uint32(unit[row] + (d - factor) * np.uint32(work.reduced[row])) % d
            unit[pivot] = factor
            updates += count
    return updates


@helper
def _add_move(work: ModularTableau, found: int, column: int, count: int) -> int:
    moves = work.moves
    at = work.moves.starts[found]
    if at + count >= len(moves.columns):
        return found
    moves.columns[at] = column
    moves.steps[at] = 1
    for index in range(count):
        row = work.support[index]
        moves.columns[at + 1 + index] = work.pivot_columns[row]
        moves.steps[at + 1 + index] = work.modulus - work.reduced[row]
    moves.starts[found + 1] = at + count + 1
    return found + 1


@helper
def _is_spanned(work: ModularTableau) -> bool:
    outside = False
    residue = work.transform[len(work.reduced)]
    for row in range(len(residue)):
        outside |= (residue[row] != 0) & (work.pivot_columns[row] < 0)
    return not outside


@lean_kernel
def eliminate(work: ModularTableau, syndrome: Array, order: Array, beyond: int, values: Array) -> int:
    """Change ``values``, one for each column, to meet the syndrome. Return the number of moves, or -1 on failure.

    Columns are taken in ``order``, until ``beyond`` more than were needed to reach the syndrome.
    """
    _reset(work, syndrome, values)
    found = 0
    updates = 0
    stop = beyond if _is_spanned(work) else -1
    for position in range(len(order)):
        if position == stop or updates > _MOST_UPDATES:
            break
        count = _reduce(work, order[position])
        pivot = -1
        is_spare = True
        for row in work.support[:count]:
            if work.pivot_columns[row] < 0:
                is_spare = False
                pivot = row if work.inverses[work.reduced[row]] else pivot
        if is_spare:
            found = _add_move(work, found, order[position], count)
        elif pivot >= 0:
            work.pivot_columns[pivot] = order[position]
            updates += _pivot(work, pivot, count)
            if stop < 0 and _is_spanned(work):
                stop = position + 1 + beyond
    for row in range(len(syndrome)):
        column = work.pivot_columns[row]
        if column >= 0:
            values[column] = (values[column] + work.transform[len(syndrome), row]) % work.modulus
    return found if stop >= 0 else -1
