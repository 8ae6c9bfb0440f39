"""Ordered-statistics search: solve on the likeliest bits, then try adding others."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import SATURATED_WEIGHT, Graph
from qldlc_plugin.kernels.compiling import helper, large_helper
from qldlc_plugin.kernels.vectors import lowest_bit
from qldlc_plugin.support.types import Array

# Columns far past those that reach the syndrome are too unlikely to improve on it, so elimination stops early.
_FURTHER_COLUMNS, _CHECKS_A_FURTHER_COLUMN = 16, 2
_BUCKETS = 512  # Beliefs are too rough for a finer sort to help.
_BELIEF_BUCKETS = 448  # The rest are for saturated bits.


class Depth(NamedTuple):
    """How far to search beyond the first solution."""

    singles: bool  # Try each spare bit alone.
    pairs: int  # Try all pairs of this many likeliest spare bits.
    subsets: int  # Try all subsets of this many.
    whole: bool  # Eliminate every column, even once the syndrome is spanned.


class Elimination(NamedTuple):
    """Work space. Vectors over the checks are packed into 64-bit words."""

    keys: Array  # each bit's bucket, lowest for the likeliest to be set
    counts: Array
    order: Array
    transform: Array  # [word, check]: the reduced unit vectors, then the reduced syndrome
    masks: Array
    pivoted: Array
    pivot_bits: Array
    gains: Array  # for each pivot, the cost of toggling it
    spare_bits: Array
    spare_columns: Array  # [spare, word]
    vectors: Array  # [3, word]: the solution on the pivots, a trial change, the best change


def make_elimination(graph: Graph) -> Elimination:
    n_bits, n_checks = len(graph.bit_starts) - 1, len(graph.check_starts) - 1
    words, padded = n_checks // 64 + 1, (n_checks // 16 + 1) * 16
    return Elimination(
        keys=np.zeros(n_bits, np.uint16),
        counts=np.zeros(_BUCKETS + 1, np.uint32),
        order=np.zeros(n_bits, np.uint32),
        transform=np.zeros((words, padded), np.int64),
        masks=np.zeros(padded, np.int64),
        pivoted=np.zeros(words, np.int64),
        pivot_bits=np.zeros(n_checks, np.uint32),
        gains=np.zeros(n_checks),
        spare_bits=np.zeros(n_bits, np.uint32),
        spare_columns=np.zeros((n_bits + 1, words), np.int64),
        vectors=np.zeros((3, words), np.int64),
    )


@helper
def set_key(work: Elimination, bit: int, belief: int) -> None:
    """Bucket a bit by its posterior weight, in steps of about a tenth of a nat."""
    work.keys[bit] = min(max(_BELIEF_BUCKETS // 4 + belief, 0), _BELIEF_BUCKETS - 1)


@helper
def keys_from_odds(work: Elimination, odds: Array) -> None:
    """The bit pattern of a float32 is its logarithm, here in eighths of an octave."""
    for bit in range(len(odds)):
        set_key(work, bit, 127 * 8 - (np.float32(odds[bit]).view(np.int32) >> 20))  # type: ignore[arg-type]


@helper
def _demote_saturated(work: Elimination, weights: Array) -> None:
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
def _sort(work: Elimination) -> None:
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
def _reset(work: Elimination, syndrome: Array) -> None:
    words, width = work.transform.shape
    for word in range(words):
        work.pivoted[word] = 0
        for check in range(width):
            work.transform[word, check] = 0
    for check in range(len(syndrome)):
        work.transform[check >> 6, check] = 1 << (check & 63)
        work.transform[check >> 6, len(syndrome)] |= np.int64(syndrome[check]) << (check & 63)


@helper
def _pivot(work: Elimination, column: Array, word: int, place: int) -> None:
    """Add the pivot row to every other row in which ``column`` has a one."""
    work.pivoted[word] |= 1 << place
    column[word] ^= 1 << place
    masks, source = work.masks, work.transform[word]
    for check in range(len(masks)):
        masks[check] = -(source[check] >> place & 1)
    for other in range(len(column)):
        pattern, target = column[other], work.transform[other]
        for check in range(len(masks) if pattern else 0):
            target[check] ^= masks[check] & pattern


@helper
def _eliminate(graph: Graph, work: Elimination, n_checks: int, whole: bool) -> int:
    """Return the number of spare (dependent) columns met, or -1 if the syndrome is out of reach."""
    spares, spanned_at = 0, -1
    for position in range(len(work.order)):
        bit, column, found = work.order[position], work.spare_columns[spares], -1
        for word in range(len(column)):
            reduced = 0
            for edge in range(graph.bit_starts[bit], graph.bit_starts[bit + 1]):
                reduced ^= work.transform[word, graph.checks[edge]]
            column[word] = reduced
            if reduced & ~work.pivoted[word]:
                found = word
        if found < 0:
            work.spare_bits[spares] = bit
            spares += 1
        else:
            place = lowest_bit(column[found] & ~work.pivoted[found])
            work.pivot_bits[64 * found + place] = bit
            _pivot(work, column, found, place)
        if spanned_at < 0:
            outside = 0
            for word in range(len(column)):
                outside |= work.transform[word, n_checks] & ~work.pivoted[word]
            spanned_at = -1 if outside else position
        elif not whole and position > spanned_at + n_checks // _CHECKS_A_FURTHER_COLUMN + _FURTHER_COLUMNS:
            break
    return spares if spanned_at >= 0 else -1


@helper
def _change_cost(work: Elimination, change: Array) -> float:
    total = 0.0
    for word in range(len(change)):
        left = change[word]
        while left:
            total += work.gains[np.uint64(64 * word + lowest_bit(left))]
            left &= left - 1
    return total


@helper
def _toggle_pivots(work: Elimination, change: Array, error: Array) -> None:
    for word in range(len(change)):
        left = change[word]
        while left:
            row = 64 * word + lowest_bit(left)
            work.gains[row] = -work.gains[row]
            error[work.pivot_bits[row]] ^= 1
            left &= left - 1


@helper
def _toggle_spare(work: Elimination, spare: int, error: Array) -> None:
    error[work.spare_bits[spare]] ^= 1
    _toggle_pivots(work, work.spare_columns[spare], error)


@helper
def _best_combination(work: Elimination, weights: Array, spares: int, depth: Depth, error: Array) -> None:
    """Apply the cheapest single, pair or subset of spare bits, if it beats doing nothing."""
    trial, columns = work.vectors[1], work.spare_columns
    best, first, second, subset = 0.0, -1, -1, 0
    for i in range(spares if depth.singles else 0):
        cost = weights[work.spare_bits[i]] + _change_cost(work, columns[i])
        if cost < best:
            best, first, second = cost, i, -1
        for j in range(i + 1, min(depth.pairs, spares)):
            for word in range(len(trial)):
                trial[word] = columns[i, word] ^ columns[j, word]
            cost = _change_cost(work, trial) + weights[work.spare_bits[i]] + weights[work.spare_bits[j]]
            if cost < best:
                best, first, second = cost, i, j
    for word in range(len(trial)):
        trial[word] = 0
    own = 0.0
    for step in range(1, 1 << min(depth.subsets, spares)):  # Gray code: one bit changes each step.
        i, members = lowest_bit(step), step ^ (step >> 1)
        own += weights[work.spare_bits[i]] * (1 if members >> i & 1 else -1)
        for word in range(len(trial)):
            trial[word] ^= columns[i, word]
        cost = own + _change_cost(work, trial)
        if cost < best:
            best, first, second, subset = cost, -1, -1, members
    for i in range(spares):
        if i in (first, second) or (i < 62 and subset >> i & 1):
            _toggle_spare(work, i, error)


@large_helper
def search(graph: Graph, work: Elimination, syndrome: Array, weights: Array, depth: Depth, error: Array) -> bool:
    """Write a cheap error with this syndrome, ordering bits by ``work.keys``. False if there is none."""
    _demote_saturated(work, weights)
    _sort(work)
    _reset(work, syndrome)
    spares = _eliminate(graph, work, len(syndrome), depth.whole)
    if spares < 0:
        return False
    for bit in range(len(error)):
        error[bit] = 0
    for row in range(len(syndrome)):
        work.gains[row] = weights[work.pivot_bits[row]]
    for word in range(len(work.pivoted)):
        work.vectors[0, word] = work.transform[word, len(syndrome)]
    _toggle_pivots(work, work.vectors[0], error)
    _best_combination(work, weights, spares, depth, error)
    for i in range(spares if depth.singles else 0):  # Independent improvements add up, so take the rest too.
        bit = work.spare_bits[i]
        if not error[bit] and weights[bit] + _change_cost(work, work.spare_columns[i]) < 0:
            _toggle_spare(work, i, error)
    return True
