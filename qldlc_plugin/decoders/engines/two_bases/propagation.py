"""Min-sum on the two bases in turn, with 32 runs side by side in int16.

Between the bases, each part that is set picks one fault: its pure one, or a tie to a part that the other basis sets.
Two parts compete for a partner, so a part offers each tie only what it would save over its best other choice.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.min_sum import Scaling, random_lanes, update_check
from qldlc_plugin.decoders.engines.changes import Changes, entries_of
from qldlc_plugin.decoders.engines.two_bases.costs import Costs
from qldlc_plugin.decoders.engines.two_bases.parts import UNITS_PER_NAT, Parts
from qldlc_plugin.kernels.compiling import helper, lean_kernel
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
    where,
)
from qldlc_plugin.support.types import Array

_MAX_COST = 60 * UNITS_PER_NAT  # Propagation cannot tell dearer faults apart; splicing can.
_MESSAGE_ROOM = 12_000  # With this much from all of a part's checks, differences of posteriors still fit int16.
_AVERAGING = 16_000  # Of 65,536: the share of each new posterior in the average, which smooths oscillations.


class PartBeliefs(NamedTuple):
    priors: Array  # [part]: the cost of its cheapest fault, given the other basis
    biases: Array  # [part]: that with the run's disorder
    posteriors: Array
    averages: Array
    offers: Array  # [part, 3]: to most ties, to its favourite partner, and the low bits of that partner's number
    messages: Array
    extrinsic: Array  # scratch for one check
    seeds: Array  # two random vectors
    own_costs: Array  # As the table of costs, where a part has some lane with priors of its own.
    decisions: Array  # lane masks
    targets: Array  # lane masks
    owners: Array  # [part]: the mask of those lanes
    max_message: int


def make_beliefs(parts: Parts) -> PartBeliefs:
    graph = parts.graph
    count = len(parts.signatures)
    sizes = (*[count] * 4, 3 * count, len(graph.bits), int(np.diff(graph.check_starts).max()), 2)
    sizes += (2 * count + len(parts.partners),)
    masks = [np.zeros(size, np.uint32) for size in (count, len(graph.check_starts) - 1, count)]
    max_message = _MESSAGE_ROOM // int(np.diff(graph.bit_starts).max())
    return PartBeliefs._make([*(aligned_rows(size, np.int16) for size in sizes), *masks, max_message])


def fault_offers(parts: Parts, state: PartBeliefs) -> Array:
    """What the first lane's parts offer each fault, in nats. With the fault's own weight, that is its log ratio."""
    to_most, to_favourite, favourites = state.offers[:, 0].reshape(-1, 3).T
    own = np.arange(len(favourites))
    ends = np.concatenate([own, np.repeat(own, np.diff(parts.tie_starts))])
    partners = np.append(own, parts.partners)
    offers = np.where(favourites[ends] == partners.astype(np.int16), to_favourite[ends], to_most[ends])
    return np.bincount(np.append(own, parts.tie_faults), offers) / UNITS_PER_NAT


@helper
def _share_costs(parts: Parts, costs: Costs, state: PartBeliefs, part: Any) -> None:
    count = len(costs.alone)
    for place in range(part, 2 * count, count):
        store(state.own_costs, place, min(costs.table[place], _MAX_COST))
    for place in range(2 * count + parts.tie_starts[part], 2 * count + parts.tie_starts[part + 1]):
        store(state.own_costs, place, min(costs.table[place], _MAX_COST))


@helper
def set_own_costs(
    parts: Parts, costs: Costs, state: PartBeliefs, changes: Changes, shot: int, lane: int, are_own: bool
) -> None:
    """Give a lane its shot's costs, or take them back. A shot lists its parts' averages before all else."""
    count = len(costs.alone)
    first, stop = entries_of(changes, shot)
    for entry in range(first, stop):
        place = np.int64(changes.columns[entry])
        if count <= place < 2 * count:
            if not state.owners[place - count]:
                _share_costs(parts, costs, state, place - count)
            state.owners[place - count] ^= 1 << lane
        if place < len(state.own_costs):
            state.own_costs[place, lane] = min(changes.values[entry] if are_own else costs.table[place], _MAX_COST)


@helper
def _cost(costs: Costs, state: PartBeliefs, place: Any, is_own: bool) -> Lanes:
    if is_own:
        return load(state.own_costs, place)
    return splat(state.priors, min(costs.table[np.uint64(place)], _MAX_COST))


@helper
def _cheapest_faults(
    parts: Parts, costs: Costs, state: PartBeliefs, part: int, is_own: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """The two least costs of the part's faults, and the partner in the first."""
    least = _cost(costs, state, part, is_own)
    second = splat(state.priors, _MAX_COST)
    favourite = splat(state.priors, part)
    for tie in range(parts.tie_starts[part], parts.tie_starts[part + 1]):
        at = 3 * np.int64(parts.partners[np.uint64(tie)])
        is_chosen = equal(load(state.offers, at + 2), part)
        cost = where(is_chosen, load(state.offers, at + 1), load(state.offers, at))
        cost = cost + _cost(costs, state, 2 * len(costs.alone) + tie, is_own)
        favourite = where(less(cost, least), parts.partners[np.uint64(tie)], favourite)
        second = minimum(second, maximum(least, cost))
        least = minimum(least, cost)
    return least, second, favourite


