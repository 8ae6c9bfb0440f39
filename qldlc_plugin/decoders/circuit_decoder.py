"""The decoder of circuits and error models."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.error_models import ErrorModel
from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.decoders.base import Decoder
from qldlc_plugin.decoders.bridges.bit_priors import probabilities
from qldlc_plugin.decoders.bridges.circuit_noise import GkpNoise, PauliNoise, remainders
from qldlc_plugin.decoders.bridges.predictors import EnginePredictor
from qldlc_plugin.decoders.bridges.shot_priors import listed_priors
from qldlc_plugin.decoders.engines.analog_bp.engine import TooLargeError
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.decoders.methods import METHODS, MODEL_METHODS, make_options
from qldlc_plugin.decoders.rules import Subject, choices
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike, Matrix


def _changes_in(given: Changes | Array | None, shared: Array, rows: slice) -> Changes | None:
    if given is None:
        return None
    return given.of_shots(rows) if isinstance(given, Changes) else Changes.between(shared, given[rows])


class CircuitDecoder(Decoder):
    """Predicts a circuit's observables from its detectors and any GKP readings. :func:`make_decoder` builds one.

    ``ModelDecoder`` is another name for this class. ``method`` and ``options`` say what runs, with defaults filled in.

    On a GKP circuit, the option ``readings=False`` ignores the readings, which lets a sweep show what they are worth.
    On a qubit circuit, ``basis="own"`` gives the method only the detectors of the basis that holds the observables, and
    ``basis="both"`` all of them. Where the model has such a basis, it is the default for ``relay``, and for plain
    ``matching`` if stim does not split the faults into edges.

    Args:
        method: "auto", "analog-bp", "matching", "bposd-hard" or "bposd-analog"; on a qubit circuit also "relay",
            "tesseract" or "chromobius".
        model: A ``circuits.GkpCircuit``, a ``circuits.NoisyCircuit``, or an error model as
            ``adapters.from_detector_error_model`` gives it.
        threads: The number of threads that share a batch, from 1 to 1,024.
        options: The method's options, and ``readings`` or ``basis``.

    Attributes:
        method: The name of the method that runs, which is never "auto".
        reason: Why that method runs, in a sentence or two.

    Raises:
        ValueError: For a model with no observables, a method that cannot decode it, ``basis="own"`` where there is no
            such basis, an unknown option, or a bad value.

    >>> from qldlc_plugin import circuits, codes, make_decoder
    >>> model = circuits.GkpCircuit(circuits.memory(codes.get("surface-3"), rounds=3), squeezing_db=13)
    >>> shots = model.sample(20, seed=1)
    >>> predicted = make_decoder("auto", model).decode_batch(shots.detectors, analog=shots.readings)
    >>> bool((predicted == shots.observables).all())
    True
    >>> import stim
    >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
    >>> make_decoder("auto", model).decode_batch([[1, 0], [0, 1]]).tolist()
    [[True], [False]]
    """

    def __init__(
        self, method: str, model: GkpCircuit | NoisyCircuit | ErrorModel, threads: int, options: dict[str, Any]
    ) -> None:
        named = None if method == "auto" else MODEL_METHODS[method]
        if named is not None and not named.on_bits:
            usable = ", ".join(name for name, one in METHODS.items() if one.on_bits)
            raise ValueError(f"{method} decodes lattices, not circuits; use auto, {usable}")
        options = dict(options)
        self._noise: GkpNoise | PauliNoise
        if isinstance(model, GkpCircuit):
            self._noise = GkpNoise(model, named, validate.flag("readings", options.pop("readings", True)))
        else:
            self._noise = PauliNoise(model, named, options.pop("basis", "auto"), bool(options.get("correlated")))
        self._width = self._noise.seen.check_matrix.shape[0]
        super().__init__(threads, self._noise.seen.observables.shape[0], np.bool_)
        self._build(method, options)
        self._judged = len(self._last) if getattr(self._options, "confidence", False) else None
        self._on_edges: EnginePredictor | None = None

    def _build(self, method: str, options: dict[str, Any]) -> None:
        """Only building the windows of ``analog-bp`` shows whether they are within its limits."""
        is_graph = method == "auto" and self._noise.is_graph
        subject = Subject(is_circuit=True, has_graph_of_faults=is_graph, has_readings=self._noise.has_readings)
        refusals = []
        for choice in choices(method, subject, options):
            self.method = choice.method
            self.reason = choice.reason
            self._options = make_options(choice.method, choice.options)
            try:
                self._predictor = self._noise.predictor(MODEL_METHODS[choice.method], self._options)
                return
            except TooLargeError as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}>"

    @property
    def options(self) -> dict[str, Any]:
        """The options of ``method`` with defaults filled in, and whether "readings" are used or which "basis" is."""
        return dataclasses.asdict(self._options) | self._noise.settings

    def _gkp_noise(self) -> GkpNoise:
        if not isinstance(self._noise, GkpNoise):
            raise AttributeError("only the decoder of a GKP circuit has a model; this one has priors")
        return self._noise

    def _pauli_noise(self) -> PauliNoise:
        if not isinstance(self._noise, PauliNoise):
            raise AttributeError("the priors of a GKP circuit come from each shot's readings; its decoder has a model")
        return self._noise

    @property
    def model(self) -> GkpCircuit:
        """The GKP circuit, with the noise assumed. Setting it to the same circuit at other noise keeps the graph.

        Setting anything else raises ``ValueError``. So does a model with another ``idle``, with other free gates, or
        with other qubits on oblique lattices such as the hexagonal one.
        """
        return self._gkp_noise().circuit

    @model.setter
    def model(self, value: GkpCircuit) -> None:
        if not isinstance(value, GkpCircuit) or value.faults.digest != self.model.faults.digest:
            raise ValueError(
                "model must be a GkpCircuit of the same circuit, with the same idle setting, free gates and "
                "oblique lattices"
            )
        self._noise = noise = self._gkp_noise().at_level(value)
        assert isinstance(self._predictor, EnginePredictor)
        self._predictor = noise.tuned(self._predictor)

    @property
    def priors(self) -> Array:
        """The probability of each error of a qubit circuit's model. Setting them keeps the decoding graph."""
        return self._pauli_noise().priors.copy()

    @priors.setter
    def priors(self, value: ArrayLike) -> None:
        noise = self._pauli_noise()
        priors = probabilities("priors", value, len(noise.priors))
        if not np.array_equal(priors, noise.priors):
            noise = noise.at_level(priors)
            self._predictor = self._predictor.with_priors(noise.seen.priors)
            self._noise = noise

    def _reading_count(self) -> int:
        if not isinstance(self._noise, GkpNoise):
            raise TypeError("a qubit circuit has no analog readings; circuits.GkpCircuit runs one on GKP qubits")
        return self._noise.circuit.faults.n_readings

    def decode(self, detectors: ArrayLike, *, analog: ArrayLike | None = None, priors: Matrix = None) -> Array:
        """As :meth:`decode_batch`, for one shot.

        Args:
            detectors: One bit for each detector, which says whether it fired.
            analog: A GKP circuit's readings, as ``sample`` gives them, in the order of ``model.layout``.
            priors: This shot's probability of each error of a qubit circuit, flat or as a sparse row.

        Returns:
            One boolean for each observable, which says whether it flipped.

        Raises:
            ValueError: For a wrong shape, a reading that is not finite, or detectors that no faults can give.
            TypeError: For readings on a qubit circuit.
        """
        if analog is not None:
            analog = validate.one_shot("analog", validate.numeric("analog", analog), self._reading_count())
        shot = validate.one_shot("detectors", validate.numeric("detectors", detectors), self._width)
        if priors is not None:
            priors = priors if sparse.issparse(priors) else validate.numeric("priors", priors)
            priors = priors.reshape(1, -1) if priors.ndim == 1 else priors
        return np.asarray(self.decode_batch(shot, analog=analog, priors=priors)[0])

    def _shot_priors(self, priors: Matrix, shots: int) -> Changes | Array:
        if not isinstance(self._noise, PauliNoise):
            raise TypeError("the priors of a GKP circuit come from each shot's readings; give those as analog")
        method = MODEL_METHODS[self.method]
        if not method.analog:
            raise ValueError(f"{self.method} takes no priors for each shot; analog-bp, bposd-analog and matching do")
        if method.on_stim is not None and self._on_edges is None:  # PyMatching's own model has one set of priors.
            if not self._noise.is_graph:
                raise ValueError("matching takes priors for each shot only if all faults are edges; use analog-bp")
            self._on_edges = self._noise.engine_predictor(method, self._options)
        if sparse.issparse(priors):
            return listed_priors("priors", priors, shots, len(self._noise.priors))
        return validate.many_shots("priors", validate.reals("priors", priors, 0, 1), len(self._noise.priors), shots)

    def decode_batch(self, detectors: ArrayLike, *, analog: ArrayLike | None = None, priors: Matrix = None) -> Array:
        """Which observables flipped, as booleans with one shot a row.

        Args:
            detectors: Which detectors fired, one shot a row.
            analog: A GKP circuit's readings as in ``sample``, in the order of ``model.layout``. Only their remainders
                modulo sqrt(pi) are used. Without them, and always in ``bposd-hard``, each fault has its average prior.
            priors: Each shot's own probabilities of a qubit circuit's errors, with a column for each entry of the
                attribute ``priors``. A SciPy sparse matrix gives only those that it stores, and a stored 0 is one too.

        Raises:
            ValueError: For a wrong shape, a reading that is not finite, or detectors that no faults can give.
                Only detectors that bear on the observables are looked at. Also for priors that the method cannot take.
            TypeError: For readings on a qubit circuit, or priors on a GKP circuit.
        """
        fired = validate.many_shots("detectors", validate.numeric("detectors", detectors), self._width)
        is_binary = fired.dtype == np.bool_ or (fired.dtype == np.uint8 and fired.max(initial=0) <= 1)
        # Copying the shots would add a good part to the time of a quick peer.
        fired = np.ascontiguousarray(fired).view(np.uint8) if is_binary else validate.bits("detectors", fired)
        if isinstance(self._noise, PauliNoise) and not len(self._noise.priors) and fired.any():
            raise ValueError("detectors fired, but the circuit has no noise; give it some, or use circuits.GkpCircuit")
        readings = None
        if analog is not None:
            readings = validate.numeric("analog", analog)
            validate.many_shots("analog", readings, self._reading_count(), len(fired))
        given = None if priors is None else self._shot_priors(priors, len(fired))

        def solve(rows: slice, predictions: Array) -> Outcome:
            if isinstance(noise := self._noise, PauliNoise) and (noise.has_readings or given is not None):
                return self._solve_each(noise, fired[rows], _changes_in(given, noise.priors, rows), predictions)
            own = None if readings is None else remainders(readings[rows], rows.start or 0)
            return self._solve(fired[rows], own, predictions)

        return self._run(len(fired), self._predictor.chunk, solve)

    def _posed(self, fired: Array, readings: Array | None) -> tuple[Any, Array]:
        """The predictor for these readings, and the detectors less those of the faults that are taken as given."""
        noise = self._noise
        predictor: Any = self._predictor
        if isinstance(noise, GkpNoise):
            predictor = predictor.with_weights(noise.weights(readings))
        return predictor, fired if noise.likely is None else fired ^ noise.likely.detectors

    def _solve(self, fired: Array, readings: Array | None, predictions: Array) -> Outcome:
        predictor, fired = self._posed(fired, readings)
        outcome: Outcome = predictor.predict(fired, predictions)
        if self._noise.likely is not None:
            predictions ^= self._noise.likely.observables
        return outcome

    def _solve_each(self, noise: PauliNoise, fired: Array, changes: Changes | None, predictions: Array) -> Outcome:
        """Under priors that differ from shot to shot."""
        weights, own = noise.of_shots(fired, changes)
        is_detector = own.symptoms < self._width
        if is_detector.any() or noise.likely is not None:
            fired = fired.copy() if noise.likely is None else fired ^ noise.likely.detectors
            np.bitwise_xor.at(fired, (own.shots[is_detector], own.symptoms[is_detector]), 1)
        predictor: Any = self._on_edges or self._predictor
        outcome: Outcome = predictor.with_weights(weights).predict(fired, predictions)
        np.bitwise_xor.at(predictions, (own.shots[~is_detector], own.symptoms[~is_detector] - self._width), True)
        if noise.likely is not None:
            predictions ^= noise.likely.observables
        return outcome

    # What follows serves the rest of the package and is not public.

    def excess_costs(self, fired: Array, readings: Array | None, occurred: Array) -> Array | None:
        """By how many nats each answer is less likely than the faults that ``occurred``, which no engine sees.

        It is None for a peer that gives only observables, and under heralds.
        """
        predictor, fired = self._posed(np.ascontiguousarray(fired, np.uint8), readings)
        has_heralds = isinstance(self._noise, PauliNoise) and self._noise.has_readings
        if has_heralds or not isinstance(predictor, EnginePredictor):
            return None
        return predictor.excess_costs(fired, self._noise.columns_of(occurred))


ModelDecoder = CircuitDecoder
