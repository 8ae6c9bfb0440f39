"""The Howell form: the reduced echelon form modulo d, which is unique for any d."""

import itertools
import math
from typing import NamedTuple

import flint
import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import lean_kernel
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


def _binary_rows(matrix: Sparse) -> Sparse:
    """Gauss-Jordan on Python integers. Column 0 is the top bit, so a pivot is a bit length."""
    size = (matrix.shape[1] + 7) // 8
    by_length: dict[int, int] = {}
    for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        dense = np.zeros(8 * size, np.uint8)
        dense[matrix.indices[start:stop]] = 1
        row = int.from_bytes(np.packbits(dense).tobytes())
        while row.bit_length() in by_length:
            row ^= by_length[row.bit_length()]
        if row:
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
    """Gauss-Jordan on a dense copy. Entries are reduced only when read, as int64 holds 2^33 products."""
    height, width = matrix.shape
    check_cells(height, width, modulus)
    pending = np.ascontiguousarray(matrix.astype(np.int64).toarray())
    most = min(width, height * sum(exponent for _, exponent in flint.fmpz(modulus).factor()))
    done, count = np.zeros((most, width), np.int64), 0
    for column in range(width):
        entries = pending[:, column] % modulus
        # Starting from d times the unit vector keeps the multiples of a row that lose their lead.
        lead = modulus
        while len(hits := np.flatnonzero(entries % lead)):
            row, entry, pivot = pending[hits[0]] % modulus, int(entries[hits[0]]), done[count]
            divisor = math.gcd(entry, lead)
            a = pow(entry // divisor, -1, lead // divisor)
            b = (divisor - a * entry) // lead
            pending[hits[0]] = (lead // divisor * row - entry // divisor * pivot) % modulus
            done[count], lead, entries[hits[0]] = (a * row + b * pivot) % modulus, divisor, 0
        if lead < modulus:
            support = np.flatnonzero(done[count])
            _subtract_multiples(pending, entries // lead, done[count], support)
            _subtract_multiples(done[:count], done[:count, column] % modulus // lead, done[count], support)
            count += 1
    done[:count] %= modulus
    return sparse.csr_array(done[:count])


@lean_kernel
def _subtract_multiples(rows: Array, multiples: Array, pivot: Array, support: Array) -> None:
    first = support[0]
    tail = pivot[first:]
    for index in range(len(rows)):
        multiple, row = multiples[index], rows[index, first:]
        if multiple == 0:
            continue
        if 4 * len(support) < len(tail):
            for column in support:
                rows[index, column] -= multiple * pivot[column]
        else:
            for column in range(len(tail)):
                row[column] -= multiple * tail[column]
