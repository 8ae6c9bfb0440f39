"""Runs the kernels of ``analog-bp`` in turn."""

from functools import cached_property
from typing import Any

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp import single
from qldlc_plugin.decoders.engines.analog_bp.acceptance import review_shots
from qldlc_plugin.decoders.engines.analog_bp.distinct_checks import DistinctChecks
from qldlc_plugin.decoders.engines.analog_bp.exhaustive import all_codewords, make_trials, try_all
from qldlc_plugin.decoders.engines.analog_bp.graph import make_graph
from qldlc_plugin.decoders.engines.analog_bp.groups import make_groups
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.analog_bp.post_processing import (
    RERUNS,
    make_reruns,
    order_zero,
    post_process,
)
from qldlc_plugin.decoders.engines.analog_bp.propagation import BELIEFS, first_runs, make_beliefs
from qldlc_plugin.decoders.engines.interface import FirstRun, Outcome, ScratchPool, Weights
from qldlc_plugin.decoders.engines.sparse_search.chains import EdgeMatching
from qldlc_plugin.decoders.engines.sparse_search.solver import NO_BUDGET, make_bundle
from qldlc_plugin.kernels.bundles import Bundle
from qldlc_plugin.lattice import modular
from qldlc_plugin.support.types import Array, Sparse

MAX_CHECKS = 100_000
MAX_ELIMINATION_BITS = 2**35  # Checks times bits.
# Any batch on a smaller matrix compiles every kernel, so that a user's warm-up is complete. From this many bits
# on, the long compile and large work space of post-processing wait until a shot needs them.
_LARGE = 10_000
_Shots = tuple[Array, Array, Array, Array]  # syndromes, weights, errors, and whether each converged


class TooLargeError(ValueError):
    """The matrix is past the limits of ``analog-bp``."""


def is_within_limits(matrix: Sparse) -> bool:
    height, width = matrix.shape
    return bool(height <= MAX_CHECKS and height * width <= MAX_ELIMINATION_BITS)


