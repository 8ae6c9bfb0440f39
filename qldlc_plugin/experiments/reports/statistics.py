"""Intervals and paired tests."""

import math
from typing import NamedTuple

from scipy import special

from qldlc_plugin.support import validate


def binomial_interval(errors: int, shots: int, confidence: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval. Where nothing failed, it is an upper bound.

    Args:
        errors: The number of failures, from 0 to ``shots``.
        shots: The number of shots, at least 1.
        confidence: The least chance that the interval holds the true rate. Each tail gets half of the rest.

    Returns:
        The lower and the upper bound on the failure rate.

    Raises:
        ValueError: If an argument is out of range.

    >>> [round(bound, 4) for bound in binomial_interval(0, 1000)]
    [0.0, 0.0037]
    """
    shots = validate.integer("shots", shots, 1)
    errors = validate.integer("errors", errors, 0, shots)
    tail = (1 - validate.number("confidence", confidence, 0, 1)) / 2
    low = special.betaincinv(errors, shots - errors + 1, tail) if errors else 0.0
    high = special.betaincinv(errors + 1, shots - errors, 1 - tail) if errors < shots else 1.0
    return float(low), float(high)


class Paired(NamedTuple):
    """Joint failure counts of a decoder and a baseline on the same shots.

    Attributes:
        baseline: The baseline's label.
        shots: The number of shots that both decoded.
        both: How many of those both failed.
        only_decoder: How many only the decoder failed.
        only_baseline: How many only the baseline failed.
    """

    baseline: str
    shots: int
    both: int
    only_decoder: int
    only_baseline: int

    @property
    def ratio(self) -> float:
        """The decoder's failures over the baseline's; NaN if neither failed, and infinite if only the decoder did."""
        own = self.both + self.only_decoder
        theirs = self.both + self.only_baseline
        return own / theirs if theirs else math.inf if own else math.nan

    @property
    def ratio_interval(self) -> tuple[float, float]:
        """A 95% interval from the variance of the ratio's logarithm, which only differing shots add to."""
        own = self.both + self.only_decoder
        theirs = self.both + self.only_baseline
        if not (own and theirs):  # Then no failure is shared, and the split between the two is binomial.
            low, high = binomial_interval(own, own + theirs) if own + theirs else (0.0, 1.0)
            return low / (1 - low), high / (1 - high) if high < 1 else math.inf
        spread = 1.96 * math.sqrt((self.only_decoder + self.only_baseline + 1) / (own * theirs))
        return self.ratio * math.exp(-spread), self.ratio * math.exp(spread)

    @property
    def p_value(self) -> float:
        """McNemar's exact test that the two fail equally often."""
        fewer, more = sorted((self.only_decoder, self.only_baseline))
        return min(1.0, 2 * float(special.betainc(more, fewer + 1, 0.5))) if more else 1.0
