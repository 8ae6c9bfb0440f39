"""``analog-bp`` on a matrix that may be a circuit's error model: in windows if long, and by bases if it splits."""

from functools import partial

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp, is_within_limits
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.interface import FirstRun, Outcome, StagedEngine, Weights
from qldlc_plugin.decoders.engines.levels import find_levels
from qldlc_plugin.decoders.engines.sparse_search.engine import SearchFirst
from qldlc_plugin.decoders.engines.two_bases.engine import TwoBases
from qldlc_plugin.decoders.engines.two_bases.split import find_bases
from qldlc_plugin.decoders.engines.two_bases.tuning import rough_tuning
from qldlc_plugin.decoders.engines.windows import Windows
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support.types import Array, Sparse

# On a smaller matrix, a first run takes about as long as the sparse search of a quiet shot.
_LEAST_SEARCHED_EDGES = 20_000


def plain_engine(matrix: Sparse, options: AnalogBpOptions) -> StagedEngine:
    engine = AnalogBp(matrix, options)
    return engine if matrix.nnz < _LEAST_SEARCHED_EDGES else SearchFirst(matrix, options, engine, revises=False)


def _in_one_piece(options: AnalogBpOptions, matrix: Sparse, observables: Sparse | None) -> StagedEngine:
    second = find_bases(matrix, observables) if is_within_limits(matrix) else None
    if second is None:
        return plain_engine(matrix, options)
    return SearchFirst(matrix, options, TwoBases(matrix, second, options, observables), revises=True)


def structured_engine(matrix: Sparse, options: AnalogBpOptions, observables: Sparse | None) -> StagedEngine:
    if not options.windows or (levels := find_levels(matrix)) is None:
        return _in_one_piece(options, matrix, observables)
    windows = Windows(matrix, levels, partial(_in_one_piece, options), observables)
    return SearchFirst(matrix, options, windows, revises=False, levels=levels.of_checks)


def quick_engine(options: AnalogBpOptions, matrix: Sparse, follows_chains: bool) -> StagedEngine:
    """For the search for rivals, which needs many answers and not the best."""
    if not is_within_limits(matrix) or (second := find_bases(matrix)) is None:
        return AnalogBp(matrix, options)
    return TwoBases(matrix, second, options, None, rough_tuning(options.effort, follows_chains))


class NoEdges:
    """A :class:`~qldlc_plugin.decoders.engines.interface.StagedEngine`. It reaches only the zero syndrome."""

    chunk = 4096

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        if (fired := np.asarray(syndromes.any(axis=1))).any():
            raise UnreachableSyndromeError(int(fired.argmax()))
        errors[:] = 0
        return Outcome(~fired, np.zeros(len(fired), np.int32))

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        return FirstRun(weights.astype(np.float64), np.zeros(len(weights), np.uint8))
