"""Post-processing of shots whose first run failed or was not accepted: min-sum reruns, and then OSD.

Each rerun that converges, and each search, gives a candidate e of cost sum_i w_i e_i. The cheapest is the answer. The
work stops once enough of them have reached that cost.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp import ensemble, osd
from qldlc_plugin.decoders.engines.analog_bp.graph import SATURATED_WEIGHT, Graph, smallest_graph, unsatisfied_lanes
from qldlc_plugin.decoders.engines.analog_bp.min_sum import LANES
from qldlc_plugin.kernels.compiling import bundler, helper, large_helper, lean_kernel
from qldlc_plugin.kernels.scalars import mix
from qldlc_plugin.kernels.vectors import count_bits, lowest_bit
from qldlc_plugin.support.types import Array

_COST_UNITS = np.float32(1024)
_FIXED_POINT_LIMIT = np.float32(2**20)  # In those units it still fits int32.
_BEST, _RUNS, _SEARCHES = range(3)  # The tally: the least cost, and how many of each have reached it.


class AcceptanceTest(NamedTuple):
    """A converged first run stands if it is below these limits. ``tuning`` gives the reasons for them."""

    lateness: float  # in iterations
    cost: float  # in nats
    nats_an_iteration: float


class StoppingRule(NamedTuple):
    """How many runs and searches must reach the least cost."""

    least_votes: int
    votes: float
    typical_cost: float  # in nats
    power: int
    most_relative_cost: float


class RerunPlan(NamedTuple):
    """Every limit is a count, so an answer never depends on the clock."""

    acceptance: AcceptanceTest
    rounds: int
    sweeps: int
    plain_sweeps: int
    searches: int
    stopping: StoppingRule
    seed: int
    disorder: ensemble.Disorder
    depth: osd.Depth


class Reruns(NamedTuple):
    graph: Graph
    runs: ensemble.Ensemble
    work: osd.OsdSpace
    plan: RerunPlan


def make_reruns(graph: Graph, plan: RerunPlan) -> Reruns:
    return Reruns(graph, ensemble.make_ensemble(graph), osd.make_osd_space(graph), plan)


def _any_plan() -> RerunPlan:
    """For a kernel to take its types from."""
    stopping = StoppingRule(0, 0.0, 0.0, 0, 0.0)
    disorder = ensemble.Disorder(0.0, 0.0, 0.0, 0.0)
    return RerunPlan(AcceptanceTest(0.0, 0.0, 0.0), 0, 0, 0, 0, stopping, 0, disorder, osd.Depth(False, 0, 0, False))


RERUNS = bundler(lambda: make_reruns(smallest_graph(), _any_plan()))
_open_reruns = RERUNS.open


class HardShot(NamedTuple):
    syndrome: Array
    weights: Array
    is_analog: bool
    error: Array  # the best answer so far
    trial: Array
    tally: Array


@helper
def _cost(error: Array, weights: Array) -> float:
    """The error's weight in nats. Fixed point serves ordinary weights, since integer sums vectorise in any order."""
    total = 0
    for bit in range(len(error)):
        units = np.int32((weights[bit] if weights[bit] < _FIXED_POINT_LIMIT else _FIXED_POINT_LIMIT) * _COST_UNITS)
        total += units * np.int32(error[bit])  # type: ignore[assignment]
    cost = total / np.float64(_COST_UNITS)
    if cost >= _FIXED_POINT_LIMIT:
        for bit in range(len(error)):
            if error[bit] and weights[bit] > _FIXED_POINT_LIMIT:
                cost += np.float64(weights[bit]) - _FIXED_POINT_LIMIT
    return cost


@helper
def _uses_saturated_bit(error: Array, weights: Array) -> bool:
    found = np.uint8(0)
    for bit in range(len(error)):
        found |= error[bit] & np.uint8(weights[bit] > SATURATED_WEIGHT)
    return bool(found)


@helper
def is_accepted(test: AcceptanceTest, error: Array, weights: Array, is_analog: bool, iterations: int) -> bool:
    """Wrong convergence shows as lateness or, on small codes with analog priors, as a costly answer."""
    cost = _cost(error, weights)
    if iterations >= test.lateness or (cost > SATURATED_WEIGHT and _uses_saturated_bit(error, weights)):
        return False
    return not (is_analog and cost > 0 and cost + test.nats_an_iteration * iterations > test.cost)


@lean_kernel
def all_accepted(
    test: AcceptanceTest, errors: Array, converged: Array, iterations: Array, weights: Array, is_analog: Array
) -> bool:
    """Whether no shot needs post-processing."""
    for shot in range(len(errors)):
        own_weights = weights[min(shot, len(weights) - 1)]
        own_is_analog = is_analog[min(shot, len(is_analog) - 1)]
        if not converged[shot] or not is_accepted(test, errors[shot], own_weights, own_is_analog, iterations[shot]):
            return False
    return True


