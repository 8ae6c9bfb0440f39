"""The whole search of one shot: explain each fired check, and then try to lower the cost of each component.

A search from a component has credit for its own slack, so it finds any cheaper error that differs in one further
component with no more slack. If the others have at most twice its slack in all, it has credit for all of that. So with
up to three components that have slack, a search that ends has proved its answer the likeliest error.
"""

from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.expectations import affordable, expect
from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, smallest_graph
from qldlc_plugin.decoders.engines.changes import Changes, entries_of, swap
from qldlc_plugin.decoders.engines.sparse_search import components, duals
from qldlc_plugin.decoders.engines.sparse_search.branching import (
    MOST_DEPTH,
    WORK,
    Credit,
    Tree,
    branch,
    make_tree,
)
from qldlc_plugin.decoders.engines.sparse_search.components import REPLACED, Components, adopt
from qldlc_plugin.decoders.engines.sparse_search.visits import forget
from qldlc_plugin.kernels.bundles import Bundle
from qldlc_plugin.kernels.compiling import bundler, helper, large_helper, lean_kernel
from qldlc_plugin.support.types import Array

UNTRIED, UNFINISHED, CONFIRMED, IMPROVED = range(4)  # The verdicts on an answer.
RARE = 3  # Times the least work. Few shots exhaust so much.
_REACH = 5  # In levels of a long memory. Slack that is further away gives no credit.
_LAST_RESORT = 12  # Times the most work. It is about the time of all the deep rounds.
_CHAINED = 1.4  # Edges of the flips for each fired check.
MANY_CHAINS = 8  # In flips. So many can form more components than a search that ends has proved.
_POWER = 4  # Of the load, or of the fired checks, in the work.
_SMALL_COMPONENT = 8  # In bits.
_HOPELESS = 2**30  # As a limit, it lets every bit in.


class Budget(NamedTuple):
    """Work is counted in visits to an edge of the graph, so an answer never depends on the clock."""

    load: float  # Shots are searched up to this load,
    most_fired: float  # or if no more than this many checks have fired.
    least_work: float  # there. Hard shots grow rare below either, so each may take more,
    most_work: float  # up to this.


class SearchSpace(NamedTuple):
    duals: duals.Duals
    found: Components
    tree: Tree
    budget: Budget
    levels: Array  # [check]: where it lies along a long memory, or 0
    level_slacks: Array  # work space


NO_BUDGET = Budget(0.0, 0.0, 0.0, 0.0)


def make_space(graph: Graph, budget: Budget, levels: Array | None = None) -> SearchSpace:
    heaviest = int((graph.bit_starts[1:] - graph.bit_starts[:-1]).max(initial=0))
    if heaviest > duals.HEAVIEST_COLUMN:
        heaviest = 0
        budget = NO_BUDGET
    own = duals.make_duals(graph, heaviest)
    found = components.make_components(len(own.values), 4 * MOST_DEPTH)
    levels = np.zeros(len(own.values), np.int64) if levels is None else levels
    level_slacks = np.zeros(levels.max(initial=0) + 1, np.int64)
    return SearchSpace(own, found, make_tree(own, found), budget, levels, level_slacks)


UNUSED_SPACE = make_space(smallest_graph(), NO_BUDGET)
SPACES = bundler(lambda: UNUSED_SPACE)
open_space = SPACES.open


def make_bundle(graph: Graph, budget: Budget, levels: Array | None = None) -> Bundle:
    return SPACES.bundle(make_space(graph, budget, levels))


@helper
def _count_ones(bits: Array) -> int:
    count = 0
    for place in range(len(bits)):
        count += bits[place]
    return count


@helper
def allowed_work(space: SearchSpace, syndrome: Array, load: float, may_be_sparse: bool) -> int:
    """In edges, or 0 if the shot is not worth a search."""
    budget = space.budget
    count = _count_ones(syndrome)
    if load > budget.load and not (may_be_sparse and count <= budget.most_fired):
        return 0
    sparseness = affordable(count, budget.most_fired, _POWER) if may_be_sparse else 1.0
    return int(min(budget.least_work * max(affordable(load, budget.load, _POWER), sparseness, 1.0), budget.most_work))


