"""The decoder of a qubit circuit's own noise."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, ArrayLike, Sparse
from qldlc_plugin.circuits.edges import edge_model
from qldlc_plugin.circuits.error_models import ErrorModel, merged
from qldlc_plugin.decoders.base import Decoder
from qldlc_plugin.decoders.bridges.bit_priors import probabilities
from qldlc_plugin.decoders.bridges.observables import Flips, own_basis, pieces
from qldlc_plugin.decoders.bridges.signed_weights import solve_signed
from qldlc_plugin.decoders.engines.interface import BitEngine, Outcome
from qldlc_plugin.decoders.engines.matching import is_graphlike
from qldlc_plugin.decoders.engines.weights import weights_from_probabilities
from qldlc_plugin.decoders.methods import MODEL_METHODS, choose_for_circuit, make_options

_ON_ONE_BASIS = ("relay", "matching")  # Both are far faster there.


class _Piece(NamedTuple):
    detectors: Array
    columns: Array
    checks: Sparse
    flips: Flips
    engine: BitEngine


class ModelDecoder(Decoder):
    """Predicts observables from detectors, for a noisy stim circuit or an error model. :func:`make_decoder` builds one.

    ``method`` and ``options`` say what runs, with defaults filled in. The option ``basis="own"`` gives the method only
    the detectors of the basis that holds the observables, and ``basis="both"`` all of them. The first is the default
    for ``relay`` and ``matching`` if the model has such a basis.

    Args:
        method: "auto", "analog-bp", "matching", "bposd-hard", "bposd-analog", "relay" or "tesseract".
        model: The error model, as ``adapters.from_detector_error_model`` gives it.
        threads: The number of threads that share a batch, from 1 to 1,024.
        options: The method's options, and ``basis``.

    Attributes:
        method: The name of the method that runs, which is never "auto".

    Raises:
        ValueError: For a model with no observables, a method that cannot decode it, ``basis="own"`` where there is no
            such basis, an unknown option, or a bad value.

    >>> import stim
    >>> from qldlc_plugin import make_decoder
    >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
    >>> make_decoder("auto", model).decode_batch([[1, 0], [0, 1]]).tolist()
    [[True], [False]]
    """

    def __init__(self, method: str, model: ErrorModel, threads: int, options: dict[str, Any]) -> None:
        if not model.observables.shape[0]:
            raise ValueError("the model has no observables to predict; LdlcDecoder gives the errors themselves")
        super().__init__(threads, model.observables.shape[0], np.bool_)
        options, self._width = dict(options), model.check_matrix.shape[0]
        basis = _validate.choice("basis", options.pop("basis", "auto"), ("auto", "own", "both"))
        own = own_basis(model) if basis == "own" or (basis == "auto" and method in _ON_ONE_BASIS) else None
        if basis == "own" and own is None:
            raise ValueError(
                "basis='own' needs a model in which two bases can be found, and only one flips observables"
            )
        detectors, self._basis = (np.arange(self._width), "both") if own is None else (own, "own")
        self._given = model._replace(check_matrix=model.check_matrix[detectors])
        self._priors, self._sources = model.priors, np.arange(len(model.priors))
        if method == "matching" and not is_graphlike(self._given.check_matrix):
            self._given, self._sources = edge_model(self._given)
        seen = merged(self._given)
        found = [(rows, columns, seen.check_matrix[rows][:, columns]) for rows, columns in pieces(seen)]
        self.method, options = choose_for_circuit(method, all(is_graphlike(piece[2]) for piece in found), options)
        self._options, self._pieces = make_options(self.method, options), []
        for rows, columns, checks in found:
            observables = seen.observables[:, columns]
            engine = MODEL_METHODS[self.method].bit_engine(checks.sorted_indices(), self._options, observables)
            self._pieces.append(_Piece(detectors[rows], columns, checks, Flips(observables), engine))
        self._weigh(seen)
        self._chunk = min((piece.engine.chunk for piece in self._pieces), default=1024)

    def _weigh(self, seen: ErrorModel) -> None:
        self._weights = [weights_from_probabilities(seen.priors[None, piece.columns]) for piece in self._pieces]
        is_unseen = np.bincount(seen.check_matrix.indices, minlength=len(seen.priors)) == 0
        self._unseen_flips = seen.observables @ (is_unseen & (seen.priors > 0.5)).astype(np.int64) % 2 == 1

    @property
    def priors(self) -> Array:
        """The probability of each error of the model. Setting them keeps the decoding graph."""
        return self._priors.copy()

    @priors.setter
    def priors(self, value: ArrayLike) -> None:
        self._priors = probabilities("priors", value, len(self._priors))
        self._weigh(merged(self._given._replace(priors=self._priors[self._sources])))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}>"

    @property
    def options(self) -> dict[str, Any]:
        """The options of ``method`` with defaults filled in, and the "basis" in use, which is "own" or "both"."""
        return dataclasses.asdict(self._options) | {"basis": self._basis}

    def decode(self, detectors: ArrayLike) -> Array:
        """As :meth:`decode_batch`, for one shot.

        Args:
            detectors: One bit for each detector, which says whether it fired.

        Returns:
            One boolean for each observable, which says whether it flipped.

        Raises:
            ValueError: For a wrong shape, or detectors that no faults can give.
        """
        shot = _validate.one_shot("detectors", _validate.numeric("detectors", detectors), self._width)
        return np.asarray(self.decode_batch(shot)[0])

    def decode_batch(self, detectors: ArrayLike) -> Array:
        """Which observables flipped, as booleans with one shot a row.

        Args:
            detectors: Which detectors fired, one shot a row.

        Raises:
            ValueError: For a wrong shape, or detectors that no faults can give. Only detectors that bear on the
                observables are looked at.
        """
        fired = _validate.many_shots("detectors", _validate.numeric("detectors", detectors), self._width)
        fired = _validate.bits("detectors", fired)
        if not len(self._priors) and fired.any():
            raise ValueError("detectors fired, but the circuit has no noise; give it some, or use circuits.GkpCircuit")
        return self._run(len(fired), self._chunk, lambda rows, answers: self._solve(fired[rows], answers))

    def _solve(self, fired: Array, predictions: Array) -> Outcome:
        converged, iterations = np.ones(len(fired), np.bool_), np.zeros(len(fired), np.int32)
        predictions[:] = self._unseen_flips
        for (detectors, columns, checks, flips, engine), weights in zip(self._pieces, self._weights, strict=True):
            syndromes, errors = fired.take(detectors, axis=1), np.empty((len(fired), len(columns)), np.uint8)
            if weights.min() < 0:
                outcome = solve_signed(engine, checks, syndromes, weights, errors)
            else:
                outcome = engine.solve(syndromes, weights, errors)
            flips.add(errors, predictions)
            converged, iterations = converged & outcome.converged, np.maximum(iterations, outcome.iterations)
        return Outcome(converged, iterations)
