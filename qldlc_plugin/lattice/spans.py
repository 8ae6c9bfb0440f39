"""Row reduction modulo any d, one row at a time, into a form in which no two rows end in the same column.

It serves the Howell form and the trellis. python-flint reduces only modulo a prime, and only whole matrices.
"""

import math
from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.support.types import Array, Sparse

_ROWS_A_CALL = 256  # Few enough for Ctrl-C.


class Ends(NamedTuple):
    """The row of column p ends there with ``leads[p]``, a divisor of d. If that is d itself, the row is zero.

    Every vector of the span that ends by column p is a combination of the rows up to p.
    """

    rows: Array
    slots: Array  # [column]: the place of its row, or -1; then the number of places taken
    leads: Array
    modulus: int
    work: Array  # Four rows, whose entries are reduced only when read. int64 holds 2^33 products.


def empty_form(size: int, modulus: int, most_rows: int | None = None) -> Ends:
    """Column p has row p, unless there is room for only ``most_rows``."""
    return Ends(
        rows=np.zeros((size if most_rows is None else most_rows, size), np.int16),
        slots=np.arange(size + 1) if most_rows is None else np.append(np.full(size, -1), 0),
        leads=np.full(size, modulus, np.int64),
        modulus=modulus,
        work=np.zeros((4, size), np.int16 if modulus == 2 else np.int64),
    )


def lightest_generators(matrix: Sparse, modulus: int) -> Sparse:
    """The rows that add to the span of the lighter ones."""
    form = empty_form(matrix.shape[1], modulus)
    row = form.work[0]
    kept = []
    for index in np.argsort(np.diff(matrix.indptr), kind="stable").tolist():
        entries = slice(*matrix.indptr[index : index + 2])
        before = form.leads.sum()
        row[matrix.indices[entries]] = matrix.data[entries] % modulus
        insert(form, row, len(row) - 1, 0)
        if form.leads.sum() < before:
            kept.append(index)
    return matrix[np.sort(np.array(kept, np.int64))]


def end_form(matrix: Sparse, modulus: int, columns: Array, most_rows: int | None = None) -> Ends:
    """The form of the rows' span, with the columns in the given order."""
    form = empty_form(len(columns), modulus, most_rows)
    starts = matrix.indptr.astype(np.int64)
    places = np.argsort(columns)[matrix.indices]
    values = matrix.data.astype(np.int64) % modulus
    for first in range(0, matrix.shape[0], _ROWS_A_CALL):
        _insert_rows(form, starts[first : first + _ROWS_A_CALL + 1], places, values)
    return form


def reduce_fully(form: Ends) -> None:
    """Make each entry in the last column of another row smaller than that row's lead. The form is then unique."""
    ends = np.flatnonzero(form.leads < form.modulus)
    for first in range(0, len(ends), _ROWS_A_CALL):
        _reduce_rows(form, ends[first : first + _ROWS_A_CALL])


@helper
def _subtract(row: Array, multiple: int, pivot: Array, length: int, d: int) -> None:
    if d == 2:
        for column in range(length):
            row[column] ^= pivot[column]
    else:
        for column in range(length):
            row[column] -= np.int64(np.int32(multiple)) * pivot[column]  # The cast allows a quicker vector product.


@helper
def _residue(row: Array, column: int, d: int) -> int:
    """Reduce one entry in place, and return it."""
    if not 0 <= row[column] < d:
        row[column] %= d
    return int(row[column])


@helper
def _bezout(first: int, second: int) -> tuple[int, int, int]:
    """g, a and b with a first + b second = g, the greatest common divisor."""
    a = 1
    b = 0
    next_a = 0
    next_b = 1
    while second:
        quotient = first // second
        first, second = second, first - quotient * second
        a, b, next_a, next_b = next_a, next_b, a - quotient * next_a, b - quotient * next_b
    return first, a, b


