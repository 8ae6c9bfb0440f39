"""Short solutions of any shape, for checks modulo a prime in which each mode meets two checks.

Checks are the vertices of a graph and modes are its edges. An edge is as long as the square of its value, so that a
word's squared length is the total length of its edges. The rank of a word is its number of independent cycles: 1 for
a cycle, and 2 for a theta graph, a dumbbell or a figure eight.

The search walks once round a word's shortest cycle. Then it takes one violated check at a time and adds an edge there,
until none is violated. It prunes by lower bounds only, so it misses nothing within its limits.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.construct.lda.cycles import Word
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.support.types import Array, Sparse

# The ranks to search in turn, where None is any, and the most steps of one search. Each reaches less far than the last.
RANKS = {2: 10**8, 3: 5 * 10**7, None: 10**7}
_FULL_SIZE = 400  # A code of fewer modes gets fewer steps.
_ROOM = 400_000  # For the entries of the words that one call finds.
_STARTS_A_CALL = 64  # Between calls, Ctrl-C is heard.
_NEVER = 10**6
_BALL = 150  # The way home is measured from at least this many checks.


class _ModeGraph(NamedTuple):
    """Entries of the matrix are numbered row by row. An entry's far end is the other entry of its column."""

    weight: int
    modulus: int
    modes: Array
    labels: Array
    far_checks: Array
    far_labels: Array
    products: Array  # [a, b]: a b modulo p
    cancelling: Array  # [syndrome, label]: the value that makes the check hold
    squares: Array  # of each residue's value nearest to zero
    shortest: Array  # [check, syndrome]: the lengths of the two shortest edges that would each make it hold


class _Partial(NamedTuple):
    """The word so far."""

    syndromes: Array
    degrees: Array
    barred: Array  # non-zero for a mode that is in the word, or that must stay out of it
    violated: Array  # a list of checks
    near: Array  # work space: each check's free edges to violated checks
    hops: Array  # the fewest edges back to where the first cycle began, or _NEVER outside the ball
    ball: Array  # a list of the checks near that place


class _Stack(NamedTuple):
    """At each depth, moves[floors : tops] are left to try, and moves[tops] is being tried."""

    moves: Array  # rows of an entry and a value
    floors: Array
    tops: Array
    lengths: Array
    excesses: Array
    cycles: Array  # the length of the first cycle, or 0 until it closes


@helper
def _excess(partial: _Partial, check: int) -> int:
    """The edges beyond two that this check must end with. Over a whole word they add up to 2 (rank - 1)."""
    return int(max(partial.degrees[check] + (partial.syndromes[check] != 0) - 2, 0))


@helper
def _change(partial: _Partial, modulus: int, check: int, shift: int, edges: int, count: int) -> int:
    """Add to a check's syndrome and degree. Return the new number of violated checks."""
    before = partial.syndromes[check]
    after = before + shift - modulus * (before + shift >= modulus)
    partial.syndromes[check] = after
    partial.degrees[check] += edges
    if before == 0:
        partial.violated[count] = check
        return count + 1
    if after == 0:
        for index in range(count):
            if partial.violated[index] == check:
                partial.violated[index] = partial.violated[count - 1]
        return count - 1
    return count


@helper
def _put(
    graph: _ModeGraph, partial: _Partial, entry: int, value: int, sign: int, bars_earlier: bool, count: int
) -> int:
    """Add an edge, or with a sign of -1 take it back. Return the new number of violated checks.

    Barring the check's earlier modes makes this one its first, so that no word is reached in several orders.
    """
    check = entry // graph.weight
    for other in range(check * graph.weight if bars_earlier else entry, entry + 1):
        partial.barred[graph.modes[other]] += sign
    value = value if sign > 0 else graph.modulus - value
    count = _change(partial, graph.modulus, check, graph.products[graph.labels[entry], value], sign, count)
    shift = graph.products[graph.far_labels[entry], value]
    return _change(partial, graph.modulus, graph.far_checks[entry], shift, sign, count)


