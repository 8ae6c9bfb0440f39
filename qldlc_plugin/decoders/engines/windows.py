"""Decoding a long memory in overlapping windows, so that time and memory grow only with its length.

A window decodes some levels, keeps its answer on the first of them, and hands on the rest.
"""

import hashlib
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.analog_bp.engine import TooLargeError
from qldlc_plugin.decoders.engines.interface import (
    ANALOG,
    FirstRun,
    Outcome,
    StagedEngine,
    Weights,
    all_converged,
    solve_some,
)
from qldlc_plugin.decoders.engines.levels import Levels, Overlaps, kept_levels, window_starts
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.lattice.modular import UnreachableSyndromeError, renumbered
from qldlc_plugin.support.types import Array, Sparse

MakeEngine = Callable[..., Any]  # From a window's checks and its observables, or None.

_CELLS_A_CALL = 2**28


class Window(NamedTuple):
    rows: Array
    columns: Array
    is_kept: Array
    engine: Any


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


def _cut(
    by_column: Sparse, flips: Sparse | None, levels: Array, overlap: int, make_engine: MakeEngine, *, closed: bool
) -> list[Window]:
    """Equal windows share an engine. A ``closed`` one leaves out the columns that reach past its last level."""
    used = np.flatnonzero(np.diff(by_column.indptr))
    firsts, lasts = (
        end.reduceat(levels[by_column.indices], by_column.indptr[used]) for end in (np.minimum, np.maximum)
    )
    row_order = np.argsort(levels)
    column_order = np.argsort(firsts)
    row_levels = levels[row_order]
    column_levels = firsts[column_order]
    last = int(levels.max())
    starts = window_starts(last, overlap)
    engines = {}
    windows = []
    for start in starts:
        kept = last + 1 if start == starts[-1] else start + kept_levels(overlap)
        span = [start, kept + overlap]
        rows = np.sort(row_order[slice(*np.searchsorted(row_levels, span))])
        places = np.sort(column_order[slice(*np.searchsorted(column_levels, span))])
        if closed:
            places = places[lasts[places] < span[1]]
        own = sparse.csr_array(by_column[:, used[places]][rows])
        own_flips = None if flips is None else sparse.csr_array(flips[:, used[places]])
        if (key := _content(own, own_flips)) not in engines:
            engines[key] = make_engine(own, own_flips)
        windows.append(Window(rows, used[places], firsts[places] < kept, engines[key]))
    return windows


def closed_windows(matrix: Sparse, levels: Levels, make_engine: MakeEngine, observables: Sparse) -> list[Window]:
    """Whatever meets the checks of such a window evenly meets all checks evenly."""
    by_column, flips = map(sparse.csc_array, (matrix, observables))
    return _cut(by_column, flips, levels.of_checks, levels.overlap, make_engine, closed=True)


class Windows:
    """A :class:`~qldlc_plugin.decoders.engines.interface.StagedEngine`."""

    def __init__(self, matrix: Sparse, levels: Levels, make_engine: MakeEngine, observables: Sparse | None) -> None:
        self._by_column = sparse.csc_array(matrix)
        self._flips = None if observables is None else sparse.csc_array(observables)
        self._levels = levels.of_checks
        self._make_engine = make_engine
        self._overlaps = Overlaps(matrix, levels)
        self._last_overlap: tuple[bytes, Array] = (b"", np.zeros(0))
        least = self._cut(levels.overlap)
        self._windows = {levels.overlap: least}
        self.chunk = min(max(32, _CELLS_A_CALL // matrix.shape[1]), *(window.engine.chunk for window in least))

    def _cut(self, overlap: int) -> list[Window]:
        return _cut(self._by_column, self._flips, self._levels, overlap, self._make_engine, closed=False)

    def _windows_of(self, overlap: int) -> list[Window]:
        if overlap not in self._windows:
            try:
                self._windows[overlap] = self._cut(overlap)
            except TooLargeError as error:
                fitting = min(self._windows)
                warnings.warn(
                    f"these priors need windows that overlap by {overlap} rounds, but {error}. They overlap by "
                    f"{fitting}, and may fail far more often",
                    RuntimeWarning,
                    stacklevel=2,
                )
                self._windows[overlap] = self._windows[fitting]
        return self._windows[overlap]

    def _needed_overlaps(self, weights: Weights) -> Array:
        if len(weights.values) > 1 or weights.changes:
            return self._overlaps.needed(weights)
        known, overlaps = self._last_overlap
        if known != (key := weights.values.tobytes()):
            overlaps = self._overlaps.needed(weights)
            self._last_overlap = key, overlaps
        return overlaps

    @cached_property
    def _whole(self) -> StagedEngine:
        engine: StagedEngine = self._make_engine(sparse.csr_array(self._by_column), None)
        return engine

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        overlaps = self._needed_overlaps(weights)
        if (overlaps == overlaps[0]).all():
            return self._slide(int(overlaps[0]), syndromes, weights, errors)
        total = all_converged(len(errors))
        for overlap in np.unique(overlaps).tolist():
            shots = np.flatnonzero(overlaps == overlap)
            errors[shots] = solve_some(partial(self._slide, overlap), shots, syndromes, weights, total)
        return total

    def _slide(self, overlap: int, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        left = syndromes.copy()
        stuck = np.zeros(len(errors), np.bool_)
        errors[:] = 0
        converged = np.ones(len(errors), np.bool_)
        iterations = np.zeros(len(errors), np.int32)
        for rows, columns, is_kept, engine in self._windows_of(overlap):
            found = np.empty((len(errors), len(columns)), np.uint8)
            own_weights = weights.of_columns(columns)
            while True:
                try:
                    outcome = engine.solve(left.take(rows, axis=1), own_weights, found)
                    break
                except UnreachableSyndromeError as error:
                    left[error.shot] = 0
                    stuck[error.shot] = True
            _keep(found, columns, is_kept, self._by_column.indptr, self._by_column.indices, left, errors)
            converged = converged & outcome.converged
            iterations = np.maximum(iterations, outcome.iterations)
        # An earlier window may have left what only its own columns could explain.
        for shot in np.flatnonzero(stuck).tolist():
            one = slice(shot, shot + 1)
            converged[shot] = False
            with renumbered([shot]):
                self._whole.solve(syndromes[one], weights.of_shots(one), errors[one])
        return Outcome(converged, iterations)

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        """Each window hands on what its own first run leaves, so that no later stage has a say."""
        left = syndrome[None].copy()
        ratios = weights.astype(np.float64)
        decision = np.zeros((1, len(weights)), np.uint8)
        overlap = int(self._needed_overlaps(Weights(weights[None], ANALOG))[0])
        for rows, columns, is_kept, engine in self._windows_of(overlap):
            own = engine.first_run(left[0, rows], weights[columns], searched)
            ratios[columns[is_kept]] = own.ratios[is_kept]
            _keep(own.decision[None], columns, is_kept, self._by_column.indptr, self._by_column.indices, left, decision)
        return FirstRun(ratios, decision[0])
