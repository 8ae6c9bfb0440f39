"""The convergence analysis of magic-square LDLCs, after Sommer, Feder and Shalvi."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qldlc_plugin.gkp.units import SIGMA_RANGE
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike, Matrix

_LARGEST_EXACT_SPECTRUM = 500


def generating_sequence(sequence: ArrayLike) -> Array:
    """The sequence checked and sorted, largest first."""
    values = validate.reals("the generating sequence", sequence, 1e-6, 1e6)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError("the generating sequence must list at least two positive numbers")
    return -np.sort(-values)


def alpha(sequence: ArrayLike) -> float:
    """(h2^2 + ... + hd^2) / h1^2. Variances converge exponentially when it is below 1.

    Args:
        sequence: The generating sequence h1..hd, which lists the sizes of the entries in each row and column of the
            check matrix. It is sorted, largest first.

    Raises:
        ValueError: If the sequence is not a list of at least two numbers from 1e-6 to 1e6.

    >>> alpha([1, 0.5, 0.5, 0.5])
    0.75
    """
    squares = generating_sequence(sequence) ** 2
    return float(squares[1:].sum() / squares[0])


def variance_recursion(sequence: ArrayLike, sigma: float, iterations: int) -> Array:
    """Row t holds the variance that variables send along edges of weight h1..hd after t flooding steps.

    Args:
        sequence: The generating sequence h1..hd, which lists the sizes of the entries in each row and column of the
            check matrix. It is sorted, largest first.
        sigma: The standard deviation of the plain noise on a word, from 1e-6 to 1,000.
        iterations: The number of steps, from 0 to 1,000,000.

    Returns:
        An array of shape (``iterations`` + 1, d), whose row 0 is sigma^2.

    Raises:
        ValueError: If a value is out of range, or the sequence is not a list of at least two numbers from 1e-6 to 1e6.
    """
    squares = generating_sequence(sequence) ** 2
    others = 1 - np.eye(len(squares))
    channel = validate.number("sigma", sigma, *SIGMA_RANGE) ** 2
    variances = np.full((validate.integer("iterations", iterations, 0, 10**6) + 1, len(squares)), channel)
    for step in range(1, len(variances)):
        from_checks = np.maximum(others @ (squares * variances[step - 1]) / squares, 1e-300)
        variances[step] = 1 / (1 / channel + others @ (1 / from_checks))
    return variances


def variance_limit(sequence: ArrayLike, sigma: float) -> Array:
    """The limit of the recursion: (1 - alpha) sigma^2 on the heaviest edge if alpha < 1, else 0.

    Args:
        sequence: The generating sequence h1..hd, which lists the sizes of the entries in each row and column of the
            check matrix. It is sorted, largest first.
        sigma: The standard deviation of the plain noise on a word, from 1e-6 to 1,000.

    Returns:
        The d variances that the rows of :func:`variance_recursion` tend to. All but the first are 0.

    Raises:
        ValueError: If ``sigma`` is out of range, or the sequence is not a list of at least two numbers from 1e-6 to
            1e6.
    """
    limit = np.zeros(len(generating_sequence(sequence)))
    limit[0] = max(0.0, 1 - alpha(sequence)) * validate.number("sigma", sigma, *SIGMA_RANGE) ** 2
    return limit


def variance_rate(sequence: ArrayLike) -> float:
    """The factor by which the distance to the limit shrinks each step; 1 where it shrinks as 1/t.

    The heaviest edge converges as t * alpha^t, the others as alpha^t.

    Args:
        sequence: The generating sequence h1..hd, which lists the sizes of the entries in each row and column of the
            check matrix. It is sorted, largest first.

    Raises:
        ValueError: If the sequence is not a list of at least two numbers from 1e-6 to 1e6.
    """
    return min(1.0, alpha(sequence))


def spectral_radius(checks: Matrix) -> float:
    """The spectral radius of H with its heaviest entries moved to the diagonal, scaled to 1 and removed.

    The means converge only if it is below 1. Above size 500 it is estimated from the growth of a
    random vector, to about 1%.

    Args:
        checks: The check matrix H, dense or sparse, or a :class:`ClassicalLdlc`.

    Raises:
        ValueError: If H is not square, or its heaviest entries cannot be moved to fill the diagonal.
    """
    matrix = validate.real_matrix("checks", getattr(checks, "checks", checks))
    size = matrix.shape[0]
    if matrix.shape != (size, size):
        raise ValueError(f"the spectral test needs a square matrix, not one of shape {matrix.shape}")
    heaviest = sparse.csr_array(abs(matrix) >= abs(matrix.data).max(initial=1e-300) * (1 - 1e-12))
    rows = csgraph.maximum_bipartite_matching(heaviest, perm_type="row")
    if (rows < 0).any():
        raise ValueError("the spectral test needs a magic square: a heaviest entry in every row and column")
    ordered = matrix[rows]
    reduced = sparse.diags_array(1 / ordered.diagonal()) @ ordered - sparse.eye_array(size)
    if size <= _LARGEST_EXACT_SPECTRUM:
        return float(np.abs(np.linalg.eigvals(reduced.toarray())).max())
    vector = np.random.default_rng(0).normal(size=size)
    growth = []
    for _ in range(300):
        vector = reduced @ vector
        growth.append(max(float(np.linalg.norm(vector)), 1e-300))
        vector /= growth[-1]
    return float(np.exp(np.mean(np.log(growth[100:]))))
