"""Decoding a long memory in overlapping windows, so that time and memory grow only with its length.

The matrix alone shows where time runs. Checks are put into levels by their distance from one end, so that a column
spans at most two levels. A window decodes some levels, keeps its answer on the first of them, and hands on the rest.
"""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qldlc_plugin._jit import kernel
from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.decoders.engines.first_run import FirstRun, StagedEngine
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.lattice.graphs import tanner_graph
from qldlc_plugin.lattice.modular import Elimination, UnreachableSyndromeError, renumbered
from qldlc_plugin.lattice.repeats import without_repeats

MakeEngine = Callable[[Sparse, Sparse | None], StagedEngine]

_LEAST_COLUMNS_A_CHECK = 2.5  # Nearly all codes have fewer, which spares them the search for levels.
_LEAST_OVERLAP = 8  # In levels.
_KEPT = 2  # A window keeps this many overlaps' worth of levels.
_CELLS_A_CALL = 2**28


class Levels(NamedTuple):
    of_checks: Array
    overlap: int


def _distances_from_an_end(matrix: Sparse, least: int = 0) -> Array:
    """In each connected part. The search for an end is skipped if no two checks can be ``least`` apart."""
    height = matrix.shape[0]
    graph = tanner_graph(matrix)
    parts, steps = csgraph.connected_components(graph, directed=False)[1][:height], np.zeros(height, np.int64)
    for _ in range(2):
        order = np.argsort(-steps, kind="stable")
        ends = order[np.unique(parts[order], return_index=True)[1]]
        steps = csgraph.dijkstra(graph, indices=ends, unweighted=True, min_only=True)[:height].astype(np.int64) // 2
        if 2 * steps.max() < least:
            break
    return steps


def _conserved(by_column: Sparse, is_inside: Array) -> tuple[int, int]:
    """How many parities of these checks no column among them changes, and how many connected parts they form."""
    is_among = (~is_inside).astype(np.int64) @ by_column == 0
    inner = sparse.csr_array(by_column[:, np.flatnonzero(is_among & (np.diff(by_column.indptr) > 0))])
    inner = without_repeats(inner[np.flatnonzero(np.diff(inner.indptr))]).astype(np.int64)
    if not inner.nnz:
        return 0, 0
    rank = Elimination(inner, 2).span_size.bit_length() - 1
    return inner.shape[0] - rank, csgraph.connected_components(inner @ inner.T, directed=False)[0]


