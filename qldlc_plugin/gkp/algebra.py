"""The exact algebra of a stabilizer lattice. Each result is computed when it is first needed, and kept."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp import working_basis
from qldlc_plugin.gkp.gram import integer_gram
from qldlc_plugin.gkp.logic.normal_form import NormalForm, symplectic_normal_form
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice import exact, float_lll
from qldlc_plugin.lattice.membership import Probes
from qldlc_plugin.lattice.reduction import lll
from qldlc_plugin.support.types import Array, Exact, Matrix

MAX_GENERAL_ROWS = 1200


class LatticeAlgebra:
    """``checks`` generate the lattice, and ``rational`` is the same rows in exact numbers if there are such.

    ``make_gram`` gives their Gram matrix where that is known without dense algebra.
    """

    def __init__(
        self, checks: Matrix, rational: Exact | None = None, make_gram: Callable[[], Exact] | None = None
    ) -> None:
        self.checks = checks
        self.rational = rational
        self._make_gram = make_gram

    def __getstate__(self) -> tuple[Any, ...]:
        """flint's matrices do not pickle, so a copy computes them again."""
        return self.checks, None if self.rational is None else exact.to_objects(self.rational), self._make_gram

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.checks = state[0]
        self.rational = exact.rational_matrix(state[1])
        self._make_gram = state[2]

    @cached_property
    def gram(self) -> Exact:
        return self._make_gram() if self._make_gram else integer_gram(self._dense_checks, self.rational)

    @property
    def _dense_checks(self) -> Array:
        if self.checks.shape[0] > MAX_GENERAL_ROWS:
            raise ValueError(
                f"this needs dense exact algebra, which takes at most {MAX_GENERAL_ROWS // 2} modes, "
                f"not {self.checks.shape[1] // 2:,}"
            )
        return np.array(self.checks.toarray() if sparse.issparse(self.checks) else self.checks)

    @cached_property
    def combinations(self) -> Exact | None:
        """The integer matrix that takes overcomplete checks to ``basis``."""
        if self.checks.shape[0] == self.checks.shape[1]:
            return None
        if self.checks.shape[0] <= 2 * working_basis.LARGEST_EXACT_SIZE:
            return exact.spanning_combinations(self.gram)
        return float_lll.spanning_combinations(self._dense_checks, self.gram)

    @cached_property
    def basis(self) -> Exact:
        rows = exact.exact_floats(self._dense_checks) if self.rational is None else self.rational
        return rows if self.combinations is None else self.combinations * rows

    @cached_property
    def generator(self) -> Array:
        """``basis`` in floating point."""
        return self._dense_checks if self.combinations is None else exact.to_floats(self.basis)

    @cached_property
    def basis_gram(self) -> Exact:
        change = self.combinations
        return self.gram if change is None else change * self.gram * change.transpose()

    @cached_property
    def short(self) -> tuple[Exact, Exact]:
        """An exactly reduced basis, which keeps logicals and gates short, and its transform from ``basis``."""
        return lll(self.basis)

    @cached_property
    def short_rows(self) -> Array:
        return exact.to_floats(self.short[0])

    @cached_property
    def working(self) -> working_basis.WorkingBasis:
        # Floats are fractions of 53 bits, whose exact inverse grows costly at half the size.
        if self.checks.shape[1] <= working_basis.LARGEST_EXACT_SIZE // (2 if self.rational is None else 1):
            return working_basis.exact_basis(*self.short)
        return working_basis.float_basis(self.generator, lambda: self.basis)

    @cached_property
    def probes(self) -> Probes:
        return working_basis.stabilizer_probes(self.working, self.basis_gram, is_exact=self.rational is not None)

    @cached_property
    def normal_form(self) -> NormalForm:
        """The normal form of the reduced basis."""
        transform = self.short[1]
        return symplectic_normal_form(transform * self.basis_gram * transform.transpose())

    def dimension(self) -> int:
        return math.isqrt(int(self.basis_gram.det()))

    def dual(self) -> Array:
        basis = self.basis
        return np.asarray(symplectic_form(basis.ncols() // 2) @ exact.to_floats(self.basis_gram.inv() * basis))

    def logicals(self) -> Array:
        factors = np.array(2 * self.normal_form.factors, dtype=object)[:, None]
        kept = (factors > 1).ravel()
        numerators = self.normal_form.transform[kept] % factors[kept]
        factors = factors[kept]
        numerators -= factors * (2 * numerators > factors)  # In integers, as (d - 1) / d may round to 1.
        return np.asarray((numerators / factors).astype(np.float64) @ self.short_rows)