@helper
def _choose_faults(parts: Parts, costs: Costs, state: PartBeliefs, jitter: int, fresh: int, basis: int) -> None:
    """Set each part's prior from its partners' offers. Until ``_make_offers``, its own hold its two least costs."""
    step = load(state.seeds, 1)
    counter = load(state.seeds, 0) + step * parts.part_bounds[basis]
    for part in range(parts.part_bounds[basis], parts.part_bounds[basis + 1]):
        is_own = state.owners[part] != 0
        if is_own:  # Each branch gets a loop of its own.
            least, second, favourite = _cheapest_faults(parts, costs, state, part, True)
        else:
            least, second, favourite = _cheapest_faults(parts, costs, state, part, False)
        unheard = fresh * (1 - basis)
        average = _cost(costs, state, len(costs.alone) + part, is_own)
        least = where(unheard, average, least)
        second = where(unheard, average, second)
        store(state.offers, 3 * part, least)
        store(state.offers, 3 * part + 1, second)
        store(state.offers, 3 * part + 2, where(unheard, part, favourite))
        counter = counter + step
        bias = least + high_product(random_lanes(counter), jitter)
        store(state.posteriors, part, bias + where(fresh, 0, load(state.posteriors, part) - load(state.biases, part)))
        store(state.priors, part, least)
        store(state.biases, part, bias)


@helper
def _make_offers(parts: Parts, state: PartBeliefs, fresh: int, basis: int) -> None:
    """Being set by a tie costs a part what its checks say, or saves what it would have paid anyway."""
    for part in range(parts.part_bounds[basis], parts.part_bounds[basis + 1]):
        posterior = load(state.posteriors, part)
        evidence = posterior - load(state.biases, part)
        average = where(fresh, posterior, load(state.averages, part))
        for slot in range(3 * part, 3 * part + 2):
            store(state.offers, slot, maximum(evidence, 0 - load(state.offers, slot)))
        store(state.averages, part, average + high_product(posterior - average, _AVERAGING))
        state.decisions[part] = less(posterior, 0)


@lean_kernel
def sweep(parts: Parts, costs: Costs, state: PartBeliefs, shrink: float, jitter: float, fresh: int) -> None:
    """One pass and the hard decisions. Each cost is shifted by up to ``jitter`` nats. ``fresh`` lanes start anew."""
    scaling = Scaling(int(65536 * shrink), 0)
    no_limits = state.targets[:0]
    for basis in range(2):
        _choose_faults(parts, costs, state, int(2 * UNITS_PER_NAT * jitter), fresh, basis)
        for check in range(parts.check_bounds[basis], parts.check_bounds[basis + 1]):
            update_check(parts.graph, state, scaling, no_limits, fresh, check)
        _make_offers(parts, state, fresh, basis)
