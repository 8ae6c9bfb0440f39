"""Linear systems modulo any d that stay sparse: a large triangle with no fill, and a small dense core.

The rows outside the triangle leave a Schur complement that is short, wide and dense. Only a few of its
columns, which generate all the others, are kept. A system is solved on the triangle and those columns,
and a sparse product then tells whether the answer meets the remaining equations.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.lattice.howell import check_cells, echelon, reduce_mod
from qldlc_plugin.lattice.triangle import Substitution, Triangle, find_triangle
from qldlc_plugin.support.types import Array, Sparse

_CELLS_AT_ONCE = 1_000_000
_SPARE_COLUMNS = 24


def _portions(count: int, length: int) -> Iterator[slice]:
    step = max(16, _CELLS_AT_ONCE // max(1, length))
    return (slice(first, first + step) for first in range(0, count, step))


def _lanes(rows: Array, modulus: int) -> Array:
    return np.ascontiguousarray(rows.T, np.int64) % modulus


class HowellSolver:
    """Solves ``matrix @ x = b`` through the Howell form of [matrix^T | I], which is dense."""

    def __init__(self, matrix: Sparse, modulus: int) -> None:
        height, width = matrix.shape
        form = echelon(sparse.hstack([matrix.T, sparse.eye_array(width, dtype=np.int64)]), modulus)
        rank = int(np.count_nonzero(form.pivots < height))
        rows = form.rows[:rank]
        self._pivots = form.pivots[:rank]
        self._modulus = modulus
        self._substitution = Substitution(rows[:, self._pivots].T, np.arange(rank), form.leads[:rank], modulus)
        self._combinations = sparse.csr_array(rows[:, height:].T, dtype=np.int64)
        self.null_rows: Sparse = form.rows[rank:, height:].astype(np.int64)  # They generate the kernel.
        self.span_size: int = math.prod((modulus // form.leads[:rank]).tolist())

    def candidates(self, targets: Array) -> Array:
        """For each row of ``targets``, a vector that is a solution if there is one."""
        wanted = _lanes(targets[:, self._pivots], self._modulus)
        multiples = np.empty_like(wanted)
        self._substitution.run(wanted, multiples)
        return np.asarray((self._combinations @ multiples).T % self._modulus)


class _TriangularSystem:
    """``matrix @ x = b``, where each of the triangle's rows in turn fixes the unknown in its column."""

    def __init__(self, matrix: Sparse, triangle: Triangle, modulus: int) -> None:
        self.matrix = sparse.csr_array(matrix)
        self._rows = triangle.rows
        self._modulus = modulus
        self._substitution = Substitution(self.matrix[triangle.rows], triangle.columns, triangle.entries, modulus)

    def completions(self, unknowns: Array, choices: Sparse) -> Iterator[Array]:
        """For each row of ``choices``, a column x with those values that the triangle's rows take to zero."""
        for part in _portions(choices.shape[0], max(self.matrix.shape)):
            given = choices[part].toarray().T
            values = np.zeros((self.matrix.shape[1], given.shape[1]), np.int64)
            values[unknowns] = given
            self._substitution.run(np.zeros((len(self._rows), given.shape[1]), np.int64), values)
            yield values

    def set_core(self, equations: Array, unknowns: Array, solver: HowellSolver | None) -> None:
        self._core = (equations, self.matrix[equations], unknowns, solver)

    def candidates(self, targets: Array) -> Array:
        equations, rows, unknowns, solver = self._core
        wanted = _lanes(targets[:, self._rows], self._modulus)
        values = np.zeros((self.matrix.shape[1], len(targets)), np.int64)
        self._substitution.run(wanted, values)
        if solver is not None:
            values[unknowns] = solver.candidates(targets[:, equations] - (rows @ values).T).T
            self._substitution.run(wanted, values)
        return values.T


