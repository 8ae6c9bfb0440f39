"""The failure rate at low noise, from a code's short logicals."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from qldlc_plugin.gkp.analysis.distance import DEFAULT_BUDGET
from qldlc_plugin.gkp.code import GkpCode, require_code
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, SIGMA_RANGE, parity_rows
from qldlc_plugin.lattice.short_vectors import ListTooLongError, list_outside
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike

MAX_SIZE = 64  # Dimensions of a block. No budget lists the short vectors of a much larger one.
MAX_LOGICALS = 1_000_000
_MAX_ORDER = 1_000_000  # Logicals are told from stabilizers by products that are 1 / order from an integer.
# The default ball has exp(4) = 55 times the volume of the one that the distance spans, or less if that holds too many.
_GROWTHS = (4.0, 2.0, 0.5)
# Of the sum, from the outer shell. Each library code whose estimate is under half of its recorded rate has over 0.3.
_MOST_FROM_SHELL = 0.2


class UnionBound(NamedTuple):
    """The result of :func:`union_bound`. ``estimate`` and ``bound`` are numbers, or arrays shaped like ``sigma``.

    Attributes:
        estimate: The failure rate as a sum over the ``terms`` logicals within ``radius``.
        bound: That plus the chance that any longer logical matters. It is never below the failure rate.
        radius: The length up to which logicals were counted, in lattice units.
        terms: The number of those logicals, with v and -v counted apart.
    """

    estimate: Any
    bound: Any
    radius: float
    terms: int


def union_bound(
    code: GkpCode, sigma: ArrayLike, *, radius: float | None = None, budget: int = DEFAULT_BUDGET
) -> UnionBound:
    """Estimate and bound the failure rate of exact closest-point decoding, for noise too low to sample.

    A shot fails only if its error is nearer to some logical v than to zero. For one v that has the chance
    Q(sqrt(2 pi) |v| / (2 sigma)), where Q is the standard normal's upper tail. The sum over all logicals is an upper
    bound on the failure rate. The sum over those within a radius is only an estimate: it leaves out the longer ones,
    and it counts a shot once for each logical that is nearer. Its ratio to the true rate tends to 1 as the noise falls,
    but at noise that can be sampled it may be several times too high or, on many modes, too low. A longer logical can
    matter only to an error that is longer than half the radius, so adding the chance of that gives a true bound, which
    is loose on many modes. The bound also holds for maximum-likelihood decoding, but not for a decoder that may miss
    the closest point.

    Args:
        code: A code of at most 32 modes, or 64 if no check mixes q and p. Each quadrature is then summed alone.
        sigma: The physical noise, the same on every quadrature. An array gives a curve from one list of logicals,
            so two numbers are two noise levels and not a (q, p) pair.
        radius: The length of the longest logical to count, in lattice units. The default is the distance times
            exp(4 / m), in m dimensions. If that list is too long, the 4 falls to 2 and then to 0.5, with a warning.
        budget: The search nodes allowed for the distance, and again for the list.

    Returns:
        A :class:`UnionBound`, whose rates are capped at 1.

    Warns:
        RuntimeWarning: If the default radius had to shrink, or if the sum within it has visibly not converged at some
            ``sigma``. The estimate may then be many times too low. A ``radius`` that is given is not judged.

    Raises:
        ValueError: If the code encodes nothing or is too large, or if no logical lies within the radius.
        RuntimeError: If the budget ends, or more than a million pairs of logicals lie within the radius.
        TypeError: If ``code`` is not a GKP code.

    >>> print(f"{union_bound(GkpCode(np.sqrt(2) * np.eye(2)), 0.1).estimate:.2e}")
    1.57e-18
    """
    require_code(code)
    widths = validate.reals("sigma", sigma, *SIGMA_RANGE) / PHYSICAL_PER_LATTICE
    budget = validate.integer("budget", budget, 1)
    if code.n_modes > MAX_SIZE or max(block.lattice.size for block in code.problem.blocks) > MAX_SIZE:
        raise ValueError(
            f"the union bound takes at most {MAX_SIZE // 2} modes, or {MAX_SIZE} if no check mixes q and p; "
            f"this code has {code.n_modes:,}"
        )
    if code.dimension == 1:
        raise ValueError("this code encodes nothing (its dimension is 1), so it has no logicals")
    if code.invariant_factors[-1] > _MAX_ORDER:
        raise ValueError(f"the union bound takes codes whose invariant factors are at most {_MAX_ORDER:,}")
    if radius is None:
        radius, lengths = _default_list(code, budget)
        _warn_if_unconverged(code, widths, radius, lengths)
    else:
        radius = validate.number("radius", radius, 0, 1e6)
        lengths = _lengths_within(code, radius, budget)
    estimate = _pairwise_sum(lengths, widths)
    beyond = sum(special.chdtrc(block.lattice.size, (radius / 2 / widths) ** 2) for block in code.problem.blocks)
    rates = (np.minimum(rate, 1) if widths.ndim else min(float(rate), 1.0) for rate in (estimate, estimate + beyond))
    return UnionBound(next(rates), next(rates), radius, 2 * len(lengths))


def _pairwise_sum(lengths: Array, widths: Array) -> Array:
    return np.reshape([2 * special.ndtr(-lengths / 2 / width).sum() for width in widths.flat], widths.shape)


def _grown(code: GkpCode, radius: float, growth: float) -> float:
    """The radius of a ball with exp(growth) times the volume, in one block."""
    return radius * math.exp(growth / max(2, code.problem.blocks[0].lattice.size))


def _default_list(code: GkpCode, budget: int) -> tuple[float, Array]:
    """The largest of the default radii whose logicals can be listed, and their lengths."""
    distance = code.distance(budget=budget)
    refusals = []
    for growth in _GROWTHS:
        radius = _grown(code, distance, growth)
        try:
            lengths = _lengths_within(code, radius, budget)
        except ListTooLongError as error:
            refusals.append(error)
            continue
        if refusals:
            warnings.warn(
                f"the default radius shrank to {radius:.6g}, so the estimate may be far too low, although the bound "
                f"holds. The cause: {refusals[0]}; or sample the rate",
                RuntimeWarning,
                stacklevel=3,
            )
        return radius, lengths
    raise refusals[-1]


def _warn_if_unconverged(code: GkpCode, widths: Array, radius: float, lengths: Array) -> None:
    """The sum is suspect if it still grows fast at the radius, or if it is less than a perfect code's rate.

    The second test notices a few short logicals that stand far below all the others. A perfect code's Voronoi cell
    is a ball of volume 1 / dimension, and at least about half of the errors that leave it are logical.
    """
    estimate = _pairwise_sum(lengths, widths)
    from_shell = _pairwise_sum(lengths[lengths > _grown(code, radius, -1)], widths)
    ball_radius2 = math.exp((math.lgamma(code.n_modes + 1) - math.log(code.dimension)) / code.n_modes) / math.pi
    perfect_rate = special.chdtrc(2 * code.n_modes, ball_radius2 / widths**2) / 2
    is_suspect = (from_shell > _MOST_FROM_SHELL * estimate) | (estimate < perfect_rate)
    if is_suspect.any():
        lowest = widths[is_suspect].min() * PHYSICAL_PER_LATTICE
        others = " and above" if is_suspect.sum() > 1 else ""
        warnings.warn(
            f"the sum over logicals has not converged at radius {radius:.6g} for sigma {lowest:.6g}{others}: longer "
            "logicals still matter, so the estimate may be many times too low, although the bound holds. Raise radius= "
            "and budget= until the estimate settles, or sample the rate",
            RuntimeWarning,
            stacklevel=3,
        )


def _lengths_within(code: GkpCode, radius: float, budget: int) -> Array:
    """The length of one of v and -v, for each logical v within the radius."""
    blocks = code.problem.blocks
    probes = parity_rows(code.logicals)
    order = code.invariant_factors[-1]
    lengths = []
    for block in blocks:
        try:
            found = list_outside(
                block.lattice.frame(),
                probes[:, block.columns].toarray(),
                0.5 / order,
                radius**2 * (1 + 1e-9),
                budget=budget // len(blocks),
                most=MAX_LOGICALS,
            )
        except ListTooLongError as error:
            advice = "give a smaller radius or a larger budget"
            raise ListTooLongError(f"{error}, at radius {radius:.6g}; {advice}") from None
        lengths.append(np.linalg.norm(found.vectors, axis=1))
    if not any(map(len, lengths)):
        raise ValueError(f"no logical lies within the radius {radius:g}, which must be at least the code's distance")
    return np.concatenate(lengths)
