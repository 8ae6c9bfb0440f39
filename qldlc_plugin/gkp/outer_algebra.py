"""The algebra of an outer code modulo d. It stays sparse, and each result is computed when first needed."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.failure import OuterStabilizers
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice import exact, modular
from qldlc_plugin.lattice.trellis import Cosets
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Exact, Sparse


class OuterAlgebra:
    """``stabilizers`` are rows [X | Z]. Lattices here are of integer rows, in logical shifts of the inner code."""

    def __init__(self, stabilizers: Sparse, modulus: int) -> None:
        self.stabilizers = stabilizers
        self.modulus = modulus
        self.n_modes = stabilizers.shape[1] // 2
        self.group = OuterStabilizers(stabilizers, modulus)
        self.centred_rows = stabilizers.copy()
        self.centred_rows.data = modular.centred(stabilizers.data, modulus)

    @cached_property
    def parity(self) -> Sparse:
        """The matrix that takes logical shifts of the inner codes to the outer syndrome."""
        return sparse.csr_array(self.centred_rows @ symplectic_form(self.n_modes))

    @cached_property
    def cosets(self) -> Cosets:
        """The logical classes, with each qudit's X and Z as one site."""
        return Cosets(self.parity, self.stabilizers, self.modulus, 2)

    @cached_property
    def echelon(self) -> modular.Echelon:
        return modular.echelon(self.stabilizers, self.modulus)

    @cached_property
    def is_free(self) -> bool:
        """Whether every pivot is a unit, as it is for any prime modulus."""
        return bool(validate.is_prime(self.modulus) or (self.echelon.leads == 1).all())

    @cached_property
    def basis(self) -> Sparse:
        rows = self.echelon.rows.copy()
        rows.data = modular.centred(rows.data, self.modulus)
        return modular.completed_basis(rows, self.echelon.free_columns, self.modulus)

    @cached_property
    def logicals(self) -> Sparse | None:
        """Paired logicals from the standard form, in which no mode holds two pivots."""
        n = self.n_modes
        first = self.echelon.pivots
        taken = n + first[first < n]
        order = np.concatenate([np.setdiff1d(np.arange(2 * n), taken), taken])
        form = modular.echelon(self.stabilizers[:, order], self.modulus)
        if not (self.is_free and (form.leads == 1).all()):
            return None
        pivots = order[form.pivots]
        free = np.setdiff1d(np.arange(n), pivots % n)
        # Each logical is a unit vector on a free mode, plus what makes it commute: a term on each pivot's partner.
        coordinates = np.concatenate([free, free + n])
        symplectic = symplectic_form(n).astype(np.int32)
        units = sparse.eye_array(2 * n, dtype=np.int32, format="csr")[coordinates]
        partners = symplectic[coordinates]
        pairings = (
            sparse.diags_array(partners.data, dtype=np.int32) @ form.rows[:, np.argsort(order)[partners.indices]].T
        )
        logicals = modular.reduce_mod(units + pairings @ symplectic[pivots], self.modulus)
        logicals.data = modular.centred(logicals.data, self.modulus)
        return logicals

    def basis_gram(self) -> Exact:
        basis = self.basis.astype(np.int64)
        return exact.integer_matrix((basis @ symplectic_form(self.n_modes) @ basis.T).toarray() // self.modulus)

    def dual(self) -> Sparse:
        """J A^-1 M = J M^-T J^T for a free code, whose basis is triangular with a known inverse."""
        form = symplectic_form(self.n_modes)
        free = self.echelon.free_columns
        units = sparse.eye_array(2 * self.n_modes, format="csr")
        rows = self.basis[: len(self.echelon.pivots)]
        pivot_units = units[self.echelon.pivots]
        inverse = sparse.vstack([self.modulus * pivot_units, units[free] - rows[:, free].T @ pivot_units])
        return form @ inverse @ form.T
