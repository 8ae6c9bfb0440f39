"""From an error model's detectors to its observables: through an engine on bits, or a peer that reads stim's form.

Both kinds take priors of at most a half. ``with_priors`` gives a new object, since a sweep's decoders share the old.
"""

import copy
import functools
import warnings
from typing import Any, NamedTuple, Self

import numpy as np

from qldlc_plugin.circuits.error_models import ErrorModel
from qldlc_plugin.circuits.stim_errors import ListedErrors, has_hyperedges
from qldlc_plugin.decoders.bridges.observables import Flips, pieces
from qldlc_plugin.decoders.engines.interface import Method, Outcome, Weights, all_converged
from qldlc_plugin.decoders.engines.matching import is_graphlike
from qldlc_plugin.decoders.engines.peers import PyMatching
from qldlc_plugin.decoders.engines.rivals.engine import ConfidentBits
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds, side_by_side
from qldlc_plugin.decoders.engines.sparse_search.engine import SearchFirst
from qldlc_plugin.decoders.engines.structure import NoEdges
from qldlc_plugin.decoders.engines.weights import weights_from_probabilities
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.support.types import Array, Sparse


class _Piece(NamedTuple):
    detectors: Array  # in rising order
    columns: Array
    checks: Sparse
    flips: Flips
    engine: Any

    def solve(self, detectors: Array, priors: Any) -> tuple[Array, Outcome]:
        """The errors on this piece's columns, from all of the model's detectors."""
        errors = np.empty((len(detectors), len(self.columns)), np.uint8)
        solve = self.engine.solve if isinstance(priors, Weights) else self.engine.solve_with_priors
        return errors, solve(self._own(detectors), priors, errors)

    def _own(self, detectors: Array) -> Array:
        return detectors if len(self.detectors) == detectors.shape[1] else detectors.take(self.detectors, axis=1)

    def add_flips(self, detectors: Array, priors: Any, predictions: Array) -> Outcome:
        if not isinstance(self.engine, SearchFirst):
            errors, outcome = self.solve(detectors, priors)
            self.flips.add(errors, predictions)
            return outcome
        flipped = np.zeros(predictions.shape, np.uint8)
        outcome, shots, errors = self.engine.solve_for(self.flips.by_column, self._own(detectors), priors, flipped)
        left = predictions[shots]
        self.flips.add(errors, left)
        predictions ^= flipped.view(np.bool_)
        predictions[shots] = left
        return outcome


class EnginePredictor:
    """Gives each of the ``parts``, which are rows and columns of the model, an engine of its own."""

    def __init__(self, method: Method, options: Any, model: ErrorModel, parts: list[tuple[Array, Array]]) -> None:
        self._is_peer = bool(method.library)
        self._pieces = []
        self.is_confident = getattr(options, "confidence", False)
        if self.is_confident:  # Faults that no detector sees add to the risk.
            silent = np.setdiff1d(model.observables.indices, model.check_matrix.indices)
            silent = np.setdiff1d(silent, [column for _, columns in parts for column in columns.tolist()])
            parts = [*parts, (np.zeros(0, np.int64), silent)] if len(silent) else parts
        for rows, columns in parts:
            observables = model.observables[:, columns]
            checks = model.check_matrix[rows][:, columns].sorted_indices()
            engine = method.bit_engine(checks, options, observables) if len(rows) else NoEdges()
            if self.is_confident:
                usual = weights_from_probabilities(model.priors[columns])
                engine = ConfidentBits(engine, checks, observables, usual, options)
            self._pieces.append(_Piece(rows, columns, checks, Flips(observables), engine))
        self.chunk = min((piece.engine.chunk for piece in self._pieces), default=1024)
        self._priors: list[Any] = self._of_pieces(model.priors)

    def _of_pieces(self, priors: Array) -> list[Any]:
        own = [priors[piece.columns] for piece in self._pieces]
        return own if self._is_peer else [Weights.of_probabilities(row[None]) for row in own]

    def with_priors(self, priors: Array) -> Self:
        other = copy.copy(self)
        other._priors = self._of_pieces(priors)  # noqa: SLF001 (its own class)
        return other.with_usual(weights_from_probabilities(priors))

    def with_usual(self, weights: Array) -> Self:
        """The weights under which a confidence looks for light logicals."""
        if not self.is_confident:
            return self
        other = copy.copy(self)
        own = [piece._replace(engine=piece.engine.with_usual(weights[piece.columns])) for piece in self._pieces]
        other._pieces = own  # noqa: SLF001 (its own class)
        return other

    def with_weights(self, weights: Weights) -> Self:
        """Each shot may have weights of its own."""
        other = copy.copy(self)
        width = weights.values.shape[1]
        own = [weights if len(piece.columns) == width else weights.of_columns(piece.columns) for piece in self._pieces]
        other._priors = own  # noqa: SLF001 (its own class)
        return other

    def predict(self, detectors: Array, predictions: Array) -> Outcome:
        predictions[:] = False
        pairs = zip(self._pieces, self._priors, strict=True)
        if outcomes := [piece.add_flips(detectors, priors, predictions) for piece, priors in pairs]:
            return functools.reduce(side_by_side, outcomes)
        details = LogOdds.certain(*predictions.shape)._asdict() if self.is_confident else {}
        return all_converged(len(detectors))._replace(details=details)

    def excess_costs(self, detectors: Array, rivals: Array) -> Array:
        """By how many nats each answer costs more than its row of ``rivals``; infinity if it misses the detectors."""
        excess = np.zeros(len(detectors))
        for piece, priors in zip(self._pieces, self._priors, strict=True):
            errors, _ = piece.solve(detectors, priors)
            weights = priors if isinstance(priors, Weights) else Weights.of_probabilities(priors[None])
            excess += ((errors.astype(np.float64) - rivals[:, piece.columns]) * weights.values).sum(axis=1)
            excess[(detectors[:, piece.detectors] != (piece.checks @ errors.T).T & 1).any(axis=1)] = np.inf
        return excess


