"""The first run: exact layered belief propagation on odds, with one shot in each lane.

A bit with odds o = P(1) / P(0) has the bias (1 - o) / (1 + o). A check with syndrome s sends each bit the odds whose
bias is (-1)^s times the product of the others' biases (Gallager 1962). Checks update one after another, and each bit's
odds take a message at once (Hocevar 2004).
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import (
    COMMON_WEIGHT,
    SATURATED_WEIGHT,
    Graph,
    check_weight,
    missed_checks,
    smallest_graph,
    unsatisfied_lanes,
)
from qldlc_plugin.decoders.engines.analog_bp.groups import Groups, smallest_groups
from qldlc_plugin.decoders.engines.analog_bp.progress import UNCOUNTED, Length, after_count, is_counted
from qldlc_plugin.kernels.compiling import bundler, helper, lean_kernel
from qldlc_plugin.kernels.scalars import decay
from qldlc_plugin.kernels.vectors import (
    aligned_rows,
    less,
    load,
    lowest_bit,
    maximum,
    minimum,
    rough_reciprocal,
    splat,
    store,
    where,
)
from qldlc_plugin.support.types import Array

_ODDS_LIMIT = np.float32(1e24)  # With a message of at most 1e6 on top, float32 still holds it.
_DAMPING = np.float32(1 - 2**-18)  # Keeps messages finite.
_NUDGE = np.float32(1e-9)  # Keeps a bias of exactly zero from dividing.


class Messages(NamedTuple):
    """Vectors. A lane is a shot in a batch, and a check in a single shot."""

    odds: Array  # P(1) / P(0) of each bit
    inverses: Array  # the reciprocal of each check's message
    extrinsic: Array  # scratch for one check
    biases: Array  # scratch for one check
    totals: Array  # scratch for one check


class Beliefs(NamedTuple):
    graph: Graph
    order: Array  # of the checks
    messages: Messages
    decisions: Array  # lane masks
    targets: Array  # lane masks
    staging: Array  # one shot's prior odds
    lane_shots: Array
    lane_ages: Array
    lane_fewest: Array  # missed checks
    lane_deadlines: Array
    length: Length


def make_beliefs(graph: Graph, groups: Groups, length: Length) -> Beliefs:
    n_bits, n_checks = len(graph.bit_starts) - 1, len(graph.check_starts) - 1
    messages = Messages(*(aligned_rows(size, np.float32) for size in (n_bits, len(graph.bits), *[groups.heaviest] * 3)))
    masks = np.zeros(n_bits, np.uint16), np.zeros(n_checks, np.uint16)
    ledger = np.zeros((4, messages.odds.shape[1]), np.int64)
    return Beliefs._make([graph, groups.checks, messages, *masks, np.zeros(n_bits, np.float32), *ledger, length])


BELIEFS = bundler(lambda: make_beliefs(smallest_graph(), smallest_groups(), Length(1, 1, 1)))
_open_beliefs = BELIEFS.open


@helper
def prior_odds(weights: Array, odds: Array) -> None:
    for bit in range(len(weights)):
        odds[bit] = decay(weights[bit] if weights[bit] < SATURATED_WEIGHT else SATURATED_WEIGHT)


@helper
def update_check(state: Messages, rows: Array, first_row: Any, first: Any, weight: Any, fired: Any, fresh: Any) -> None:
    """Its odds are in the ``rows`` from ``first_row`` on, and its messages start at ``first``.

    ``fired`` and ``fresh`` are lane masks. Fresh lanes ignore the messages that their last shot left.
    """
    product = where(fired, -_DAMPING, splat(state.odds, _DAMPING))
    divisor = splat(state.odds, 1)
    for slot in range(weight):
        odds = load(state.odds, rows[first_row + np.uint64(slot)])
        odds = odds * where(fresh, 1, load(state.inverses, first + np.uint64(slot)))
        odds = maximum(minimum(odds, _ODDS_LIMIT), 1 / _ODDS_LIMIT)
        # P(0) - P(1) is bias / total. Any common factor will do, so no division is needed here.
        scale = rough_reciprocal(1 + odds)
        bias = (1 - odds) * scale + _NUDGE
        total = (1 + odds) * scale
        product = product * bias
        divisor = divisor * total
        if slot & 255 == 255:  # On a very heavy check the divisor would drift out of range.
            product = product / divisor
            divisor = splat(state.odds, 1)
        store(state.extrinsic, slot, odds)
        store(state.biases, slot, bias)
        store(state.totals, slot, total)
    product = product / divisor
    for slot in range(weight):
        # Taking this edge out of the product gives the message one / zero. One division gives it both ways up.
        bias = load(state.biases, slot)
        whole = product * load(state.totals, slot)
        one, zero = bias - whole, bias + whole
        scale = 1 / (one * zero)
        store(state.inverses, first + np.uint64(slot), zero * zero * scale)
        store(state.odds, rows[first_row + np.uint64(slot)], load(state.extrinsic, slot) * (one * one * scale))


@helper
def _sweep(state: Beliefs, fresh: int) -> None:
    graph = state.graph
    for place in range(len(state.order)):
        check = np.int64(state.order[place])
        first = np.uint64(graph.check_starts[check])
        weight = check_weight(graph, check)
        fired = state.targets[check]
        if weight == COMMON_WEIGHT:
            update_check(state.messages, graph.bits, first, first, COMMON_WEIGHT, fired, fresh)
        else:
            update_check(state.messages, graph.bits, first, first, weight, fired, fresh)


@helper
def _gives_up(state: Beliefs, lane: int) -> bool:
    """Count one more iteration."""
    state.lane_ages[lane] = age = state.lane_ages[lane] + 1
    if is_counted(age):
        missed = missed_checks(state.graph, state.decisions, state.targets, lane)
        state.lane_fewest[lane], state.lane_deadlines[lane] = after_count(
            state.length, age, missed, state.lane_fewest[lane], state.lane_deadlines[lane]
        )
    return bool(age >= state.lane_deadlines[lane])


@helper
def _fill_lane(state: Beliefs, flat_odds: Array, lane: int, syndrome: Array, weights: Array) -> None:
    lanes = np.uint64(len(state.lane_shots))
    keep = np.uint16(~(1 << lane))
    for check in range(len(syndrome)):
        state.targets[check] = (state.targets[check] & keep) | (np.uint16(syndrome[check]) << np.uint16(lane))
    prior_odds(weights, state.staging)
    for bit in range(len(weights)):
        flat_odds[np.uint64(bit) * lanes + np.uint64(lane)] = state.staging[bit]


@helper
def _is_zero(syndrome: Array) -> bool:
    total = np.uint8(0)
    for check in range(len(syndrome)):
        total |= syndrome[check]
    return bool(total == 0)


@lean_kernel
def first_runs(
    beliefs: Any,
    syndromes: Array,
    weights: Array,
    errors: Array,
    converged: Array,
    iterations: Array,
    posteriors: Array,
) -> None:
    """Run each shot until it meets its syndrome or gives up; a finished lane takes the next shot.

    ``weights`` are log((1 - p) / p) and not negative, in one row for all shots or one for each.
    Posterior odds are kept for the shots that do not converge.
    """
    state = _open_beliefs(beliefs)
    graph = state.graph
    flat_odds = state.messages.odds.reshape(-1)
    lanes = len(state.lane_shots)
    for index in range(len(flat_odds)):
        flat_odds[index] = 1
    waiting = live = 0
    while True:
        fresh = ~live
        for lane in range(lanes):
            if live >> lane & 1:
                continue
            while waiting < len(syndromes) and _is_zero(syndromes[waiting]):
                for bit in range(errors.shape[1]):
                    errors[waiting, bit] = 0
                converged[waiting] = True
                iterations[waiting] = 0
                waiting += 1
            if waiting < len(syndromes):
                _fill_lane(state, flat_odds, lane, syndromes[waiting], weights[min(waiting, len(weights) - 1)])
                state.lane_shots[lane] = waiting
                state.lane_ages[lane] = 0
                state.lane_fewest[lane] = UNCOUNTED
                state.lane_deadlines[lane] = state.length.usual
                live |= 1 << lane
                waiting += 1
        if not live:
            return
        _sweep(state, fresh)
        for bit in range(len(state.decisions)):
            state.decisions[bit] = less(1, load(state.messages.odds, bit))
        met = live & ~unsatisfied_lanes(graph, state.decisions, state.targets, live)
        done = met
        for lane in range(lanes):
            if (live & ~met) >> lane & 1:
                done |= _gives_up(state, lane) << lane
            else:
                state.lane_ages[lane] += 1
        live &= ~done
        while done:
            lane = lowest_bit(done)
            done &= done - 1
            shot = state.lane_shots[lane]
            converged[shot] = met >> lane & 1
            iterations[shot] = state.lane_ages[lane]
            for bit in range(len(state.decisions)):
                errors[shot, bit] = state.decisions[bit] >> np.uint16(lane) & np.uint16(1)
            if not converged[shot]:
                for bit in range(len(state.decisions)):
                    posteriors[shot, bit] = flat_odds[np.uint64(bit * lanes + lane)]
