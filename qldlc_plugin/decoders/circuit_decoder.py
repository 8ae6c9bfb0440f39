"""The decoder of a circuit on GKP qubits."""

import dataclasses
from typing import Any

import numpy as np

from qldlc_plugin.circuits.columns import Columns
from qldlc_plugin.circuits.gkp_circuit import GkpCircuit
from qldlc_plugin.decoders.base import Decoder
from qldlc_plugin.decoders.bridges.circuit_readings import CircuitBridge
from qldlc_plugin.decoders.engines.analog_bp.engine import TooLargeError
from qldlc_plugin.decoders.engines.analog_bp.options import GkpCircuitOptions
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.decoders.engines.matching import is_graphlike
from qldlc_plugin.decoders.methods import METHODS, choose_for_circuit, make_options
from qldlc_plugin.gkp.units import QUBIT_SHIFT
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike

_LARGEST_READING = 1e9
_LARGEST_REMAINDER = np.float32(QUBIT_SHIFT / 2 * (1 + 1e-5))  # With room for single-precision rounding.


@kernel
def _are_remainders(readings: Array) -> bool:
    flat, inside = readings.reshape(-1), True
    for i in range(len(flat)):
        inside &= abs(flat[i]) <= _LARGEST_REMAINDER
    return inside


def _remainders(readings: Array, first_shot: int) -> Array:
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


class CircuitDecoder(Decoder):
    """Predicts a GKP circuit's observables from its detectors and readings. :func:`make_decoder` builds one.

    ``method`` and ``options`` say what runs, with defaults filled in. "auto" is ``analog-bp``. With the option
    ``readings=False`` the readings are ignored, which lets a sweep show what they are worth; "auto" is then
    ``matching`` if no fault that matters flips more than two detectors.

    Args:
        method: "auto", "analog-bp", "matching", "bposd-hard" or "bposd-analog".
        model: The circuit, with the noise to assume.
        threads: The number of threads that share a batch, from 1 to 1,024.
        options: The method's options, and ``readings``.

    Attributes:
        method: The name of the method that runs, which is never "auto".

    Raises:
        ValueError: For a method that cannot decode the circuit, an unknown option, or a bad value.

    >>> from qldlc_plugin import circuits, codes, make_decoder
    >>> model = circuits.GkpCircuit(circuits.memory(codes.get("surface-3"), rounds=3), squeezing_db=13)
    >>> shots = model.sample(20, seed=1)
    >>> predicted = make_decoder("auto", model).decode_batch(shots.detectors, analog=shots.readings)
    >>> bool((predicted == shots.observables).all())
    True
    """

    def __init__(self, method: str, model: GkpCircuit, threads: int, options: dict[str, Any]) -> None:
        super().__init__(threads, model.faults.n_observables, np.bool_)
        options = dict(options)
        wants_readings = validate.flag("readings", options.pop("readings", True))
        columns = Columns(model.faults, graphlike=method == "matching")
        is_graph = is_graphlike(columns.checks)
        try:  # With readings, matching builds a graph for each shot.
            self._build(*choose_for_circuit(method, is_graph and not wants_readings, options), columns, model)
        except TooLargeError:
            if method != "auto" or not is_graph:
                raise
            self._build(*choose_for_circuit(method, True, options), columns, model)
        self._uses_readings = wants_readings and METHODS[self.method].analog

    def _build(self, method: str, options: dict[str, Any], columns: Columns, model: GkpCircuit) -> None:
        self.method = method
        self._model = model
        self._options = make_options(method, options)
        if method == "analog-bp":
            self._options = GkpCircuitOptions(**dataclasses.asdict(self._options))
        engine = None
        if columns.checks.nnz:
            engine = METHODS[method].bit_engine(columns.checks, self._options, columns.observables)
        self._bridge = CircuitBridge(columns, model, engine)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}>"

    @property
    def options(self) -> dict[str, Any]:
        """The options of ``method`` with defaults filled in, and "readings", which says whether readings are used."""
        return dataclasses.asdict(self._options) | {"readings": self._uses_readings}

    @property
    def model(self) -> GkpCircuit:
        """The assumed noise. It can be set to another model of the same circuit, which keeps the decoding graph.

        Setting anything else, or a model with another ``idle``, raises ``ValueError``.
        """
        return self._model

    @model.setter
    def model(self, value: GkpCircuit) -> None:
        if not isinstance(value, GkpCircuit) or value.faults.digest != self._model.faults.digest:
            raise ValueError("model must be a GkpCircuit of the same circuit, with the same idle setting")
        # A new bridge, since a sweep's shallow copies of this decoder share the old one.
        self._bridge = CircuitBridge(self._bridge.columns, value, self._bridge.engine)
        self._model = value

    def decode(self, detectors: ArrayLike, *, analog: ArrayLike | None = None) -> Array:
        """As :meth:`decode_batch`, for one shot.

        Args:
            detectors: One bit for each detector, which says whether it fired.
            analog: The shot's readings in physical units, in the order of ``model.layout``.

        Returns:
            One boolean for each observable, which says whether it flipped.

        Raises:
            ValueError: For a wrong shape, a reading that is not finite, or detectors that no faults can give.
        """
        faults = self._model.faults
        if analog is not None:
            analog = validate.one_shot("analog", validate.numeric("analog", analog), faults.n_readings)
        shot = validate.one_shot("detectors", validate.numeric("detectors", detectors), faults.n_detectors)
        return np.asarray(self.decode_batch(shot, analog=analog)[0])

    def decode_batch(self, detectors: ArrayLike, *, analog: ArrayLike | None = None) -> Array:
        """Which observables flipped, as booleans with one shot a row.

        Args:
            detectors: Which detectors fired, one shot a row.
            analog: The readings in physical units, in the order of ``model.layout``. Only their remainders modulo
                sqrt(pi) are used. Without them, and always in ``bposd-hard``, each fault has its average prior.

        Raises:
            ValueError: For a wrong shape, a reading that is not finite, or detectors that no faults can give.
                Only detectors that bear on the observables are looked at.
        """
        faults = self._model.faults
        fired = validate.many_shots("detectors", validate.numeric("detectors", detectors), faults.n_detectors)
        fired, readings = validate.bits("detectors", fired), None
        if analog is not None:
            readings = validate.many_shots("analog", validate.numeric("analog", analog), faults.n_readings, len(fired))

        def solve(rows: slice, answers: Array) -> Outcome:
            own = None if readings is None else _remainders(readings[rows], rows.start or 0)
            return self._bridge.decode(fired[rows], own if self._uses_readings else None, answers)

        return self._run(len(fired), self._bridge.engine.chunk if self._bridge.engine else 1024, solve)
