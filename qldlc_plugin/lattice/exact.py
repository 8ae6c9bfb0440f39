"""Exact integer and rational matrices, on python-flint."""

import numbers
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from qldlc_plugin.support.types import Array, Exact


def integer_matrix(array: Array) -> Exact:
    if array.dtype.kind == "i":
        return flint.fmpz_mat(*array.shape, array.ravel().tolist())
    return flint.fmpz_mat(*array.shape, [int(entry) for entry in array.flat])


def rational_matrix(matrix: Any) -> Exact | None:
    """The matrix as ``fmpq_mat`` if all its entries are exact, else None."""
    if isinstance(matrix, flint.fmpz_mat | flint.fmpq_mat):
        return flint.fmpq_mat(matrix)
    if isinstance(matrix, np.ndarray) and matrix.dtype.kind == "f":
        return None
    if type(matrix) is np.ndarray and matrix.dtype.kind == "i" and matrix.ndim == 2:
        return flint.fmpq_mat(integer_matrix(matrix))
    try:
        entries = np.asarray(matrix, dtype=object)
    except ValueError:
        return None
    exact = numbers.Rational | flint.fmpz | flint.fmpq
    if entries.ndim != 2 or not all(isinstance(entry, exact) for entry in entries.flat):
        return None
    fractions = [flint.fmpq(int(entry.numerator), int(entry.denominator)) for entry in entries.flat]
    return flint.fmpq_mat(*entries.shape, fractions)


def to_objects(matrix: Exact) -> Array:
    """An object array of Python ``int`` (from ``fmpz_mat``) or ``Fraction`` (from ``fmpq_mat``)."""
    whole = isinstance(matrix, flint.fmpz_mat)
    entries = [int(x) if whole else Fraction(int(x.p), int(x.q)) for x in matrix.entries()]
    return np.array(entries, dtype=object).reshape(matrix.nrows(), matrix.ncols())


def to_floats(matrix: Exact) -> Array:
    if isinstance(matrix, flint.fmpz_mat):
        entries = [float(int(x)) for x in matrix.entries()]
    else:
        entries = [int(x.p) / int(x.q) if x else 0.0 for x in matrix.entries()]
    return np.array(entries, np.float64).reshape(matrix.nrows(), matrix.ncols())


def exact_floats(array: Array) -> Exact:
    """The rationals that these floats are, so that large integer transforms add no rounding."""
    entries = [flint.fmpq(*x.as_integer_ratio()) if x else 0 for x in array.astype(np.float64).ravel().tolist()]
    return flint.fmpq_mat(*array.shape, entries)


def rank(matrix: Exact, most: int) -> int:
    """The rank of an integer matrix, which is found quickly, modulo a prime, if it reaches ``most``."""
    quick = int(flint.nmod_mat(matrix, 2**31 - 1).rank())
    return quick if quick >= most else int(matrix.rank())


def select_rows(matrix: Exact, rows: Any) -> Exact:
    table = matrix.tolist()
    entries = [entry for row in rows for entry in table[row]]
    return type(matrix)(len(entries) // matrix.ncols(), matrix.ncols(), entries)


def spanning_combinations(rows: Exact) -> Exact:
    """Small integer combinations of dependent integer rows that form a basis of their lattice."""
    reduced, transform = rows.lll(transform=True)
    return select_rows(transform, [i for i, row in enumerate(reduced.tolist()) if any(row)])
