"""A single-qubit GKP code as one qubit of an outer code."""

import itertools
from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.gram import symplectic_products
from qldlc_plugin.support.types import Array


class InnerQubit:
    """``code`` with the two displacements, ``logicals``, that the outer code calls X and Z.

    A class of displacements is numbered x + 2 z, so the order is I, X, Z, Y.
    """

    def __init__(self, code: GkpCode, logicals: Array | None = None) -> None:
        self.code = code
        self.logicals: Array = sparse.csr_array(code.logicals).toarray() if logicals is None else logicals
        if logicals is not None:
            on_checks = symplectic_products(logicals, sparse.csr_array(code.checks).toarray())
            misfits = np.append(on_checks, symplectic_products(logicals, logicals)[0, 1] - 0.5)
            if np.abs(misfits - np.rint(misfits)).max() > 1e-5:
                raise ValueError("an inner code's logicals must commute with its checks, and not with each other")

    def classes(self, shifts: Array) -> Array:
        """The class of each dual vector, in lattice units along the last axis."""
        pairings = 2 * symplectic_products(shifts.reshape(-1, shifts.shape[-1]), self.logicals)
        z, x = np.rint(pairings).astype(np.int64).T % 2
        return np.asarray((x + 2 * z).reshape(shifts.shape[:-1]))

    @cached_property
    def dual_change(self) -> Array:
        """Takes the code's working basis to a basis of its dual: an X, a Z, and then stabilizers.

        Twice a logical is a stabilizer, and modulo 2 its coefficients still give the same class. Those of X and Z
        have a 2 x 2 minor of +-1, so the two can take the place of two basis rows.
        """
        bits = np.rint(2 * self.logicals @ self.code.algebra.working.inverse) % 2
        size = bits.shape[1]
        pairs = itertools.combinations(range(size), 2)
        replaced = next((i, j) for i, j in pairs if bits[0, i] * bits[1, j] != bits[0, j] * bits[1, i])
        return np.vstack([bits / 2, np.delete(np.eye(size), replaced, axis=0)])

    @cached_property
    def dual_basis(self) -> Array:
        return np.asarray(self.dual_change @ self.code.algebra.working.rows)

    @cached_property
    def dual_probes(self) -> tuple[Array, Array]:
        """The rows that give a vector's coordinates in ``dual_basis``, and the bounds on their rounding."""
        change = np.rint(np.linalg.inv(self.dual_change)).T
        probes = self.code.algebra.probes
        return change @ probes.rows.toarray(), np.abs(change) @ probes.errors.toarray()
