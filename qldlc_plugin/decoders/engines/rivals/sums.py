"""From the costs of logical classes, or of their cheapest known members, to the log-odds of an answer."""

import math

import numpy as np

from qldlc_plugin.decoders.engines.rivals.odds import LogOdds
from qldlc_plugin.decoders.engines.rivals.patches import Patches
from qldlc_plugin.decoders.engines.rivals.words import Words
from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.support.types import Array

_NEGLIGIBLE = 9.0  # In nats above the cheapest rival. An observable that only dearer words flip takes its lightest.
_Rows = tuple[Array, Array]  # CSR pointers and indices


@helper
def _observable_log_odds(flipping: float, total: float, least: float, nearest: float) -> float:
    """Both sums of odds are relative to the gap ``least``. Some rival that flips it has the gap ``nearest``."""
    wrong = max(np.log(flipping) - least, -nearest)
    agreeing = np.log(max(total - flipping, 0.0)) - least
    right = max(agreeing, 0.0) + math.log1p(math.exp(-abs(agreeing)))
    return float(right - wrong)


@helper
def _add_odds(flips: _Rows, row: int, odds: float, sums: Array) -> float:
    for observable in flips[1][flips[0][row] : flips[0][row + 1]]:
        sums[observable] += odds
    return odds


@kernel
def _sum_classes(
    words: _Rows, classes: Array, lightest: Array, gaps: Array, rivals: _Rows, starts: Array, costs: Array, out: LogOdds
) -> None:
    """``out`` holds the log-odds against an unseen rival, which is taken to flip half of the observables."""
    sums = np.empty(len(lightest))
    share = 0.5 if (lightest >= 0).sum() > 1 else 1.0
    for shot in range(len(gaps)):
        own = gaps[shot]
        least = out.log_odds[shot]
        for word in range(len(own)):
            least = min(least, own[word])
        for rival in range(starts[shot], starts[shot + 1]):
            least = min(least, costs[rival])
        total = math.exp(least - out.log_odds[shot])
        sums[:] = share * total
        cheapest = np.inf
        for word in range(len(own)):
            cheapest = min(cheapest, own[word])
            if word + 1 == len(own) or classes[word + 1] != classes[word]:
                if cheapest < least + _NEGLIGIBLE:
                    total += _add_odds(words, word, math.exp(least - cheapest), sums)
                cheapest = np.inf
        for rival in range(starts[shot], starts[shot + 1]):
            total += _add_odds(rivals, rival, math.exp(least - costs[rival]), sums)
        out.log_odds[shot] = least - math.log(total)
        for observable in range(len(sums)):
            if lightest[observable] >= 0:
                log_odds = _observable_log_odds(sums[observable], total, least, own[lightest[observable]])
                out.observable_log_odds[shot, observable] = max(log_odds, out.log_odds[shot])


@kernel
def weigh_exact_classes(costs: Array, phases: Array, out: LogOdds) -> None:
    """From minus the log posterior of every class. Two classes differ where their ``phases`` do."""
    sums, nearest = np.empty((2, phases.shape[1]))
    for shot in range(len(costs)):
        best = costs[shot].argmin()
        gaps = costs[shot] - costs[shot, best]
        gaps[best] = np.inf
        least = gaps.min()
        total = 0.0
        sums[:] = 0.0
        nearest[:] = np.inf
        for kind in range(len(gaps) if least < np.inf else 0):
            odds = math.exp(least - gaps[kind])
            total += odds
            for observable in range(len(sums)):
                differs = phases[kind, observable] != phases[best, observable]
                sums[observable] += odds * differs
                nearest[observable] = min(nearest[observable], gaps[kind] if differs else np.inf)
        out.log_odds[shot] = least - np.log(total)
        for observable in range(len(sums)):
            log_odds = _observable_log_odds(sums[observable], total, least, nearest[observable])
            out.observable_log_odds[shot, observable] = log_odds


def sum_classes(words: Words, gaps: Array, rivals: Patches, unseen: Array, slope: float) -> LogOdds:
    """A class that costs g nats more than the answer has the odds exp(-``slope`` g). It overwrites ``gaps``.

    ``unseen`` are the log-odds of each answer against all classes that neither a word nor a rival stands for.
    """
    rivals = rivals.cheapest(rivals.classes, rivals.shots)
    places = np.searchsorted(words.classes, rivals.classes).clip(max=len(words.classes) - 1)
    is_known = words.classes[places] == rivals.classes
    known = rivals.shots[is_known], places[is_known]
    gaps[known] = np.minimum(gaps[known], rivals.costs[is_known])
    gaps *= np.float32(slope)
    found = LogOdds.certain(len(gaps), len(words.lightest))
    found.log_odds[:] = unseen
    rivals = rivals.taken(np.flatnonzero(~is_known))
    starts = np.searchsorted(rivals.shots, np.arange(len(gaps) + 1))
    of_words, of_rivals = ((own.indptr.astype(int), own.indices.astype(int)) for own in (words.flips, rivals.flips))
    _sum_classes(of_words, words.classes, words.lightest, gaps, of_rivals, starts, slope * rivals.costs, found)
    return found
