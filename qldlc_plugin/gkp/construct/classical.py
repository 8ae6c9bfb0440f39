"""Classical low-density lattice codes on the Gaussian channel."""

import math
import warnings
from typing import Any

import numpy as np

from qldlc_plugin.gkp.analysis import convergence
from qldlc_plugin.gkp.construct.magic_square import MAX_DEGREE, MAX_SIZE, magic_square
from qldlc_plugin.gkp.units import per_variable
from qldlc_plugin.lattice.basis import CheckBasis
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike, Matrix, Sparse

POLTYREV_SIGMA = 1 / math.sqrt(2 * math.pi * math.e)
_LARGEST_EXACT_DETERMINANT = 4000
_DRAWS = 20


def capacity_gap_db(sigma: float) -> float:
    """How far the noise lies below the Poltyrev capacity of a lattice with |det H| = 1, in dB.

    Args:
        sigma: The standard deviation of the plain noise on each coordinate of a word.

    Returns:
        -10 log10(2 pi e sigma^2), which is negative above the capacity.

    Raises:
        ValueError: If ``sigma`` is not positive and finite.
    """
    return -20 * math.log10(validate.number("sigma", sigma, 1e-300) / POLTYREV_SIGMA)


def sigma_from_capacity_gap(db: float) -> float:
    """The inverse of :func:`capacity_gap_db`.

    Args:
        db: The gap to the capacity, from -60 to 100 dB.

    Returns:
        The standard deviation of the plain noise on each coordinate of a word.

    Raises:
        ValueError: If the gap is out of range.

    >>> round(sigma_from_capacity_gap(0), 4)
    0.242
    """
    return POLTYREV_SIGMA * math.pow(10, -validate.number("the gap in dB", db, -60, 100) / 20)


class ClassicalLdlc:
    """The lattice of all x for which ``checks @ x`` is an integer vector.

    Methods take one word, or one a row.

    Args:
        checks: The square check matrix H, dense or sparse.
        name: What tables and plots call the code.

    Attributes:
        checks: H as a sparse array of floats.
        size: The length of a word.
        name: The code's name, or None.

    Raises:
        ValueError: If the matrix is not square, or an entry is not finite.
    """

    def __init__(self, checks: Matrix, *, name: str | None = None) -> None:
        self.checks: Sparse = validate.real_matrix("checks", checks)
        self.size: int = self.checks.shape[1]
        self.name = name
        if self.checks.shape[0] != self.size:
            raise ValueError(f"a classical LDLC needs a square check matrix, not shape {self.checks.shape}")
        self._basis = CheckBasis(self.checks)

    def __repr__(self) -> str:
        return f"<ClassicalLdlc: size {self.size}>"

    def _words(self, name: str, value: ArrayLike) -> Array:
        array = validate.reals(name, value, -1e12, 1e12)
        (validate.one_shot if array.ndim == 1 else validate.many_shots)(name, array, self.size)
        return array

    def encode(self, integers: ArrayLike) -> Array:
        """The lattice points H^-1 a.

        Args:
            integers: The messages a, of shape (size,) or (words, size). The result has the same shape.

        Raises:
            ValueError: For a wrong shape, an entry that is not an integer, or a singular H.
        """
        words = self._words("integers", integers)
        if (words != np.rint(words)).any():
            raise ValueError("a message must hold integers")
        return self._basis.solve(np.atleast_2d(words)).reshape(words.shape)

    def integers(self, points: ArrayLike) -> Array:
        """The messages that lattice points carry: H x, rounded.

        Args:
            points: The points x, of shape (size,) or (words, size). The result has the same shape, in int64.

        Raises:
            ValueError: For a wrong shape, or an entry that is not finite or is larger in size than 1e12.
        """
        return np.asarray(np.rint(self.checks @ self._words("points", points).T).T, np.int64)

    def transmit(self, points: ArrayLike, sigma: ArrayLike, *, seed: Any = None) -> Array:
        """The points with Gaussian noise added.

        Args:
            points: Of shape (size,) or (words, size).
            sigma: The noise's standard deviation, from 1e-6 to 1,000, as one number or one for each coordinate.
            seed: Anything that ``numpy.random.default_rng`` takes. By default each call gives new noise.

        Raises:
            ValueError: For a wrong shape, or a value out of range.
        """
        sent = self._words("points", points)
        return np.asarray(np.random.default_rng(seed).normal(sent, per_variable(sigma, self.size)))

    def symbol_error_rate(self, sent: ArrayLike, decoded: ArrayLike) -> float:
        """The share of integer coordinates in which two sets of lattice points differ.

        Args:
            sent: The lattice points that were sent, of shape (size,) or (words, size).
            decoded: The decoder's points, of the same shape.

        Raises:
            ValueError: If the shapes are wrong or differ, or an entry is not finite.
        """
        first, second = self.integers(sent), self.integers(decoded)
        if first.shape != second.shape:
            raise ValueError(f"sent has shape {first.shape} but decoded has shape {second.shape}")
        return float(np.mean(first != second))


