"""Whether the answer of a first run stands. The sparse search decides where it can, and signs of doubt elsewhere."""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.expectations import Expectation, expect
from qldlc_plugin.decoders.engines.analog_bp.graph import SATURATED_WEIGHT
from qldlc_plugin.decoders.engines.sparse_search import solver
from qldlc_plugin.decoders.engines.sparse_search.solver import SearchSpace
from qldlc_plugin.kernels.compiling import helper, large_helper, lean_kernel
from qldlc_plugin.support.types import Array

STANDS, REPLACED, DOUBTED = range(3)
_COST_UNITS = np.float32(1024)
_FIXED_POINT_LIMIT = np.float32(2**20)  # In those units it still fits int32.


class AcceptanceTest(NamedTuple):
    """A converged first run stands if it is below these limits. ``tuning`` gives the reasons for them."""

    lateness: float  # in iterations
    cost: float  # in nats
    nats_an_iteration: float
    surprise: float  # in standard deviations


ANY_TEST = AcceptanceTest(0.0, 0.0, 0.0, 0.0)  # For a kernel to take its types from.


class FirstAnswer(NamedTuple):
    """It meets the syndrome."""

    syndrome: Array
    weights: Array
    is_analog: bool
    error: Array
    iterations: Any


@helper
def cost_of(error: Array, weights: Array) -> float:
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
def uses_saturated_bit(error: Array, weights: Array) -> bool:
    found = np.uint8(0)
    for bit in range(len(error)):
        found |= error[bit] & np.uint8(weights[bit] > SATURATED_WEIGHT)
    return bool(found)


@helper
def surprising_cost(test: AcceptanceTest, expected: Expectation) -> float:
    return expected.cost + test.surprise * expected.deviation if test.surprise < np.inf else np.inf


@helper
def _looks_right(test: AcceptanceTest, answer: FirstAnswer, expected: Expectation) -> bool:
    """Wrong convergence shows as lateness or as a costly answer."""
    cost = cost_of(answer.error, answer.weights)
    if answer.iterations >= test.lateness or cost > surprising_cost(test, expected):
        return False
    if cost > SATURATED_WEIGHT and uses_saturated_bit(answer.error, answer.weights):
        return False
    return not (answer.is_analog and cost > 0 and cost + test.nats_an_iteration * answer.iterations > test.cost)


@helper
def has_fewest_flips(search: SearchSpace, answer: FirstAnswer) -> bool:
    """Whether no fewer bits could fire so many checks. Under equal priors that spares most quiet shots a review."""
    if answer.is_analog or not search.budget.most_work:
        return False
    fired = flips = np.int32(0)
    for check in range(len(answer.syndrome)):
        fired = np.int32(fired + answer.syndrome[check])
    differs = False
    for bit in range(len(answer.error)):
        flips = np.int32(flips + answer.error[bit])
        differs |= answer.weights[bit] != answer.weights[0]
    return bool(not differs and (flips - search.duals.flips_apart) * search.duals.heaviest_column < fired)


@large_helper
def review(test: AcceptanceTest, search: SearchSpace, answer: FirstAnswer, expected: Expectation) -> int:
    """Return ``STANDS``, ``DOUBTED``, or ``REPLACED`` after writing a cheaper error that stands."""
    work = solver.allowed_work(search, answer.syndrome, expected.load, not answer.is_analog)
    counts_flips = work > 0 and not answer.is_analog
    if counts_flips and solver.chained_flips(search, answer.syndrome, answer.error) >= solver.MANY_CHAINS:
        return DOUBTED
    verdict = solver.revise(search, answer.syndrome, answer.weights, work, answer.error)
    if verdict == solver.IMPROVED:
        return REPLACED
    if verdict == solver.CONFIRMED or (verdict == solver.UNTRIED and _looks_right(test, answer, expected)):
        return STANDS
    return DOUBTED


@lean_kernel
def review_shots(
    handle: Any,
    test: AcceptanceTest,
    is_analog: Array,
    syndromes: Array,
    weights: Array,
    errors: Array,
    converged: Array,
    iterations: Array,
    doubted: Array,
) -> None:
    """Mark the shots that need post-processing. A shot whose answer is replaced is no longer ``converged``."""
    search = solver.open_space(handle)
    expected = expect(search.duals.graph, weights[0])
    for shot in range(len(errors)):
        doubted[shot] = not converged[shot]
        if converged[shot] and iterations[shot]:
            own = weights[min(shot, len(weights) - 1)]
            own_is_analog = is_analog[min(shot, len(is_analog) - 1)]
            answer = FirstAnswer(syndromes[shot], own, own_is_analog, errors[shot], np.int64(iterations[shot]))
            if has_fewest_flips(search, answer):
                continue
            expected = expect(search.duals.graph, own) if len(weights) > 1 else expected
            finding = review(test, search, answer, expected)
            doubted[shot] = finding == DOUBTED
            converged[shot] = finding != REPLACED
