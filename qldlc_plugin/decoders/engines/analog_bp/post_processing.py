"""Post-processing of shots whose first run failed or was not accepted: min-sum reruns, and then OSD.

Each rerun that converges, and each search, gives a candidate e of cost sum_i w_i e_i. The cheapest is the answer. The
work stops once enough of them have reached that cost. The sparse search then checks the answer, and one that stays
surprisingly costly gets deep rounds.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp import ensemble, osd
from qldlc_plugin.decoders.engines.analog_bp.acceptance import (
    ANY_TEST,
    AcceptanceTest,
    cost_of,
    surprising_cost,
    uses_saturated_bit,
)
from qldlc_plugin.decoders.engines.analog_bp.expectations import Expectation, affordable, expect
from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, smallest_graph, unsatisfied_lanes
from qldlc_plugin.decoders.engines.analog_bp.min_sum import LANES
from qldlc_plugin.decoders.engines.sparse_search import solver
from qldlc_plugin.decoders.engines.sparse_search.solver import SearchSpace
from qldlc_plugin.kernels.compiling import bundler, helper, large_helper, lean_kernel
from qldlc_plugin.kernels.scalars import mix
from qldlc_plugin.kernels.vectors import count_bits, lowest_bit
from qldlc_plugin.support.types import Array

_POWER = 12  # About that of the load in the share of shots that need deep rounds.
_VOTE_POWER = 6  # Of the load in the least votes.
_BEST, _RUNS, _SEARCHES = range(3)  # The tally: the least cost, and how many of each have reached it.


class StoppingRule(NamedTuple):
    """How many runs and searches must reach the least cost."""

    votes: float
    typical_cost: float  # in nats
    power: int
    most_relative_cost: float
    quiet_votes: float  # The usual round's least votes rise to this as the load falls.


class Round(NamedTuple):
    """The work on 32 fresh reruns."""

    sweeps: int
    searches: int
    depth: osd.Depth
    least_votes: float


class RerunPlan(NamedTuple):
    """Every limit is a count, so an answer never depends on the clock."""

    acceptance: AcceptanceTest
    rounds: int
    usual: Round
    deep_rounds: int
    deep_load: float  # Above it, they are fewer.
    deep: Round  # for a shot whose answer is still surprising after the usual ones
    plain_sweeps: int
    stopping: StoppingRule
    seed: int
    disorder: ensemble.Disorder


class Reruns(NamedTuple):
    graph: Graph
    runs: ensemble.Ensemble
    work: osd.OsdSpace
    plan: RerunPlan


def make_reruns(graph: Graph, plan: RerunPlan) -> Reruns:
    return Reruns(graph, ensemble.make_ensemble(graph), osd.make_osd_space(graph), plan)


def _any_plan() -> RerunPlan:
    """For a kernel to take its types from."""
    stopping = StoppingRule(0.0, 0.0, 0, 0.0, 0.0)
    disorder = ensemble.Disorder(0.0, 0.0, 0.0, 0.0)
    work = Round(0, 0, osd.Depth(False, 0, 0, False), 0.0)
    return RerunPlan(ANY_TEST, 0, work, 0, 0.0, work, 0, stopping, 0, disorder)


RERUNS = bundler(lambda: make_reruns(smallest_graph(), _any_plan()))
_open_reruns = RERUNS.open


class HardShot(NamedTuple):
    syndrome: Array
    weights: Array
    is_analog: bool
    error: Array  # the best answer so far
    trial: Array
    tally: Array
    expected: Expectation


@helper
def _offer(shot: HardShot, kind: int, votes: int) -> None:
    cost = cost_of(shot.trial, shot.weights)
    if cost < shot.tally[_BEST]:
        shot.tally[_BEST] = cost
        shot.tally[_RUNS] = 0
        shot.tally[_SEARCHES] = 0
        for bit in range(len(shot.error)):
            shot.error[bit] = shot.trial[bit]
    if cost == shot.tally[_BEST]:
        shot.tally[kind] += votes


@helper
def _agreed(shot: HardShot, rule: StoppingRule, effort: Round) -> bool:
    """The costlier the best answer, the likelier that a better one exists, and the more votes it needs."""
    relative = min(shot.tally[_BEST] / rule.typical_cost, rule.most_relative_cost) if shot.is_analog else 1.0
    needed = max(effort.least_votes, rule.votes * relative**rule.power)
    return bool(shot.tally[_RUNS] + shot.tally[_SEARCHES] >= needed)


@helper
def _offer_lanes(shot: HardShot, decisions: Array, lanes: int) -> None:
    """Offer the answers of converged lanes, each different one once."""
    while lanes:
        lane = np.uint32(lowest_bit(lanes))
        differing = np.uint32(0)
        for bit in range(len(decisions)):
            value = np.uint32(decisions[bit] >> lane & np.uint32(1))
            shot.trial[bit] = value
            differing = np.uint32(differing | (decisions[bit] ^ np.uint32(-np.int32(value))))
        _offer(shot, _RUNS, count_bits(lanes & ~np.int64(differing)))
        lanes &= np.int64(differing)  # type: ignore[assignment]


@large_helper
def _run_round(reruns: Reruns, shot: HardShot, effort: Round, random: np.uint64) -> None:
    graph, runs, work, plan = reruns
    for lane in range(LANES):
        draw = mix(mix(random + np.uint64(lane)))
        runs.seeds[0, lane] = draw >> np.uint64(16)
        runs.seeds[1, lane] = draw | np.uint64(1)
    ensemble.restart(runs, plan.disorder, shot.syndrome, shot.weights, shot.is_analog)
    live = ensemble.ALL_LANES
    averaged_from = max(0, effort.sweeps - ensemble.AVERAGED_SWEEPS)
    for sweep in range(effort.sweeps):
        ensemble.sweep(graph, runs, plan.disorder, ensemble.ALL_LANES * (sweep == 0))
        if sweep >= averaged_from:
            ensemble.accumulate(runs, ensemble.ALL_LANES * (sweep == averaged_from))
        met = live & ~unsatisfied_lanes(graph, runs.decisions, runs.targets, live)
        live &= ~met
        _offer_lanes(shot, runs.decisions, met)
        if _agreed(shot, plan.stopping, effort) or not live:
            break
        if sweep >= plan.plain_sweeps:
            ensemble.remember(runs, plan.disorder)
    for _ in range(effort.searches):
        if _agreed(shot, plan.stopping, effort) or not live:
            break
        lane = lowest_bit(live)
        live &= live - 1
        for bit in range(len(shot.trial)):
            osd.set_key(work, bit, runs.averages[bit, lane] >> 2)
        if not osd.search(graph, work, shot.syndrome, shot.weights, effort.depth, shot.trial):
            return
        _offer(shot, _SEARCHES, 1)


@helper
def _usual_round(plan: RerunPlan, load: float) -> Round:
    """Hard shots grow rare as the load falls, so each can wait for more votes."""
    usual = plan.usual
    votes = min(usual.least_votes * affordable(load, plan.deep_load, _VOTE_POWER), plan.stopping.quiet_votes)
    return Round(usual.sweeps, usual.searches, usual.depth, max(votes, usual.least_votes))


@helper
def _rerun(reruns: Reruns, shot: HardShot, usual: Round) -> np.uint64:
    """The usual rounds. Return the state of their random numbers."""
    plan = reruns.plan
    random = np.uint64(plan.seed)
    for check in range(len(shot.syndrome)):
        random = random * np.uint64(31) + np.uint64(shot.syndrome[check])
    for _ in range(plan.rounds):
        random = mix(random)
        _run_round(reruns, shot, usual, random)
        if _agreed(shot, plan.stopping, usual):
            break
    return random


@helper
def _mend_first_run(reruns: Reruns, shot: HardShot, usual: Round, has_met: bool, odds: Array) -> bool:
    """Search on the first run's beliefs, unless reruns have settled the shot. False if it is out of reach."""
    graph, _, work, plan = reruns
    is_settled = has_met or (_agreed(shot, plan.stopping, usual) and shot.tally[_RUNS] > 0 and not usual.depth.whole)
    if is_settled and not uses_saturated_bit(shot.error, shot.weights):
        return True
    if has_met:
        for bit in range(len(shot.error)):
            osd.set_key(work, bit, 0)
    else:
        osd.keys_from_odds(work, odds)
    if not osd.search(graph, work, shot.syndrome, shot.weights, usual.depth, shot.trial):
        return False
    _offer(shot, _SEARCHES, 1)
    return True


