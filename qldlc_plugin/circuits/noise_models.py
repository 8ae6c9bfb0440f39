"""The usual models of circuit noise on plain qubits."""

import os
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import stim

from qldlc_plugin.circuits.locations import NOISELESS
from qldlc_plugin.circuits.stim_files import read_stim
from qldlc_plugin.support import validate


class _Model(NamedTuple):
    """Each probability over p, which is that of a two-qubit gate."""

    one_qubit_gate: float
    reset: float
    result: float
    wait: float
    wait_for_readout: float  # On top of that, in a layer that measures or resets.


# SI1000 is from Gidney, Newman and McEwen, Quantum 6, 813.
MODELS = {"uniform": _Model(1, 1, 1, 1, 0), "si1000": _Model(0.1, 2, 5, 0.1, 2)}
_LARGEST_PROBABILITY = 0.5
_WAITS = ("I", "II")


class _Layer(NamedTuple):
    """What has happened since the last TICK."""

    busy: frozenset[int] = frozenset()
    paired: frozenset[int] = frozenset()  # The qubits of its two-qubit gates.
    has_readout: bool = False
    takes_time: bool = False


def _qubits(targets: list[Any]) -> list[int]:
    return [target.qubit_value for target in targets if target.qubit_value is not None]


def _is_operation(step: Any) -> bool:
    gate = stim.gate_data(step.name)
    is_measurement = gate.produces_measurements and not step.name.startswith(("HERALDED", "MPAD"))
    return bool(gate.is_unitary or gate.is_reset or is_measurement)


def _steps(circuit: Any) -> Iterator[Any]:
    for step in circuit:
        yield from _steps(step.body_copy()) if step.name == "REPEAT" else [step]


def _runs(step: Any) -> Iterator[list[list[Any]]]:
    """An instruction's groups of targets, cut wherever a qubit comes again, since its noise must come in between."""
    run: list[list[Any]] = []
    used: set[int] = set()
    for group in step.target_groups():
        if not used.isdisjoint(_qubits(group)):
            yield run
            run = []
            used = set()
        run.append(group)
        used.update(_qubits(group))
    yield run


def _channel(name: str, probability: float, qubits: list[int]) -> Any:
    return stim.Circuit(f"{name}({probability!r}) {' '.join(map(str, qubits))}" if probability and qubits else "")


class _NoiseWriter:
    def __init__(self, circuit: Any, p: float, model: _Model) -> None:
        self._p = p
        self._rates = _Model(*(float(f"{factor * p:.15g}") for factor in model))
        operations = filter(_is_operation, _steps(circuit))
        self._qubits = {qubit for step in operations for qubit in _qubits(step.targets_copy())}
        self._layer = _Layer()
        self.lacks_ticks = False

    def end_of_layer(self) -> Any:
        layer = self._layer
        self._layer = _Layer()
        waiting = sorted(self._qubits - layer.busy) if layer.takes_time else []
        for_readout = _channel("DEPOLARIZE1", self._rates.wait_for_readout * layer.has_readout, waiting)
        return _channel("DEPOLARIZE1", self._rates.wait, waiting) + for_readout

    def noisy(self, circuit: Any) -> Any:
        written = stim.Circuit()
        for step in circuit:
            if step.name == "REPEAT":
                written += self._loop(step)
                continue
            if step.name == "TICK":
                written += self.end_of_layer()
            if not _is_operation(step) or step.tag == NOISELESS:
                written.append(step)
            elif step.name in _WAITS:
                written.append(step)
                self._layer = self._layer._replace(takes_time=True)
            else:
                for run in _runs(step):
                    written += self._operation(step, run)
        return written

    def _loop(self, block: Any) -> Any:
        """A layer may reach into a loop, so its first turn can differ from the others."""
        first = self.noisy(block.body_copy())
        if block.repeat_count == 1:
            return first
        later = self.noisy(block.body_copy())
        return first * block.repeat_count if first == later else first + later * (block.repeat_count - 1)

    def _operation(self, step: Any, groups: list[list[Any]]) -> Any:
        gate = stim.gate_data(step.name)
        arguments = step.gate_args_copy()
        if gate.produces_measurements and self._p:
            own = sum(arguments)
            arguments = [own + self._rates.result - 2 * own * self._rates.result]
        joined = map(stim.target_combined_paulis, groups) if gate.takes_pauli_targets else groups
        written = stim.Circuit()
        written.append(stim.CircuitInstruction(step.name, [t for own in joined for t in own], arguments, tag=step.tag))
        # A Pauli gate that a classical bit controls is done in software.
        acted_on = [list(dict.fromkeys(_qubits(group))) for group in groups if len(_qubits(group)) == len(group)]
        pairs = [qubit for qubits in acted_on if len(qubits) == 2 for qubit in qubits]
        singles = [qubit for qubits in acted_on if len(qubits) != 2 for qubit in qubits]
        written += _channel("DEPOLARIZE2", self._p, pairs)
        if gate.is_reset:
            written += _channel("Z_ERROR" if step.name.endswith("X") else "X_ERROR", self._rates.reset, singles)
        else:
            is_plain = gate.is_single_qubit_gate and gate.is_unitary
            written += _channel("DEPOLARIZE1", self._rates.one_qubit_gate if is_plain else self._p, singles)
        layer = self._layer
        self.lacks_ticks |= not layer.paired.isdisjoint(pairs)
        self._layer = _Layer(
            layer.busy.union(pairs, singles),
            layer.paired.union(pairs),
            layer.has_readout or gate.is_reset or gate.produces_measurements,
            layer.takes_time or bool(acted_on),
        )
        return written


