"""Mending a run that misses some checks, by an ordered-statistics search that stays near them.

A cluster grows from a missed check, least reliable part first, and is eliminated as it grows, as in localised
statistics decoding (Hillmann et al., arXiv:2406.18655). Its work does not depend on the size of the model.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.two_bases.parts import Parts
from qldlc_plugin.decoders.engines.two_bases.propagation import Beliefs
from qldlc_plugin.decoders.engines.two_bases.solutions import Solution, toggle
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.vectors import lowest_bit
from qldlc_plugin.support.types import Array

_WORDS = 4
_ROWS = 64 * _WORDS  # The most checks in a cluster.
_MOST_SPARES = 1024
_BUCKETS, _BUCKET_SHIFT = 256, 2  # Steps of an eighth of a nat.


class Cluster(NamedTuple):
    """Work space. Vectors over the cluster's checks, or rows, are packed into words."""

    rows: Array  # [check]: its row, or -1
    checks: Array  # [row]
    transform: Array  # [word, row]: the reduced unit vectors, then the reduced vector of missed checks
    pivoted: Array
    pivot_parts: Array  # [row]
    gains: Array  # [row]: the cost of toggling its pivot
    spare_parts: Array
    spare_columns: Array  # [spare, word]
    heads: Array  # [bucket]: the first of the waiting parts of this reliability, or -1
    links: Array  # [part]: the next in its bucket; -1 at the end, and -2 if the cluster has not met it
    met: Array  # the parts that it has met


def make_cluster(parts: Parts) -> Cluster:
    count = len(parts.signatures)
    shapes = (_ROWS, (_WORDS, _ROWS + 1), _WORDS, _ROWS, _ROWS, _MOST_SPARES, (_MOST_SPARES + 1, _WORDS))
    lists = np.empty(_BUCKETS, np.int32), np.full(count, -2, np.int32), np.empty(count, np.int32)
    return Cluster._make([np.full(parts.check_bounds[2], -1), *(np.zeros(shape, np.int64) for shape in shapes), *lists])


@helper
def _add_check(work: Cluster, solution: Solution, check: int, row: int) -> None:
    work.rows[check], work.checks[row] = row, check
    for word in range(_WORDS):
        work.transform[word, row] = 0
    work.transform[row >> 6, row] = 1 << (row & 63)
    work.transform[row >> 6, _ROWS] |= np.int64(solution.missed[check]) << (row & 63)


@helper
def _meet_parts(
    parts: Parts, state: Beliefs, lane: int, work: Cluster, check: int, met: int, low: int
) -> tuple[int, int]:
    """Let a check's parts wait in their buckets. Returns how many have been met, and the lowest bucket in use."""
    for edge in range(parts.graph.check_starts[check], parts.graph.check_starts[check + 1]):
        part = parts.graph.bits[np.uint64(edge)]
        if work.links[part] == -2:
            bucket = np.uint64(min(abs(state.averages[part, np.uint64(lane)]) >> _BUCKET_SHIFT, _BUCKETS - 1))
            work.links[part], work.heads[bucket], work.met[np.uint64(met)] = work.heads[bucket], part, part
            met, low = met + 1, min(low, int(np.int64(bucket)))
    return met, low


@helper
def _pivot(work: Cluster, column: Array, word: int, height: int) -> int:
    """Clear the column's other rows with its first free one in this word. Returns that row."""
    place = lowest_bit(column[word] & ~work.pivoted[word])
    work.pivoted[word] |= 1 << place
    column[word] ^= 1 << place
    source = work.transform[word]
    for other in range(_WORDS):  # The pivot's own bit never changes, so the source may be a target too.
        pattern, target = column[other], work.transform[other]
        for row in range(height if pattern else 0):
            target[row] ^= -(source[row] >> place & 1) & pattern
        target[_ROWS] ^= -(source[_ROWS] >> place & 1) & pattern
    return int(64 * word + place)


