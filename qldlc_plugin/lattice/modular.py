"""Linear algebra over the integers modulo d, for any d."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from qldlc_plugin.lattice.howell import MAX_DENSE_CELLS, Echelon, centred, echelon, reduce_mod
from qldlc_plugin.lattice.sparse_systems import HowellSolver, SparseSystem
from qldlc_plugin.lattice.triangle import find_triangle
from qldlc_plugin.support.types import Array, Sparse

__all__ = [
    "MAX_DENSE_CELLS",
    "Echelon",
    "Solver",
    "SparseSystem",
    "UnreachableSyndromeError",
    "basis_of_given_rows",
    "centred",
    "completed_basis",
    "echelon",
    "echelon_basis",
    "kernel_rows",
    "reduce_mod",
    "renumbered",
    "sparse_basis",
]

_LARGEST_HOWELL_SOLVE = 1100  # Unknowns. Up to here the canonical solution is cheap, and seeded answers rest on it.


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
    """As :func:`echelon_basis`, but made of the given rows. Where no such basis is found, it warns."""
    basis = basis_of_given_rows(matrix, modulus)
    if basis is None:
        basis = echelon_basis(matrix, modulus)
        given, used = (np.diff(rows.indptr).max(initial=0) for rows in (sparse.csr_array(matrix), basis))
        warnings.warn(
            f"no square basis was found among the checks, whose weight is at most {given}, so their echelon form, "
            f"with rows of weight up to {used}, takes its place; message passing uses it for graph='square', for "
            "the local search and to round shots that do not converge, and may fail more often with it",
            RuntimeWarning,
            stacklevel=2,
        )
    return basis


def basis_of_given_rows(matrix: Sparse, modulus: int) -> Sparse | None:
    """Some of the rows and some multiples of unit vectors that form a basis, or None if none is found.

    Independent rows give a basis only if their pivot block has determinant +-1 over the integers,
    which elimination on pivots of +-1 ensures. Orders are drawn until one gets through.
    """
    height, width = matrix.shape
    small = reduce_mod(matrix, modulus).astype(np.int64)
    small.data = centred(small.data, modulus)
    rng = np.random.default_rng(0)
    order = np.arange(height)
    preference = np.arange(width)
    is_graph = np.bincount(small.indices).max(initial=0) <= 2
    for attempt in range(min(100, 2_000_000_000 // max(1, height**2 * width))):
        if attempt or not is_graph:  # In their natural order, cyclic codes give a basis that decodes badly.
            order = rng.permutation(height)
            preference = rng.permutation(width)
        found = _unit_pivots(small.toarray(), modulus, order, preference)
        if found is not None:
            return completed_basis(small[found[0]], np.setdiff1d(np.arange(width), found[1]), modulus)
    if is_graph and (np.abs(small.data) == 1).all():
        # A spanning forest. Larger entries or more of them would make the inverse grow exponentially.
        rows, columns, _ = find_triangle(small, modulus)
        if SparseSystem(small, modulus).span_size == modulus ** len(rows):
            return completed_basis(small[np.sort(rows)], np.setdiff1d(np.arange(width), columns), modulus)
    return None


def _unit_pivots(work: Array, modulus: int, order: Array, preference: Array) -> tuple[Array, Array] | None:
    """This eliminates over the integers, since only that shows whether the determinant is 1."""
    chosen = []
    pivots = []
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
    """No error has this syndrome: it breaks a relation between the checks.

    Attributes:
        shot: The syndrome's row in its batch, counted from 0.
    """

    def __init__(self, shot: int) -> None:
        super().__init__(shot)
        self.shot = shot

    def __str__(self) -> str:
        return (
            f"no error gives the syndrome of shot {self.shot}: it breaks a relation between the checks; "
            "was it measured with another matrix, or with faulty measurements?"
        )


@contextmanager
def renumbered(shots: Sequence[int] | Array) -> Iterator[None]:
    """Let an unreachable syndrome among some of the shots name its shot among all."""
    try:
        yield
    except UnreachableSyndromeError as error:
        raise UnreachableSyndromeError(int(shots[error.shot])) from None


class Solver:
    """Solves ``matrix @ x = b`` modulo d for many right-hand sides."""

    def __init__(self, matrix: Sparse, modulus: int) -> None:
        self._matrix = reduce_mod(matrix.astype(np.int64), modulus)
        self._modulus = modulus
        is_small = matrix.shape[1] <= _LARGEST_HOWELL_SOLVE and matrix.shape[0] <= 2 * _LARGEST_HOWELL_SOLVE
        self._method = (HowellSolver if is_small else SparseSystem)(self._matrix, modulus)

    def solve(self, targets: Array) -> Array:
        """One solution for each row of ``targets``."""
        solutions = self._method.candidates(targets)
        unreached = ((self._matrix @ solutions.T - targets.T) % self._modulus).any(axis=0)
        if unreached.any():
            raise UnreachableSyndromeError(int(np.argmax(unreached)))
        return centred(solutions, self._modulus)