class SparseSystem:
    """The row span and the column span of a sparse matrix modulo any d, prime or not.

    A query costs about three passes over the non-zeros, plus the square of ``core_size``. Every answer is exact.

    >>> found = SparseSystem(sparse.csr_array([[1, 1, 0], [0, 2, 2]]), 4)
    >>> found.span_size, found.contains(np.array([[1, 3, 2], [0, 1, 1]])).tolist()
    (8, [True, False])
    """

    def __init__(self, matrix: Sparse, modulus: int) -> None:
        self._modulus = modulus
        self._is_tall = matrix.shape[0] > matrix.shape[1]
        self._wide = reduce_mod((matrix.T if self._is_tall else matrix).astype(np.int64), modulus)
        rows, columns, entries = self._triangle = find_triangle(self._wide, modulus)
        self._left = _TriangularSystem(self._wide.T, Triangle(columns, rows, entries), modulus)
        self._aside = np.setdiff1d(np.flatnonzero(np.diff(self._wide.indptr)), rows)
        self.core_size = len(self._aside)
        check_cells(self.core_size, 2 * self.core_size, modulus)
        self._kept, self._core, solver = self._find_core()
        self._left.set_core(self._kept, self._aside, solver)
        self.span_size: int = modulus ** len(rows) * (solver.span_size if solver else 1)  # Vectors in either span.

    def contains(self, vectors: Array) -> Array:
        """Whether each row of integers is a combination of the matrix's rows."""
        system = self._right if self._is_tall else self._left
        inside = np.empty(len(vectors), np.bool_)
        for part in _portions(len(vectors), 16 * vectors.shape[1]):  # Small portions stay in the cache.
            missed = system.matrix @ system.candidates(vectors[part]).T - vectors[part].T
            inside[part] = (missed == missed // self._modulus * self._modulus).all(axis=0)
        return inside

    def candidates(self, targets: Array) -> Array:
        """For each row b of ``targets``, a vector x that has ``matrix @ x = b`` if any has."""
        return (self._left if self._is_tall else self._right).candidates(targets)

    @cached_property
    def _right(self) -> _TriangularSystem:
        system = _TriangularSystem(self._wide, Triangle._make(part[::-1] for part in self._triangle), self._modulus)
        system.set_core(self._aside, self._kept, HowellSolver(self._core, self._modulus) if len(self._kept) else None)
        return system

    def _schur(self, combinations: Sparse, columns: Array) -> Sparse:
        """These combinations of the Schur complement's rows, on these columns."""
        chosen = self._left.matrix[columns]
        parts = self._left.completions(self._aside, combinations)
        return sparse.vstack([sparse.csr_array((chosen @ values).T % self._modulus) for values in parts], format="csr")

    def _columns_that_break(self, relations: Sparse, rng: np.random.Generator) -> Array:
        """For each combination of the Schur complement's rows that is not zero, a column that shows it."""
        found = [np.zeros(0, np.int64)]
        for values in self._left.completions(self._aside, relations):
            broken = (self._left.matrix @ values % self._modulus).T != 0
            supports = [np.flatnonzero(row) for row in broken if row.any()]
            found += [rng.choice(support, 1 + _SPARE_COLUMNS // len(supports)) for support in supports]
        return np.unique(np.concatenate(found))

    def _find_core(self) -> tuple[Array, Sparse, HowellSolver | None]:
        """Add columns until each relation between the core's rows holds on all columns.

        The draws decide only how long this takes and which solution is given.
        """
        rng = np.random.default_rng(0)
        modulus = self._modulus
        everything = relations = sparse.eye_array(self.core_size, dtype=np.int64, format="csr")
        kept = np.zeros(0, np.int64)
        core = everything
        solver = None
        rounds = 0
        while len(columns := self._columns_that_break(relations, rng)):
            kept = np.concatenate([kept, columns])
            core = self._schur(relations, columns)
            rounds = rounds + 1
            solver = HowellSolver(core.T, modulus)
            relations = reduce_mod(solver.null_rows @ relations, modulus)
        if rounds > 1:
            core = self._schur(everything, kept)
            solver = HowellSolver(core.T, modulus)
        return kept, core, solver