def _chunk_shots(matrix: Sparse) -> int:
    """Few enough for a chunk's weights to stay in cache, and enough to keep the lanes busy. No answer depends on it."""
    in_cache = min(4096, 2**19 // max(matrix.nnz, matrix.shape[1]))
    for_lanes = max(32, min(128, 2**23 // matrix.shape[1]))
    return int(max(in_cache, for_lanes))


def _beliefs(*arguments: Any) -> Bundle:
    return BELIEFS.bundle(make_beliefs(*arguments))


def _reruns(*arguments: Any) -> Bundle:
    return RERUNS.bundle(make_reruns(*arguments))


def _space(*arguments: Any) -> Bundle:
    return single.SPACES.bundle(single.make_space(*arguments))


def outcome_of(status: int) -> Outcome:
    return Outcome(np.array([status & single.MET > 0]), np.array([status // single.ITERATION], np.int32))


class AnalogBp:
    """A :class:`~qldlc_plugin.decoders.engines.interface.StagedEngine`."""

    def __init__(self, matrix: Sparse, options: AnalogBpOptions) -> None:
        height, width = matrix.shape
        if not is_within_limits(matrix):
            raise TooLargeError(
                f"analog-bp takes at most {MAX_CHECKS:,} checks, and checks times bits at most 2^35; "
                f"this matrix is {height:,} x {width:,}"
            )
        self._distinct = DistinctChecks(matrix)
        self.has_redundant_checks = self._distinct.matrix is not matrix
        matrix = self._distinct.matrix
        self._codewords = all_codewords(matrix, graph := make_graph(matrix))
        groups = make_groups(graph)
        length = options.length(*matrix.shape)
        plan = options.plan(matrix, tries_all=self._codewords is not None)
        budget = options.check_budget(matrix) if self._codewords is None else NO_BUDGET
        self._acceptance = plan.acceptance
        self._of_a_space = (graph, groups, self._codewords, length, plan.acceptance, budget)
        self._chains = EdgeMatching(matrix)
        self._searches = ScratchPool(make_bundle, graph, budget)
        self._beliefs = ScratchPool(_beliefs, graph, groups, length)
        self._reruns = ScratchPool(_reruns, graph, plan)
        self._spaces = ScratchPool(_space, *self._of_a_space)

    @cached_property
    def chunk(self) -> int:
        return _chunk_shots(self._distinct.matrix)

    @property
    def single_kernel(self) -> Any:
        return single.first_run if self._codewords is None else single.first_run_and_trials

    def make_space(self) -> Bundle:
        """For a caller that runs ``single_kernel`` itself, and then :meth:`settle` if the status asks for it."""
        return _space(*self._of_a_space)

    def settle(self, space: single.ShotSpace, status: int) -> int:
        """Post-process the shot, and return its final status."""
        met = outcome_of(status).converged
        shot = space.syndrome[None], space.weights[None], space.error[None], met
        self._post_process(space.is_analog, shot, np.ones(1, np.bool_), space.odds[None])
        self._try_all(space.weights[None], space.error[None], met)
        return status - status % single.ITERATION + (single.MET if met[0] else 0)

    def _post_process(self, is_analog: Array, batch: _Shots, doubted: Array, odds: Array) -> None:
        with self._reruns.borrow() as reruns, self._searches.borrow() as search:
            unreachable = post_process(reruns.handle, search.handle, is_analog, *batch, doubted, odds)
        if unreachable >= 0:
            raise modular.UnreachableSyndromeError(unreachable)
        if not doubted.any() or not self._chains.has_enough_edges:
            return
        self._search_before_matching(batch, doubted & is_analog, doubted)
        syndromes, weights, errors, converged = batch
        self._chains.mend(syndromes, Weights(weights, is_analog), doubted, errors, converged)

    def _search_before_matching(self, batch: _Shots, chosen: Array, doubted: Array) -> None:
        """At high load, a first answer under readings has had no search, which costs far less than matching.

        The chosen shots are reviewed as those without readings are, whose search needs only few fired checks.
        """
        if not chosen.any():
            return
        syndromes, weights, errors, converged = batch
        stands = np.ones_like(chosen)
        still_doubted = np.empty_like(chosen)
        shots = syndromes, weights, errors, stands, chosen.astype(np.int32)
        with self._searches.borrow() as search:
            review_shots(search.handle, self._acceptance, np.zeros(1, np.bool_), *shots, still_doubted)
        doubted[chosen] = still_doubted[chosen]
        converged &= stands

    def _try_all(self, weights: Array, errors: Array, converged: Array) -> None:
        if self._codewords is not None:
            try_all(*make_trials(self._codewords), weights, errors, converged)

    def _solve_one(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        with self._spaces.borrow() as (handle, _, space):
            space.given[:] = syndromes[0]
            space.weights[:] = weights.values[0]
            space.is_analog[:] = weights.is_analog
            if (status := self.single_kernel(handle)) & single.UNSETTLED:
                status = self.settle(space, status)
            errors[0] = space.error
        return outcome_of(status)

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        shots = len(syndromes)
        weights = weights.dense()
        syndromes = self._distinct.syndromes(syndromes)
        if shots == 1:
            return self._solve_one(syndromes, weights, errors)
        converged = np.empty(shots, np.bool_)
        iterations = np.empty(shots, np.int32)
        doubted = np.empty(shots, np.bool_)
        odds = np.empty(errors.shape, np.float32)
        batch = syndromes, weights.values, errors, converged
        with self._beliefs.borrow() as beliefs:
            first_runs(beliefs.handle, *batch, iterations, odds)
        with self._searches.borrow() as search:
            review_shots(search.handle, self._acceptance, weights.is_analog, *batch, iterations, doubted)
        if errors.shape[1] < _LARGE or doubted.any():
            self._post_process(weights.is_analog, batch, doubted, odds)
        self._try_all(weights.values, errors, converged)
        return Outcome(converged, iterations)

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        syndrome = syndrome[self._distinct.rows]
        if not syndrome.any():
            return FirstRun(weights.astype(np.float64), np.zeros(len(weights), np.uint8))
        with self._spaces.borrow() as (handle, _, space):
            space.given[:] = syndrome
            space.weights[:] = weights
            status = self.single_kernel(handle)
            decision = (space.odds > 1).view(np.uint8)
            if searched and status & single.UNSETTLED and not status & single.MET:
                with self._reruns.borrow() as reruns:
                    order_zero(reruns.handle, space.syndrome, space.weights, space.odds, decision)
            return FirstRun(-np.log(space.odds, dtype=np.float64), decision)
