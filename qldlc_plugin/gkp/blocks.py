"""The independent parts of a code's dual lattice, as decoders see them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.enumeration import Frame, make_frame
from qldlc_plugin.lattice.reduction import MAX_BKZ_SIZE, reduce_basis

MAX_ENUMERATION_SIZE = MAX_BKZ_SIZE
MAX_LLL_SIZE = 1200


def split_rows(matrix: Sparse) -> dict[str, Sparse]:
    """The matrix under ``both``; also its two diagonal blocks if no row mixes q and p."""
    half = matrix.shape[1] // 2
    q, p = matrix[:, :half], matrix[:, half:]
    on_q, on_p = (np.flatnonzero(abs(part).sum(axis=1)) for part in (q, p))
    if len(np.intersect1d(on_q, on_p)):
        return {"both": matrix}
    return {"both": matrix, "q": q[on_q], "p": p[on_p]}


class Block:
    """The lattice of all x that ``graph`` takes to integers, on the coordinates of one sector."""

    def __init__(self, sector: str, graph: Sparse, square: Sparse = None, reduced: Sparse = None) -> None:
        self.sector, self.graph = sector, graph
        self.size: int = graph.shape[1]
        self.columns = slice(self.size, 2 * self.size) if sector == "p" else slice(0, self.size)
        self._square, self._reduced = square, reduced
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


class ModularBlock(Block):
    """A block whose points are ``v @ frame_matrix / sqrt(d)`` with ``parity @ v = 0`` modulo d."""

    def __init__(self, sector: str, parity: Sparse, modulus: int, inverse_frame: Sparse) -> None:
        self.parity, self.modulus = parity, modulus
        self._to_checks = inverse_frame.T / np.sqrt(modulus)
        units = modulus * sparse.eye_array(parity.shape[1])
        super().__init__(sector, sparse.csr_array(sparse.vstack([parity, units]) @ self._to_checks))

    @classmethod
    def of_bits(cls, matrix: Sparse) -> "ModularBlock":
        """The q block of a binary check matrix on square qubits."""
        return cls("q", matrix, 2, sparse.eye_array(matrix.shape[1], format="csr"))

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