@large_helper
def _search_ends(search: SearchSpace, shot: HardShot, work: int) -> bool:
    """Whether the sparse search ends, having confirmed or replaced the answer."""
    verdict = solver.revise(search, shot.syndrome, shot.weights, work, shot.error)
    shot.tally[_BEST] = cost_of(shot.error, shot.weights)
    return verdict >= solver.CONFIRMED


@helper
def _persist(reruns: Reruns, search: SearchSpace, shot: HardShot, searched_cost: float, random: np.uint64) -> bool:
    """Let the sparse search check each new answer, and run deep rounds for as long as that stays in doubt.

    Return whether the shot is a rare one that the search could not settle.
    """
    plan = reruns.plan
    load = shot.expected.load
    surprising = surprising_cost(plan.acceptance, shot.expected)
    work = solver.allowed_work(search, shot.syndrome, load, True)
    rounds = int(plan.deep_rounds * min(affordable(load, plan.deep_load, _POWER), 1.0))
    is_settled = False
    for done in range(rounds + 1):
        if shot.tally[_BEST] < searched_cost:
            searched_cost = shot.tally[_BEST]
            is_settled = _search_ends(search, shot, work)
        votes = shot.tally[_RUNS] + shot.tally[_SEARCHES]
        if is_settled or done == rounds or shot.tally[_BEST] <= surprising or votes >= plan.deep.least_votes:
            break
        random = mix(random)
        _run_round(reruns, shot, plan.deep, random)
    if shot.is_analog or not work:
        return not is_settled and solver.is_rare(search, work)
    # No rerun follows long chains, and under equal priors the search prunes well enough to do so.
    chained = solver.chained_flips(search, shot.syndrome, shot.error)
    if not is_settled and (chained or shot.tally[_BEST] > surprising):
        is_settled = _search_ends(search, shot, solver.last_resort_work(search, shot.syndrome))
    return chained >= solver.MANY_CHAINS or (not is_settled and solver.is_rare(search, work))


