"""Reruns of one hard shot: 32 min-sum decoders with memory, side by side in int16, on disordered priors.

Memory and disorder are the ideas of Relay-BP (Müller et al., arXiv:2506.01779). Here the runs are independent.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, check_weight
from qldlc_plugin.decoders.engines.analog_bp.min_sum import (
    LANES,
    Scaling,
    random_lanes,
    update_check,
    update_check_of_six,
)
from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.kernels.vectors import (
    aligned_rows,
    high_product,
    less,
    load,
    store,
    where,
)
from qldlc_plugin.support.types import Array

ALL_LANES = (1 << LANES) - 1
UNITS_PER_NAT = 32  # Fine enough for the offset, and coarse enough for 1,000 nats to fit int16.
AVERAGED_SWEEPS = 8  # The last ones of a round: enough to span the oscillation of a stuck run.
_MAX_PRIOR = 60 * UNITS_PER_NAT  # No real error is that unlikely.
# The best error is the same for all equal priors, so they are brought into the range in which min-sum works.
_EQUAL_PRIORS = 2 * UNITS_PER_NAT, 12 * UNITS_PER_NAT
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
def restart(state: Ensemble, disorder: Disorder, syndrome: Array, weights: Array, is_analog: bool) -> None:
    """Draw each lane's priors by hashing the bit with ``state.seeds``."""
    for check in range(len(syndrome)):
        state.targets[check] = ALL_LANES * syndrome[check]
    counter = load(state.seeds, 0)
    step = load(state.seeds, 1)
    prior_spread = int(32767 * disorder.prior_spread)
    least, most = (0, _MAX_PRIOR) if is_analog else _EQUAL_PRIORS
    for bit in range(len(weights)):
        counter = counter + step
        plain = np.int32(min(max(weights[bit] * np.float32(UNITS_PER_NAT), np.float32(least)), np.float32(most)))
        prior = plain + high_product(high_product(random_lanes(counter), prior_spread), 4 * plain)
        store(state.priors, bit, prior)
        store(state.biases, bit, prior)
        store(state.posteriors, bit, prior)


@helper
def sweep(graph: Graph, state: Ensemble, disorder: Disorder, fresh: int) -> None:
    """One layered pass and the hard decisions. ``fresh`` lanes have no messages yet."""
    scaling = Scaling(int(65536 * disorder.shrink), int(UNITS_PER_NAT * disorder.offset))
    for check in range(len(state.targets)):
        if check_weight(graph, check) == 6 and not len(state.heavy_limits):
            update_check_of_six(graph, state, scaling, fresh, check)
        else:
            update_check(graph, state, scaling, state.heavy_limits, fresh, check)
    for bit in range(len(state.decisions)):
        state.decisions[bit] = less(load(state.posteriors, bit), 0)


@helper
def remember(state: Ensemble, disorder: Disorder) -> None:
    """Mix a share of each posterior into the prior."""
    memory = int(65535 * disorder.memory)
    for bit in range(len(state.decisions)):
        posterior = load(state.posteriors, bit)
        prior = load(state.priors, bit)
        bias = prior + high_product(posterior - prior, memory)
        store(state.posteriors, bit, posterior + bias - load(state.biases, bit))
        store(state.biases, bit, bias)


@helper
def accumulate(state: Ensemble, fresh: int) -> None:
    """Add an eighth of the posteriors to the averages."""
    for bit in range(len(state.decisions)):
        share = high_product(load(state.posteriors, bit), 65536 // AVERAGED_SWEEPS)
        store(state.averages, bit, where(fresh, 0, load(state.averages, bit)) + share)
