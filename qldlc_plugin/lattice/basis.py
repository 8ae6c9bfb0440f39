"""Square sparse check matrices: finding one for an overcomplete matrix, and solving with it."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from qldlc_plugin.lattice import exact, modular
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse

MAX_OVERCOMPLETE_ROWS = 400
_LARGEST_DIRECT_SOLVE = 2000


class CheckBasis:
    """A square matrix H that defines the lattice of all x with H x an integer vector."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = sparse.csr_array(matrix, dtype=np.float64)

    def __getstate__(self) -> dict[str, Any]:
        return {"matrix": self.matrix}  # SuperLU factors do not pickle.

    @cached_property
    def _factors(self) -> Any:
        try:
            factors = linalg.splu(sparse.csc_array(self.matrix))
        except RuntimeError:
            factors = None
        if factors is None or not (pivots := np.abs(factors.U.diagonal())).min() > 1e-13 * pivots.max():
            raise ValueError("the check matrix is singular, so it defines no lattice")
        return factors

    def solve(self, integers: Array) -> Array:
        """The lattice points x with H x equal to each row of ``integers``."""
        points = np.empty(integers.shape)
        for shot, row in enumerate(integers):  # One at a time, so rounding is the same in any batch.
            point = self._iterate(row) if len(row) > _LARGEST_DIRECT_SOLVE else None
            points[shot] = self._factors.solve(row.astype(np.float64)) if point is None else point
        return points

    @cached_property
    def _jacobi(self) -> Sparse | None:
        """The inverse of the rows' largest entries, if those lie in different columns."""
        columns = abs(self.matrix).argmax(axis=1)
        rows = np.arange(len(columns))
        if len(np.unique(columns)) < len(columns) or not self.matrix[rows, columns].all():
            return None
        return sparse.csr_array((1 / self.matrix[rows, columns], (columns, rows)))

    def _iterate(self, target: Array) -> Array | None:
        """Jacobi iteration, since LU factors of a large random sparse matrix fill in."""
        if self._jacobi is None:
            return None
        point = np.zeros(len(target))
        scale = max(1.0, np.abs(target).max())
        for _ in range(20_000):
            residual = target - self.matrix @ point
            size = np.abs(residual).max()
            if not 1e-12 * scale < size < 1e6 * scale:
                return point if size <= 1e-12 * scale else None
            point += self._jacobi @ residual
        return None


def grid_form(checks: Sparse) -> tuple[Sparse, int, Array] | None:
    """Read ``checks`` as a code modulo d on a grid, if every variable has a check of weight one.

    Returns integer rows, d, and the grid spacing: x is a lattice point when x / spacing is an
    integer vector that the rows take to zero modulo d.
    """
    weights = np.diff(checks.indptr)
    firsts = checks.indptr[:-1][weights == 1]
    scale = np.zeros(checks.shape[1])
    np.maximum.at(scale, checks.indices[firsts], np.abs(checks.data[firsts]))
    if not scale.all():
        return None
    ratios = sparse.csr_array(checks @ sparse.diags_array(1 / scale))
    modulus = 1
    for value in np.unique(ratios.data.round(12)):
        fraction = Fraction(value).limit_denominator(1000)
        modulus = math.lcm(modulus, fraction.denominator)
        if abs(fraction - value) > 1e-9 or modulus > validate.MAX_MODULUS:
            return None
    modulus = max(modulus, 2)
    ratios.data = np.rint(ratios.data * modulus)
    rows = modular.reduce_mod(ratios.astype(np.int64), modulus)
    return rows[np.diff(rows.indptr) > 0], modulus, 1 / scale


def square_checks(checks: Sparse) -> Sparse:
    """A square matrix whose rows span the same lattice as those of ``checks``."""
    height, width = checks.shape
    if height < width:
        raise ValueError(f"{height} checks on {width} variables define no lattice; at least {width} are needed")
    if height == width:
        return checks
    if (grid := grid_form(checks)) is not None:
        rows, modulus, spacing = grid
        return sparse.csr_array(modular.sparse_basis(rows, modulus) @ sparse.diags_array(1 / spacing / modulus))
    if height > MAX_OVERCOMPLETE_ROWS:
        raise ValueError(
            f"an overcomplete matrix may have {MAX_OVERCOMPLETE_ROWS} rows, or any number if each variable has a "
            f"check of weight one; this one has {height:,}"
        )
    return sparse.csr_array(_basis_by_relations(checks.toarray()))


def _basis_by_relations(rows: Array) -> Array:
    """Integer relations between the rows show up as the short vectors of [large * rows | I]."""
    height, width = rows.shape
    tagged = np.hstack([np.rint(rows * (2.0**40 / max(np.abs(rows).max(), 1e-290))), np.eye(height)])
    reduced = exact.to_objects(exact.integer_matrix(tagged).lll())
    is_relation = np.abs(reduced).max(axis=1) < 2**16
    if np.count_nonzero(~is_relation) == width:
        relations, others = (exact.integer_matrix(reduced[part, width:]) for part in (is_relation, ~is_relation))
        # Rounding errors let large multiples of the relations into the other vectors; take them out.
        multiples = exact.to_objects((relations * relations.transpose()).solve(relations * others.transpose()))
        basis = exact.to_floats(others - exact.integer_matrix((2 * multiples.T + 1) // 2) * relations) @ rows
        coefficients = np.linalg.lstsq(basis.T, rows.T)[0]
        if np.abs(coefficients - np.rint(coefficients)).max() < 1e-6 and np.linalg.cond(basis) < 1e9:
            return np.asarray(basis)
    raise ValueError("the rows of the check matrix do not span a lattice of full rank")