@helper
def _offer(shot: HardShot, kind: int, votes: int) -> None:
    cost = _cost(shot.trial, shot.weights)
    if cost < shot.tally[_BEST]:
        shot.tally[_BEST] = cost
        shot.tally[_RUNS] = 0
        shot.tally[_SEARCHES] = 0
        for bit in range(len(shot.error)):
            shot.error[bit] = shot.trial[bit]
    if cost == shot.tally[_BEST]:
        shot.tally[kind] += votes


@helper
def _agreed(shot: HardShot, plan: RerunPlan) -> bool:
    """The costlier the best answer, the likelier that a better one exists, and the more votes it needs."""
    rule = plan.stopping
    relative = min(shot.tally[_BEST] / rule.typical_cost, rule.most_relative_cost) if shot.is_analog else 1.0
    needed = max(rule.least_votes, rule.votes * relative**rule.power)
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
def _rerun(graph: Graph, runs: ensemble.Ensemble, work: osd.OsdSpace, plan: RerunPlan, shot: HardShot) -> None:
    random = np.uint64(plan.seed)
    for check in range(len(shot.syndrome)):
        random = random * np.uint64(31) + np.uint64(shot.syndrome[check])
    for _ in range(plan.rounds):
        random = mix(random)
        for lane in range(LANES):
            draw = mix(mix(random + np.uint64(lane)))
            runs.seeds[0, lane] = draw >> np.uint64(16)
            runs.seeds[1, lane] = draw | np.uint64(1)
        ensemble.restart(runs, plan.disorder, shot.syndrome, shot.weights)
        live = ensemble.ALL_LANES
        averaged_from = max(0, plan.sweeps - ensemble.AVERAGED_SWEEPS)
        for sweep in range(plan.sweeps):
            ensemble.sweep(graph, runs, plan.disorder, ensemble.ALL_LANES * (sweep == 0))
            if sweep >= averaged_from:
                ensemble.accumulate(runs, ensemble.ALL_LANES * (sweep == averaged_from))
            met = live & ~unsatisfied_lanes(graph, runs.decisions, runs.targets, live)
            live &= ~met
            _offer_lanes(shot, runs.decisions, met)
            if _agreed(shot, plan) or not live:
                break
            if sweep >= plan.plain_sweeps:
                ensemble.remember(runs, plan.disorder)
        for _ in range(plan.searches):
            if _agreed(shot, plan) or not live:
                break
            lane = lowest_bit(live)
            live &= live - 1
            for bit in range(len(shot.trial)):
                osd.set_key(work, bit, runs.averages[bit, lane] >> 2)
            if not osd.search(graph, work, shot.syndrome, shot.weights, plan.depth, shot.trial):
                return
            _offer(shot, _SEARCHES, 1)
        if _agreed(shot, plan):
            return


@lean_kernel
def post_process(
    reruns: Any,
    is_analog: Array,
    syndromes: Array,
    weights: Array,
    errors: Array,
    converged: Array,
    iterations: Array,
    posteriors: Array,
) -> int:
    """Revise the first runs' results in place. Return the first unreachable shot, or -1.

    A shot stays ``converged`` only if its first answer stands.
    """
    graph, runs, work, plan = _open_reruns(reruns)
    trial = runs.trial
    tally = runs.tally
    for index in range(len(syndromes)):
        error = errors[index]
        own_weights = weights[min(index, len(weights) - 1)]
        own_is_analog = is_analog[min(index, len(is_analog) - 1)]
        first_met = converged[index]
        if first_met and is_accepted(plan.acceptance, error, own_weights, own_is_analog, iterations[index]):
            continue
        shot = HardShot(syndromes[index], own_weights, own_is_analog, error, trial, tally)
        tally[_BEST] = first_cost = _cost(error, own_weights) if first_met else np.inf
        tally[_RUNS] = tally[_SEARCHES] = 0
        _rerun(graph, runs, work, plan, shot)
        settled = first_met or (_agreed(shot, plan) and tally[_RUNS] > 0 and not plan.depth.whole)
        if not settled or _uses_saturated_bit(error, own_weights):
            if first_met:
                for bit in range(len(error)):
                    osd.set_key(work, bit, 0)
            else:
                osd.keys_from_odds(work, posteriors[index])
            if not osd.search(graph, work, shot.syndrome, own_weights, plan.depth, trial):
                return index
            _offer(shot, _SEARCHES, 1)
        converged[index] = first_met and tally[_BEST] == first_cost
    return -1


@lean_kernel
def order_zero(reruns: Any, syndrome: Array, weights: Array, odds: Array, error: Array) -> None:
    """Solve on the likeliest bits of a first run. ``error`` stays as it is if the syndrome is out of reach."""
    graph, _, work, _ = _open_reruns(reruns)
    osd.keys_from_odds(work, odds)
    osd.search(graph, work, syndrome, weights, osd.Depth(False, 0, 0, False), error)
