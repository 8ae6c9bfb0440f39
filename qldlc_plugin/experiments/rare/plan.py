"""How a curve's calls are spent: which levels are counted, where the chains start, and how large each run is."""

import math
from typing import NamedTuple

import numpy as np

from qldlc_plugin.experiments.rare.chains import LOOKS
from qldlc_plugin.experiments.rare.witness import SEARCHERS

LEAST_RUNS = 8
SHOT_ALLOWANCE = 1.5  # Direct sampling gives up at this many times the shots that it was expected to need.
_CHAINS = 128  # Eight runs then start from 1,000 failures, and meet a kind that makes 1% of them ten times.
_MOVES_IN_ALL = 500  # Of a chain, over all rungs. It gets from 16 to 48 on each.
_LEAST_MOVES = 6
# The balance between direct sampling and the chains. Direct shots are the cheaper in time, but not in calls.
_SHOTS_A_CHAIN_CALL = 2.0
_SHOTS_A_SCARCE_CALL = 0.7
_CHECKED_DECADES = 2
_HIGHEST_START = 0.2
_COUNTED_FAILURES = 16  # At each counted level, in a run of size 1.
_LEAST_OVERLAP = 0.3
_WITNESS_ROUNDS = 96
_LARGEST_SIZE = 256


class Survey(NamedTuple):
    """A rough first look at a curve, whose levels run from the noisiest down."""

    calls: int
    log_rates: list[float]  # Of each level's own decoder. The list ends where the look did.
    first: int  # The levels before this one fail so often that they are left off the path.
    overlaps: dict[int, float]  # The share of failures that a level's decoder has in common with the lowest level's.
    places: list[float]  # On the path,
    path_log_rates: list[float]  # and the rate of the lowest level's decoder at each.
    rungs: int  # From the start to the lowest level.
    fatal_faults: list[int]  # The likeliest of the faults that fail alone,
    fatal_chances: list[float]  # and the sum of their chances at each level.
    most_chains: int
    never_fails: bool = False
    causes: float = 0.0  # How many more faults a failing shot has than any other, where the look ended.


