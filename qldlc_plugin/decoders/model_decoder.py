"""The decoder of a qubit circuit's own noise."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, ArrayLike
from qldlc_plugin.circuits.error_models import ErrorModel, is_stim_model, merged
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.circuits.stim_errors import decomposed_model
from qldlc_plugin.decoders.base import Decoder
from qldlc_plugin.decoders.bridges.bit_priors import probabilities
from qldlc_plugin.decoders.bridges.observables import own_basis, pieces
from qldlc_plugin.decoders.bridges.predictors import EnginePredictor, PeerPredictor
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.decoders.engines.matching import is_graphlike
from qldlc_plugin.decoders.methods import MODEL_METHODS, choose_for_circuit, make_options
from qldlc_plugin.lattice.signatures import row_keys, signatures


def _is_simple_graph(model: ErrorModel, parts: list[tuple[Array, Array]]) -> bool:
    """Then matching is exact. PyMatching joins parallel edges, and keeps the observables of the first."""
    graphs = (model.check_matrix[:, columns] for _, columns in parts)
    keys = row_keys(model.check_matrix.shape[0])
    return all(is_graphlike(graph) and len(np.unique(signatures(graph, keys))) == graph.shape[1] for graph in graphs)


def _stim_model_for(method: str, source: Any) -> Any:
    """The model that this peer's authors would give it, or None if there is none."""
    if source is None or MODEL_METHODS[method].on_stim is None:
        return None
    if method == "matching":
        return decomposed_model(source)
    return source if is_stim_model(source) else source.detector_error_model(approximate_disjoint_errors=True)


def _on_own_basis(model: ErrorModel) -> ErrorModel | None:
    """The model with the other basis's detectors left empty."""
    if (is_own := own_basis(model)) is None:
        return None
    checks = sparse.csr_array(sparse.diags_array(is_own, dtype=np.uint8) @ model.check_matrix)
    checks.eliminate_zeros()
    return model._replace(check_matrix=checks.sorted_indices())


class ModelDecoder(Decoder):
    """Predicts observables from detectors, for a noisy stim circuit or an error model. :func:`make_decoder` builds one.

    ``method`` and ``options`` say what runs, with defaults filled in. The option ``basis="own"`` gives the method only
    the detectors of the basis that holds the observables, and ``basis="both"`` all of them. Where the model has such a
    basis, it is the default for ``relay``, and for plain ``matching`` if stim does not split the faults into edges.

    Args:
        method: "auto", "analog-bp", "matching", "bposd-hard", "bposd-analog", "relay", "tesseract" or "chromobius".
        model: A ``circuits.NoisyCircuit``, or an error model as ``adapters.from_detector_error_model`` gives it.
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

    def __init__(self, method: str, model: ErrorModel | NoisyCircuit, threads: int, options: dict[str, Any]) -> None:
        source = None
        if isinstance(model, NoisyCircuit):
            source = model.source
            model = model.error_model
        if not model.observables.shape[0]:
            raise ValueError("the model has no observables to predict; LdlcDecoder gives the errors themselves")
        super().__init__(threads, model.observables.shape[0], np.bool_)
        self._width = model.check_matrix.shape[0]
        self._priors = model.priors
        options = dict(options)
        basis = _validate.choice("basis", options.pop("basis", "auto"), ("auto", "own", "both"))
        stim_model = None if basis == "own" or method == "auto" else _stim_model_for(method, source)
        is_correlated = method == "matching" and bool(options.get("correlated"))
        if basis == "own" and options.get("correlated"):
            raise ValueError("correlated matching uses the other basis's detectors, so it does not go with basis='own'")
        prefers_own = basis == "auto" and method in ("relay", "matching") and stim_model is None and not is_correlated
        own = _on_own_basis(model) if basis == "own" or prefers_own else None
        if basis == "own" and own is None:
            raise ValueError(
                "basis='own' needs a model that splits into two bases, of which only one bears on the observables; "
                "no such split could be verified here, as also happens in the smallest codes"
            )
        self._basis = "both" if own is None else "own"
        self._given = model if own is None else own
        seen = self._take_likely_errors_as_given()
        parts = pieces(seen)
        self.method, options = choose_for_circuit(method, _is_simple_graph(seen, parts), options)
        self._options = make_options(self.method, options)
        chosen = MODEL_METHODS[self.method]
        self._predictor: EnginePredictor | PeerPredictor
        if chosen.on_stim is not None:
            if method == "auto" and own is None:
                stim_model = _stim_model_for(self.method, source)
            coordinates = source.get_detector_coordinates() if source and self.method == "chromobius" else {}
            self._predictor = PeerPredictor(chosen, self._options, seen, stim_model, coordinates, self._likely is None)
            return
        if chosen.library and source is not None and parts:  # A peer's authors give it the whole model.
            rows = np.flatnonzero(np.diff(seen.check_matrix.indptr))
            parts = [(rows, np.unique(seen.check_matrix.indices))]
        self._predictor = EnginePredictor(chosen, self._options, seen, parts)

    def _take_likely_errors_as_given(self) -> ErrorModel:
        """The merged model in which the absence of an error is the fault, wherever that error is likelier than not."""
        seen = merged(self._given._replace(priors=self._priors))
        is_likely = seen.priors > 0.5
        self._likely = None
        if is_likely.any():
            counts = is_likely.astype(np.int64)
            self._likely = (seen.check_matrix @ counts % 2).astype(np.uint8), seen.observables @ counts % 2 == 1
        return seen._replace(priors=np.where(is_likely, 1 - seen.priors, seen.priors))

    @property
    def priors(self) -> Array:
        """The probability of each error of the model. Setting them keeps the decoding graph."""
        return self._priors.copy()

    @priors.setter
    def priors(self, value: ArrayLike) -> None:
        priors = probabilities("priors", value, len(self._priors))
        if not np.array_equal(priors, self._priors):
            self._priors = priors
            self._predictor = self._predictor.with_priors(self._take_likely_errors_as_given().priors)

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
        is_binary = fired.dtype == np.bool_ or (fired.dtype == np.uint8 and fired.max(initial=0) <= 1)
        # Copying the shots would add a good part to the time of a quick peer.
        fired = np.ascontiguousarray(fired).view(np.uint8) if is_binary else _validate.bits("detectors", fired)
        if not len(self._priors) and fired.any():
            raise ValueError("detectors fired, but the circuit has no noise; give it some, or use circuits.GkpCircuit")
        return self._run(len(fired), self._predictor.chunk, lambda rows, answers: self._solve(fired[rows], answers))

    def _solve(self, fired: Array, predictions: Array) -> Outcome:
        if self._likely is None:
            return self._predictor.predict(fired, predictions)
        detectors, flips = self._likely
        outcome = self._predictor.predict(fired ^ detectors, predictions)
        predictions ^= flips
        return outcome
