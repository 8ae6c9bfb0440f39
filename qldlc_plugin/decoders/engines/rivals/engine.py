"""Engines that add each answer's log-odds to the outcome of another. The answers stay as they are."""

import copy
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.interface import BitEngine, ClassEngine, Outcome, Weights
from qldlc_plugin.decoders.engines.levels import find_levels
from qldlc_plugin.decoders.engines.qudit_bp.engine import QuditBp
from qldlc_plugin.decoders.engines.rivals.answers import BitAnswers, Entries, QuditAnswers
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds
from qldlc_plugin.decoders.engines.rivals.patches import LogicalCode
from qldlc_plugin.decoders.engines.rivals.search import RivalSearch
from qldlc_plugin.decoders.engines.rivals.words import Words, walker_count
from qldlc_plugin.decoders.engines.structure import NoEdges, quick_engine
from qldlc_plugin.decoders.engines.weights import CERTAIN
from qldlc_plugin.decoders.engines.windows import closed_windows
from qldlc_plugin.support.types import Array, Sparse

# Only a few shots of a chunk get the later runs, which must still fill the lanes.
_CELLS_A_CALL = 2**20
_SHOTS_A_CALL = 4096
_WALKERS_A_CALL = 128


class _Stretch(NamedTuple):
    """The whole matrix, or a window of a long one."""

    columns: Array | None
    share: float  # Of its rivals, which no later window sees again.
    search: RivalSearch


def _bit_search(options: Any, matrix: Sparse, observables: Sparse) -> RivalSearch:
    return RivalSearch(LogicalCode(matrix, observables), quick_engine, options)


def light_logicals(matrix: Sparse, observables: Sparse, tries: int, seed: int) -> list[Array]:
    """Sets of few columns that flip an observable and no check, the smallest first. Every column must meet a check."""
    search = _bit_search(AnalogBpOptions(), matrix.sorted_indices(), observables)
    rng = np.random.default_rng(seed)
    found: list[Array] = []
    for done in range(0, tries, _WALKERS_A_CALL):
        weights = rng.uniform(3.7, 4.3, matrix.shape[1]).astype(np.float32)  # Equal ones would stall propagation.
        rest = BitAnswers.at_rest(weights, min(_WALKERS_A_CALL, tries - done))
        words = search.light_words(rest, int(rng.integers(2**63))).steps
        found += filter(len, np.split(words.indices, words.indptr[1:-1]))
    return sorted(found, key=len)


def _stretches(matrix: Sparse, observables: Sparse, options: Any) -> list[_Stretch]:
    """They leave out the columns that meet no check."""
    if not len(used := np.unique(matrix.indices)):
        return []
    if getattr(options, "windows", True) and (levels := find_levels(matrix)) is not None:
        windows = closed_windows(matrix, levels, partial(_bit_search, options), observables)
        return [_Stretch(window.columns, float(window.is_kept.mean()), window.engine) for window in windows]
    search = _bit_search(options, matrix[:, used], observables[:, used])
    return [_Stretch(None if len(used) == matrix.shape[1] else used, 1.0, search)]


class ConfidentBits:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine`. Light words are found under ``usual`` weights."""

    def __init__(self, engine: BitEngine, matrix: Sparse, observables: Sparse, usual: Array, options: Any) -> None:
        self._engine: Any = engine if matrix.nnz else NoEdges()
        self.chunk: int = max(self._engine.chunk, min(_CELLS_A_CALL // max(matrix.shape[1], 1), _SHOTS_A_CALL))
        observables = sparse.csr_array(observables)
        self._stretches = _stretches(matrix, observables, options)
        self._silent = np.setdiff1d(observables.indices, matrix.indices)
        self._silent_flips = sparse.csr_array(observables[:, self._silent], dtype=np.float64)
        self._usual = usual

    def with_usual(self, usual: Array) -> Self:
        other = copy.copy(self)
        vars(other).update(_usual=usual)
        vars(other).pop("_words", None)
        return other

    @cached_property
    def _words(self) -> list[Words]:
        known: dict[tuple[RivalSearch, bytes], Words] = {}
        found = []
        for columns, _, search in self._stretches:
            usual = np.ascontiguousarray(self._usual if columns is None else self._usual[columns], np.float32)
            if (key := (search, usual.tobytes())) not in known:
                known[key] = search.light_words(BitAnswers.at_rest(usual, walker_count(search.code)))
            found.append(known[key])
        return found

    def _has_usual_priors(self, weights: Weights, count: int) -> Array:
        is_usual = np.broadcast_to((weights.values == self._usual).all(axis=1), count)
        return np.asarray(is_usual if weights.changes is None else is_usual & (np.diff(weights.changes.starts) == 0))

    def solve(self, syndromes: Array, weights: Weights, errors: Array) -> Outcome:
        outcome: Outcome = self._engine.solve(syndromes, weights, errors)
        is_usual = self._has_usual_priors(weights, len(errors))
        total = None
        if len(self._silent) or not self._stretches:
            silent = np.broadcast_to(weights.of_columns(self._silent).dense().values, (len(errors), len(self._silent)))
            total = LogOdds.of_unseen_flips(silent.astype(np.float64), self._silent_flips)
        for (columns, share, search), words in zip(self._stretches, self._words, strict=True):
            own = (weights, errors) if columns is None else (weights.of_columns(columns), errors.take(columns, axis=1))
            found = search.log_odds(BitAnswers(*own), words, is_usual, ~outcome.converged)
            found = LogOdds(*(part - np.log(share) for part in found))
            total = found if total is None else total.joined(found)
        assert total is not None
        if (
            max(weights.values.max(initial=0), weights.changes.values.max(initial=0) if weights.changes else 0)
            >= CERTAIN
        ):
            flips = Entries.where(errors.view(np.bool_))
            impossible = flips.shots[weights.at(*flips) >= CERTAIN]
            total.log_odds[impossible] = -np.inf
            total.observable_log_odds[impossible] = 0
        return outcome._replace(details=total._asdict())

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> Any:
        return self._engine.first_run(syndrome, weights, searched)


def _quick_qudit_engine(modulus: int, axes: int, options: AnalogBpOptions, matrix: Sparse, _: bool) -> QuditBp:
    return QuditBp(matrix, modulus, axes, options)


class ConfidentQudits:
    """A :class:`~qldlc_plugin.decoders.engines.interface.ClassEngine`. ``usual`` are the costs of a quiet shot."""

    def __init__(self, engine: ClassEngine, code: LogicalCode, usual: Array, options: AnalogBpOptions) -> None:
        self._engine = engine
        self.chunk = engine.chunk
        self._code = code
        self._usual = usual
        make_engine = partial(_quick_qudit_engine, code.modulus, code.axes)
        self._search = RivalSearch(code, make_engine, options)

    @cached_property
    def _words(self) -> Words:
        costs = np.broadcast_to(self._usual, (walker_count(self._code), *self._usual.shape))
        return self._search.light_words(QuditAnswers(costs, np.zeros(costs.shape[:2], np.int32), self._code.add))

    def solve(self, syndromes: Array, costs: Array, values: Array) -> Outcome:
        outcome = self._engine.solve(syndromes, costs, values)
        answers = QuditAnswers(costs, self._code.symbols(values), self._code.add)
        found = self._search.log_odds(answers, self._words, np.zeros(len(values), np.bool_), ~outcome.converged)
        return outcome._replace(details=found._asdict())
