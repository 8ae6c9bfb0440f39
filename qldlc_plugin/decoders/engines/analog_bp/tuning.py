"""The tuned numbers of ``analog-bp`` on bits, for each effort.

They trade failures against time on the cases in ``benchmarks/tuning_cases.py``. ``benchmarks/tune_analog_bp.py`` tunes
them again, as its kinds ``bits`` and ``gkp-circuits``. The load of a shot is the entropy of its error, in nats a check.
"""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class BitTuning:
    # A first run that is unconverged here and makes no progress seldom converges later, so reruns pay more.
    first_run_length: int = 20
    # A run may wait this many iterations for progress, for each check. The larger the matrix, the dearer a search.
    patience_a_check: float = 0.04

    # A converged first run is rerun if it was late. A typical run grows with log2 of the size, so that is the
    # mark, less this many iterations.
    earliness: float = 1.0
    least_lateness: int = 2  # Runs that converge sooner are never late.
    # With analog priors it is also rerun if its cost, in nats a bit, passes this. Wrong answers are the costly ones.
    accepted_cost: float = 0.235
    nats_an_iteration: float = 3.0  # Added to that cost, so that the two signs of a wrong answer add up.

    rounds: int = 1  # Times that the 32 reruns start afresh. Further rounds gain most on large codes.
    sweeps: int = 14  # Iterations in a round. Most reruns that converge at all have done so by then.
    searches: int = 1  # Ordered-statistics searches after a round. They are the slowest step.
    pairs: int = 15  # A search tries all pairs of this many spare bits, at a cost that grows with the square.

    # Post-processing ends once enough runs and searches agree on the cheapest answer. One of typical cost needs
    # ``votes``. The need grows with the cost to ``vote_power``, since costly answers more often have a cheaper rival.
    votes: float = 3.6
    least_votes: int = 2  # One vote may be the first run's mistake made again.
    quiet_votes: float = 16.0  # At low load the least rises to this, since a rival may reach only a few of the runs.
    typical_cost: float = 0.19  # In nats a bit.
    vote_power: int = 3
    most_relative_cost: float = 1.5  # Past this the shot is nearly always lost, and more votes only take time.

    # An answer is surprising if it costs this many standard deviations more than the true error should. Few shots are
    # that costly at any noise, and most wrong answers are. Unless the sparse search confirms it, it gets deep rounds.
    surprise: float = 4.0
    deep_votes: int = 6  # They end at so many votes. Searches can repeat one poor answer a few times.
    deep_rounds: int = 32
    deep_load: float = 0.335  # Above this load such shots are common, so each gets fewer.
    deep_sweeps: int = 20  # Those rounds are deeper, since it is mostly a search that solves such a shot.
    deep_searches: int = 4
    deep_pairs: int = 40

    # The sparse search checks every answer up to this load. Past it, searches seldom end.
    checked_load: float = 0.27
    checked_share: float = 0.2  # It also checks a shot that fired no more than this share of the checks.
    least_check_work: float = 5.0  # In visits to each edge, at that load. It rises as the load falls.
    most_check_work: float = 200.0
    # On a large matrix it goes first, wherever that is the quicker way. These are the same numbers for that.
    first_load: float = 0.11
    first_share: float = 0.055
    few_edges: float = 1500.0  # It also takes any shot whose fired checks have no more edges than this.
    least_first_edges: int = 40_000  # Propagation has fixed costs, so a smaller matrix gets the work of this size.
    least_first_work: float = 2.5
    most_first_work: float = 20.0

    # Reruns scale each prior at random by 1 +- a spread. That is ``spread`` on 128 bits. A larger code has more
    # weak spots for the disorder to break, so the spread falls with the size to ``spread_power``.
    spread: float = 0.62
    spread_power: float = 0.25
    most_spread: float = 0.75  # Past this, reruns on small codes forget the priors.
    memory: float = 0.12  # The share of its posterior that a bit keeps, which damps oscillations.
    plain_sweeps: int = 3  # Memory only helps runs that have not converged by then.
    # Min-sum overstates its messages, so they lose a share and then some nats.
    shrink: float = 0.12
    offset: float = 0.22


TUNINGS = {
    "fast": BitTuning(
        earliness=-math.inf,
        accepted_cost=math.inf,
        rounds=0,
        surprise=math.inf,
        least_check_work=0.0,
        most_check_work=0.0,
        least_first_work=0.5,
        most_first_work=2.0,
    ),
    "balanced": BitTuning(),
    "thorough": BitTuning(
        earliness=4.0,
        least_lateness=1,
        accepted_cost=0.15,
        rounds=12,
        sweeps=24,
        searches=3,
        pairs=50,
        votes=12.0,
        least_votes=7,
        deep_votes=12,
        deep_rounds=48,
        deep_load=0.36,
        least_check_work=50.0,
        most_check_work=1000.0,
        least_first_work=6.0,
        most_first_work=40.0,
    ),
}

# For a rival of a hard shot: one round of reruns, and nothing that a costly answer would set off.
RIVAL_TUNINGS = TUNINGS | {"balanced": replace(TUNINGS["fast"], rounds=1, deep_rounds=0, searches=2, sweeps=10)}

# On a GKP circuit so many errors are equivalent that reruns seldom converge. Short ones and more searches pay best.
CIRCUIT_TUNINGS = TUNINGS | {
    "balanced": BitTuning(
        patience_a_check=0.0,
        rounds=2,
        sweeps=7,
        searches=4,
        pairs=40,
        least_votes=3,
        deep_rounds=12,
        deep_sweeps=8,
        deep_searches=6,
    ),
    "thorough": replace(
        TUNINGS["thorough"], patience_a_check=0.0, rounds=8, sweeps=8, searches=6, deep_sweeps=8, deep_searches=6
    ),
}
