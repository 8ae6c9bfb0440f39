"""Spreading prime powers over the modes, to lower the largest local dimension."""

import math
import warnings
from collections import defaultdict
from typing import Any

import flint
import numpy as np

from qldlc_plugin.gkp.logic.normal_form import NormalForm, symplectic_normal_form
from qldlc_plugin.lattice import exact

MAX_FACTOR_BITS = 180
_SEARCH_NODES = 200_000


def prime_factors(number: int) -> list[tuple[int, int]]:
    """Primes and their exponents."""
    if number.bit_length() <= MAX_FACTOR_BITS:
        found = flint.fmpz(number).factor()
    else:
        found = flint.fmpz(number).factor_smooth(20)
        if any(part.bit_length() > MAX_FACTOR_BITS and not part.is_probable_prime() for part, _ in found):
            raise ValueError(f"a dimension of {number.bit_length()} bits is past the limit of {MAX_FACTOR_BITS}")
        found = [(prime, count * more) for part, count in found for prime, more in part.factor()]
    exponents: dict[int, int] = defaultdict(int)
    for prime, count in found:
        exponents[int(prime)] += int(count)
    return sorted(exponents.items())


def _best_diagonal(factors: tuple[int, ...]) -> list[int]:
    """Branch and bound over placements in which no mode gets two powers of one prime."""
    primes = [prime for prime, _ in prime_factors(factors[-1])]
    parts = (math.gcd(factor, prime ** factor.bit_length()) for factor in factors for prime in primes)
    powers = sorted((part for part in parts if part > 1), reverse=True)
    best = list(factors)
    stack = [(0, [1] * len(factors))]
    for _ in range(_SEARCH_NODES):
        if not stack:
            break
        placed, loads = stack.pop()
        if max(loads) >= max(best):
            continue
        if placed == len(powers):
            best = loads
            continue
        for load in sorted(set(loads), reverse=True):
            if math.gcd(load, powers[placed]) == 1:
                mode = loads.index(load)
                stack.append((placed + 1, [*loads[:mode], load * powers[placed], *loads[mode + 1 :]]))
    if stack:
        message = f"the search stopped after {_SEARCH_NODES:,} nodes, so a better balanced form may exist"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return sorted(best)


def balance_dimensions(source: Any) -> NormalForm:
    """A diagonal form of a code or Gram matrix with the least largest entry, and its transform.

    The new basis is ``transform @ code.generator``. The lattice stays the same.

    The search stops after 200,000 nodes, and then warns and gives the best form that it has found.

    Args:
        source: A code, or the integer Gram matrix of a square basis.

    Returns:
        ``factors`` and ``transform``, as from :func:`symplectic_normal_form`. The factors are in ascending order, and
        need not divide each other.

    Raises:
        ValueError: If a matrix is not square, integer, antisymmetric and invertible, or the largest invariant factor is
            too large to factor.

    >>> balance_dimensions([[0, 0, 1, 0], [0, 0, 0, 36], [-1, 0, 0, 0], [0, -36, 0, 0]]).factors
    (4, 9)
    """
    form = symplectic_normal_form(source)
    diagonal = _best_diagonal(form.factors)
    target = np.kron(np.array([[0, 1], [-1, 0]], dtype=object), np.diag(np.array(diagonal, dtype=object)))
    # Both matrices have the same normal form, so go to it from one and leave it towards the other.
    back = exact.integer_matrix(symplectic_normal_form(target).transform).inv().numer_denom()[0]
    return NormalForm(tuple(diagonal), exact.to_objects(back * exact.integer_matrix(form.transform)))