class PeerPredictor:
    """Hands a peer the ``stim_model`` of ``model`` as it is. Without one, it writes one from the matrices.

    ``is_current`` says whether the stim model has the priors of ``model``.
    """

    def __init__(
        self,
        method: Method,
        options: Any,
        model: ErrorModel,
        stim_model: Any,
        coordinates: dict[int, list[float]],
        is_current: bool,
    ) -> None:
        assert method.on_stim is not None
        self._kind = method.on_stim
        self._options = options
        self._model = model
        self._stim_model = stim_model
        self._coordinates = coordinates
        rows, columns = (np.concatenate(own) for own in zip(*pieces(model), [np.zeros(0, int)] * 2, strict=True))
        self._bears = np.isin(np.arange(model.check_matrix.shape[0]), rows).view(np.uint8)
        self._listed = None if stim_model is not None else self._list_columns(np.sort(columns))
        if self._kind is PyMatching and stim_model is not None and has_hyperedges(stim_model):
            message = "PyMatching ignores the errors that this model leaves on more than two detectors"
            warnings.warn(message, RuntimeWarning, stacklevel=7)
        self._use(stim_model if stim_model is not None and is_current else self._written(model.priors))

    def _list_columns(self, columns: Array) -> ListedErrors:
        splits = self._kind is PyMatching and not is_graphlike(self._model.check_matrix[:, columns])
        listed = ListedErrors.of_columns(self._model, columns, as_edges=splits)
        if splits:
            warnings.warn(
                "stim gives no split of these faults into edges, so matching uses one of its own; for PyMatching's "
                "usual counts, give the circuit or a model made with decompose_errors=True, if stim can make one",
                RuntimeWarning,
                stacklevel=8,
            )
        return listed

    def _written(self, priors: Array) -> Any:
        if self._listed is None:
            self._listed = ListedErrors.of_stim_model(self._stim_model, self._model)
        return self._listed.stim_model(self._model._replace(priors=priors), self._coordinates)

    def _use(self, stim_model: Any) -> None:
        self._peer = self._kind(stim_model, self._options)
        self._is_partial = self._stim_model is None and not self._bears.all()
        self.chunk = self._peer.chunk

    def with_priors(self, priors: Array) -> Self:
        other = copy.copy(self)
        other._use(self._written(priors))  # noqa: SLF001 (its own class)
        return other

    def predict(self, detectors: Array, predictions: Array) -> Outcome:
        if not self._is_partial:
            try:
                return self._peer.predict(detectors, predictions)
            except UnreachableSyndromeError:
                pass  # Perhaps only on detectors that cannot matter.
        return self._peer.predict(detectors & self._bears, predictions)