@helper
def _toggle_cost(state: Beliefs, lane: int, solution: Solution, part: int) -> int:
    return int(state.priors[part, lane] * (1 - 2 * np.int64(solution.chosen[part])))


@helper
def _grow(parts: Parts, state: Beliefs, lane: int, work: Cluster, solution: Solution, first: int, beyond: int) -> int:
    """Take parts until ``beyond`` more than explain the missed checks. Returns the spare ones' number, or -1."""
    for word in range(_WORDS):
        work.transform[word, _ROWS] = work.pivoted[word] = 0
    for bucket in range(_BUCKETS):
        work.heads[bucket] = -1
    _add_check(work, solution, first, 0)
    met, low = _meet_parts(parts, state, lane, work, first, 0, _BUCKETS)
    height, spares, left, is_explained = 1, 0, beyond, False
    while left > 0 and spares < _MOST_SPARES:
        while low < _BUCKETS and work.heads[low] < 0:
            low += 1
        if low == _BUCKETS:
            break
        part, column, room, reaches_miss = work.heads[low], work.spare_columns[spares], _ROWS - height, False
        checks = parts.graph.checks[parts.graph.bit_starts[part] : parts.graph.bit_starts[part + 1]]
        for check in checks:
            room -= work.rows[check] < 0
            reaches_miss |= work.rows[check] < 0 and solution.missed[check] != 0
        if room < 0:
            break
        work.heads[low] = work.links[part]
        for word in range(_WORDS):
            column[word] = 0
        for check in checks:
            if work.rows[check] < 0:
                _add_check(work, solution, check, height)
                (met, low), height = _meet_parts(parts, state, lane, work, check, met, low), height + 1
            for word in range(_WORDS):
                column[word] ^= work.transform[word, work.rows[check]]
        found, outside = -1, 0
        for word in range(_WORDS):
            found = word if column[word] & ~work.pivoted[word] else found
        if found < 0:
            work.spare_parts[spares], spares = part, spares + 1
        else:
            row = _pivot(work, column, found, height)
            work.pivot_parts[row], work.gains[row] = part, _toggle_cost(state, lane, solution, part)
        for word in range(_WORDS):
            outside |= work.transform[word, _ROWS] & ~work.pivoted[word]
        left, is_explained = beyond if outside or reaches_miss else left - 1, not outside
    for row in range(height):
        work.rows[work.checks[row]] = -1
    for index in range(met):
        work.links[work.met[index]] = -2
    return spares if is_explained else -1


@helper
def _toggle_pivots(parts: Parts, work: Cluster, solution: Solution, change: Array) -> None:
    for word in range(_WORDS):
        left = change[word]
        while left:
            row, left = 64 * word + lowest_bit(left), left & (left - 1)
            work.gains[row] = -work.gains[row]
            toggle(parts, solution, work.pivot_parts[row])


@lean_kernel
def mend(parts: Parts, state: Beliefs, lane: int, work: Cluster, solution: Solution, check: int, beyond: int) -> bool:
    """Change the solution so that it meets a missed check and those near it. False if the cluster grows too large."""
    spares = _grow(parts, state, lane, work, solution, check, beyond)
    if spares < 0:
        return False
    for word in range(_WORDS):
        work.spare_columns[spares, word] = work.transform[word, _ROWS]
    best = spares
    while best >= 0:  # Steepest descent: a spare part and its pivots change no check.
        _toggle_pivots(parts, work, solution, work.spare_columns[best])
        best, least = -1, 0
        for spare in range(spares):
            cost = _toggle_cost(state, lane, solution, work.spare_parts[spare])
            for word in range(_WORDS):
                left = work.spare_columns[spare, word]
                while left:
                    cost, left = cost + work.gains[np.uint64(64 * word + lowest_bit(left))], left & (left - 1)
            if cost < least:
                best, least = spare, cost
        if best >= 0:
            toggle(parts, solution, work.spare_parts[best])
    return True
