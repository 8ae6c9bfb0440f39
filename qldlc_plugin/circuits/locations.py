"""Walks a circuit to find its locations, and writes it again with a labelled error for each possible fault."""

import functools
import itertools
import re
from collections import defaultdict
from typing import Any, NamedTuple

from qldlc_plugin.circuits.model_size import MAX_FLIPS, sampled_flips
from qldlc_plugin.circuits.operations import IDLE, MEASURE, MEASURE_Y, RESET, is_free, only_relabels
from qldlc_plugin.circuits.qubits import Qubit

MAX_TARGETS = 2_000_000
MAX_READINGS = 2_000_000
NOISELESS = "noiseless"
_TOO_MANY_READINGS = f"a GKP circuit may have {MAX_READINGS:,} readings and outcomes of Pauli channels"

_WAIT = "I"
_ANNOTATIONS = {"DETECTOR", "OBSERVABLE_INCLUDE", "MPAD", "QUBIT_COORDS", "SHIFT_COORDS"}
_INDEPENDENT_NOISE = {"X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "I_ERROR", "II_ERROR"}
_MEASURED_BASIS = {"M": "Z", "MR": "Z", "MX": "X", "MRX": "X", "MY": "Y", "MRY": "Y"}
_RESETS = {"R", "RX", "RY", "MR", "MRX", "MRY"}


class Location(NamedTuple):
    layer: int
    qubits: tuple[int, ...]
    quadratures: tuple[str, ...]  # Of each reading.
    first_label: int  # A wrong correction of reading i is the error with this label plus i.


@functools.cache
def _acts(name: str) -> bool:
    """Whether it is a gate, a reset or a measurement of qubits."""
    import stim

    gate = stim.gate_data(name)
    return bool(gate.is_unitary or gate.is_reset or gate.produces_measurements) and name != "MPAD"


@functools.cache
def _is_gate(name: str) -> bool:
    import stim

    gate = stim.gate_data(name)
    return bool(gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate))


def _readings_a_target(step: Any) -> int:
    name = step.name
    if step.tag == NOISELESS or not _acts(name):
        return 0
    if name in _MEASURED_BASIS or name in _RESETS:
        return (name in _MEASURED_BASIS) + 2 * (name in _RESETS)
    is_noisy = _is_gate(name) and not only_relabels(name) and all(t.is_qubit_target for t in step.targets_copy())
    return 2 * (is_noisy or name == _WAIT)


def _unrolled(circuit: Any) -> tuple[int, int]:
    """The number of instructions and targets, and a lower bound on that of readings, without unrolling any loop."""
    size = readings = 0
    for step in circuit:
        if step.name == "REPEAT":
            inner_size, inner_readings = _unrolled(step.body_copy())
            size = size + step.repeat_count * (1 + inner_size)
            readings = readings + step.repeat_count * inner_readings
        else:
            targets = len(step.targets_copy())
            size = size + 1 + targets
            readings = readings + targets * _readings_a_target(step)
        if size > MAX_TARGETS:
            break
    return size, readings


def _text(step: Any) -> str:
    """Without its tag, and with all digits of its arguments, which stim may round when it prints."""
    arguments = ",".join(map(repr, step.gate_args_copy()))
    targets = str(type(step)(step.name, step.targets_copy(), step.gate_args_copy()))
    return f"{step.name}({arguments}){targets.partition(')')[2]}" if arguments else targets


