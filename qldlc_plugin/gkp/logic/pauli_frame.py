"""How displacements act on the code space of a qubit code, phases included.

D(a) D(b) = exp(-i pi a J b) D(a + b), and the code space has D(g) = 1 for each row g of ``generator``.
Phases are in turns.
"""

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array


class PauliFrame:
    """Logical Xj and Zj are D of the rows of ``code.logicals``, times i where D alone squares to -1."""

    def __init__(self, code: GkpCode) -> None:
        validate.integer("the number of modes for logical gates", code.n_modes, 1, MAX_GENERAL_ROWS // 2)
        if set(code.invariant_factors) - {1} != {2}:
            raise ValueError(f"logical Cliffords need qubits; the invariant factors are {code.invariant_factors}")
        self.form = symplectic_form(code.n_modes).toarray().astype(np.float64)
        self.generator = sparse.csr_array(code.generator).toarray()
        self.logicals = sparse.csr_array(code.logicals).toarray()
        self.qubits = len(self.logicals) // 2
        self._inverse = np.linalg.inv(self.generator)
        self._ordering = np.triu(np.rint(self.generator @ self.form @ self.generator.T) % 2)
        self.hermitian_phases = np.array([self.stabilizer_phase(2 * row) / 2 for row in self.logicals])

    def product(self, first: Array, second: Array) -> Array:
        return np.asarray(first @ self.form @ second.T)

    def contains(self, vectors: Array) -> bool:
        coefficients = vectors @ self._inverse
        return bool(np.abs(coefficients - np.rint(coefficients)).max() < 1e-4)

    def stabilizer_phase(self, vector: Array) -> float:
        """0 or 1/2: the eigenvalue of D(vector) on the code space, for a lattice vector."""
        odd = np.rint(vector @ self._inverse) % 2
        return float(odd @ self._ordering @ odd % 2 / 2)

    def exponents(self, vectors: Array) -> Array:
        """The bits [x | z] of the logical Pauli that each dual vector performs."""
        pairings = np.rint(2 * self.product(vectors, self.logicals)).astype(np.int64) % 2
        return np.asarray(np.roll(pairings, self.qubits, axis=-1))

    def phase(self, vector: Array) -> float:
        """The phase of D(vector) against the Hermitian Pauli string that it performs."""
        bits = self.exponents(vector)
        parts = self.logicals[bits == 1]  # All X, then all Z; Y = i X Z.
        total = parts.sum(axis=0)
        n_ys = int(bits[: self.qubits] @ bits[self.qubits :])
        pauli = n_ys / 4 + self.hermitian_phases @ bits - np.triu(self.product(parts, parts), 1).sum() / 2
        return float(self.product(total, vector - total) / 2 + self.stabilizer_phase(vector - total) - pauli)
