"""Reruns of one hard shot: 32 min-sum decoders with memory, side by side in int16, on disordered priors."""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, check_weight
from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.kernels.vectors import (
    Lanes,
    aligned_rows,
    equal,
    high_product,
    less,
    load,
    maximum,
    minimum,
    splat,
    store,
    unsigned_difference,
    where,
)
from qldlc_plugin.support.types import Array

LANES = 32
ALL_LANES = (1 << LANES) - 1
UNITS_PER_NAT = 32  # Fine enough for the offset, and coarse enough for 1,000 nats to fit int16.
AVERAGED_SWEEPS = 8  # The last ones of a round: enough to span the oscillation of a stuck run.
_MAX_PRIOR = 60 * UNITS_PER_NAT  # No real error is that unlikely.
_LEAST_COMMON_LIMIT = 8 * UNITS_PER_NAT  # Smaller messages could not overturn an ordinary prior.
_MESSAGE_ROOM = 10_000  # With this much from all messages, priors and memory below 1/2 still fit int16.


class Disorder(NamedTuple):
    """How the runs differ from plain min-sum."""

    prior_spread: float  # Each prior is scaled at random by 1 +- this.
    memory: float  # Each bit mixes this share of its posterior into its prior.
    shrink: float  # Messages lose this share,
    offset: float  # and then this many nats.


class Ensemble(NamedTuple):
    priors: Array
    biases: Array  # the part of each posterior that is not messages
    posteriors: Array
    averages: Array  # posteriors with their oscillations smoothed, for ordered-statistics search
    messages: Array
    extrinsic: Array  # scratch for one check
    seeds: Array  # two random vectors
    decisions: Array  # lane masks
    targets: Array  # lane masks
    trial: Array  # a candidate answer
    tally: Array  # the votes for the best one
    max_message: int
    heavy_limits: Array  # the largest message to each bit; empty if ``max_message`` suits them all