def _may_hold_a_long_logical(matrix: Sparse, levels: Array, depth: int) -> bool:
    """Whether an error can run from end to end unseen, without being a sum of short ones. No window could weigh it.

    That takes a parity which the middle conserves and an end does not, or a middle that is two arms of a ring.
    A memory has such parities at most in the basis that it does not read out, so in at most half of them.
    """
    by_column, last = sparse.csc_array(matrix), levels.max()
    conserved, parts = _conserved(by_column, abs(levels - last // 2) <= depth // 2)
    ends = (_conserved(by_column, is_inside) for is_inside in (levels <= depth, levels >= last - depth))
    return conserved > 0 and any(2 * at_end < conserved or own_parts < parts for at_end, own_parts in ends)


def find_levels(matrix: Sparse) -> Levels | None:
    """None unless the matrix is much longer than it is wide.

    The overlap is at least the code's distance, which neither the width of a slice nor the root of its size is below.
    """
    least = (_KEPT + 2) * _LEAST_OVERLAP
    if matrix.shape[1] < _LEAST_COLUMNS_A_CHECK * matrix.shape[0] or matrix.shape[0] <= least:
        return None
    levels = _distances_from_an_end(matrix, least)
    if (last := int(levels.max())) < least:
        return None
    size = np.sort(np.bincount(levels))[-last // 4]
    width = _distances_from_an_end(matrix[np.flatnonzero(abs(levels - last // 2) <= 1)]).max()
    overlap = max(_LEAST_OVERLAP, math.ceil(math.sqrt(size)), int(width))
    if last < (_KEPT + 2) * overlap or _may_hold_a_long_logical(matrix, levels, overlap + 2):
        return None
    return Levels(levels if levels[0] <= levels[-1] else last - levels, overlap)


class _Window(NamedTuple):
    rows: Array
    columns: Array
    is_kept: Array
    engine: StagedEngine


@kernel
def _keep(
    found: Array, columns: Array, is_kept: Array, starts: Array, checks: Array, left: Array, errors: Array
) -> None:
    """Set the kept columns, and take their checks out of what is ``left`` of the syndromes."""
    for shot in range(len(found)):
        for place in np.flatnonzero(found[shot]):
            if is_kept[place]:
                errors[shot, columns[place]] = 1
                for check in checks[starts[columns[place]] : starts[columns[place] + 1]]:
                    left[shot, check] ^= 1


def _content(*matrices: Sparse | None) -> bytes:
    arrays = [array for one in matrices if one is not None for array in (one.shape, one.indptr, one.indices)]
    return hashlib.sha256(b"|".join(np.asarray(array, np.int64).tobytes() for array in arrays)).digest()


class Windows:
    """A :class:`~qldlc_plugin.decoders.engines.first_run.StagedEngine`. Equal windows share an engine."""

    def __init__(self, matrix: Sparse, levels: Levels, make_engine: MakeEngine, observables: Sparse | None) -> None:
        self._by_column, self._make_engine = sparse.csc_array(matrix), make_engine
        flips = None if observables is None else sparse.csc_array(observables)
        used = np.flatnonzero(np.diff(self._by_column.indptr))
        firsts = np.minimum.reduceat(levels.of_checks[self._by_column.indices], self._by_column.indptr[used])
        row_order, column_order = np.argsort(levels.of_checks), np.argsort(firsts)
        step, last, engines = _KEPT * levels.overlap, int(levels.of_checks.max()), {}
        self._windows, starts = [], range(0, last + 2 - step, step)
        row_levels, column_levels = levels.of_checks[row_order], firsts[column_order]
        for start in starts:
            kept, span = (
                (last + 1, [start, last + 1])
                if start == starts[-1]
                else (start + step, [start, start + step + levels.overlap])
            )
            rows = np.sort(row_order[slice(*np.searchsorted(row_levels, span))])
            places = np.sort(column_order[slice(*np.searchsorted(column_levels, span))])
            own = sparse.csr_array(self._by_column[:, used[places]][rows])
            own_flips = None if flips is None else flips[:, used[places]]
            if (key := _content(own, own_flips)) not in engines:
                engines[key] = make_engine(own, own_flips)
            self._windows.append(_Window(rows, used[places], firsts[places] < kept, engines[key]))
        self.chunk = min(max(32, _CELLS_A_CALL // matrix.shape[1]), *(engine.chunk for engine in engines.values()))

    @cached_property
    def _whole(self) -> StagedEngine:
        return self._make_engine(sparse.csr_array(self._by_column), None)

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        left, errors[:], stuck = syndromes.copy(), 0, np.zeros(len(errors), np.bool_)
        converged, iterations = np.ones(len(errors), np.bool_), np.zeros(len(errors), np.int32)
        for rows, columns, is_kept, engine in self._windows:
            found, own_weights = np.empty((len(errors), len(columns)), np.uint8), weights.take(columns, axis=1)
            while True:
                try:
                    outcome = engine.solve(left.take(rows, axis=1), own_weights, found)
                    break
                except UnreachableSyndromeError as error:
                    left[error.shot], stuck[error.shot] = 0, True
            _keep(found, columns, is_kept, self._by_column.indptr, self._by_column.indices, left, errors)
            converged, iterations = converged & outcome.converged, np.maximum(iterations, outcome.iterations)
        # An earlier window may have left what only its own columns could mend.
        for shot in np.flatnonzero(stuck).tolist():
            one, converged[shot] = slice(shot, shot + 1), False
            with renumbered([shot]):
                self._whole.solve(syndromes[one], weights[one] if len(weights) > 1 else weights, errors[one])
        return Outcome(converged, iterations)

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        """Each window hands on what its own first run leaves, so that no later stage has a say."""
        left, ratios, decision = (
            syndrome[None].copy(),
            weights.astype(np.float64),
            np.zeros((1, len(weights)), np.uint8),
        )
        for rows, columns, is_kept, engine in self._windows:
            own = engine.first_run(left[0, rows], weights[columns], searched)
            ratios[columns[is_kept]] = own.ratios[is_kept]
            _keep(own.decision[None], columns, is_kept, self._by_column.indptr, self._by_column.indices, left, decision)
        return FirstRun(ratios, decision[0])
