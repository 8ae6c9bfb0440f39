"""Echelon forms modulo any d in which no two rows end in the same column, and what a trellis needs of them."""

import math
from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import helper, kernel, lean_kernel
from qldlc_plugin.support.types import Array, Sparse


class Ends(NamedTuple):
    """Row p ends in column p with ``leads[p]``, a divisor of d. If that is d itself, the row is zero.

    Every vector of the span that ends by column p is a combination of the rows up to p.
    """

    rows: Array
    leads: Array
    modulus: int


def empty_form(size: int, modulus: int) -> Ends:
    return Ends(np.zeros((size, size), np.int16), np.full(size, modulus, np.int64), modulus)


def lightest_generators(matrix: Sparse, modulus: int) -> Sparse:
    """The rows that add to the span of the lighter ones."""
    form, row, kept = empty_form(matrix.shape[1], modulus), np.zeros(matrix.shape[1], np.int16), []
    for index in np.argsort(np.diff(matrix.indptr), kind="stable").tolist():
        entries, before = slice(*matrix.indptr[index : index + 2]), form.leads.sum()
        row[matrix.indices[entries]] = matrix.data[entries] % modulus
        insert(form, row, len(row) - 1, 0)
        kept += [index] * bool(form.leads.sum() < before)
    return matrix[np.sort(np.array(kept, np.int64))]


def end_form(matrix: Sparse, modulus: int, columns: Array) -> Ends:
    """The form of the rows' span, with the columns in the given order."""
    form, places = empty_form(len(columns), modulus), np.argsort(columns)[matrix.indices]
    _insert_rows(form, matrix.indptr.astype(np.int64), places, matrix.data.astype(np.int64) % modulus)
    return form


@helper
def _subtract(row: Array, multiple: int, pivot: Array, length: int, d: int) -> None:
    if d == 2:
        for column in range(length):
            row[column] ^= pivot[column]
    else:
        for column in range(length):
            if pivot[column]:
                row[column] = (row[column] + (d - multiple) * pivot[column]) % d


@helper
def _bezout(first: int, second: int) -> tuple[int, int, int]:
    """g, a and b with a first + b second = g, the greatest common divisor."""
    a, b, next_a, next_b = 1, 0, 0, 1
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
        if not row[column]:
            continue
        entry, lead, pivot = int(row[column]), form.leads[column], form.rows[column]
        if lead == 1 or entry % lead == 0:
            _subtract(row, entry // lead, pivot, column + 1, d)
        elif lead == d and entry == 1:
            for index in range(column + 1):
                pivot[index], row[index] = row[index], 0
            form.leads[column] = 1
            return
        else:
            divisor, a, b = _bezout(entry, lead)
            keep, drop = lead // divisor, entry // divisor
            for index in range(column + 1):
                if row[index] or pivot[index]:
                    new, old = row[index], pivot[index]
                    pivot[index], row[index] = (a * new + b * old) % d, (keep * new - drop * old) % d
            form.leads[column] = divisor


@kernel
def _insert_rows(form: Ends, starts: Array, columns: Array, values: Array) -> None:
    row = np.zeros(len(form.leads), np.int16)
    for index in range(len(starts) - 1):
        last = -1
        for edge in range(starts[index], starts[index + 1]):
            row[columns[edge]], last = values[edge], max(last, columns[edge])
        insert(form, row, last, 0)


@lean_kernel
def swap_neighbours(form: Ends, first: int, count: int, spare: Array) -> None:
    """Swap ``count`` columns from ``first`` with the next ``count``. Only the rows that end among them change."""
    rows, stop = form.rows, first + 2 * count
    for column in range(first, first + count):
        for row in range(first, len(rows)):
            rows[row, column], rows[row, column + count] = rows[row, column + count], rows[row, column]
    taken = 0
    for row in range(first, stop):
        if form.leads[row] < form.modulus:
            source, copy = rows[row], spare[taken]
            for column in range(stop):
                copy[column], source[column] = source[column], 0
            form.leads[row], taken = form.modulus, taken + 1
    for index in range(taken):
        insert(form, spare[index], stop - 1, first)


@lean_kernel
def shorten(form: Ends, row: Array) -> int:
    """Subtract from ``row`` whatever in the span makes it end soonest, and return that column."""
    for column in range(len(row) - 1, -1, -1):
        if row[column]:
            if row[column] % form.leads[column]:
                return column
            _subtract(row, row[column] // form.leads[column], form.rows[column], column + 1, form.modulus)
    return -1


def solution_from(checks: Ends, first: int) -> Array:
    """A vector that passes the checks, is zero before column ``first``, and has there the least entry it can."""
    d, vector = checks.modulus, np.zeros(len(checks.leads), np.int64)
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
