"""Where time runs in a long memory, and how far its windows must overlap.

The matrix alone shows the first. Checks are put into levels by their distance from one end, so that a column spans at
most two levels. The weights decide the second: a chain of errors through an overlap must be as rare as a logical error.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qldlc_plugin.decoders.engines.changes import Changes, swap
from qldlc_plugin.decoders.engines.interface import Weights
from qldlc_plugin.kernels.compiling import helper, kernel
from qldlc_plugin.lattice.graphs import tanner_graph, without_repeats
from qldlc_plugin.lattice.modular import SparseSystem
from qldlc_plugin.support.types import Array, Sparse

_KEPT = 2  # A window keeps this many overlaps' worth of levels,
_LEAST_KEPT = 24  # and at least so many, since each overlap is decoded twice.
_LEAST_COLUMNS_A_CHECK = 2.5  # Nearly all codes have fewer, which spares them the search for levels.
_LEAST_OVERLAP = 8  # In levels.
_GROWTH = 1.5  # Of the overlap, in steps, so that shots with unlike weights share a few sets of windows.
# A chain through an overlap must cost as much as this many steps across the code. With half as many, repetition codes
# of distance 5 to 9 fail up to 1.5 times as often as when decoded whole.
_STEPS_A_DISTANCE = 0.5
_SPARE_STEPS = 2
_NEVER = 60.0  # In nats: no run sees so rare a chain.


class Levels(NamedTuple):
    of_checks: Array
    overlap: int  # The least, which is enough where errors in time are no likelier than errors in space.
    distance: int  # At least the code's.


@kernel
def kept_levels(overlap: int) -> int:
    return max(_KEPT * overlap, _LEAST_KEPT)


def _distances_from_an_end(matrix: Sparse, least: int = 0) -> Array:
    """In each connected part. The search for an end is skipped if no two checks can be ``least`` apart."""
    height = matrix.shape[0]
    graph = tanner_graph(matrix)
    parts = csgraph.connected_components(graph, directed=False)[1][:height]
    steps = np.zeros(height, np.int64)
    for _ in range(2):
        order = np.argsort(-steps, kind="stable")
        ends = order[np.unique(parts[order], return_index=True)[1]]
        steps = csgraph.dijkstra(graph, indices=ends, unweighted=True, min_only=True)[:height].astype(np.int64) // 2
        if 2 * steps.max() < least:
            break
    return steps


def _middle(levels: Array) -> Array:
    """The checks of a slice across the memory."""
    return np.flatnonzero(abs(levels - levels.max() // 2) <= 1)


def _conserved(by_column: Sparse, is_inside: Array) -> tuple[int, int]:
    """How many parities of these checks no column among them changes, and how many connected parts they form."""
    is_among = (~is_inside).astype(np.int64) @ by_column == 0
    inner = sparse.csr_array(by_column[:, np.flatnonzero(is_among & (np.diff(by_column.indptr) > 0))])
    inner = without_repeats(inner[np.flatnonzero(np.diff(inner.indptr))]).astype(np.int64)
    if not inner.nnz:
        return 0, 0
    rank = SparseSystem(inner, 2).span_size.bit_length() - 1
    return inner.shape[0] - rank, csgraph.connected_components(inner @ inner.T, directed=False)[0]


def _may_hold_a_long_logical(matrix: Sparse, levels: Array, depth: int) -> bool:
    """Whether an error can run from end to end unseen, without being a sum of short ones. No window could weigh it.

    That takes a parity which the middle conserves and an end does not, or a middle that is two arms of a ring.
    A memory has such parities at most in the basis that it does not read out, so in at most half of them.
    """
    by_column = sparse.csc_array(matrix)
    last = levels.max()
    conserved, parts = _conserved(by_column, abs(levels - last // 2) <= depth // 2)
    ends = (_conserved(by_column, is_inside) for is_inside in (levels <= depth, levels >= last - depth))
    return conserved > 0 and any(2 * at_end < conserved or own_parts < parts for at_end, own_parts in ends)


def find_levels(matrix: Sparse) -> Levels | None:
    """None unless the matrix is much longer than it is wide.

    The overlap is at least the code's distance, which neither the width of a slice nor the root of its size is below.
    """
    least = _LEAST_KEPT + 2 * _LEAST_OVERLAP
    if matrix.shape[1] < _LEAST_COLUMNS_A_CHECK * matrix.shape[0] or matrix.shape[0] <= least:
        return None
    levels = _distances_from_an_end(matrix, least)
    if (last := int(levels.max())) < least:
        return None
    size = np.sort(np.bincount(levels))[-last // 4]
    width = _distances_from_an_end(matrix[_middle(levels)]).max()
    distance = max(math.ceil(math.sqrt(size)), int(width))
    overlap = max(_LEAST_OVERLAP, distance)
    if last < kept_levels(overlap) + 2 * overlap or _may_hold_a_long_logical(matrix, levels, overlap + 2):
        return None
    return Levels(levels if levels[0] <= levels[-1] else last - levels, overlap, distance)


def window_starts(last: int, overlap: int) -> range:
    """The first level of each window. The final one runs to the end."""
    return range(0, max(1, last + 2 - kept_levels(overlap)), kept_levels(overlap))


class _Steps(NamedTuple):
    """Each way in which a column leads from a check to one of the next level, sorted by level."""

    columns: Array
    sources: Array
    targets: Array
    starts: Array  # Of each level's steps.


def _steps(matrix: Sparse, levels: Array) -> _Steps:
    entries = sparse.coo_array(matrix)
    own = levels[entries.row]
    firsts = np.full(matrix.shape[1], levels.max())
    np.minimum.at(firsts, entries.col, own)
    is_source = own == firsts[entries.col]
    arrivals = sparse.csr_array((~is_source, (entries.col, entries.row)), matrix.shape[::-1])
    arrivals.eliminate_zeros()
    order = np.flatnonzero(is_source)[np.argsort(own[is_source], kind="stable")]
    pairs = arrivals[entries.col[order]].tocoo()
    departures = order[pairs.row]
    starts = np.searchsorted(own[departures], np.arange(levels.max() + 2))
    parts = entries.col[departures], entries.row[departures], pairs.col, starts
    return _Steps(*(part.astype(np.int32) for part in parts))


@helper
def _cheapest_chain(steps: _Steps, first: int, last: int, weights: Array, costs: Array) -> float:
    """From any check of level ``first`` to any of level ``last``, in nats. ``costs`` is work space for the checks.

    A chain misleads with a chance of at most the product of 2 sqrt(p (1 - p)) over its columns (Bhattacharyya). So a
    column of weight w costs log cosh(w / 2), which a root follows closely and with equal rounding on every processor.
    """
    begin = steps.starts[first]
    second = steps.starts[first + 1]
    final = steps.starts[last - 1]
    end = steps.starts[last]
    for step in range(begin, end):
        costs[steps.sources[step]] = 0.0 if step < second else np.inf
        costs[steps.targets[step]] = np.inf
    cheapest = np.inf
    for step in range(begin, end):
        weight = np.float64(weights[steps.columns[step]])
        cost = costs[steps.sources[step]] + math.sqrt(weight * weight / 4 + 1) - 1
        costs[steps.targets[step]] = min(costs[steps.targets[step]], cost)
        if step >= final:
            cheapest = min(cheapest, cost)
    return cheapest


@kernel
def _overlaps(
    along: _Steps, across: _Steps, least: int, distance: int, weights: Array, changes: Changes, costs: Array
) -> Array:
    last = len(along.starts) - 2
    width = len(across.starts) - 2
    overlaps = np.full(max(len(weights), len(changes.starts) - 1), least)
    for shot in range(len(overlaps)):
        own = weights[min(shot, len(weights) - 1)]
        swap(own, changes, shot)
        crossing = _cheapest_chain(across, 0, width, own, costs) / width if width else np.inf
        wanted = min((_STEPS_A_DISTANCE * distance + _SPARE_STEPS) * crossing, _NEVER)
        start = kept_levels(least)
        while start <= last + 1 - kept_levels(overlaps[shot]):
            if _cheapest_chain(along, start, start + overlaps[shot], own, costs) >= wanted:
                start += kept_levels(overlaps[shot])
            else:
                overlaps[shot] = int(overlaps[shot] * _GROWTH)
                start = kept_levels(overlaps[shot])
        swap(own, changes, shot)
    return overlaps


class Overlaps:
    """Weighs the chains along a memory against those across its middle."""

    def __init__(self, matrix: Sparse, levels: Levels) -> None:
        self._levels = levels
        self._along = _steps(matrix, levels.of_checks)
        middle = matrix[_middle(levels.of_checks)]
        self._across = _steps(middle, _distances_from_an_end(middle))

    def needed(self, weights: Weights) -> Array:
        """For each shot, or for all if they share their weights, the least overlap that no cheap chain runs through."""
        costs = np.empty(len(self._levels.of_checks))
        levels = self._levels
        return _overlaps(self._along, self._across, levels.overlap, levels.distance, *weights.for_kernels(), costs)