def _determinant_root(matrix: Sparse, sequence: Array, rng: np.random.Generator) -> float:
    """|det H|^(1/n): exact up to size 4,000, estimated above."""
    size = matrix.shape[0]
    if size <= _LARGEST_EXACT_DETERMINANT:
        return math.exp(np.linalg.slogdet(matrix.toarray())[1] / size)
    if convergence.alpha(sequence) < 1:
        # log |det H| is n log h1 plus traces of powers of a contraction, and those stay of order 1.
        return float(sequence[0])
    return _determinant_root(magic_square(_LARGEST_EXACT_DETERMINANT, sequence, rng), sequence, rng)


def classical_ldlc(
    size: int, degree: int | None = None, *, sequence: ArrayLike | None = None, seed: int = 0
) -> ClassicalLdlc:
    """A random magic-square LDLC with girth at least 6 and |det H| = 1.

    The default generating sequence is 1 followed by ``degree - 1`` times 1/sqrt(degree). Draws that
    fail the spectral test are redrawn when alpha < 1.

    A magic square has each value of its generating sequence once, up to sign, in every row and column. The spectral
    test asks that :func:`spectral_radius` be below 1, and a warning says if no draw passed it. Above size 4,000 the
    determinant is estimated.

    Args:
        size: The length of a word, from d^2 - d + 1 to 1,000,000 at degree d.
        degree: The number of entries in each row and column, from 2 to 32. A ``sequence`` implies it.
        sequence: The generating sequence, as positive numbers in any order.
        seed: The seed of the draws.

    Raises:
        TypeError: If neither ``degree`` nor ``sequence`` is given.
        ValueError: If they disagree, a value is out of range, no matrix of girth 6 is found, or all draws are singular.

    >>> classical_ldlc(100, 5).checks.nnz
    500
    """
    size = validate.integer("size", size, 1, MAX_SIZE)
    if sequence is None:
        degree = validate.integer("degree", degree, 2, MAX_DEGREE)
        sequence = [1.0] + [degree**-0.5] * (degree - 1)
    values = convergence.generating_sequence(sequence)
    if degree not in (None, len(values)):
        raise ValueError(f"degree is {degree} but the generating sequence has {len(values)} entries")
    rng = np.random.default_rng(validate.integer("seed", seed))
    for draw in range(_DRAWS):
        matrix = magic_square(size, values, rng)
        converges = convergence.alpha(values) >= 1 or convergence.spectral_radius(matrix) < 1
        if not converges and draw < _DRAWS // 2:
            continue
        root = _determinant_root(matrix, values, rng)
        if root > 0 and (size > 200 or np.linalg.cond(matrix.toarray()) < 1e10):
            if not converges:
                warnings.warn("no draw passed the spectral test, so decoding may not converge", stacklevel=2)
            return ClassicalLdlc(matrix / root, name=f"classical-{size}-{len(values)}")
    raise ValueError(f"every one of {_DRAWS} draws was singular; try another sequence or a larger size")
