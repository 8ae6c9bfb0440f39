"""Log-odds of being right: their names in an ``Outcome``, and how those of independent parts combine."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse


class LogOdds(NamedTuple):
    """log(P(right) / P(wrong)) in nats. They are inf where no error flips, and -inf where none is possible."""

    log_odds: Array  # [shot]
    observable_log_odds: Array  # [shot, observable]

    @classmethod
    def certain(cls, shots: int, observables: int) -> "LogOdds":
        return cls(np.full(shots, np.inf), np.full((shots, observables), np.inf))

    @classmethod
    def of_unseen_flips(cls, weights: Array, flips: Sparse) -> "LogOdds":
        """That none of these independent faults has changed an observable. ``flips`` has a column for each."""
        odds = np.exp(-weights)
        with np.errstate(divide="ignore"):
            decays = (flips @ np.minimum(2 * np.arctanh(odds), 100).T).T
            each = log_odds_of_risk(np.log(-np.expm1(-decays) / 2))
            return cls(-np.log(np.expm1(np.minimum(np.log1p(odds).sum(axis=1), 100))), each).tightened()

    @classmethod
    def among(cls, details: Mapping[str, Array]) -> "LogOdds":
        return cls(*(details[name] for name in cls._fields))

    def joined(self, other: "LogOdds") -> "LogOdds":
        """Of two independent parts together. Two flips of one observable cancel."""
        first, second = -self.observable_log_odds, -other.observable_log_odds
        each = -np.maximum(first, second)
        is_shared = np.minimum(first, second) > -np.inf
        first, second = first[is_shared], second[is_shared]
        each[is_shared] = np.logaddexp(0, first + second) - np.logaddexp(first, second)
        least, most = np.minimum(self.log_odds, other.log_odds), np.maximum(self.log_odds, other.log_odds)
        both = np.add(least, most, out=least.copy(), where=least > -np.inf)
        whole = -np.logaddexp(np.logaddexp(-least, -most), -both)
        return LogOdds(whole, each).tightened() if is_shared.any() else LogOdds(whole, each)

    def at_most(self, log_odds: Array) -> "LogOdds":
        """Where these are lower they take over, and the class that they stand for flips half of the observables."""
        if not len(lower := np.flatnonzero(log_odds < self.log_odds)):
            return self
        whole, each = (own.copy() for own in self)
        can_flip = np.isfinite(each[lower])
        log_risks = -np.logaddexp(0, log_odds[lower]) - np.log(2)
        own = np.minimum(each[lower], log_odds_of_risk(log_risks)[:, None])
        each[lower] = np.where(can_flip, own, np.inf)
        whole[lower] = log_odds[lower]
        return LogOdds(whole, each).tightened() if len(each.T) == 1 else LogOdds(whole, each)

    def tightened(self) -> "LogOdds":
        """A shot is wrong at most as often as its observables are in all."""
        log_risk = np.logaddexp.reduce(-np.logaddexp(0, self.observable_log_odds), axis=1, initial=-np.inf)
        raised = np.maximum(self.log_odds, log_odds_of_risk(np.minimum(log_risk, 0)))
        return self._replace(log_odds=np.where(self.log_odds > -np.inf, raised, -np.inf))


def log_odds_of_risk(log_risk: Array) -> Array:
    """From the logarithm of the chance of being wrong."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(-np.expm1(log_risk)) - log_risk)


def side_by_side(first: Outcome, second: Outcome) -> Outcome:
    """Of two independent parts of the same shots. It keeps no details but the log-odds."""
    both = Outcome(first.converged & second.converged, np.maximum(first.iterations, second.iterations))
    if LogOdds._fields[0] not in first.details:
        return both
    return both._replace(details=LogOdds.among(first.details).joined(LogOdds.among(second.details))._asdict())


def least_log_odds(discard_below: float) -> float:
    """Of the shots that are kept. A confidence rounds to 1, so they are told apart by their log-odds."""
    if not 0 < validate.number("discard_below", discard_below, 0, 1) < 1:
        raise ValueError(f"discard_below must be a confidence above 0 and below 1, not {discard_below}")
    return math.log(discard_below) - math.log1p(-discard_below)
