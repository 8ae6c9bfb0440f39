"""The integer symplectic normal form of a Gram matrix."""

import itertools
import math
import operator
from typing import Any, NamedTuple

import flint
import numpy as np

from qldlc_plugin.lattice import exact
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Exact

_REDUCE_ABOVE = 8


class NormalForm(NamedTuple):
    """``transform @ A @ transform.T`` is [[0, D], [-D, 0]] with D = diag(``factors``).

    ``transform`` is unimodular and holds Python integers.
    """

    factors: tuple[int, ...]
    transform: Array

    @property
    def pfaffian_divisors(self) -> tuple[int, ...]:
        """For each k, the gcd of all products of k factors."""
        chain = list(self.factors)
        for i, j in itertools.combinations(range(len(chain)), 2):
            chain[i], chain[j] = math.gcd(chain[i], chain[j]), math.lcm(chain[i], chain[j])
        return tuple(itertools.accumulate(chain, operator.mul))

    @property
    def distance(self) -> float:
        """The distance of the product of square qudits with these dimensions."""
        return max(self.factors) ** -0.5 if max(self.factors) > 1 else math.inf


def _gram_matrix(source: Any) -> Exact:
    if hasattr(source, "algebra"):
        return source.algebra.basis_gram
    rational = exact.rational_matrix(source)
    if rational is None:
        floats = np.asarray(source, dtype=np.float64)
        if floats.ndim != 2 or not np.isfinite(floats).all() or np.abs(floats - np.rint(floats)).max() > 1e-7:
            raise ValueError("a Gram matrix must be a matrix of integers")
        rational = flint.fmpq_mat(exact.integer_matrix(np.rint(floats)))
    gram, denominator = rational.numer_denom()
    if denominator != 1 or gram.nrows() != gram.ncols() or gram != -gram.transpose():
        raise ValueError("a Gram matrix must be square, integer and antisymmetric")
    if gram.det() == 0:
        raise ValueError("the Gram matrix is singular; give that of a square basis")
    return gram


def symplectic_normal_form(source: Any) -> NormalForm:
    """The normal form of an integer Gram matrix, or of that of a code's ``generator``.

    Each factor divides the next.

    Args:
        source: A code, or the Gram matrix A = M J M^T of a square basis M.

    Returns:
        A named tuple of ``factors`` and a unimodular ``transform`` of Python integers, for which ``transform @ A @
        transform.T`` is [[0, D], [-D, 0]] with D = diag(``factors``).

    Raises:
        ValueError: If a matrix is not square, integer, antisymmetric and invertible, or a code is too large for
            dense exact algebra.

    >>> symplectic_normal_form([[0, 0, 4, 0], [0, 0, 0, 9], [-4, 0, 0, 0], [0, -9, 0, 0]]).factors
    (1, 36)
    """
    if isinstance(source, str):
        raise ValueError(f"expected a code or a Gram matrix, not {validate.misplaced(source)}")
    original = _gram_matrix(source)
    gram = exact.to_objects(original)
    rows = np.eye(original.nrows(), dtype=np.int64).astype(object)
    factors = []
    firsts = []
    seconds = []
    while len(gram):
        i, j = _split_off_pair(gram, rows)
        factors.append(int(gram[i, j]))
        firsts.append(rows[i])
        seconds.append(rows[j])
        rest = np.delete(np.arange(len(gram)), [i, j])
        gram = gram[np.ix_(rest, rest)]
        rows = rows[rest]
        if len(rest) and np.abs(rows).max() > _REDUCE_ABOVE:  # Keeps the transform short.
            reduced = exact.integer_matrix(rows).lll()
            gram = exact.to_objects(reduced * original * reduced.transpose())
            rows = exact.to_objects(reduced)
    return NormalForm(tuple(factors), np.array(firsts + seconds, dtype=object))


def _add_multiples(gram: Array, rows: Array, source: int, multiples: Array) -> None:
    targets = np.flatnonzero(multiples)
    rows[targets] += np.outer(multiples[targets], rows[source])
    gram[targets] += np.outer(multiples[targets], gram[source])
    gram[:, targets] += np.outer(gram[:, source], multiples[targets])


def _smallest(entries: Array) -> int:
    nonzero = np.flatnonzero(entries)
    return int(nonzero[np.argmin(np.abs(entries.flat[nonzero]))])


def _reduce_row(gram: Array, rows: Array, i: int, j: int) -> None:
    """Leave in row i only entry j and remainders modulo it."""
    multiples = -((2 * gram[i] + gram[i, j]) // (2 * gram[i, j]))
    multiples[j] = 0
    _add_multiples(gram, rows, j, multiples)


def _split_off_pair(gram: Array, rows: Array) -> tuple[int, int]:
    """Change basis until two rows pair only with each other, by a number that divides all else."""
    i = _smallest(gram) // len(gram)
    while True:
        while np.count_nonzero(gram[i]) > 1:
            _reduce_row(gram, rows, i, _smallest(gram[i]))
        j = _smallest(gram[i])
        _reduce_row(gram, rows, j, i)
        if np.count_nonzero(gram[j]) > 1:
            i = j
        elif abs(gram[i, j]) > 1 and len(offenders := np.argwhere(gram % gram[i, j])):
            _add_multiples(gram, rows, offenders[0, 0], (np.arange(len(gram)) == i).astype(int).astype(object))
        else:
            if gram[i, j] < 0:
                rows[j] = -rows[j]
                gram[i, j] = -gram[i, j]
            return i, j


def are_equivalent(first: Any, second: Any) -> bool:
    """Whether two codes or Gram matrices are related by a Gaussian unitary.

    That is so exactly if they have the same invariant factors, and so the same number of modes.

    Args:
        first: A code, or the integer Gram matrix of a square basis.
        second: Another.

    Raises:
        ValueError: If a matrix is not square, integer, antisymmetric and invertible.
    """
    factors = [getattr(x, "invariant_factors", None) or symplectic_normal_form(x).factors for x in (first, second)]
    return factors[0] == factors[1]