class RunPlan(NamedTuple):
    """For a run of size 1. It holds plain data, which any worker can read."""

    counted: list[tuple[int, int]]  # Levels, with their shots.
    estimated: list[int]
    first: int
    start: float  # The place at which the chains start that are checked,
    anchor: float  # and that of the lowest direct sample, where the others start.
    shots_a_chain: float  # Expected, at the anchor.
    rungs: int
    chains: int
    moves: int
    most_chains: int
    witness_rounds: int
    fatal_faults: list[int]

    def shape(self, size: int) -> tuple[int, int]:
        """The chains of a run of this size, and their moves on each rung. Longer chains pay best at first."""
        chains = min(self.chains << max(0, size.bit_length() // 2 - 1), max(self.chains, self.most_chains))
        return chains, self.moves * self.chains * size // chains

    def anchor_shots(self, size: int) -> int:
        return math.ceil(SHOT_ALLOWANCE * self.shots_a_chain * self.shape(size)[0])

    def spot_shots(self, size: int) -> int:
        """Of each estimated level but the lowest, with its own decoder."""
        return 1 + self.anchor_shots(size) // len(self.estimated)

    def discard_shots(self, size: int) -> int:
        """Of each estimated level, to count its discards. The survey adds a rung for them."""
        chains, moves = self.shape(size)
        return max(1, chains * moves // (2 * len(self.estimated)))

    def most_calls(self, size: int) -> int:
        chains, moves = self.shape(size)
        searches = (len(self.counted) + len(self.estimated)) * SEARCHERS * (self.witness_rounds + 1)
        calls = searches + sum(size * shots + chains for _, shots in self.counted)
        if self.estimated:
            bridges = 2 * (len(self.estimated) - 1) * (moves + LOOKS)
            calls += chains * (self.rungs * moves + bridges + len(self.estimated)) + self.anchor_shots(size) * 9 // 8
            calls += (len(self.estimated) - 1) * self.spot_shots(size)
        return calls


def run_size(index: int) -> int:
    """Runs grow, since a small one is usually too low and now and then far too high."""
    return 1 if index < LEAST_RUNS else int(min(2 ** (index // 4 - 1), _LARGEST_SIZE))


def _failures_needed(precision: float) -> float:
    return (1.96 / math.log(precision)) ** 2 + 3


def _place_of(survey: Survey, rate: float) -> float:
    """Where the rate first falls this low."""
    falling = np.minimum.accumulate(survey.path_log_rates)
    return float(np.interp(-math.log(rate), -falling, survey.places))


def _counts(survey: Survey, levels: list[int], failures: float) -> list[tuple[int, int]]:
    return [(level, math.ceil(failures / math.exp(survey.log_rates[level]))) for level in levels]


def _direct_plan(survey: Survey, levels: list[int], precision: float, calls: int) -> RunPlan:
    """Each run has a quarter of the failures that are needed, or fewer if that is many or the calls are few."""
    counts = _counts(survey, levels, min(_failures_needed(precision) / 4, _COUNTED_FAILURES))
    share = min(1.0, calls / 4 / sum(shots for _, shots in counts))
    counts = [(level, math.ceil(share * shots)) for level, shots in counts]
    rounds = min(_WITNESS_ROUNDS, calls // (16 * SEARCHERS * len(levels)))
    chains = min(SEARCHERS, *(shots for _, shots in counts))
    return RunPlan(counts, [], 0, 0.0, 0.0, 0.0, 0, chains, 0, survey.most_chains, rounds, survey.fatal_faults)


def _chain_plan(survey: Survey, chains: int, moves: int, balance: float) -> RunPlan:
    shots_a_chain = max(balance * survey.rungs * moves, 10 / _HIGHEST_START)
    levels = range(len(survey.log_rates))
    counted = [level for level in levels if level < survey.first or survey.log_rates[level] > -math.log(shots_a_chain)]
    estimated = [level for level in levels if level not in counted and survey.overlaps.get(level, 0) >= _LEAST_OVERLAP]
    anchor = round(min([_place_of(survey, 1 / shots_a_chain), *(level - survey.first for level in estimated)]), 6)
    anchor_rate = math.exp(np.interp(anchor, survey.places, survey.path_log_rates))
    start = round(min(anchor, _place_of(survey, min(_HIGHEST_START, anchor_rate * 10**_CHECKED_DECADES))), 6)
    rounds = min(_WITNESS_ROUNDS, chains * moves // SEARCHERS)
    counts = _counts(survey, counted, min(_COUNTED_FAILURES, chains / 4))
    rungs = survey.rungs + 2  # The start and the anchor fall between the survey's rungs.
    sizes = rungs, chains, moves, survey.most_chains, rounds
    return RunPlan(counts, estimated, survey.first, start, anchor, shots_a_chain, *sizes, survey.fatal_faults)


def _largest_chain_plan(survey: Survey, calls: int) -> RunPlan | None:
    """The usual runs, or smaller ones if the least number of those would not fit."""
    chains = min(_CHAINS, survey.most_chains)
    moves = int(np.clip(_MOVES_IN_ALL // max(1, survey.rungs), 16, 48))
    balance = _SHOTS_A_CHAIN_CALL
    while LEAST_RUNS * (plan := _chain_plan(survey, chains, moves, balance)).most_calls(1) > calls:
        if balance > _SHOTS_A_SCARCE_CALL:
            balance = _SHOTS_A_SCARCE_CALL
        elif chains > 8 and (moves <= _LEAST_MOVES or chains > max(32, 4 * moves)):
            chains //= 2
        elif moves > _LEAST_MOVES:
            moves = max(_LEAST_MOVES, moves * 3 // 4)
        else:
            return None
    return plan


def make_plan(survey: Survey, precision: float, calls: int) -> RunPlan | None:
    """The cheaper way to reach the precision within ``calls``, or None if they are too few for any.

    A level that is left out needs chains of its own, since its decoder fails other shots than the lowest level's.
    """
    levels = list(range(len(survey.log_rates)))
    shots_a_failure = sum(math.exp(-log_rate) for log_rate in survey.log_rates)
    needed = _failures_needed(precision)
    plan = _largest_chain_plan(survey, calls) if survey.places else None
    if plan is None:
        return _direct_plan(survey, levels, precision, calls) if shots_a_failure < calls else None
    # The chains need about ten times as many failures at their anchor as a count does.
    by_chains = plan.most_calls(1) * max(LEAST_RUNS, 10 * needed / plan.chains) / 2
    if not plan.estimated or needed * shots_a_failure < min(by_chains, calls / 2):
        return _direct_plan(survey, levels, precision, calls)
    return plan