def make_ensemble(graph: Graph) -> Ensemble:
    n_bits, n_checks = len(graph.bit_starts) - 1, len(graph.check_starts) - 1
    sizes = (*[n_bits] * 4, len(graph.bits), int(np.diff(graph.check_starts).max(initial=0)), 2)
    vectors = [aligned_rows(size, np.int16) for size in sizes]
    masks = [np.zeros(size, np.uint32) for size in (n_bits, n_checks)]
    # A few bits that meet very many checks get small messages, so that they neither overflow nor hold the rest down.
    limits = (_MESSAGE_ROOM // np.maximum(np.diff(graph.bit_starts), 1)).astype(np.int16)
    is_heavy = limits < _LEAST_COMMON_LIMIT
    max_message = int(limits[~is_heavy].min(initial=_MESSAGE_ROOM))
    heavy_limits = limits if is_heavy.any() else limits[:0]
    return Ensemble._make([*vectors, *masks, np.zeros(n_bits, np.uint8), np.zeros(3), max_message, heavy_limits])


@helper
def random_lanes(counter: Lanes) -> Lanes:
    """A hash of each lane's counter, spread over all of int16."""
    return (counter ^ high_product(counter, 25173)) * 13849


@helper
def restart(state: Ensemble, disorder: Disorder, syndrome: Array, weights: Array) -> None:
    """Draw each lane's priors by hashing the bit with ``state.seeds``."""
    for check in range(len(syndrome)):
        state.targets[check] = ALL_LANES * syndrome[check]
    counter, step = load(state.seeds, 0), load(state.seeds, 1)
    prior_spread = int(32767 * disorder.prior_spread)
    for bit in range(len(weights)):
        counter = counter + step
        plain = np.int32(min(weights[bit] * np.float32(UNITS_PER_NAT), np.float32(_MAX_PRIOR)))
        prior = plain + high_product(high_product(random_lanes(counter), prior_spread), 4 * plain)
        store(state.priors, bit, prior)
        store(state.biases, bit, prior)
        store(state.posteriors, bit, prior)


@helper
def _belief(graph: Graph, state: Ensemble, fresh: int, edge: Any) -> Lanes:
    """What a bit believes without this edge's message."""
    edge = np.uint64(edge)
    return load(state.posteriors, graph.bits[edge]) - where(fresh, 0, load(state.messages, edge))


@helper
def _size(belief: Lanes) -> Lanes:
    return maximum(belief, 0 - belief)


@helper
def _weakened(size: Lanes, disorder: Disorder) -> Lanes:
    shrink, offset = int(65536 * disorder.shrink), int(UNITS_PER_NAT * disorder.offset)
    return unsigned_difference(size - high_product(size, shrink), offset)


@helper
def _send(graph: Graph, state: Ensemble, edge: Any, belief: Lanes, signs: Lanes, size: Lanes) -> None:
    edge = np.uint64(edge)
    message = where(less(signs ^ belief, 0), 0 - size, size)
    store(state.messages, edge, message)
    store(state.posteriors, graph.bits[edge], belief + message)


@helper
def _update_check(graph: Graph, state: Ensemble, disorder: Disorder, fresh: int, check: int) -> None:
    first, last = graph.check_starts[check], graph.check_starts[check + 1]
    least = second = splat(state.posteriors, state.max_message)
    signs = splat(state.posteriors, state.targets[check])
    for edge in range(first, last):
        belief = _belief(graph, state, fresh, edge)
        second = minimum(second, maximum(least, _size(belief)))
        least = minimum(least, _size(belief))
        signs = signs ^ belief
        store(state.extrinsic, edge - first, belief)
    to_most, to_least = _weakened(least, disorder), _weakened(second, disorder)
    for edge in range(first, last):
        belief = load(state.extrinsic, edge - first)
        size = where(equal(_size(belief), least), to_least, to_most)
        if len(state.heavy_limits):
            size = minimum(size, state.heavy_limits[graph.bits[edge]])
        _send(graph, state, edge, belief, signs, size)


@helper
def _send_pair(
    graph: Graph, state: Ensemble, disorder: Disorder, edge: Any, pair: Any, signs: Lanes, rest: Lanes
) -> None:
    rest = minimum(rest, state.max_message)
    _send(graph, state, edge, pair[0], signs, _weakened(minimum(rest, _size(pair[1])), disorder))
    _send(graph, state, edge + 1, pair[1], signs, _weakened(minimum(rest, _size(pair[0])), disorder))


@helper
def _update_check_of_six(graph: Graph, state: Ensemble, disorder: Disorder, fresh: int, check: int) -> None:
    """The same update as three pairs, which stay in registers."""
    first = np.int64(graph.check_starts[check])
    a = _belief(graph, state, fresh, first), _belief(graph, state, fresh, first + 1)
    b = _belief(graph, state, fresh, first + 2), _belief(graph, state, fresh, first + 3)
    c = _belief(graph, state, fresh, first + 4), _belief(graph, state, fresh, first + 5)
    signs = a[0] ^ a[1] ^ b[0] ^ b[1] ^ c[0] ^ c[1] ^ state.targets[check]
    in_a, in_b, in_c = (
        minimum(_size(a[0]), _size(a[1])),
        minimum(_size(b[0]), _size(b[1])),
        minimum(_size(c[0]), _size(c[1])),
    )
    _send_pair(graph, state, disorder, first, a, signs, minimum(in_b, in_c))
    _send_pair(graph, state, disorder, first + 2, b, signs, minimum(in_a, in_c))
    _send_pair(graph, state, disorder, first + 4, c, signs, minimum(in_a, in_b))


@helper
def sweep(graph: Graph, state: Ensemble, disorder: Disorder, fresh: int) -> None:
    """One layered pass and the hard decisions. ``fresh`` lanes have no messages yet."""
    for check in range(len(state.targets)):
        if check_weight(graph, check) == 6 and not len(state.heavy_limits):
            _update_check_of_six(graph, state, disorder, fresh, check)
        else:
            _update_check(graph, state, disorder, fresh, check)
    for bit in range(len(state.decisions)):
        state.decisions[bit] = less(load(state.posteriors, bit), 0)


@helper
def remember(state: Ensemble, disorder: Disorder) -> None:
    """Mix a share of each posterior into the prior."""
    memory = int(65535 * disorder.memory)
    for bit in range(len(state.decisions)):
        posterior, prior = load(state.posteriors, bit), load(state.priors, bit)
        bias = prior + high_product(posterior - prior, memory)
        store(state.posteriors, bit, posterior + bias - load(state.biases, bit))
        store(state.biases, bit, bias)


@helper
def accumulate(state: Ensemble, fresh: int) -> None:
    """Add an eighth of the posteriors to the averages."""
    for bit in range(len(state.decisions)):
        share = high_product(load(state.posteriors, bit), 65536 // AVERAGED_SWEEPS)
        store(state.averages, bit, where(fresh, 0, load(state.averages, bit)) + share)
