"""The two kinds of noise that a circuit's decoder can assume. Each gives columns with priors, and a predictor.

A fault that is likelier than not is taken as given, and its absence becomes the fault. A change of level makes a new
object, since a sweep's decoders share the old one.
"""

import copy
import dataclasses
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.columns import Columns, Priors, to_weights
from qldlc_plugin.circuits.error_models import ErrorModel, is_stim_model, merged
from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.circuits.heralds import HeraldedModel
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.circuits.stim_errors import decomposed_model
from qldlc_plugin.decoders.bridges.observables import own_basis, pieces
from qldlc_plugin.decoders.bridges.predictors import EnginePredictor, PeerPredictor
from qldlc_plugin.decoders.bridges.shot_priors import MergedErrors, ShotNoise, herald_priors
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions, GkpCircuitOptions
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.interface import ANALOG, Method, Weights
from qldlc_plugin.decoders.engines.matching import is_graphlike
from qldlc_plugin.decoders.engines.peers import Chromobius, PyMatching
from qldlc_plugin.gkp.units import QUBIT_SHIFT
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.lattice.signatures import row_keys, signatures
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

_LARGEST_READING = 1e9
_LARGEST_REMAINDER = np.float32(QUBIT_SHIFT / 2 * (1 + 1e-5))  # With room for single-precision rounding.


class Symptom(NamedTuple):
    """What some faults flip together."""

    detectors: Array
    observables: Array


def _symptom(model: ErrorModel, faults: Array) -> Symptom | None:
    if not faults.any():
        return None
    counts = faults.astype(np.int64)
    return Symptom((model.check_matrix @ counts % 2).astype(np.uint8), model.observables @ counts % 2 == 1)


@kernel
def _are_remainders(readings: Array) -> bool:
    flat = readings.reshape(-1)
    inside = True
    for i in range(len(flat)):
        inside &= abs(flat[i]) <= _LARGEST_REMAINDER
    return inside


def remainders(readings: Array, first_shot: int) -> Array:
    """Readings as float32 within half a logical shift of zero. Those that already are stay exactly as they are."""
    if readings.dtype == np.float32 and readings.flags.c_contiguous and _are_remainders(readings):
        return readings
    values = readings.astype(np.float64)
    if not (sound := np.abs(values) <= _LARGEST_READING).all():
        shot, place = np.argwhere(~sound)[0]
        raise ValueError(
            f"analog must hold finite numbers of size at most {_LARGEST_READING:g}, "
            f"but analog[{first_shot + shot}, {place}] is {values[shot, place]}"
        )
    reduced = values - QUBIT_SHIFT * np.rint(values / QUBIT_SHIFT)
    return np.where(np.abs(values) <= _LARGEST_REMAINDER, values, reduced).astype(np.float32, order="C")


class GkpNoise:
    """A GKP circuit's, in which each shot's readings give its priors."""

    def __init__(self, circuit: GkpCircuit, method: Method | None, wants_readings: bool) -> None:
        """There is no ``method`` yet if "auto" is to pick it."""
        self.circuit = circuit
        self.has_readings = wants_readings and (method is None or method.analog)
        self.settings: dict[str, Any] = {"readings": self.has_readings}
        self._columns = columns = Columns(circuit.faults, graphlike=method is not None and method.on_stim is PyMatching)
        self.is_graph = is_graphlike(columns.checks)
        every_row = sparse.eye_array(circuit.faults.n_detectors, dtype=np.uint8, format="csc")[:, columns.detectors]
        checks = sparse.csr_array(every_row @ columns.checks, dtype=columns.checks.dtype)
        self.seen = ErrorModel(checks, columns.fixed, columns.observables)
        self.likely = _symptom(self.seen, columns.usual)
        self._priors = Priors(columns, circuit)
        self._average: Weights | None = None

    def at_level(self, circuit: GkpCircuit) -> Self:
        other = copy.copy(self)
        vars(other).update(circuit=circuit, _priors=Priors(self._columns, circuit), _average=None)
        return other

    def predictor(self, method: Method, options: Any) -> EnginePredictor:
        if isinstance(options, AnalogBpOptions):
            options = GkpCircuitOptions(**dataclasses.asdict(options))
        whole = self._columns.detectors, np.arange(len(self.seen.priors))
        return self.tuned(EnginePredictor(method, options, self.seen, [whole] if self._columns.checks.nnz else []))

    def tuned(self, predictor: EnginePredictor) -> EnginePredictor:
        """The predictor for this level."""
        return predictor.with_usual(self.weights(None).values[0]) if predictor.is_confident else predictor

    def columns_of(self, occurred: Array) -> Array:
        """The columns of ``seen`` that each row of elementary faults amounts to."""
        return np.array([self._columns.of_faults(self.circuit.faults, row) for row in occurred])

    def weights(self, readings: Array | None) -> Weights:
        """From remainders of readings, or the average over them."""
        if readings is not None and self.has_readings:
            to_weights(values := self._priors.given(readings))
            return Weights(values, ANALOG)
        if self._average is None:
            to_weights(values := self._priors.average())
            self._average = Weights(values, ANALOG)
        return self._average


def _on_own_basis(model: ErrorModel) -> ErrorModel | None:
    """The model with the other basis's detectors left empty."""
    if (is_own := own_basis(model)) is None:
        return None
    checks = sparse.csr_array(sparse.diags_array(is_own, dtype=np.uint8) @ model.check_matrix)
    checks.eliminate_zeros()
    return model._replace(check_matrix=checks.sorted_indices())


