"""Basis reduction, with fpylll where it is installed."""

import math
from typing import Any

import flint
import numpy as np

from qldlc_plugin._types import Array, Exact
from qldlc_plugin.lattice import exact
from qldlc_plugin.lattice.optional_fpylll import load_fpylll

_PRECISION_BITS = 30
_LARGEST_UNPRUNED_BLOCK = 20


def lll(basis: Exact) -> tuple[Exact, Exact]:
    """An LLL-reduced basis of a rational lattice, and the integer transform that gives it."""
    numerators, _ = flint.fmpq_mat(basis).numer_denom()
    _, transform = numerators.lll(transform=True)
    return transform * basis, transform


def reduce_basis(basis: Array, block_size: int = 20, shuffle: int = 0) -> Array:
    """A BKZ-reduced basis of the same lattice, or an LLL-reduced one without fpylll.

    Each non-zero ``shuffle`` scrambles the basis in its own way first, and so gives another result.
    """
    size = len(basis)
    if shuffle:
        rng = np.random.default_rng(shuffle)
        mixing = np.tril(rng.integers(-1, 2, (size, size)) * (rng.random((size, size)) < 3 / size), -1)
        basis = (np.eye(size) + mixing) @ basis[rng.permutation(size)]
    finest = np.abs(np.diag(np.linalg.qr(basis.T, mode="r"))).min()
    scaled = exact.integer_matrix(np.rint(basis * (2.0**_PRECISION_BITS / finest)))
    reduced, transform = scaled.lll(transform=True)
    fpylll = load_fpylll()
    if fpylll is not None and min(block_size, size) > 2:
        transform = _bkz(fpylll, reduced, min(block_size, size)) * transform
    rounded = exact.to_floats(transform)
    if np.abs(rounded).max() < 100:
        return np.asarray(rounded @ basis)
    return exact.to_floats(transform * exact.exact_floats(basis))


def _bkz(fpylll: Any, basis: Exact, block_size: int) -> Exact:
    matrix = fpylll.IntegerMatrix.from_matrix(exact.to_objects(basis).tolist())
    transform = fpylll.IntegerMatrix.identity(matrix.nrows)
    precision = "double" if matrix.nrows <= 128 else "long double"
    gso = fpylll.GSO.Mat(matrix, U=transform, float_type=precision, flags=fpylll.GSO.ROW_EXPO)
    gso.update_gso()
    for block in sorted({min(size, block_size) for size in (10, 20, 26, 30, 34, block_size)}):
        options = fpylll.BKZ.Param(
            block,
            strategies=_strategies(fpylll, block),
            max_loops=8,
            flags=fpylll.BKZ.AUTO_ABORT | fpylll.BKZ.MAX_LOOPS,
            min_success_probability=0.01,  # Never re-randomise, so the result is repeatable.
        )
        fpylll.BKZ.Reduction(gso, fpylll.LLL.Reduction(gso), options)()
    return flint.fmpz_mat([list(row) for row in transform])


def _strategies(fpylll: Any, block_size: int) -> list[Any]:
    """Linear pruning for large blocks; fpylll's wheel lacks its own strategies file."""
    from fpylll.fplll.bkz_param import Strategy
    from fpylll.fplll.pruner import PruningParams

    return [
        Strategy(size)
        if size <= _LARGEST_UNPRUNED_BLOCK
        else Strategy(size, [], [PruningParams(1.0, [min(1, 1.2 - i / size) for i in range(size)], 0.5)])
        for size in range(block_size + 1)
    ]


def orthogonality_defect(basis: Array) -> float:
    """The product of a square basis's row lengths over its covolume: 1 if orthogonal, else more.

    >>> round(orthogonality_defect(np.array([[1.0, 0.0], [1.0, 1.0]])) ** 2, 9)
    2.0
    """
    basis = basis.toarray() if hasattr(basis, "toarray") else np.asarray(basis, dtype=np.float64)
    logarithm = np.log(np.linalg.norm(basis, axis=1)).sum() - np.linalg.slogdet(basis)[1]
    return math.exp(logarithm) if logarithm < 700 else math.inf
