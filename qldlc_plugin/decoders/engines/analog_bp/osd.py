"""Ordered-statistics decoding (Fossorier and Lin 1995; Panteleev and Kalachev, arXiv:1904.02703).

It solves the syndrome on the likeliest independent bits, and then tries adding one, two or a subset of the others.
"""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import SATURATED_WEIGHT, Graph
from qldlc_plugin.decoders.engines.analog_bp.tableau import (
    Tableau,
    add_row,
    clear,
    make_tableau,
    spans_syndrome,
    take_column,
    toggling_cost,
)
from qldlc_plugin.kernels.compiling import helper, large_helper
from qldlc_plugin.kernels.vectors import lowest_bit
from qldlc_plugin.support.types import Array

# Columns far past those that reach the syndrome are too unlikely to improve on it, so elimination stops early.
_FURTHER_COLUMNS = 16
_CHECKS_A_FURTHER_COLUMN = 2
_BUCKETS = 512  # Beliefs are too rough for a finer sort to help.
_BELIEF_BUCKETS = 448  # The rest are for saturated bits.


class Depth(NamedTuple):
    """How far to search beyond the first solution."""

    singles: bool  # Try each spare bit alone.
    pairs: int  # Try all pairs of this many likeliest spare bits.
    subsets: int  # Try all subsets of this many.
    whole: bool  # Eliminate every column, even once the syndrome is spanned.


class OsdSpace(NamedTuple):
    keys: Array  # each bit's bucket, lowest for the likeliest to be set
    counts: Array
    order: Array
    tableau: Tableau
    change: Array  # [word]: a set of pivots


def make_osd_space(graph: Graph) -> OsdSpace:
    n_bits = len(graph.bit_starts) - 1
    n_checks = len(graph.check_starts) - 1
    tableau = make_tableau(n_checks, n_checks, n_bits, np.float64)
    return OsdSpace(
        keys=np.zeros(n_bits, np.uint16),
        counts=np.zeros(_BUCKETS + 1, np.uint32),
        order=np.zeros(n_bits, np.uint32),
        tableau=tableau,
        change=np.zeros_like(tableau.pivoted),
    )