@helper
def last_resort_work(space: SearchSpace, syndrome: Array) -> int:
    return int(_LAST_RESORT * space.budget.most_work) if _count_ones(syndrome) <= space.budget.most_fired else 0


@helper
def _are_chained(space: SearchSpace, flips: int, fired: int) -> bool:
    """Whether few checks fired, and far fewer than so many flips would if they lay apart."""
    edges = flips * len(space.duals.graph.bits) / len(space.duals.reduced)
    return bool(fired <= space.budget.most_fired and edges >= _CHAINED * fired)


@helper
def chained_flips(space: SearchSpace, syndrome: Array, error: Array) -> int:
    """The error's size if it is mostly chains, or else 0.

    Under equal priors that is the mark of half a logical, whatever the rate of flips.
    """
    flips = _count_ones(error)
    return flips if _are_chained(space, flips, _count_ones(syndrome)) else 0


@helper
def is_rare(space: SearchSpace, work: int) -> bool:
    return work >= int(RARE * space.budget.least_work) > 0


@large_helper
def _deepen(space: SearchSpace, check: Any, first_limit: int, last_limit: int, credit: Credit) -> bool:
    """Search with ever higher limits until a way is found, which is then adopted. The last search has the credit.

    The distance from the first limit grows by a third each time, or to the least bound that was cut off.
    """
    counters = space.tree.counters
    limit = first_limit
    forget(space.tree.visits)
    while counters[WORK] >= 0:
        own_credit = credit if limit == last_limit else Credit(0, 0)
        size, least_cut = branch(space.duals, space.found, space.tree, check, limit, own_credit)
        if size and not adopt(space.duals, space.found, space.tree.best[:size]):
            counters[WORK] = -1
        if size or limit == last_limit:
            return size > 0
        limit = min(max(least_cut + 1, limit + (limit - first_limit) // 3), last_limit)
    return False


@helper
def _explain(space: SearchSpace, fired: Array) -> None:
    for check in fired:
        if not space.found.owners[check] and not _deepen(space, np.int64(check), 1, _HOPELESS, Credit(0, 0)):
            space.tree.counters[WORK] = -1


@helper
def _credit(space: SearchSpace, number: int) -> Credit:
    own = space.found.slacks[number]
    level = space.levels[space.found.first_checks[number]]
    in_reach = 0
    for other in range(max(level - _REACH, 0), min(level + _REACH + 1, len(space.level_slacks))):
        in_reach += space.level_slacks[other]
    return Credit(2 * own if in_reach <= 3 * own else own, in_reach)


@helper
def _lower(space: SearchSpace) -> bool:
    """One pass over the components. Return whether the cost fell."""
    found = space.found
    count = found.last[0]
    for level in range(len(space.level_slacks)):
        space.level_slacks[level] = 0
    for number in range(1, count + 1):
        if found.slacks[number] > 0:
            space.level_slacks[space.levels[found.first_checks[number]]] += found.slacks[number]
    limit = 1 - space.duals.least_saving[0]
    for number in range(1, count + 1):
        if found.slacks[number] > 0 and space.tree.counters[WORK] >= 0:
            # A far cheaper way may exist for a large component, and a search with all its slack would stray.
            is_large = found.ends[number] - found.ends[number - 1] > _SMALL_COMPONENT
            first_limit = min(1 - found.slacks[number], limit) if is_large else limit
            _deepen(space, found.first_checks[number], first_limit, limit, _credit(space, number))
    return bool(found.last[0] > count)


@large_helper
def _search(space: SearchSpace, syndrome: Array, start: Array, work: int) -> tuple[int, int]:
    """Return the verdict on the bits of ``start``, and the number of the answer's, which are ``space.found.bits``."""
    found = space.found
    fired = space.duals.fired[: duals.fire(space.duals, syndrome)]
    duals.share_out(space.duals, fired, space.tree.due)
    found.last[0] = 0
    space.tree.counters[WORK] = work if adopt(space.duals, found, start) else -1
    _explain(space, fired)
    while _lower(space):
        pass
    verdict = CONFIRMED
    for number in range(1, found.last[0] + 1):
        verdict = IMPROVED if found.slacks[number] == REPLACED else verdict
    for check in fired:
        duals.set_value(space.duals, check, 0)
        space.duals.is_odd[check] = 0
        found.owners[check] = 0
    size = components.list_bits(found)
    for bit in found.bits[:size]:
        verdict = UNFINISHED if space.duals.reduced[bit] == duals.DEAREST else verdict  # Its true weight is not known.
    return verdict if space.tree.counters[WORK] >= 0 else UNFINISHED, size


@helper
def _clear(answer: Array) -> None:
    for place in range(len(answer)):
        answer[place] = 0


@helper
def revise(space: SearchSpace, syndrome: Array, weights: Array, work: int, error: Array) -> int:
    """Return the verdict on an error with this syndrome, and replace it if that is ``IMPROVED``."""
    if not work:
        return UNTRIED
    listed = space.tree.barred  # Free until the search has taken the start over.
    count = np.uint64(0)
    for bit in range(len(error)):
        listed[count] = bit
        count += np.uint64(error[bit])
    duals.set_weights(space.duals, weights, False)
    verdict, size = _search(space, syndrome, listed[:count], work)
    if verdict == IMPROVED:
        _clear(error)
        for flipped in space.found.bits[:size]:
            error[flipped] ^= 1
    return verdict


@helper
def _swap_weights(space: SearchSpace, weights: Array, changes: Changes, shot: int) -> float:
    """Exchange the shot's own weights with the shared ones, also in the search. Return the rise of the load."""
    first, stop = entries_of(changes, shot)
    if first == stop:
        return 0.0
    own = expect(space.duals.graph, changes.values[first:stop]).load
    swap(weights, changes, shot)
    for bit in changes.columns[first:stop]:
        duals.set_weight(space.duals, bit, weights[bit])
    return own - expect(space.duals.graph, changes.values[first:stop]).load


@lean_kernel
def solve_shots(
    handle: Any,
    syndromes: Array,
    weights: Array,
    changes: Changes,
    starts: Array,
    places: Array,
    answers: Array,
    solved: Array,
) -> None:
    """Fill the answers of the shots whose search ends, and mark them as ``solved``.

    An answer is a sum of columns of the matrix whose CSC arrays are ``starts`` and ``places``.
    """
    space = open_space(handle)
    load = 0.0
    for shot in range(len(syndromes)):
        if shot < len(weights):
            load = expect(space.duals.graph, weights[shot]).load
            duals.set_weights(space.duals, weights[shot], len(changes.starts) > 1)
        work = allowed_work(space, syndromes[shot], load + _swap_weights(space, weights[0], changes, shot), True)
        verdict, size = _search(space, syndromes[shot], space.tree.best[:0], work) if work else (UNTRIED, 0)
        _swap_weights(space, weights[0], changes, shot)
        is_suspect = size >= MANY_CHAINS and space.duals.least_saving[0] > 1
        is_suspect = is_suspect and _are_chained(space, size, _count_ones(syndromes[shot]))
        solved[shot] = verdict >= CONFIRMED and not is_suspect
        if solved[shot]:
            _clear(answers[shot])
            for bit in space.found.bits[:size]:
                for index in range(starts[bit], starts[bit + 1]):
                    answers[shot, places[index]] ^= 1


@lean_kernel
def revise_shots(
    handle: Any, syndromes: Array, weights: Array, changes: Changes, errors: Array, stands: Array, is_open: Array
) -> None:
    """Revise the errors, clear ``stands`` where one changes, and mark the rare shots that stay open."""
    space = open_space(handle)
    load = 0.0
    for shot in range(len(syndromes)):
        own = weights[min(shot, len(weights) - 1)]
        load = expect(space.duals.graph, own).load if shot < len(weights) else load
        work = allowed_work(space, syndromes[shot], load + _swap_weights(space, own, changes, shot), True)
        verdict = revise(space, syndromes[shot], own, work, errors[shot])
        swap(own, changes, shot)
        stands[shot] &= verdict != IMPROVED
        is_open[shot] = verdict == UNFINISHED and is_rare(space, work)
