"""Lets the sparse search go first on a large matrix, so that a quiet shot's time follows its faults."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.analog_bp.graph import make_graph
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.interface import (
    FirstRun,
    Outcome,
    ScratchPool,
    StagedEngine,
    Weights,
    all_converged,
    solve_some,
)
from qldlc_plugin.decoders.engines.sparse_search.chains import EdgeMatching
from qldlc_plugin.decoders.engines.sparse_search.solver import make_bundle, revise_shots, solve_shots
from qldlc_plugin.support.types import Array, Sparse


class SearchFirst:
    """A :class:`~qldlc_plugin.decoders.engines.interface.StagedEngine`. ``rest`` gets the shots that are left.

    If it ``revises``, the search then checks those answers.
    """

    def __init__(
        self,
        matrix: Sparse,
        options: AnalogBpOptions,
        rest: StagedEngine,
        *,
        revises: bool,
        levels: Array | None = None,
    ) -> None:
        self._rest = rest
        self.chunk = rest.chunk
        self._revises = revises
        self._chains = EdgeMatching(matrix)
        self._width = matrix.shape[1]
        self._spaces = ScratchPool(make_bundle, make_graph(matrix), options.first_budget(matrix), levels)

    @cached_property
    def _identity(self) -> Sparse:
        return sparse.eye_array(self._width, dtype=np.uint8, format="csc")

    def _search(self, syndromes: Array, weights: Weights, images: Sparse, answers: Array) -> Outcome:
        outcome = all_converged(len(answers))
        with self._spaces.borrow() as space:
            priors = weights.for_kernels()
            solve_shots(space.handle, syndromes, *priors, images.indptr, images.indices, answers, outcome.converged)
        return outcome

    def _finish(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        outcome = self._rest.solve(syndromes, weights, errors)
        if self._revises:
            is_open = np.empty(len(errors), np.bool_)
            with self._spaces.borrow() as space:
                revise_shots(space.handle, syndromes, *weights.for_kernels(), errors, outcome.converged, is_open)
            self._chains.mend(syndromes, weights, is_open, errors, outcome.converged)
        return outcome

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        outcome = self._search(syndromes, weights, self._identity, errors)
        if not outcome.converged.any():
            return self._finish(syndromes, weights, errors)
        if len(shots := np.flatnonzero(~outcome.converged)):
            errors[shots] = solve_some(self._finish, shots, syndromes, weights, outcome)
        return outcome

    def solve_for(
        self, images: Sparse, syndromes: Array, weights: Weights, answers: Array
    ) -> tuple[Outcome, Array, Array]:
        """Fill ``answers`` with the CSC matrix ``images`` times each error, which spares writing long rows of zeros.

        The shots that the search leaves are not filled. They are returned, and then their errors.
        """
        outcome = self._search(syndromes, weights, images, answers)
        shots = np.flatnonzero(~outcome.converged)
        return outcome, shots, solve_some(self._finish, shots, syndromes, weights, outcome)

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        return self._rest.first_run(syndrome, weights, searched)