@helper
def _share(graph: _ModeGraph, partial: _Partial, entry: int, value: int, may_branch: bool) -> int:
    """Twice the length that a violated check answers for if it takes this edge. No length is counted for two checks."""
    far = graph.far_checks[entry]
    square = graph.squares[value]
    if partial.syndromes[far]:
        return int(square)
    if partial.near[far] > 1:
        return int(2 * square)
    # The word must go on from the far check to checks that hold, by one edge or by several. Half of that counts here.
    syndrome = graph.products[graph.far_labels[entry], value]
    is_way_back = graph.shortest[far, syndrome, 0] == square
    onward = graph.shortest[far, syndrome, 1 if is_way_back else 0]
    return int(2 * square + (min(onward, 2) if may_branch else onward))


@helper
def _mark_neighbours(graph: _ModeGraph, partial: _Partial, count: int, sign: int) -> None:
    for index in range(count):
        first = partial.violated[index] * graph.weight
        for entry in range(first, first + graph.weight):
            if not partial.barred[graph.modes[entry]]:
                partial.near[graph.far_checks[entry]] += sign


@helper
def _least_shares(graph: _ModeGraph, partial: _Partial, check: int, may_branch: bool) -> tuple[int, int]:
    """A violated check's least share if the word branches neither there nor at the next check, and if it may."""
    straight = branching = lightest = _NEVER
    for entry in range(check * graph.weight, (check + 1) * graph.weight):
        if not partial.barred[graph.modes[entry]]:
            value = graph.cancelling[partial.syndromes[check], graph.labels[entry]]
            straight = min(straight, _share(graph, partial, entry, value, False))
            if may_branch:
                unit = _share(graph, partial, entry, 1, True)
                branching = min(branching, lightest + unit, _share(graph, partial, entry, value, True))
                lightest = min(lightest, unit)
    return straight, min(straight, branching)