class CircuitWalk:
    """``locations`` by operation, the circuit's own exclusive ``channels``, and the labelled circuit's ``lines``.

    ``freedom`` says for each gate and its qubits whether it was free, which depends on the ``qubits``.
    """

    def __init__(self, circuit: Any, idle: bool, qubits: list[Qubit]) -> None:
        size, readings = _unrolled(circuit)
        if size > MAX_TARGETS:
            raise ValueError(
                f"a GKP circuit may have {MAX_TARGETS:,} instructions and targets once its loops are unrolled"
            )
        if readings > MAX_READINGS:
            raise ValueError(_TOO_MANY_READINGS)
        if idle and not circuit.num_ticks:
            raise ValueError("the circuit has no TICK, so nothing says when qubits idle; add TICKs, or give idle=False")
        self.locations: dict[str, list[Location]] = defaultdict(list)
        self.channels: list[list[tuple[int, float]]] = []  # Each outcome's label and probability.
        self.lines: list[str] = []
        self.freedom: dict[tuple[str, tuple[int, ...]], bool] = {}
        self._qubits = qubits
        self._labels = self._layer = 0
        self._chain: list[tuple[int, float]] = []
        self._busy: set[int] = set()
        steps = list(circuit.flattened())
        first_uses, last_uses = self._spans(steps)
        self.used: set[int] = set().union(*first_uses.values())
        in_use: set[int] = set()
        for step in [*steps, None]:
            if step is not None and step.name != "TICK":
                self._take(step)
                continue
            in_use = (in_use | first_uses[self._layer]) - last_uses[self._layer]
            for qubit in sorted(in_use - self._busy) if idle and self._busy else ():
                self._correct(IDLE, (qubit,))
            self._layer = self._layer + 1
            self._busy = set()

    def total_flips(self, most_a_fault: int) -> float:
        """About how many detectors and observables all labelled faults flip together. A small circuit gets a bound."""
        if self._labels * most_a_fault <= MAX_FLIPS:
            return self._labels * most_a_fault
        text = "\n".join(line for line in self.lines if line.partition("(")[0] not in _INDEPENDENT_NOISE)
        text = re.sub(r"(?m)^(M\w*)\(.*?\)", r"\1", text)
        return sampled_flips(lambda chance: text.replace("](0.125)", f"]({chance})"), self._labels)

    @staticmethod
    def _spans(steps: list[Any]) -> tuple[dict[int, set[int]], dict[int, set[int]]]:
        """For each layer, the qubits that are first used there, and those that are last used there."""
        first: dict[int, int] = {}
        last: dict[int, int] = {}
        layer = 0
        for step in steps:
            layer += step.name == "TICK"
            if _acts(step.name) or step.name == "OBSERVABLE_INCLUDE":
                for target in step.targets_copy():
                    if (qubit := target.qubit_value) is not None:
                        first.setdefault(qubit, layer)
                        last[qubit] = layer
        spans: tuple[dict[int, set[int]], dict[int, set[int]]] = defaultdict(set), defaultdict(set)
        for qubit in first:
            spans[0][first[qubit]].add(qubit)
            spans[1][last[qubit]].add(qubit)
        return spans

    def _error(self, paulis: str) -> int:
        if self._labels >= MAX_READINGS:
            raise ValueError(_TOO_MANY_READINGS)
        self.lines.append(f"E[{self._labels}](0.125) {paulis}")
        self._labels += 1
        return self._labels - 1

    def _correct(self, operation: str, qubits: tuple[int, ...]) -> None:
        quadratures = ("q",) * len(qubits) + ("p",) * len(qubits)
        self.locations[operation].append(Location(self._layer, qubits, quadratures, self._labels))
        for pauli, qubit in itertools.product("XZ", qubits):
            self._error(f"{pauli}{qubit}")

    def _take(self, step: Any) -> None:
        name = step.name
        if name in ("E", "ELSE_CORRELATED_ERROR", "PAULI_CHANNEL_1", "PAULI_CHANNEL_2"):
            self._exclusive_noise(step)
        elif name.startswith("HERALDED"):
            raise ValueError(f"a GKP circuit cannot model {name}: heralded noise is not a fixed Pauli channel")
        elif name in _ANNOTATIONS or name in _INDEPENDENT_NOISE or step.tag == NOISELESS:
            self.lines.append(_text(step))
        elif name in _MEASURED_BASIS or name in _RESETS:
            self._measure_or_reset(step)
        elif _is_gate(name):
            self._gate(step)
        else:
            raise ValueError(
                f"a GKP circuit cannot model {name}; write it with one- and two-qubit gates and single-qubit "
                f"measurements, or as {name}[{NOISELESS}] if it is meant to be perfect"
            )

    def _gate(self, step: Any) -> None:
        name = step.name
        for targets in step.target_groups():
            if not all(target.is_qubit_target for target in targets):  # A classical bit controls a Pauli gate.
                self.lines.append(str(type(step)(name, targets)))
                continue
            qubits = tuple(target.value for target in targets)
            self.lines.append(f"{name} {' '.join(map(str, qubits))}")
            if name == _WAIT or not self._is_free(name, qubits):
                self._busy.update(qubits)
                self._correct(IDLE if name == _WAIT else name, qubits)

    def _is_free(self, gate: str, numbers: tuple[int, ...]) -> bool:
        if (gate, numbers) not in self.freedom:
            self.freedom[gate, numbers] = is_free(gate, tuple(self._qubits[number] for number in numbers))
        return self.freedom[gate, numbers]

    def _measure_or_reset(self, step: Any) -> None:
        name = step.name
        arguments = "".join(f"({flip!r})" for flip in step.gate_args_copy())
        for target in step.targets_copy():
            qubit = target.value
            self._busy.add(qubit)
            if basis := _MEASURED_BASIS.get(name):
                quadrature = {"Z": "q", "X": "p", "Y": "q+p"}[basis]
                location = Location(self._layer, (qubit,), (quadrature,), self._labels)
                self.locations[MEASURE_Y if basis == "Y" else MEASURE].append(location)
                self._error(f"{'Z' if basis == 'X' else 'X'}{qubit}")
            self.lines.append(f"{name}{arguments} {qubit}")  # An inverted result changes no detector's flip.
            if name in _RESETS:
                self._correct(RESET, (qubit,))

    def _exclusive_noise(self, step: Any) -> None:
        """stim's error models can only approximate outcomes that exclude each other, so these get labels too."""
        chances = step.gate_args_copy()
        if not step.name.startswith("PAULI_CHANNEL"):
            if step.name == "E" or not self._chain:
                self._chain = []
                self.channels.append(self._chain)
            left = 1 - sum(chance for _, chance in self._chain)
            self._chain.append((self._error(_text(step).partition(")")[2]), left * chances[0]))
            return
        for targets in step.target_groups():
            words = list(itertools.product("IXYZ", repeat=len(targets)))[1:]
            paulis = (" ".join(f"{p}{t.value}" for p, t in zip(w, targets, strict=True) if p != "I") for w in words)
            self.channels.append(
                [(self._error(p), chance) for p, chance in zip(paulis, chances, strict=True) if chance]
            )
