"""The first run: exact layered belief propagation on odds, with one shot in each lane."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin._jit import helper, lean_kernel
from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.analog_bp.graph import (
    COMMON_WEIGHT,
    SATURATED_WEIGHT,
    Graph,
    check_weight,
    unsatisfied_lanes,
)
from qldlc_plugin.decoders.engines.scalars import decay
from qldlc_plugin.decoders.engines.simd import (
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

_ODDS_LIMIT = np.float32(1e24)  # With a message of at most 1e6 on top, float32 still holds it.
_DAMPING = np.float32(1 - 2**-18)  # Keeps messages finite.
_NUDGE = np.float32(1e-9)  # Keeps a bias of exactly zero from dividing.


class Beliefs(NamedTuple):
    odds: Array  # P(1) / P(0) of each bit
    inverses: Array  # the reciprocal of each check's message
    extrinsic: Array  # scratch for one check
    biases: Array  # scratch for one check
    totals: Array  # scratch for one check
    decisions: Array  # lane masks
    targets: Array  # lane masks
    staging: Array  # one shot's prior odds
    lane_shots: Array
    lane_ages: Array


def make_beliefs(graph: Graph) -> Beliefs:
    n_bits, n_checks = len(graph.bit_starts) - 1, len(graph.check_starts) - 1
    heaviest = int(np.diff(graph.check_starts).max(initial=0))
    sizes = (n_bits, len(graph.bits), heaviest, heaviest, heaviest)
    vectors = [aligned_rows(size, np.float32) for size in sizes]
    masks = np.zeros(n_bits, np.uint16), np.zeros(n_checks, np.uint16)
    ledger = np.zeros((2, vectors[0].shape[1]), np.int64)
    return Beliefs._make([*vectors, *masks, np.zeros(n_bits, np.float32), *ledger])


@helper
def _update_check(graph: Graph, state: Beliefs, fresh: int, check: int, weight: int) -> None:
    first = np.uint64(graph.check_starts[check])
    product = where(state.targets[check], -_DAMPING, splat(state.odds, _DAMPING))
    divisor = splat(state.odds, 1)
    for slot in range(weight):
        edge = first + np.uint64(slot)
        odds = load(state.odds, graph.bits[edge]) * where(fresh, 1, load(state.inverses, edge))
        odds = maximum(minimum(odds, _ODDS_LIMIT), 1 / _ODDS_LIMIT)
        # P(0) - P(1) is bias / total. Any common factor will do, so no division is needed here.
        scale = rough_reciprocal(1 + odds)
        bias, total = (1 - odds) * scale + _NUDGE, (1 + odds) * scale
        product, divisor = product * bias, divisor * total
        if slot & 255 == 255:  # On a very heavy check the divisor would drift out of range.
            product, divisor = product / divisor, splat(state.odds, 1)
        store(state.extrinsic, slot, odds)
        store(state.biases, slot, bias)
        store(state.totals, slot, total)
    product = product / divisor
    for slot in range(weight):
        edge = first + np.uint64(slot)
        # Taking this edge out of the product gives the message one / zero. One division gives it both ways up.
        bias, whole = load(state.biases, slot), product * load(state.totals, slot)
        one, zero = bias - whole, bias + whole
        scale = 1 / (one * zero)
        store(state.inverses, edge, zero * zero * scale)
        store(state.odds, graph.bits[edge], load(state.extrinsic, slot) * (one * one * scale))


@helper
def _sweep(graph: Graph, state: Beliefs, fresh: int) -> None:
    """Update each check in turn. Lanes in ``fresh`` ignore the messages that their last shot left."""
    for check in range(len(state.targets)):
        weight = check_weight(graph, check)
        if weight == COMMON_WEIGHT:
            _update_check(graph, state, fresh, check, COMMON_WEIGHT)
        else:
            _update_check(graph, state, fresh, check, weight)


@helper
def _fill_lane(state: Beliefs, flat_odds: Array, lane: int, syndrome: Array, weights: Array) -> None:
    lanes, keep = np.uint64(len(state.lane_shots)), np.uint16(~(1 << lane))
    for check in range(len(syndrome)):
        state.targets[check] = (state.targets[check] & keep) | (np.uint16(syndrome[check]) << np.uint16(lane))
    for bit in range(len(weights)):
        state.staging[bit] = decay(min(weights[bit], SATURATED_WEIGHT))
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
    graph: Graph,
    state: Beliefs,
    syndromes: Array,
    weights: Array,
    max_iter: int,
    errors: Array,
    converged: Array,
    iterations: Array,
    posteriors: Array,
) -> None:
    """Run each shot until it meets its syndrome or ``max_iter``; a finished lane takes the next shot.

    ``weights`` are log((1 - p) / p) and not negative, in one row for all shots or one for each.
    Posterior odds are kept for the shots that do not converge, and for the last one.
    """
    flat_odds, lanes = state.odds.reshape(-1), len(state.lane_shots)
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
                converged[waiting], iterations[waiting] = True, 0
                waiting += 1
            if waiting < len(syndromes):
                _fill_lane(state, flat_odds, lane, syndromes[waiting], weights[min(waiting, len(weights) - 1)])
                state.lane_shots[lane], state.lane_ages[lane] = waiting, 0
                live |= 1 << lane
                waiting += 1
        if not live:
            return
        _sweep(graph, state, fresh)
        for bit in range(len(state.decisions)):
            state.decisions[bit] = less(1, load(state.odds, bit))
        met = live & ~unsatisfied_lanes(graph, state.decisions, state.targets, live)
        done = met
        for lane in range(lanes):
            state.lane_ages[lane] += 1
            done |= (state.lane_ages[lane] >= max_iter) << lane
        done &= live
        live &= ~done
        while done:
            lane = lowest_bit(done)
            done &= done - 1
            shot = state.lane_shots[lane]
            converged[shot], iterations[shot] = met >> lane & 1, state.lane_ages[lane]
            for bit in range(len(state.decisions)):
                errors[shot, bit] = state.decisions[bit] >> np.uint16(lane) & np.uint16(1)
            if not converged[shot] or shot == len(syndromes) - 1:
                for bit in range(len(state.decisions)):
                    posteriors[shot, bit] = flat_odds[np.uint64(bit * lanes + lane)]
