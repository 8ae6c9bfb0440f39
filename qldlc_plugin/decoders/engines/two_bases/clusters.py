"""Ordered-statistics decoding on a cluster round each check that a run has missed.

A cluster grows least reliable part first, and is eliminated as it grows, as in localised statistics decoding (Hillmann
et al., arXiv:2406.18655). Its work does not depend on the size of the model. It shares its tableau with
``analog_bp.osd``, but not that search's order of columns, which sorts and eliminates the whole matrix. On the bb-144
circuit at p = 0.005, one such search of order 0 takes 1.35 times as long as a whole run with all its clusters.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.tableau import (
    Tableau,
    add_row,
    clear,
    make_tableau,
    spans_syndrome,
    take_column,
    toggling_cost,
)
from qldlc_plugin.decoders.engines.two_bases.parts import Parts
from qldlc_plugin.decoders.engines.two_bases.propagation import PartBeliefs
from qldlc_plugin.decoders.engines.two_bases.solutions import Solution, toggle
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.vectors import lowest_bit
from qldlc_plugin.support.types import Array

_WORDS = 4
_ROWS = 64 * _WORDS  # The most checks in a cluster.
_MOST_SPARES = 1024
_BUCKETS = 256
_BUCKET_SHIFT = 2  # Steps of an eighth of a nat.


class Cluster(NamedTuple):
    tableau: Tableau
    checks: Array  # [row]
    heads: Array  # [bucket]: the first of the waiting parts of this reliability, or -1
    links: Array  # [part]: the next in its bucket; -1 at the end, and -2 if the cluster has not met it
    met: Array  # the parts that it has met


def make_cluster(parts: Parts) -> Cluster:
    count = len(parts.signatures)
    return Cluster(
        tableau=make_tableau(parts.check_bounds[2], _ROWS, _MOST_SPARES, np.int64),
        checks=np.zeros(_ROWS, np.int64),
        heads=np.empty(_BUCKETS, np.int32),
        links=np.full(count, -2, np.int32),
        met=np.empty(count, np.int32),
    )


@helper
def _add_check(work: Cluster, solution: Solution, check: int, row: int) -> None:
    work.checks[row] = check
    add_row(work.tableau, check, row, solution.missed[check])


@helper
def _meet_parts(
    parts: Parts, state: PartBeliefs, lane: int, work: Cluster, check: int, met: int, low: int
) -> tuple[int, int]:
    """Let a check's parts wait in their buckets. Returns how many have been met, and the lowest bucket in use."""
    for edge in range(parts.graph.check_starts[check], parts.graph.check_starts[check + 1]):
        part = parts.graph.bits[np.uint64(edge)]
        if work.links[part] == -2:
            bucket = np.uint64(min(abs(state.averages[part, np.uint64(lane)]) >> _BUCKET_SHIFT, _BUCKETS - 1))
            work.links[part] = work.heads[bucket]
            work.heads[bucket] = part
            work.met[np.uint64(met)] = part
            met = met + 1
            low = min(low, int(np.int64(bucket)))
    return met, low


@helper
def _toggle_cost(state: PartBeliefs, lane: int, solution: Solution, part: int) -> int:
    return int(state.priors[part, lane] * (1 - 2 * np.int64(solution.chosen[part])))


@helper
def _grow(
    parts: Parts, state: PartBeliefs, lane: int, work: Cluster, solution: Solution, first: int, beyond: int
) -> int:
    """Take parts until ``beyond`` more than explain the missed checks. Returns the spare ones' number, or -1."""
    tableau = work.tableau
    clear(tableau, _WORDS)
    for bucket in range(_BUCKETS):
        work.heads[bucket] = -1
    _add_check(work, solution, first, 0)
    met, low = _meet_parts(parts, state, lane, work, first, 0, _BUCKETS)
    height = 1
    spares = 0
    left = beyond
    is_explained = False
    while left > 0 and spares < _MOST_SPARES:
        while low < _BUCKETS and work.heads[low] < 0:
            low += 1
        if low == _BUCKETS:
            break
        part = work.heads[low]
        checks = parts.graph.checks[parts.graph.bit_starts[part] : parts.graph.bit_starts[part + 1]]
        room = _ROWS - height
        reaches_miss = False
        for check in checks:
            room -= tableau.places[check] == 0
            reaches_miss |= tableau.places[check] == 0 and solution.missed[check] != 0
        if room < 0:
            break
        work.heads[low] = work.links[part]
        for check in checks:
            if not tableau.places[check]:
                _add_check(work, solution, check, height)
                met, low = _meet_parts(parts, state, lane, work, check, met, low)
                height += 1
        row = take_column(tableau, parts.graph, part, spares, _WORDS, height)
        if row < 0:
            spares += 1
        else:
            tableau.gains[row] = _toggle_cost(state, lane, solution, part)
        is_explained = spans_syndrome(tableau, _WORDS)
        left = left - 1 if is_explained and not reaches_miss else beyond
    for row in range(height):
        tableau.places[work.checks[row]] = 0
    for index in range(met):
        work.links[work.met[index]] = -2
    return spares if is_explained else -1


@helper
def _toggle_pivots(parts: Parts, tableau: Tableau, solution: Solution, change: Array) -> None:
    for word in range(_WORDS):
        left = change[word]
        while left:
            row = 64 * word + lowest_bit(left)
            tableau.gains[row] = -tableau.gains[row]
            toggle(parts, solution, tableau.pivot_bits[row])
            left &= left - 1


@lean_kernel
def solve_cluster(
    parts: Parts, state: PartBeliefs, lane: int, work: Cluster, solution: Solution, check: int, beyond: int
) -> bool:
    """Change the solution so that it meets a missed check and those near it. False if the cluster grows too large."""
    spares = _grow(parts, state, lane, work, solution, check, beyond)
    if spares < 0:
        return False
    tableau = work.tableau
    for word in range(_WORDS):
        tableau.spare_columns[spares, word] = tableau.transform[word, 0]
    best = spares
    while best >= 0:  # Steepest descent: a spare part and its pivots change no check.
        _toggle_pivots(parts, tableau, solution, tableau.spare_columns[best])
        best = -1
        least = 0
        for spare in range(spares):
            own = _toggle_cost(state, lane, solution, tableau.spare_bits[spare])
            cost = toggling_cost(tableau, tableau.spare_columns[spare], _WORDS, np.int64(own))
            if cost < least:
                best = spare
                least = cost
        if best >= 0:
            toggle(parts, solution, tableau.spare_bits[best])
    return True
