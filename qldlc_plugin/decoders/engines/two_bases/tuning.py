"""The tuned numbers of ``analog-bp`` on two bases. ``benchmarks/tune_analog_bp.py circuits`` tunes them again."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class BasesTuning:
    # Runs on circuits seldom converge, since many errors are equivalent. Short runs and then a search pay best.
    sweeps: int = 10
    # Min-sum overstates its messages, so they lose a share. Reruns lose more, which leaves more to the search.
    first_shrink: float = 0.1
    shrink: float = 0.2
    jitter: float = 1.2  # Reruns shift each part's cost at random by up to this many nats.
    beyond: int = 100  # Parts that a search takes after it has explained the missed checks.

    lateness: int = 3  # A first run that converges sooner stands.
    first_wave: int = 2  # Reruns of any other shot. Each further wave has twice as many as the last.
    waves: int = 4
    # Another wave follows if this share of the last one differed from the answer in a wide patch. Equivalent errors
    # differ in few parts, and errors of different classes in many: about ``wide`` times the root of their weight.
    dissent: float = 0.1
    wide: float = 1.6
    # An answer whose parts cost this many standard deviations more than the true ones should is often wrong, and rare.
    # It gets waves whatever the dissent up to ``surprise_least_waves``, and up to ``surprise_waves`` with dissent.
    surprise: float = 3.0
    surprise_least_waves: int = 3
    surprise_waves: int = 6
    sums_classes: bool = True
    matches: bool = True  # Whether PyMatching gives a candidate, if both bases are graphs.
    uses_whole: bool = True  # Whether priors that parts cannot stand for go to the whole graph.


TUNINGS = {
    "fast": BasesTuning(waves=0, surprise=math.inf, matches=False),
    "balanced": BasesTuning(),
    "thorough": BasesTuning(beyond=150, lateness=2, first_wave=8, surprise_waves=5, dissent=0.05, wide=1.5),
}


def rough_tuning(effort: str, matches: bool) -> BasesTuning:
    """For the search for rivals."""
    return replace(TUNINGS["fast"], waves=int(effort != "fast"), first_wave=4, matches=matches, uses_whole=False)
