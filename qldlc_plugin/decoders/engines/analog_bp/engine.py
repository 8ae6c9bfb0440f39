"""Runs the kernels of ``analog-bp`` in turn."""

import numpy as np

from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.decoders.engines.analog_bp import osd
from qldlc_plugin.decoders.engines.analog_bp.ensemble import Ensemble, make_ensemble
from qldlc_plugin.decoders.engines.analog_bp.graph import Graph, make_graph
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.analog_bp.propagation import first_runs, make_beliefs
from qldlc_plugin.decoders.engines.analog_bp.second_look import all_stand, second_looks
from qldlc_plugin.decoders.engines.analog_bp.single import first_run
from qldlc_plugin.decoders.engines.interface import Outcome, ScratchPool
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.repeats import first_copies

MAX_CHECKS = 100_000
MAX_ELIMINATION_BITS = 2**35  # Checks times bits.
# Any batch on a smaller matrix compiles every kernel, so that a user's warm-up is complete. From this many bits
# on, the second look's long compile and large work space wait until a shot needs them.
_LARGE = 10_000
# Trying all solutions takes solutions times bits steps. Up to 2^14 of them cost about as much as a second look.
_LOG_TRIAL_CELLS, _FEWEST_FREE_BITS, _MOST_FREE_BITS = 14, 2, 8


def is_within_limits(matrix: Sparse) -> bool:
    height, width = matrix.shape
    return bool(height <= MAX_CHECKS and height * width <= MAX_ELIMINATION_BITS)


def all_codewords(matrix: Sparse) -> Array | None:
    """Every solution of the zero syndrome, if there are so few that trying them all is cheap."""
    height, width = matrix.shape
    most = max(_FEWEST_FREE_BITS, min(_MOST_FREE_BITS, _LOG_TRIAL_CELLS - width.bit_length()))
    if width - height > most or len((form := modular.echelon(matrix, 2)).free_columns) > most:
        return None
    basis = modular.kernel_rows(form, 2, form.free_columns).toarray()
    return np.asarray((np.arange(2 ** len(basis))[:, None] >> np.arange(len(basis)) & 1) @ basis % 2, np.float64)


def _chunk_shots(matrix: Sparse) -> int:
    """Few enough for a chunk's weights to stay in cache, and enough to keep the lanes busy. No answer depends on it."""
    in_cache = min(4096, 2**19 // max(matrix.nnz, matrix.shape[1]))
    for_lanes = max(32, min(128, 2**23 // matrix.shape[1]))
    return int(max(in_cache, for_lanes))


def _rerun_space(graph: Graph) -> tuple[Ensemble, osd.Elimination]:
    return make_ensemble(graph), osd.make_elimination(graph)


class DistinctChecks:
    """A binary matrix without its repeated rows."""

    def __init__(self, matrix: Sparse) -> None:
        self._copies = first_copies(matrix)
        self.rows = slice(None) if self._copies is None else np.unique(self._copies)
        self.matrix = matrix if self._copies is None else matrix[self.rows]

    def syndromes(self, whole: Array) -> Array:
        if self._copies is None:
            return whole
        if (unequal := (whole != whole[:, self._copies]).any(axis=1)).any():
            raise modular.UnreachableSyndromeError(int(unequal.argmax()))
        return np.ascontiguousarray(whole[:, self.rows])


class AnalogBp:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine`."""

    def __init__(self, matrix: Sparse, options: AnalogBpOptions) -> None:
        height, width = matrix.shape
        if not is_within_limits(matrix):
            raise ValueError(
                f"analog-bp takes at most {MAX_CHECKS:,} checks, and checks times bits at most 2^35; "
                f"this matrix is {height:,} x {width:,}"
            )
        self._distinct = DistinctChecks(matrix)
        matrix = self._distinct.matrix
        self._graph = make_graph(matrix)
        self._plan, self._first_run_length = options.plan(width), options.first_run_length
        self._codewords = all_codewords(matrix)
        self._single = (np.concatenate(self._graph), self._first_run_length, *self._plan.doubt)
        self._beliefs, self._reruns = ScratchPool(make_beliefs, self._graph), ScratchPool(_rerun_space, self._graph)
        self.chunk = _chunk_shots(matrix)

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        syndromes, shots, unreachable = self._distinct.syndromes(syndromes), len(syndromes), -1
        converged, iterations = np.empty(shots, np.bool_), np.empty(shots, np.int32)
        results = errors, converged, iterations, np.empty(errors.shape, np.float32)
        if shots > 1:
            with self._beliefs.borrow() as beliefs:
                first_runs(self._graph, beliefs, syndromes, weights, self._first_run_length, *results)
            done = errors.shape[1] >= _LARGE and all_stand(self._plan.doubt, errors, converged, iterations, weights)
        else:
            done = first_run(*self._single, syndromes, weights, *results)
        if not done:
            with self._reruns.borrow() as (runs, work):
                unreachable = second_looks(self._graph, runs, work, self._plan, syndromes, weights, *results)
        if unreachable >= 0:
            raise modular.UnreachableSyndromeError(unreachable)
        if self._codewords is not None:
            # Whole numbers make the product exact, so ties fall the same way in any batch.
            changes = (np.rint(weights * np.float64(2**16)) * (1.0 - 2.0 * errors)) @ self._codewords.T
            errors ^= self._codewords[changes.argmin(axis=1)].astype(np.uint8)
        return Outcome(converged, iterations)

    def inspect(self, syndrome: Array, weights: Array) -> tuple[Array, Array, Array]:
        """For a batch of one: the first run's log ratios and hard decision, and its order-0 search."""
        decision, searched = np.empty(weights.shape, np.uint8), np.empty(weights.shape[1], np.uint8)
        if not syndrome.any():
            return weights[0].astype(np.float64), np.zeros_like(searched), np.zeros_like(searched)
        syndrome, odds = self._distinct.syndromes(syndrome), np.empty(weights.shape, np.float32)
        first_run(*self._single, syndrome, weights, decision, np.empty(1, np.bool_), np.empty(1, np.int32), odds)
        with self._reruns.borrow() as (_, work):
            osd.keys_from_odds(work, odds[0])
            osd.search(self._graph, work, syndrome[0], weights[0], osd.Depth(False, 0, 0, False), searched)
        return -np.log(odds[0].astype(np.float64)), decision[0], searched
