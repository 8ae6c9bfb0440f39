"""Linear algebra over the integers modulo d, for any d."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin._types import Array, Sparse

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
    rows = _binary_rows(matrix) if modulus == 2 else _howell_rows(matrix, modulus)
    first = rows.indptr[:-1]
    return Echelon(rows, rows.indices[first].astype(np.int64), rows.data[first].astype(np.int64))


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
    supports.reverse()
    indices = np.concatenate([np.zeros(0, np.int32), *supports])
    starts = np.cumsum([0, *map(len, supports)], dtype=np.int32)
    ones = np.ones(len(indices), np.int8)
    return sparse.csr_array((ones, indices, starts), shape=(len(supports), matrix.shape[1]))


def _howell_rows(matrix: Sparse, modulus: int) -> Sparse:
    height, width = matrix.shape
    if height * width > MAX_DENSE_CELLS:
        raise ValueError(
            f"elimination modulo {modulus} needs {height:,} x {width:,} cells; the limit is {MAX_DENSE_CELLS:,}"
        )
    pending = matrix.toarray().astype(np.int32)
    done: list[Array] = []
    for column in range(width):
        hits = np.flatnonzero(pending[:, column])
        if not len(hits):
            continue
        # Starting from d times the unit vector keeps the multiples of a row that lose their lead.
        pivot, lead = np.zeros(width, np.int32), modulus
        for hit in hits:
            row, entry = pending[hit].copy(), int(pending[hit, column])
            if entry % lead:
                divisor = math.gcd(entry, lead)
                a = pow(entry // divisor, -1, lead // divisor)
                b = (divisor - a * entry) // lead
                pending[hit] = (lead // divisor * row - entry // divisor * pivot) % modulus
                pivot, lead = (a * row + b * pivot) % modulus, divisor
            else:
                pending[hit] = (row - entry // lead * pivot) % modulus
        for row in done:
            if row[column] >= lead:
                row[:] = (row - row[column] // lead * pivot) % modulus
        done.append(pivot)
    return sparse.csr_array(np.array(done, np.int64).reshape(len(done), width))


def kernel_rows(form: Echelon, modulus: int, free: Array) -> Sparse:
    """Solutions of ``form.rows @ v = 0``, one for each column in ``free``. Every lead must be 1."""
    identity = sparse.eye_array(form.rows.shape[1], dtype=np.int32, format="csr")
    return reduce_mod(identity[free] - form.rows[:, free].T @ identity[form.pivots], modulus)


def completed_basis(rows: Sparse, free: Array, modulus: int) -> Sparse:
    """``rows`` with d times the unit vector of each free column, as a square integer matrix."""
    units = sparse.eye_array(rows.shape[1], dtype=np.int32, format="csr")[free]
    return sparse.vstack([rows, modulus * units], format="csr")


def echelon_basis(matrix: Sparse, modulus: int) -> Sparse:
    """A basis of the lattice that the rows span together with d Z^n."""
    form = echelon(matrix, modulus)
    form.rows.data = centred(form.rows.data, modulus)
    return completed_basis(form.rows, form.free_columns, modulus)


def sparse_basis(matrix: Sparse, modulus: int) -> Sparse:
    """As :func:`echelon_basis`, but made of the given rows where such a basis can be found.

    Independent rows give a basis only if their pivot block has determinant +-1 over the integers,
    which elimination on pivots of +-1 ensures. Orders are drawn until one gets through.
    """
    height, width = matrix.shape
    small = reduce_mod(matrix, modulus)
    small.data = centred(small.data, modulus)
    rng = np.random.default_rng(0)
    order, preference = np.arange(height), np.arange(width)
    is_graph = np.bincount(small.indices).max(initial=0) <= 2
    for attempt in range(min(100, 2_000_000_000 // max(1, height**2 * width))):
        if attempt or not is_graph:  # In their natural order, cyclic codes give a basis that decodes badly.
            order, preference = rng.permutation(height), rng.permutation(width)
        found = _unit_pivots(small.toarray().astype(np.int64), modulus, order, preference)
        if found is not None:
            return completed_basis(small[found[0]], np.setdiff1d(np.arange(width), found[1]), modulus)
    return echelon_basis(matrix, modulus)


def _unit_pivots(work: Array, modulus: int, order: Array, preference: Array) -> tuple[Array, Array] | None:
    chosen, pivots = [], []
    for index in order:
        row = work[index].copy()
        units = np.flatnonzero(np.abs(row) == 1)
        if not len(units) or np.abs(row).max() > 2**16:
            continue
        pivot = units[np.argmax(preference[units])]
        hits = np.flatnonzero(work[:, pivot])
        work[hits] -= np.outer(work[hits, pivot] * row[pivot], row)
        if np.abs(work[hits]).max() > 2**40:
            return None
        chosen.append(index)
        pivots.append(pivot)
    return None if (work % modulus).any() else (np.array(chosen, int), np.array(pivots, int))


class UnreachableSyndromeError(ValueError):
    """No error has this syndrome: it breaks a relation between the checks."""

    def __init__(self, shot: int) -> None:
        super().__init__(shot)
        self.shot = shot

    def __str__(self) -> str:
        return (
            f"no error gives the syndrome of shot {self.shot}: it breaks a relation between the checks; "
            "was it measured with another matrix, or with faulty measurements?"
        )


class Solver:
    """Solves ``matrix @ x = b`` modulo d for many right-hand sides."""

    def __init__(self, matrix: Sparse, modulus: int) -> None:
        self._modulus = modulus
        self._height, width = matrix.shape
        tagged = sparse.hstack([matrix.T, sparse.eye_array(width, dtype=np.int64)])
        form = echelon(tagged, modulus)
        self._rows = form.rows[: np.count_nonzero(form.pivots < self._height)]

    def solve(self, targets: Array) -> Array:
        """One solution for each row of ``targets``."""
        rows, modulus = self._rows, self._modulus
        work = np.zeros((rows.shape[1], len(targets)), np.int64)
        work[: self._height] = targets.T
        for start, stop in zip(rows.indptr[:-1], rows.indptr[1:], strict=True):
            columns, entries = rows.indices[start:stop], rows.data[start:stop]
            work[columns] -= entries[:, None] * (work[columns[0]] % modulus // entries[0])
        unreached = (work[: self._height] % modulus).any(axis=0)
        if unreached.any():
            raise UnreachableSyndromeError(int(np.argmax(unreached)))
        return centred(-work[self._height :].T, modulus)
