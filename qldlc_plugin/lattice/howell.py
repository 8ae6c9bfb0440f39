"""The Howell form: the reduced echelon form modulo d, which is unique for any d (Howell 1986).

Above modulus 2 it comes from ``spans``. Modulo 2 the rows are packed into integers, which on lp-1020 is 50 times as
fast as converting to python-flint and back, and 90 times as fast as ``ldpc.mod2``. Rows that stay light are kept as
sets, which is 10 times as fast again on a repetition code of 20,000 bits.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.lattice import spans
from qldlc_plugin.support.types import Array, Sparse

MAX_DENSE_CELLS = 100_000_000


class Echelon(NamedTuple):
    """The Howell form: reduced echelon rows whose leading entries divide the modulus."""

    rows: Sparse
    pivots: Array
    leads: Array

    @property
    def free_columns(self) -> Array:
        return np.setdiff1d(np.arange(self.rows.shape[1]), self.pivots)


def reduce_mod(matrix: Sparse, modulus: int) -> Sparse:
    reduced = sparse.csr_array(matrix, copy=True)
    reduced.sum_duplicates()
    reduced.data %= modulus
    reduced.eliminate_zeros()
    return reduced


def centred(values: Array, modulus: int) -> Array:
    """The representatives nearest to zero; a half stays positive."""
    below = (modulus - 1) // 2
    return np.asarray((values + below) % modulus - below)


def echelon(matrix: Sparse, modulus: int) -> Echelon:
    matrix = reduce_mod(matrix, modulus)
    if modulus > 2:
        rows = _howell_rows(matrix, modulus)
    elif (rows := _light_binary_rows(matrix)) is None:
        rows = _binary_rows(matrix)
    first = rows.indptr[:-1]
    return Echelon(rows, rows.indices[first].astype(np.int64), rows.data[first].astype(np.int64))


def _light_binary_rows(matrix: Sparse) -> Sparse | None:
    """Gauss-Jordan on sets of columns, for long chains like repetition codes. None once the rows fill in."""
    allowance = min(8 * matrix.nnz, matrix.shape[0] * matrix.shape[1] // 1000)
    if allowance < matrix.nnz:
        return None
    by_pivot: dict[int, set[int]] = {}
    for start, stop in itertools.pairwise(matrix.indptr.tolist()):
        row = set(matrix.indices[start:stop].tolist())
        while row and (pivot := min(row)) in by_pivot:
            row ^= by_pivot[pivot]
            if (allowance := allowance - len(row) - len(by_pivot[pivot])) < 0:
                return None
        if row:
            by_pivot[pivot] = row
    for pivot in sorted(by_pivot, reverse=True):
        for column in [column for column in by_pivot[pivot] if column != pivot and column in by_pivot]:
            by_pivot[pivot] ^= by_pivot[column]
            if (allowance := allowance - len(by_pivot[column])) < 0:
                return None
    return _rows_of_ones([np.array(sorted(by_pivot[pivot]), np.int32) for pivot in sorted(by_pivot)], matrix.shape[1])


def _rows_of_ones(supports: list[Array], width: int) -> Sparse:
    indices = np.concatenate([np.zeros(0, np.int32), *supports])
    starts = np.cumsum([0, *map(len, supports)], dtype=np.int32)
    return sparse.csr_array((np.ones(len(indices), np.int8), indices, starts), shape=(len(supports), width))


def reduced_word(word: int, basis: dict[int, int]) -> int:
    """What elimination leaves of a binary word. The basis holds each of its words under that word's length."""
    while word.bit_length() in basis:
        word ^= basis[word.bit_length()]
    return word


def _binary_rows(matrix: Sparse) -> Sparse:
    """Gauss-Jordan on Python integers. Column 0 is the top bit, so a pivot is a bit length."""
    size = (matrix.shape[1] + 7) // 8
    by_length: dict[int, int] = {}
    for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        dense = np.zeros(8 * size, np.uint8)
        dense[matrix.indices[start:stop]] = 1
        if row := reduced_word(int.from_bytes(np.packbits(dense).tobytes()), by_length):
            by_length[row.bit_length()] = row
    finished = 0
    supports = []
    for length in sorted(by_length):
        row = by_length[length]
        while overlap := row & finished:
            row ^= by_length[overlap.bit_length()]
        by_length[length] = row
        finished |= 1 << (length - 1)
        unpacked = np.unpackbits(np.frombuffer(row.to_bytes(size), np.uint8))
        supports.append(np.flatnonzero(unpacked).astype(np.int32))
    return _rows_of_ones(supports[::-1], matrix.shape[1])


def check_cells(height: int, width: int, modulus: int) -> None:
    if modulus > 2 and height * width > MAX_DENSE_CELLS:
        raise ValueError(
            f"elimination modulo {modulus} needs {height:,} x {width:,} cells; the limit is {MAX_DENSE_CELLS:,}"
        )


def _howell_rows(matrix: Sparse, modulus: int) -> Sparse:
    """With the columns reversed, a row's last entry is its lead."""
    height, width = matrix.shape
    check_cells(height, width, modulus)
    most = min(width, height * len(spans.prime_steps(modulus)))
    form = spans.end_form(matrix, modulus, np.arange(width)[::-1], most)
    spans.reduce_fully(form)
    slots = form.slots[np.flatnonzero(form.leads < modulus)]
    return sparse.csr_array(form.rows[slots[::-1], ::-1], dtype=np.int64)
