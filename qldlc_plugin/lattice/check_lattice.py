"""Lattices that are given by their checks, as decoding engines take them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.enumeration import Frame, make_frame
from qldlc_plugin.lattice.reduction import MAX_BKZ_SIZE, reduce_basis
from qldlc_plugin.support.types import Array, Sparse

MAX_ENUMERATION_SIZE = MAX_BKZ_SIZE
MAX_LLL_SIZE = 1200


class CheckLattice:
    """The lattice of all x that ``graph`` takes to integers."""

    def __init__(self, graph: Sparse, square: Sparse = None, reduced: Sparse = None) -> None:
        self.graph = graph
        self.size: int = graph.shape[1]
        self._square = square
        self._reduced = reduced
        self._frames: dict[tuple[bytes, int, int], Frame] = {}

    @property
    def square(self) -> Sparse:
        """A square matrix that defines the same lattice."""
        return self._square

    def _any_square(self) -> Sparse:
        """A square matrix for uses in which its sparsity does not matter."""
        return self._square if self._reduced is None else self._reduced

    def frame(self, weights: Array | None = None, block_size: int = 20, shuffle: int = 0) -> Frame:
        """A reduced basis of the lattice with its axes scaled by ``weights``. Each is computed once."""
        if self.size > (MAX_LLL_SIZE if block_size == 2 else MAX_ENUMERATION_SIZE):
            raise ValueError(
                f"lattice enumeration takes at most {MAX_ENUMERATION_SIZE} dimensions, or {MAX_LLL_SIZE:,} with "
                f"block_size=2, and this code has {self.size:,} that do not split; use the 'auto' decoder"
            )
        weights = np.ones(self.size) if weights is None else weights
        key = (weights.tobytes(), block_size, shuffle)
        if key not in self._frames:
            if shuffle:
                basis = self.frame(weights, block_size).basis
            else:
                basis = np.linalg.inv(self._any_square().toarray()).T * weights
            self._frames[key] = make_frame(reduce_basis(basis, block_size, shuffle))
        return self._frames[key]


class ModularLattice(CheckLattice):
    """A lattice whose points are ``v @ frame_matrix / sqrt(d)`` with ``parity @ v = 0`` modulo d."""

    def __init__(self, parity: Sparse, modulus: int, inverse_frame: Sparse) -> None:
        self.parity = parity
        self.modulus = modulus
        self._to_checks = inverse_frame.T / np.sqrt(modulus)
        units = modulus * sparse.eye_array(parity.shape[1])
        super().__init__(sparse.csr_array(sparse.vstack([parity, units]) @ self._to_checks))

    @classmethod
    def of_bits(cls, matrix: Sparse) -> "ModularLattice":
        """Construction A of a binary check matrix."""
        return cls(matrix, 2, sparse.eye_array(matrix.shape[1], format="csr"))

    @cached_property
    def square(self) -> Sparse:
        return sparse.csr_array(modular.sparse_basis(self.parity, self.modulus) @ self._to_checks)

    def _any_square(self) -> Sparse:
        return self._quiet_square

    @cached_property
    def _quiet_square(self) -> Sparse:
        """``square`` without its warning, which concerns message passing alone."""
        given = modular.basis_of_given_rows(self.parity, self.modulus)
        basis = modular.echelon_basis(self.parity, self.modulus) if given is None else given
        return sparse.csr_array(basis @ self._to_checks)

    @cached_property
    def solver(self) -> modular.Solver:
        return modular.Solver(self.parity, self.modulus)
