"""Basis reduction, with fpylll where it is installed."""

import math

import flint
import numpy as np

from qldlc_plugin.lattice import exact, float_lll
from qldlc_plugin.lattice.optional_fpylll import bkz_transform
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Exact

MAX_BKZ_SIZE = 160
_PRECISION_BITS = 30


def lll(basis: Exact) -> tuple[Exact, Exact]:
    """An LLL-reduced basis of a rational lattice, and the integer transform that gives it."""
    numerators, _ = flint.fmpq_mat(basis).numer_denom()
    _, transform = numerators.lll(transform=True)
    return transform * basis, transform


def reduce_basis(basis: Array, block_size: int = 20, shuffle: int = 0) -> Array:
    """A BKZ-reduced basis of the same lattice, or without fpylll a warning and an LLL-reduced one.

    Each non-zero ``shuffle`` scrambles the basis in its own way first, and so gives another result.
    Above ``MAX_BKZ_SIZE`` dimensions there is only LLL, in floating point.
    """
    size = len(basis)
    if shuffle:
        rng = np.random.default_rng(shuffle)
        mixing = np.tril(rng.integers(-1, 2, (size, size)) * (rng.random((size, size)) < 3 / size), -1)
        basis = (np.eye(size) + mixing) @ basis[rng.permutation(size)]
    transform = _exact_transform(basis, block_size) if size <= MAX_BKZ_SIZE else float_lll.reducing_transform(basis)[0]
    rounded = exact.to_floats(transform)
    if np.abs(rounded).max() < 100:
        return np.asarray(rounded @ basis)
    return exact.to_floats(transform * exact.exact_floats(basis))


def _exact_transform(basis: Array, block_size: int) -> Exact:
    finest = np.abs(np.diag(np.linalg.qr(basis.T, mode="r"))).min()
    scaled = exact.integer_matrix(np.rint(basis * (2.0**_PRECISION_BITS / finest)))
    reduced, transform = scaled.lll(transform=True)
    block_size = min(block_size, len(basis))
    if block_size > 2 and (further := bkz_transform(exact.to_objects(reduced).tolist(), block_size)):
        return flint.fmpz_mat(further) * transform
    return transform


def orthogonality_defect(basis: Array) -> float:
    """The product of a square basis's row lengths over its covolume: 1 if orthogonal, else more.

    Args:
        basis: A square matrix, dense or sparse, with a basis vector in each row.

    Returns:
        The ratio, or infinity where it would pass e^700.

    Raises:
        numpy.linalg.LinAlgError: If the matrix is not square.

    >>> round(orthogonality_defect(np.array([[1.0, 0.0], [1.0, 1.0]])) ** 2, 9)
    2.0
    """
    validate.refuse_other_subjects("basis", basis)
    basis = basis.toarray() if hasattr(basis, "toarray") else np.asarray(basis, dtype=np.float64)
    logarithm = np.log(np.linalg.norm(basis, axis=1)).sum() - np.linalg.slogdet(basis)[1]
    return math.exp(logarithm) if logarithm < 700 else math.inf