@lean_kernel
def insert(form: Ends, row: Array, last: int, first: int) -> None:
    """Add ``row``, which ends by column ``last``, to the span. It is used up, from there down to column ``first``."""
    d = form.modulus
    for column in range(last, first - 1, -1):
        entry = _residue(row, column, d)
        if not entry:
            continue
        if form.slots[column] < 0:
            form.slots[column] = form.slots[-1]
            form.slots[-1] += 1
        lead = form.leads[column]
        pivot = form.rows[form.slots[column]]
        if lead == 1 or entry % lead == 0:
            _subtract(row, entry // lead, pivot, column + 1, d)
            row[column] = 0
        elif lead == d and entry == 1:
            for index in range(column + 1):
                pivot[index] = row[index] if d == 2 else _residue(row, index, d)
                row[index] = 0
            form.leads[column] = 1
            return
        else:
            divisor, a, b = _bezout(entry, lead)
            keep, drop = lead // divisor, entry // divisor
            for index in range(column + 1):
                if row[index] or pivot[index]:
                    new, old = _residue(row, index, d), pivot[index]
                    pivot[index] = (a * new + b * old) % d
                    row[index] = (keep * new - drop * old) % d
            form.leads[column] = divisor


@lean_kernel
def _insert_rows(form: Ends, starts: Array, columns: Array, values: Array) -> None:
    row = form.work[0]
    for index in range(len(starts) - 1):
        last = -1
        for edge in range(starts[index], starts[index + 1]):
            row[columns[edge]] = values[edge]
            last = max(last, columns[edge])
        insert(form, row, last, 0)


@lean_kernel
def _reduce_rows(form: Ends, ends: Array) -> None:
    row = form.work[0]
    for end in ends:
        own = form.rows[form.slots[end]]
        for column in range(end):
            row[column] = own[column]
        for column in range(end - 1, -1, -1):
            entry = _residue(row, column, form.modulus)
            lead = form.leads[column]
            if entry >= lead:
                _subtract(row, entry // lead, form.rows[form.slots[column]], column + 1, form.modulus)
            own[column] = row[column]
            row[column] = 0


@lean_kernel
def swap_neighbours(form: Ends, first: int, count: int) -> None:
    """Swap one or two columns from ``first`` with as many after them. Only the rows that end among them change."""
    rows = form.rows
    stop = first + 2 * count
    for column in range(first, first + count):
        for row in range(first, len(rows)):
            rows[row, column], rows[row, column + count] = rows[row, column + count], rows[row, column]
    taken = 0
    for row in range(first, stop):
        if form.leads[row] < form.modulus:
            source = rows[row]
            copy = form.work[taken]
            for column in range(stop):
                copy[column] = source[column]
                source[column] = 0
            form.leads[row] = form.modulus
            taken = taken + 1
    for index in range(taken):
        insert(form, form.work[index], stop - 1, first)


@lean_kernel
def shorten(form: Ends, row: Array) -> int:
    """Subtract from ``row`` whatever in the span makes it end soonest, and return that column."""
    for column in range(len(row) - 1, -1, -1):
        entry = _residue(row, column, form.modulus)
        if entry % form.leads[column]:
            return column
        if entry:
            _subtract(row, entry // form.leads[column], form.rows[column], column + 1, form.modulus)
    return -1


def solution_from(checks: Ends, first: int) -> Array:
    """A vector that passes the checks, is zero before column ``first``, and has there the least entry it can."""
    d = checks.modulus
    vector = np.zeros(len(checks.leads), np.int64)
    vector[first] = d // checks.leads[first]
    for column in first + 1 + np.flatnonzero(checks.leads[first + 1 :] < d):
        vector[column] = -(checks.rows[column, first:column] @ vector[first:column]) % d // checks.leads[column]
    return vector


def prime_steps(order: int) -> list[int]:
    """The prime factors, with repeats."""
    for factor in range(2, math.isqrt(order) + 1):
        if order % factor == 0:
            return [factor, *prime_steps(order // factor)]
    return [order] * (order > 1)
