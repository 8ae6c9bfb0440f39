"""An answer to a syndrome that no error gives."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.bridges.signed_weights import solve_signed
from qldlc_plugin.decoders.engines.analog_bp.engine import is_within_limits
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.interface import BitEngine, Outcome, Weights, in_sequence
from qldlc_plugin.decoders.engines.levels import find_levels
from qldlc_plugin.decoders.engines.structure import structured_engine
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support.types import Array, Sparse

_MISREADING_WEIGHTS = 1.0, 20.0  # In nats. A misread check is never free, and never dearer than an impossible bit.


class BestEffort:
    """Takes the checks of such a syndrome to be misread about as often as a typical bit flips."""

    def __init__(self, matrix: Sparse, details: Mapping[str, Array]) -> None:
        """The outcome of such a shot has these ``details``."""
        self._matrix = matrix
        self._details = details

    @cached_property
    def _with_misreadings(self) -> tuple[BitEngine, Sparse] | None:
        misreadings = sparse.eye_array(self._matrix.shape[0], dtype=np.int64, format="csr")
        matrix = sparse.csr_array(sparse.hstack([self._matrix, misreadings], format="csr")).sorted_indices()
        if not is_within_limits(matrix) and find_levels(matrix) is None:
            message = "this matrix is too large to weigh misread checks, so an unreachable shot gets the priors' guess"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            return None
        return structured_engine(matrix, AnalogBpOptions("fast"), None), matrix

    def _guess(self, syndrome: Array, weights: Weights, error: Array) -> Outcome:
        values = weights.dense().values
        if not error.size or self._with_misreadings is None:
            error[:] = values < 0
            return Outcome(np.zeros(1, np.bool_), np.zeros(1, np.int32), self._details)
        misreading = np.full(syndrome.shape, np.clip(np.median(np.abs(values)), *_MISREADING_WEIGHTS), np.float32)
        widened = weights.with_values(np.hstack([values, misreading]))
        found = np.empty(widened.values.shape, np.uint8)
        outcome = solve_signed(*self._with_misreadings, syndrome, widened, found)
        error[:] = found[:, : values.shape[1]]
        return outcome._replace(converged=np.zeros(1, np.bool_), details=self._details)

    def solve(
        self, solve: Callable[[Array, Weights, Array], Outcome], syndromes: Array, weights: Weights, errors: Array
    ) -> Outcome:
        """Run ``solve``, and if it meets such a syndrome, go through the shots one by one."""
        try:
            return solve(syndromes, weights, errors)
        except UnreachableSyndromeError as error:
            known = error.shot
        outcomes = []
        for shot in range(len(errors)):
            one = slice(shot, shot + 1)
            own = syndromes[one], weights.of_shots(one), errors[one]
            try:
                outcomes.append(self._guess(*own) if shot == known else solve(*own))
            except UnreachableSyndromeError:
                outcomes.append(self._guess(*own))
        return in_sequence(outcomes)
