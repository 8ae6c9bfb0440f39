"""GKP-LDLCs: the trivial sparse code, and its reduction to a small logical dimension."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import flint
import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS
from qldlc_plugin.gkp.analysis.distance import DEFAULT_BUDGET, DistanceBoundsError
from qldlc_plugin.gkp.code import GkpCode, require_code
from qldlc_plugin.gkp.construct.balancing import prime_factors
from qldlc_plugin.gkp.construct.magic_square import MAX_DEGREE, magic_square
from qldlc_plugin.gkp.logic.normal_form import symplectic_normal_form
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice import exact
from qldlc_plugin.lattice.enumeration import closest_point, make_frame
from qldlc_plugin.lattice.reduction import reduce_basis
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Exact, Matrix


class NotReducibleError(ValueError):
    """The code's ``invariant_factors`` do not allow the reduction that was asked for.

    Args:
        reason: Why not, as the start of the message.
        invariant_factors: The code's invariant factors, which are kept as an attribute of this name.
    """

    def __init__(self, reason: str, invariant_factors: tuple[int, ...]) -> None:
        super().__init__(reason, invariant_factors)
        self.invariant_factors = invariant_factors

    def __str__(self) -> str:
        return f"{self.args[0]}; the invariant factors are {self.invariant_factors}"


class Logical(NamedTuple):
    """A shortest representative of a logical operator and its length, in lattice units."""

    vector: Array
    distance: float


class ReducedCode(GkpCode):
    """A sparse code made smaller by a few dense checks.

    ``checks`` is a reduced basis, since combining the sparse and dense rows into short ones would
    amplify any rounding in a syndrome. ``extended_generator`` holds those rows as exact fractions,
    the ``n_dense`` dense ones last, and is the graph that message passing decodes on.
    """

    def __init__(self, checks: Matrix, extended_generator: Array, logicals: Array) -> None:
        super().__init__(checks)
        self.extended_generator = extended_generator
        self.exact_logicals = logicals
        self.n_dense = len(extended_generator) - 2 * self.n_modes

    @cached_property
    def logicals(self) -> Array:
        return self.exact_logicals.astype(np.float64)

    def verify(self) -> None:
        """Raise unless the extended generator spans this lattice and the logicals are paired dual vectors."""
        extended = exact.rational_matrix(self.extended_generator)
        logicals = exact.rational_matrix(self.exact_logicals)
        assert extended is not None and logicals is not None
        coefficients, denominator = (extended * self.algebra.basis.inv()).numer_denom()
        if denominator != 1 or abs((exact.spanning_combinations(coefficients) * coefficients).det()) != 1:
            raise ValueError("the sparse and dense checks do not generate the lattice of the reduced checks")
        form = exact.integer_matrix(symplectic_form(self.n_modes).toarray())
        pairings = np.diag(exact.to_objects(logicals * form * logicals.transpose()), logicals.nrows() // 2)
        commuting = (logicals * form * self.algebra.basis.transpose()).numer_denom()[1] == 1
        if not commuting or math.prod(pairing.denominator for pairing in pairings) != self.dimension:
            raise ValueError("the logicals are not a full set of logical operators for these checks")

    def _graph_rows(self) -> Array:
        return self.extended_generator.astype(np.float64)


def shortest_logicals(code: GkpCode, *, budget: int = DEFAULT_BUDGET) -> dict[str, Logical]:
    """Shortest representatives of X, Y and Z in a single-qubit code. The labels are never sorted.

    Args:
        code: A code of dimension 2. X and Z are the classes of the two rows of its ``logicals``.
        budget: The most search nodes for each of the three. The default is 500 million.

    Returns:
        A dictionary from "X", "Y" and "Z" to named tuples of ``vector`` and its length ``distance``, both in lattice
        units.

    Raises:
        ValueError: If the code's dimension is not 2.
        DistanceBoundsError: If the budget ends before a representative is proven to be the shortest.
    """
    require_code(code)
    if code.dimension != 2:
        raise ValueError(f"X, Y and Z need a single qubit, and this code has dimension {code.dimension}")
    x, z = sparse.csr_array(code.logicals).toarray()
    frame = make_frame(reduce_basis(code.algebra.short_rows, 30))
    found = {}
    for label, vector in (("X", x), ("Y", x + z), ("Z", z)):
        point, proven, _ = closest_point(frame, vector, validate.integer("budget", budget, 1))
        found[label] = Logical(vector - point, float(np.linalg.norm(vector - point)))
        if not proven:
            raise DistanceBoundsError(0.0, found[label].distance)
    return found


def trivial_ldlc(n_modes: int, degree: int = 4, *, seed: Any = 0) -> GkpCode:
    """The paper's sparse code M = sqrt(d) H, for a square degree d. Its dimension is near d^n.

    H is a random matrix of girth at least 6. Up to sign, each row and column has one entry 1 and d - 1 entries 1 /
    sqrt(d).

    Args:
        n_modes: The number of modes n, at most 600 and with 2n at least d^2 - d + 1.
        degree: The degree d, which is 4, 9, 16 or 25.
        seed: Anything that ``numpy.random.default_rng`` takes.

    Returns:
        A code with exact integer checks, as :func:`reduce_to_qubit` and :func:`reduce_dimension` need.

    Raises:
        ValueError: If the degree is not such a square, ``n_modes`` is out of range, or no matrix of girth 6 is found.
    """
    n_modes = validate.integer("n_modes", n_modes, 1, MAX_GENERAL_ROWS // 2)
    root = math.isqrt(validate.integer("degree", degree, 4, MAX_DEGREE))
    if root * root != degree:
        raise ValueError(f"the degree must be a square, so that sqrt(d) H is integer; got {degree}")
    rng = np.random.default_rng(seed)
    while True:  # A singular draw is rare.
        rows = exact.integer_matrix(magic_square(2 * n_modes, np.array([root] + [1] * (root**2 - 1)), rng).toarray())
        if exact.rank(rows, 2 * n_modes) == 2 * n_modes:
            return GkpCode(rows)


def balanced_split(number: int) -> tuple[int, int]:
    """k1 <= k2 with product ``number`` and k1 nearest to its square root."""
    limit = math.isqrt(number)
    divisors = [1]
    for prime, exponent in prime_factors(number):
        divisors = [d * prime**e for d in divisors for e in range(exponent + 1) if d * prime**e <= limit]
    return max(divisors), number // max(divisors)


def _centred_fractions(numerators: Array, denominator: int) -> list[Any]:
    """numerators / denominator, each moved by an integer to lie within 1/2 of zero."""
    half = denominator // 2
    return [flint.fmpq((int(x) + half) % denominator - half, denominator) for x in numerators]


class Reduction:
    """The algebra that all reductions of one code to one dimension share."""

    def __init__(self, code: GkpCode, dimension: int) -> None:
        if code.exact_checks is None:
            raise ValueError("reduction needs a code given in exact numbers: integers or fractions")
        form = symplectic_normal_form(code)
        remaining = validate.integer("dimension", dimension, 1, 2**4096)
        if code.dimension % remaining:
            raise NotReducibleError(f"{dimension} does not divide the dimension {code.dimension}", form.factors)
        self._basis = code.algebra.basis
        self.factors = form.factors
        self._pairs: list[tuple[Array, Array, int, int]] = []
        for mode in reversed(range(code.n_modes)):
            if form.factors[mode] > 1:
                kept = math.gcd(remaining, form.factors[mode])
                remaining //= kept
                rows = form.transform[mode], form.transform[code.n_modes + mode]
                self._pairs.insert(0, (*rows, kept, form.factors[mode] // kept))

    @cached_property
    def _splits(self) -> list[tuple[int, int]]:
        return [balanced_split(pair[3]) for pair in self._pairs]

    def _rows(self, twist: tuple[int, int]) -> tuple[list[Any], list[Any]]:
        """The dense checks and the logicals, as coefficients of the sparse rows."""
        dense = []
        xs = []
        zs = []
        for (u, v, kept, _), (k1, k2) in zip(self._pairs, self._splits, strict=True):
            u = u + twist[0] * v
            v = v + twist[1] * u
            dense += [_centred_fractions(u, k1), _centred_fractions(v, k2)]
            if kept > 1:
                xs.append(_centred_fractions(u, k1 * kept))
                zs.append(_centred_fractions(v, k2 * kept))
        return dense, xs + zs

    def _combine(self, coefficients: list[Any]) -> Exact:
        size = self._basis.nrows()
        return flint.fmpq_mat(len(coefficients), size, [x for row in coefficients for x in row]) * self._basis

    def lattice(self, twist: tuple[int, int]) -> tuple[Exact, Exact, Exact]:
        """A reduced basis of the new lattice, its extended generator, and its logicals."""
        dense, logicals = self._rows(twist)
        extended = flint.fmpq_mat(self._basis.tolist() + self._combine(dense).tolist())
        numerators, denominator = extended.numer_denom()
        basis = flint.fmpq_mat([row for row in numerators.lll().tolist() if any(row)]) / denominator
        return basis, extended, self._combine(logicals)

    def code(self, twist: tuple[int, int] = (0, 0)) -> ReducedCode:
        basis, extended, logicals = self.lattice(twist)
        return ReducedCode(basis, exact.to_objects(extended), exact.to_objects(logicals))


def qubit_reduction(code: GkpCode) -> Reduction:
    reduction = Reduction(code, 2)
    if any(factor > 1 for factor in reduction.factors[:-1]):
        reason = "two dense rows give one qubit only if all invariant factors but the last are 1"
        raise NotReducibleError(reason, reduction.factors)
    return reduction


def reduce_to_qubit(code: GkpCode, *, twist: tuple[int, int] = (0, 0)) -> ReducedCode:
    """The paper's reduction: two dense checks that leave one qubit.

    Args:
        code: A code given in exact numbers, with invariant factors (1, ..., 1, 2l), such as most of those that
            :func:`trivial_ldlc` draws.
        twist: Integers (t, s). It takes u + t v and then v + s u for the canonical rows u and v, which are the last
            pair of the normal form, and gives another code.

    Returns:
        A code of dimension 2. Its ``checks`` are a reduced basis, and its ``extended_generator`` holds the sparse rows
        and then the dense ones, as exact fractions.

    Raises:
        NotReducibleError: If the invariant factors are not of that form.
        ValueError: If the code was not given in exact numbers, or its dimension is too large to factor.
    """
    require_code(code)
    return qubit_reduction(code).code(twist)


def reduce_dimension(code: GkpCode, dimension: int, *, twist: tuple[int, int] = (0, 0)) -> ReducedCode:
    """Reduce to any dimension that divides K, with two dense checks for each factor above 1.

    Args:
        code: A code of dimension K, given in exact numbers.
        dimension: The logical dimension to keep.
        twist: As for :func:`reduce_to_qubit`, applied to each pair of canonical rows.

    Returns:
        A code of that dimension, in the form that :func:`reduce_to_qubit` gives.

    Raises:
        NotReducibleError: If ``dimension`` does not divide K.
        ValueError: If the code was not given in exact numbers, or an invariant factor is too large to factor.
    """
    require_code(code)
    return Reduction(code, dimension).code(twist)