@helper
def _list_repairs(
    graph: _ModeGraph, partial: _Partial, count: int, left: int, branches: int, moves: Array, top: int
) -> int:
    """Stack the edges that the neediest violated check could take next, with this length and these branches left."""
    _mark_neighbours(graph, partial, count, 1)
    check = own_straight = own_branching = greatest_saving = 0
    straight_slack = branching_slack = 2 * left
    for index in range(count):
        straight, branching = _least_shares(graph, partial, partial.violated[index], branches > 0)
        straight_slack -= straight
        branching_slack -= branching
        greatest_saving = max(greatest_saving, straight - branching)
        if straight > own_straight:
            check = partial.violated[index]
            own_straight = straight
            own_branching = branching
        if branching_slack < 0:
            break
    if min(branching_slack, straight_slack + branches * greatest_saving) >= 0:
        # What the other checks leave for this one, if it takes one edge, and if it uses up a branch.
        for_one = min(branching_slack + own_branching, straight_slack + own_straight + branches * greatest_saving)
        for_more = min(for_one, straight_slack + own_straight + (branches - 1) * greatest_saving) if branches else 0
        later = _NEVER  # The least share of a second edge, which must come later in the check.
        for entry in range((check + 1) * graph.weight - 1, check * graph.weight - 1, -1):
            if partial.barred[graph.modes[entry]]:
                continue
            cancelling = graph.cancelling[partial.syndromes[check], graph.labels[entry]]
            if _share(graph, partial, entry, cancelling, branches > 0) <= for_one:
                moves[top, 0] = entry
                moves[top, 1] = cancelling
                top += 1
            for size in range(1, graph.modulus // 2 + 1):
                if size * size + later > for_more:
                    break
                if _share(graph, partial, entry, size, branches > 1) + later <= for_more:
                    for value in (size, graph.modulus - size):
                        moves[top, 0] = entry
                        moves[top, 1] = value
                        top += value != cancelling
            later = min(later, _share(graph, partial, entry, 1, branches > 1))
    _mark_neighbours(graph, partial, count, -1)
    return top


@helper
def _longest_cycle(limit: int, branches: int) -> int:
    """How long a word's shortest cycle can be, if the word leaves it at this many checks.

    A path between two of those is at least half as long as the cycle, or it would close a shorter one. So each of
    them adds a quarter of the cycle's length, and one alone adds at least as much as two.
    """
    return 4 * limit // (4 + max(branches, 2)) if branches else limit


@helper
def _measure_ball(graph: _ModeGraph, partial: _Partial, start: int) -> tuple[int, int]:
    """Fill in ``hops``, over the modes above that of ``start``. Return the ball's size and the hops from outside it."""
    partial.ball[0] = start // graph.weight
    partial.hops[partial.ball[0]] = 0
    done = radius = 0
    size = 1
    while done < size < _BALL:
        radius += 1
        rim = size
        for index in range(done, rim):
            for entry in range(partial.ball[index] * graph.weight, (partial.ball[index] + 1) * graph.weight):
                far = graph.far_checks[entry]
                if graph.modes[entry] > graph.modes[start] and partial.hops[far] == _NEVER:
                    partial.hops[far] = radius
                    partial.ball[size] = far
                    size += 1
        done = rim
    return size, radius + 1 if done < size else _NEVER


@helper
def _list_steps(
    graph: _ModeGraph,
    partial: _Partial,
    start: int,
    outside: int,
    check: int,
    length: int,
    limit: int,
    branches: int,
    may_branch: bool,
    moves: Array,
    top: int,
) -> int:
    """Stack the edges that carry the first cycle on from ``check``. It began at ``start``, on its lowest mode."""
    straight = _longest_cycle(limit, branches) - length
    branching = _longest_cycle(limit, branches + 1) - length if may_branch else 0
    for entry in range(check * graph.weight, (check + 1) * graph.weight):
        far = graph.far_checks[entry]
        to_come = min(partial.hops[far], outside)
        if graph.modes[entry] <= graph.modes[start] or (to_come and partial.degrees[far]):
            continue
        cancelling = graph.cancelling[partial.syndromes[check], graph.labels[entry]]
        if graph.squares[cancelling] + to_come <= straight:
            moves[top, 0] = entry
            moves[top, 1] = cancelling
            top += 1
        for size in range(1, graph.modulus // 2 + 1):
            if size * size + to_come > branching:
                break
            for value in (size, graph.modulus - size):
                moves[top, 0] = entry
                moves[top, 1] = value
                top += value != cancelling
    return top


@lean_kernel
def _grow(
    graph: _ModeGraph,
    partial: _Partial,
    stack: _Stack,
    starts: Array,
    limit: int,
    most_excess: int,
    budget: int,
    found: Array,
) -> tuple[int, int]:
    """Write each word's modes and values into ``found``, with a row of zeros after it.

    Return the rows filled and the budget left, which is negative if it or the room ran out.
    """
    moves, floors, tops, lengths, excesses, cycles = stack
    filled = count = 0
    for start in starts:
        ball_size, outside = _measure_ball(graph, partial, start)
        depth = 0
        tops[0] = min(graph.modulus // 2, int(np.sqrt(limit)))
        for index in range(tops[0]):
            moves[index, 0] = start
            moves[index, 1] = index + 1
        while depth or tops[0]:
            if tops[depth] == floors[depth]:
                depth -= 1
                entry = moves[tops[depth], 0]
                value = moves[tops[depth], 1]
                count = _put(graph, partial, entry, value, -1, cycles[depth] > 0, count)
                continue
            tops[depth] -= 1
            entry = moves[tops[depth], 0]
            value = moves[tops[depth], 1]
            check = entry // graph.weight
            far = graph.far_checks[entry]
            excess = excesses[depth] - _excess(partial, check) - _excess(partial, far)
            count = _put(graph, partial, entry, value, 1, cycles[depth] > 0, count)
            excess += _excess(partial, check) + _excess(partial, far)
            length = lengths[depth] + graph.squares[value]
            cycle = cycles[depth]
            if not cycle and far == start // graph.weight:
                cycle = length if length <= _longest_cycle(limit, count) else limit + 1
            top = tops[depth] + 1
            depth += 1
            floors[depth] = tops[depth] = top
            lengths[depth] = length
            excesses[depth] = excess
            cycles[depth] = cycle
            budget -= max(count, 1)
            if budget < 0 or filled + depth >= len(found):
                return filled, -1
            # A graph of rank 3 is planar with four faces, one of which takes at most half of its length.
            allowed = min(most_excess, 2) if 2 * max(cycle, length * (not cycle)) > limit else most_excess
            if excess > allowed or max(length, cycle) > limit:
                continue
            if not count:
                for step in range(depth):
                    found[filled + step, 0] = graph.modes[moves[tops[step], 0]]
                    found[filled + step, 1] = moves[tops[step], 1]
                found[filled + depth, 1] = 0
                filled += depth + 1
            elif cycle:
                tops[depth] = _list_repairs(graph, partial, count, limit - length, allowed - excess, moves, top)
            else:
                tops[depth] = _list_steps(
                    graph, partial, start, outside, far, length, limit, excess, excess < allowed, moves, top
                )
        for index in range(ball_size):
            partial.hops[partial.ball[index]] = _NEVER
    return filled, budget


def _graph(checks: Sparse, modulus: int) -> tuple[_ModeGraph, Array]:
    """The graph, and one entry of each mode."""
    modes = checks.indices.astype(np.int32)
    labels = checks.data.astype(np.uint8)
    weight = len(modes) // checks.shape[0]
    if (np.diff(checks.indptr) != weight).any() or (np.bincount(modes, minlength=checks.shape[1]) != 2).any():
        raise ValueError("the checks of an LDA code all have one weight, and each mode is in two of each kind")
    pairs = np.argsort(modes, kind="stable").reshape(-1, 2)
    far = np.empty_like(modes)
    far[pairs] = pairs[:, ::-1]
    residues = np.arange(modulus)
    products = (np.outer(residues, residues) % modulus).astype(np.int32)
    cancelling = products[-residues][:, [0, *(pow(label, -1, modulus) for label in range(1, modulus))]]
    squares = np.minimum(residues, modulus - residues) ** 2
    shortest = np.empty((checks.shape[0], modulus, 2), np.int16)
    for syndrome in residues:
        shortest[:, syndrome] = np.sort(squares[cancelling[syndrome, labels]].reshape(-1, weight))[:, :2]
    tables = products, np.ascontiguousarray(cancelling), squares, shortest
    return _ModeGraph(weight, modulus, modes, labels, far // weight, labels[far], *tables), pairs[:, 0].copy()


def step_budget(n_modes: int, rank: int | None) -> int:
    return RANKS[rank] * min(n_modes, _FULL_SIZE) ** 2 // _FULL_SIZE**2


def short_words(checks: Sparse, modulus: int, limit: int, rank: int | None, budget: int) -> tuple[list[Word], bool]:
    """Solutions with squared length up to ``limit``, and whether ``budget`` steps finished the search.

    A finished search lists, up to sign, each solution of at most this ``rank``, or of any if that is None, unless some
    of its entries are a solution on their own.
    """
    graph, starts = _graph(sparse.csr_array(checks), modulus)
    n_checks, n_modes = checks.shape
    partial = _Partial(*(np.zeros(n_modes if name == "barred" else n_checks, np.int32) for name in _Partial._fields))
    partial.hops[:] = _NEVER
    deepest = min(limit, n_modes) + 2
    moves = np.empty((deepest * graph.weight * modulus, 2), np.int64)
    stack = _Stack(moves, *np.zeros((5, deepest), np.int64))
    most_excess = _NEVER if rank is None else 2 * (rank - 1)
    found = np.empty((_ROOM, 2), np.int64)
    words = {}  # A word is reached once from each of its cycles that is short enough.
    for first in range(0, n_modes, _STARTS_A_CALL):
        portion = starts[first : first + _STARTS_A_CALL]
        filled, budget = _grow(graph, partial, stack, portion, limit, most_excess, budget, found)
        for rows in np.split(found[:filled], np.flatnonzero(found[:filled, 1] == 0) + 1)[:-1]:
            modes, values = rows[np.argsort(rows[:-1, 0])].T
            values = values - modulus * (2 * values > modulus)
            values *= np.sign(values[0])
            words[modes.tobytes(), values.tobytes()] = Word(modes, values)
        if budget < 0:
            break
    return list(words.values()), budget >= 0