@helper
def set_key(work: OsdSpace, bit: int, belief: int) -> None:
    """Bucket a bit by its posterior weight, in steps of about a tenth of a nat."""
    work.keys[bit] = min(max(_BELIEF_BUCKETS // 4 + belief, 0), _BELIEF_BUCKETS - 1)


@helper
def keys_from_odds(work: OsdSpace, odds: Array) -> None:
    """The bit pattern of a float32 is its logarithm, here in eighths of an octave."""
    for bit in range(len(odds)):
        set_key(work, bit, 127 * 8 - (np.float32(odds[bit]).view(np.int32) >> 20))  # type: ignore[arg-type]


@helper
def _demote_saturated(work: OsdSpace, weights: Array) -> None:
    """Put nearly impossible bits last, by weight, so that they are used only if nothing else will do."""
    saturated = False
    for bit in range(len(weights)):
        saturated |= weights[bit] > SATURATED_WEIGHT
    if saturated:
        lightest = weights[0]
        for bit in range(len(weights)):
            lightest = min(lightest, weights[bit])
        limit = max(SATURATED_WEIGHT, 2 * lightest)
        for bit in range(len(weights)):
            if weights[bit] > limit:
                work.keys[bit] = min(_BELIEF_BUCKETS + 4 * np.log(weights[bit] / limit), _BUCKETS - 1)


@helper
def _sort(work: OsdSpace) -> None:
    for bucket in range(_BUCKETS + 1):
        work.counts[bucket] = 0
    for bit in range(len(work.keys)):
        work.counts[work.keys[bit]] += 1
    total = np.uint32(0)
    for bucket in range(_BUCKETS):
        work.counts[bucket], total = total, total + work.counts[bucket]
    for bit in range(len(work.keys)):
        work.order[work.counts[work.keys[bit]]] = bit
        work.counts[work.keys[bit]] += 1


@helper
def _eliminate(graph: Graph, tableau: Tableau, order: Array, syndrome: Array, whole: bool) -> int:
    """Return the number of spare columns met, or -1 if the syndrome is out of reach."""
    words = len(tableau.pivoted)
    clear(tableau, words)
    for check in range(len(syndrome)):
        add_row(tableau, check, check, syndrome[check])
    spares = 0
    spanned_at = -1
    for position in range(len(order)):
        spares += take_column(tableau, graph, order[position], spares, words, len(syndrome)) < 0
        if spanned_at < 0:
            spanned_at = position if spans_syndrome(tableau, words) else -1
        elif not whole and position > spanned_at + len(syndrome) // _CHECKS_A_FURTHER_COLUMN + _FURTHER_COLUMNS:
            break
    return spares if spanned_at >= 0 else -1


@helper
def _toggle_pivots(tableau: Tableau, change: Array, error: Array) -> None:
    for word in range(len(change)):
        left = change[word]
        while left:
            row = 64 * word + lowest_bit(left)
            tableau.gains[row] = -tableau.gains[row]
            error[tableau.pivot_bits[row]] ^= 1
            left &= left - 1


@helper
def _toggle_spare(tableau: Tableau, spare: int, error: Array) -> None:
    error[tableau.spare_bits[spare]] ^= 1
    _toggle_pivots(tableau, tableau.spare_columns[spare], error)


@helper
def _best_combination(tableau: Tableau, trial: Array, weights: Array, spares: int, depth: Depth, error: Array) -> None:
    """Apply the cheapest single, pair or subset of spare bits, if it beats doing nothing."""
    bits = tableau.spare_bits
    columns = tableau.spare_columns
    words = len(trial)
    least = 0.0
    first = second = -1
    subset = 0
    for i in range(spares if depth.singles else 0):
        cost = weights[bits[i]] + toggling_cost(tableau, columns[i], words, 0.0)
        if cost < least:
            least = cost
            first, second = i, -1
        for j in range(i + 1, min(depth.pairs, spares)):
            for word in range(len(trial)):
                trial[word] = columns[i, word] ^ columns[j, word]
            cost = toggling_cost(tableau, trial, words, 0.0) + weights[bits[i]] + weights[bits[j]]
            if cost < least:
                least = cost
                first, second = i, j
    for word in range(len(trial)):
        trial[word] = 0
    own = 0.0
    for step in range(1, 1 << min(depth.subsets, spares)):  # Gray code: one bit changes each step.
        i = lowest_bit(step)
        members = step ^ (step >> 1)
        own += weights[bits[i]] * (1 if members >> i & 1 else -1)
        for word in range(len(trial)):
            trial[word] ^= columns[i, word]
        cost = own + toggling_cost(tableau, trial, words, 0.0)
        if cost < least:
            least = cost
            first = second = -1
            subset = members
    for i in range(spares):
        if i in (first, second) or (i < 62 and subset >> i & 1):
            _toggle_spare(tableau, i, error)


@large_helper
def search(graph: Graph, work: OsdSpace, syndrome: Array, weights: Array, depth: Depth, error: Array) -> bool:
    """Write a cheap error with this syndrome, ordering bits by ``work.keys``. False if there is none."""
    tableau = work.tableau
    words = len(work.change)
    _demote_saturated(work, weights)
    _sort(work)
    spares = _eliminate(graph, tableau, work.order, syndrome, depth.whole)
    if spares < 0:
        return False
    for bit in range(len(error)):
        error[bit] = 0
    for row in range(len(syndrome)):
        tableau.gains[row] = weights[tableau.pivot_bits[row]]
    for word in range(len(work.change)):
        work.change[word] = tableau.transform[word, 0]
    _toggle_pivots(tableau, work.change, error)
    _best_combination(tableau, work.change, weights, spares, depth, error)
    for i in range(spares if depth.singles else 0):  # Independent improvements add up, so take the rest too.
        bit = tableau.spare_bits[i]
        if not error[bit] and weights[bit] + toggling_cost(tableau, tableau.spare_columns[i], words, 0.0) < 0:
            _toggle_spare(tableau, i, error)
    return True