def checked_rate(p: float, model: str) -> float:
    return validate.number(f"the error rate of {model} noise", p, 0, _LARGEST_PROBABILITY / max(MODELS[model]))


def with_noise(circuit: Any, p: float, model: str = "uniform") -> Any:
    """A copy of a circuit with noise on every gate, reset, measurement and wait.

    A layer lies between two ``TICK``s, and a qubit waits in each layer that does not use it. Operations with the tag
    ``noiseless`` stay perfect. docs/reference/circuits.md lists the probabilities.

    Args:
        circuit: A ``stim.Circuit``, or the path of one. Noise of its own stays, with a warning.
        p: The error rate, which is the probability of a fault in a two-qubit gate. It is up to 0.5 for "uniform", and
            up to 0.1 for "si1000".
        model: "uniform", or the superconducting model "si1000".

    Returns:
        A ``stim.Circuit``.

    Raises:
        ValueError: For an unknown model, or an error rate out of range.
        TypeError: If ``circuit`` is not a circuit.

    >>> print(with_noise(stim.Circuit("R 0 1\\nTICK\\nM 0"), 0.001, model="si1000"))
    R 0 1
    X_ERROR(0.002) 0 1
    TICK
    M(0.005) 0
    DEPOLARIZE1(0.001) 0
    DEPOLARIZE1(0.0001) 1
    DEPOLARIZE1(0.002) 1
    """
    p = checked_rate(p, validate.choice("model", model, MODELS))
    circuit = read_stim(circuit) if isinstance(circuit, str | os.PathLike) else circuit
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(f"noise is added to a stim.Circuit or the path of one, not {validate.misplaced(circuit)}")
    kinds = ((stim.gate_data(step.name), step.gate_args_copy()) for step in _steps(circuit))
    if any(any(arguments) and (gate.is_noisy_gate or gate.produces_measurements) for gate, arguments in kinds):
        message = f"this circuit has noise of its own, to which {model} noise is added; without_noise() removes it"
        warnings.warn(message, stacklevel=2)
    writer = _NoiseWriter(circuit, p, MODELS[model])
    noisy = writer.noisy(circuit)
    noisy += writer.end_of_layer()
    if writer.lacks_ticks:
        message = "a qubit is in two gates with no TICK between them, and waiting qubits get noise only once a TICK"
        warnings.warn(message, stacklevel=2)
    return noisy
