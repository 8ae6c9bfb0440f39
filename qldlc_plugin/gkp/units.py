"""Phase-space conventions and the conversions between physical and lattice units."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Matrix, Sparse

PHYSICAL_PER_LATTICE = math.sqrt(2 * math.pi)
QUBIT_SHIFT = math.sqrt(math.pi)  # The square qubit's logical displacement, in physical units.
SIGMA_RANGE = (1e-6, 1e3)


def symplectic_form(n_modes: int) -> Sparse:
    """J = [[0, I], [-I, 0]] for the order q1..qn, p1..pn."""
    block = np.array([[0, 1], [-1, 0]], np.int64)
    return sparse.csr_array(sparse.kron(block, sparse.eye_array(n_modes, dtype=np.int64), format="csr"))


def parity_rows(stabilizers: Matrix) -> Sparse:
    """M J, which takes exactly the dual of the lattice that M generates to integer vectors."""
    return sparse.csr_array(stabilizers) @ symplectic_form(stabilizers.shape[1] // 2)


def dual_rows(basis: Array) -> Array:
    """A basis of the symplectic dual of a dense basis, in floating point."""
    return np.asarray(np.linalg.inv(basis @ symplectic_form(len(basis) // 2)).T)


def on_each_mode(matrix: Array, n_modes: int) -> Sparse:
    """A 2 x 2 matrix applied to the q and p of every mode."""
    return sparse.csr_array(sparse.kron(sparse.coo_array(matrix), sparse.eye_array(n_modes), format="csr"))


def split_rows(matrix: Sparse) -> dict[str, Sparse]:
    """The matrix under ``both``; also its two diagonal blocks if no row mixes q and p."""
    half = matrix.shape[1] // 2
    q, p = matrix[:, :half], matrix[:, half:]
    on_q, on_p = (np.flatnonzero(abs(part).sum(axis=1)) for part in (q, p))
    if len(np.intersect1d(on_q, on_p)):
        return {"both": matrix}
    return {"both": matrix, "q": q[on_q], "p": p[on_p]}


def sigma_from_squeezing(db: float) -> float:
    """The physical noise of a given squeezing: sigma^2 = 10^(-dB / 10) / 2.

    Args:
        db: The squeezing, from -60 to 100 dB.

    Raises:
        ValueError: If the squeezing is out of range.

    >>> round(sigma_from_squeezing(10), 4)
    0.2236
    """
    return math.sqrt(10 ** (-validate.number("squeezing in dB", db, -60, 100) / 10) / 2)


def decibels_of(sigma: Any) -> Any:
    """The inverse of :func:`sigma_from_squeezing`, for a number or an array."""
    return -10 * np.log10(2 * np.maximum(sigma, 1e-12) ** 2)


def per_variable(sigma: Any, size: int, *, pair: bool = False) -> Array:
    """One sigma for each variable, from one value, one a variable, or (if allowed) a q and p pair."""
    values = validate.reals("sigma", sigma, *SIGMA_RANGE)
    if pair and values.shape == (2,):
        return np.repeat(values, size // 2)
    if values.shape not in ((), (size,)):
        forms = "one number, a (q, p) pair" if pair else "one number"
        raise ValueError(f"sigma must be {forms} or {size} numbers, not of shape {values.shape}")
    return np.full(size, values)