class PauliNoise:
    """A qubit circuit's own. Its heralds, or the user, may change some priors of each shot."""

    def __init__(
        self, model: ErrorModel | NoisyCircuit, method: Method | None, basis: Any, is_correlated: bool
    ) -> None:
        """There is no ``method`` yet if "auto" is to pick it."""
        self._source = model.source if isinstance(model, NoisyCircuit) else None
        takes_heralds = method is None or (method.analog and method.on_stim is None)
        heralds = model.heralds if takes_heralds and isinstance(model, NoisyCircuit) else None
        self.has_readings = heralds is not None
        model = model.error_model if isinstance(model, NoisyCircuit) else model
        self._heralded = None if heralds is None else HeraldedModel(heralds, model)
        model = model if self._heralded is None else self._heralded.model
        if not model.observables.shape[0]:
            raise ValueError("the model has no observables to predict; LdlcDecoder gives the errors themselves")
        validate.choice("basis", basis, ("auto", "own", "both"))
        self._stim_model = None if basis == "own" or method is None else self._stim_model_for(method)
        if basis == "own" and is_correlated:
            raise ValueError("correlated matching uses the other basis's detectors, so it does not go with basis='own'")
        prefers_own = method is not None and method.prefers_own_basis and self._stim_model is None and not is_correlated
        own = _on_own_basis(model) if basis == "own" or (basis == "auto" and prefers_own) else None
        if basis == "own" and own is None:
            raise ValueError(
                "basis='own' needs a model that splits into two bases, of which only one bears on the observables; "
                "no such split could be verified here, as also happens in the smallest codes"
            )
        self._owes_stim_model = method is None and own is None
        self.settings: dict[str, Any] = {"basis": "both" if own is None else "own"}
        self._given = model if own is None else own
        self._set_priors(model.priors)
        self._parts = pieces(self.seen)

    def __getstate__(self) -> dict[str, Any]:
        """Only the first predictor needs the circuit, and stim cannot unpickle every one."""
        return vars(self) | {"_source": None}

    def _stim_model_for(self, method: Method) -> Any:
        """The model that this peer's authors would give it, or None if there is none."""
        source = self._source
        if source is None or method.on_stim is None:
            return None
        if method.on_stim is PyMatching:
            return decomposed_model(source)
        return source if is_stim_model(source) else source.detector_error_model(approximate_disjoint_errors=True)

    def _set_priors(self, priors: Array) -> None:
        self.priors = priors
        if self._heralded is not None:
            priors, self._fired_priors = self._heralded.priors(priors)
        self._given = self._given._replace(priors=priors)
        for name in "_merging", "_weights":
            vars(self).pop(name, None)
        seen = merged(self._given)
        self._is_likely = seen.priors > 0.5
        self.likely = _symptom(seen, self._is_likely)
        self.seen = seen._replace(priors=np.where(self._is_likely, 1 - seen.priors, seen.priors))

    @cached_property
    def _merging(self) -> MergedErrors:
        return MergedErrors(self._given, self.seen)

    @cached_property
    def _weights(self) -> Array:
        return Weights.of_probabilities(self.seen.priors[None]).values

    def of_shots(self, fired: Array, own: Changes | None) -> tuple[Weights, ShotNoise]:
        """From the shots' heralds, and from the priors that the user has changed."""
        if self._heralded is not None:
            detectors, outcomes, _ = self._heralded.heralds
            width = len(self.priors)
            if own is not None and len(clashes := np.intersect1d(own.columns, self._heralded.outcomes)):
                raise ValueError(f"error {clashes[0]} is heralded, so its herald sets its prior in each shot")
            heralded = herald_priors(fired.take(detectors, axis=1), outcomes, self._fired_priors, width)
            own = heralded if own is None else heralded.overridden(own, width)
        assert own is not None
        noise = self._merging(own)
        return Weights(self._weights, ANALOG, noise.changes), noise

    def columns_of(self, occurred: Array) -> Array:
        """The columns of ``seen`` that each row of the given model's errors amounts to."""
        shots, errors = np.nonzero(occurred)
        columns = np.tile(self._is_likely, (len(occurred), 1))
        np.bitwise_xor.at(columns, (shots, self._merging.columns[errors]), True)
        return columns

    def at_level(self, priors: Array) -> Self:
        other = copy.copy(self)
        other._set_priors(priors)  # noqa: SLF001 (its own class)
        return other

    @property
    def is_graph(self) -> bool:
        """It must be simple, since PyMatching joins parallel edges and keeps the observables of the first."""
        keys = row_keys(self.seen.check_matrix.shape[0])
        graphs = (self.seen.check_matrix[:, columns] for _, columns in self._parts)
        return all(is_graphlike(own) and len(np.unique(signatures(own, keys))) == own.shape[1] for own in graphs)

    def predictor(self, method: Method, options: Any) -> EnginePredictor | PeerPredictor:
        if method.on_stim is not None:
            if self.has_readings:
                raise ValueError("only matching takes these options, and it does not use heralds; name it to run it")
            stim_model = self._stim_model_for(method) if self._owes_stim_model else self._stim_model
            needs_colours = self._source is not None and method.on_stim is Chromobius
            coordinates = self._source.get_detector_coordinates() if self._source and needs_colours else {}
            return PeerPredictor(method, options, self.seen, stim_model, coordinates, self.likely is None)
        return self.engine_predictor(method, options)

    def engine_predictor(self, method: Method, options: Any) -> EnginePredictor:
        parts = self._parts
        if method.library and self._source is not None and parts:  # A peer's authors give it the whole model.
            checks = self.seen.check_matrix
            parts = [(np.flatnonzero(np.diff(checks.indptr)), np.unique(checks.indices))]
        return EnginePredictor(method, options, self.seen, parts)