@lean_kernel
def post_process(
    reruns_handle: Any,
    search_handle: Any,
    is_analog: Array,
    syndromes: Array,
    weights: Array,
    errors: Array,
    converged: Array,
    doubted: Array,
    posteriors: Array,
) -> int:
    """Revise the first runs' results of the ``doubted`` shots in place. Return the first unreachable shot, or -1.

    A shot stays ``converged`` only if its first answer stands, and ``doubted`` if it is rare and unsettled.
    """
    reruns = _open_reruns(reruns_handle)
    search = solver.open_space(search_handle)
    tally = reruns.runs.tally
    trial = reruns.runs.trial
    for index in range(len(syndromes)):
        if not doubted[index]:
            continue
        own_weights = weights[min(index, len(weights) - 1)]
        own_is_analog = is_analog[min(index, len(is_analog) - 1)]
        expected = expect(reruns.graph, own_weights)
        shot = HardShot(syndromes[index], own_weights, own_is_analog, errors[index], trial, tally, expected)
        usual = _usual_round(reruns.plan, expected.load)
        tally[_BEST] = first_cost = cost_of(shot.error, own_weights) if converged[index] else np.inf
        tally[_RUNS] = tally[_SEARCHES] = 0
        random = _rerun(reruns, shot, usual)
        if not _mend_first_run(reruns, shot, usual, converged[index], posteriors[index]):
            return index
        doubted[index] = _persist(reruns, search, shot, first_cost, random)
        converged[index] &= tally[_BEST] == first_cost
    return -1


@lean_kernel
def order_zero(reruns: Any, syndrome: Array, weights: Array, odds: Array, error: Array) -> None:
    """Solve on the likeliest bits of a first run. ``error`` stays as it is if the syndrome is out of reach."""
    graph, _, work, _ = _open_reruns(reruns)
    osd.keys_from_odds(work, odds)
    osd.search(graph, work, syndrome, weights, osd.Depth(False, 0, 0, False), error)
