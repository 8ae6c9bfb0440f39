"""Refuses circuits and error models that would not fit in memory, without building or unrolling them.

The counts come from stim's printed text, which is far quicker to scan than its instructions are to copy into Python.
"""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.circuits.error_models import MAX_ERRORS

MAX_FLIPS = 30_000_000
MAX_UNROLLED = 200_000_000
TOO_MANY_FLIPS = (
    f"its faults flip more than {MAX_FLIPS:,} detectors and observables in all; each detector should be fixed "
    "without noise, and compare a measurement with the one before"
)
_TOO_MANY_ERRORS = f"the model has more than {MAX_ERRORS:,} errors, detectors or observables once unrolled"
_FAULTS_BUILT_AT_ONCE = 4 * MAX_ERRORS  # Faults that flip the same detectors merge, often several into one error.
_SHOTS = 256
_FAULTS_A_SHOT = (1, 32)  # Few faults seldom cancel each other, and many find the rare ones that spread far.
_MANY_FAULTS_A_SHOT = 1024
_HEAVY_FAULT = 100  # In flips. Sound detectors give a fault a few, and light faults merge into few errors.
_INSTRUCTION = re.compile(r" *(\w+|\}|)(?:\[[^\]]*\])?(?:\(([^)]*)\))?(.*)")
_OUTCOMES = {"DEPOLARIZE1": 3, "DEPOLARIZE2": 15, "HERALDED_ERASE": 4, "I_ERROR": 0, "II_ERROR": 0}


class _Size(NamedTuple):
    """Of some lines, with their loops unrolled."""

    words: int = 0  # Instructions and targets.
    entries: int = 0  # A circuit's faults, or the targets of a model's errors.

    def plus(self, other: "_Size", times: int = 1) -> "_Size":
        return _Size(self.words + times * other.words, self.entries + times * other.entries)


def _parts(line: str) -> tuple[str, str, str]:
    """The name, the arguments and the targets, each of which comes after a space."""
    found = _INSTRUCTION.match(line)
    assert found is not None
    return found[1], found[2] or "", found[3]


@functools.cache
def _qubits_a_channel(name: str) -> int:
    """Zero if the instruction takes no probabilities."""
    import stim

    gate = stim.gate_data(name)
    if not (gate.is_noisy_gate or gate.produces_measurements):
        return 0
    return 2 if gate.is_two_qubit_gate else 1


def _outcomes(name: str, arguments: str) -> list[int]:
    """How many faults each probability of an instruction stands for. Empty if it is no noise.

    A probability of zero counts too, since stim works out what such a fault would flip.
    """
    if not arguments or not _qubits_a_channel(name):
        return []
    return [_OUTCOMES.get(name, 1) for _ in arguments.split(",")]


def _faults(name: str, arguments: str, targets: str) -> int:
    if not (outcomes := sum(_outcomes(name, arguments))):
        return 0
    if name in ("E", "ELSE_CORRELATED_ERROR"):
        return 1
    return outcomes * targets.count(" ") // _qubits_a_channel(name)


def _error_targets(name: str, arguments: str, targets: str) -> int:
    return targets.count(" ") - targets.count("^") if name == "error" else 0


def _statements(lines: list[str], entries: Callable[[str, str, str], int]) -> Iterator[tuple[slice, int, _Size]]:
    """For each instruction or loop at the top level: its lines, its repetitions, and the size of one repetition."""
    loops: list[tuple[int, _Size]] = []  # Those that are open, with their size so far.
    start = 0
    for stop, line in enumerate(lines, 1):
        name, arguments, targets = _parts(line)
        if name.upper() == "REPEAT":
            loops.append((int(targets.split()[0]), _Size(1)))
            continue
        if name == "}":
            repeats, size = loops.pop()
        else:
            repeats = 1
            size = _Size(1 + targets.count(" ") + targets.count("*"), entries(name, arguments, targets))
        if loops:
            loops[-1] = loops[-1][0], loops[-1][1].plus(size, repeats)
        else:
            yield slice(start, stop), repeats, size
            start = stop


def _unrolled(lines: list[str], entries: Callable[[str, str, str], int]) -> int:
    """The number of entries. Loops that no sampler would get through are refused."""
    total = _Size()
    for _, repeats, size in _statements(lines, entries):
        total = total.plus(size, repeats)
    if total.words > MAX_UNROLLED:
        raise ValueError(
            f"it passes the limit of {MAX_UNROLLED:,} instructions and targets once its loops are unrolled"
        )
    return total.entries


def sampled_flips(circuit_with: Callable[[float], str], faults: int) -> float:
    """About how many detectors and observables a model's errors flip, from a sample, which is far cheaper to get.

    Detectors that never compare two rounds make a fault's flips grow with the rounds, and the model with their square.
    ``circuit_with`` gives the text of the circuit in which each of the ``faults`` has a given probability.
    """
    import stim

    totals = []
    for count in _FAULTS_A_SHOT if faults <= MAX_ERRORS else (*_FAULTS_A_SHOT, _MANY_FAULTS_A_SHOT):
        chance = min(count / faults, 1 / 16)  # A channel has up to 15 outcomes.
        sampler = stim.Circuit(circuit_with(chance)).compile_detector_sampler(seed=0)
        parts = sampler.sample(_SHOTS, separate_observables=True, bit_packed=True)
        flips = sum(np.bitwise_count(part).sum(axis=1, dtype=np.int64) for part in parts)
        # Variance over mean is the weight of the fault behind a typical flip, however many harmless faults there are.
        is_heavy = np.var(flips) > _HEAVY_FAULT * np.mean(flips)
        unmerged_share = 1 if is_heavy else min(1, MAX_ERRORS / faults)
        totals.append(float(np.mean(flips)) / chance * unmerged_share)
    return max(totals)


def _with_even_noise(lines: list[str], chance: float) -> str:
    def changed(line: str) -> str:
        name, arguments, targets = _parts(line)
        outcomes = _outcomes(name, arguments)
        return f"{name}({','.join(str(count * chance) for count in outcomes)}){targets}" if outcomes else line

    return "\n".join(map(changed, lines))


def _start(lines: list[str], faults: int) -> str:
    """The circuit up to about this many faults, without its observables, which are fixed only at its end."""
    kept: list[str] = []
    for place, repeats, size in _statements(lines, _faults):
        if repeats * size.entries > faults:
            if size.entries <= faults:
                kept += [f"REPEAT {faults // size.entries} {{", *lines[place][1:]]
            break
        kept += lines[place]
        faults -= repeats * size.entries
    return "\n".join(line for line in kept if _parts(line)[0] != "OBSERVABLE_INCLUDE")


def check_circuit(circuit: Any) -> None:
    """Raises ValueError if the error model of the circuit's own noise would be far past the limits."""
    import stim

    lines = str(circuit).split("\n")
    faults = _unrolled(lines, _faults)
    most_flips = circuit.num_detectors + circuit.num_observables
    if max(circuit.num_detectors, circuit.num_observables, circuit.num_qubits) > MAX_ERRORS:
        raise ValueError(f"the circuit is past the limit of {MAX_ERRORS:,} detectors, observables or qubits")
    if circuit.num_measurements // 4 > MAX_ERRORS:
        raise ValueError(f"the circuit is past the limit of {4 * MAX_ERRORS:,} measurements")
    errors = min(faults, MAX_ERRORS)
    allowed = 2 * MAX_FLIPS  # Faults may yet merge, so a close case is left to the count in check_model.
    if errors * most_flips > allowed and sampled_flips(functools.partial(_with_even_noise, lines), faults) > allowed:
        raise ValueError(TOO_MANY_FLIPS)
    # Faults that the start of a circuit tells apart stay apart, so growing starts find a surplus of errors early.
    budget = _FAULTS_BUILT_AT_ONCE
    while budget < faults:
        try:
            model = stim.Circuit(_start(lines, budget)).detector_error_model(approximate_disjoint_errors=True)
        except (ValueError, IndexError):
            return  # The whole circuit fails too, and its caller says why.
        if model.num_errors > MAX_ERRORS:
            raise ValueError(_TOO_MANY_ERRORS)
        budget *= 2


def check_model(model: Any) -> None:
    """Raises ValueError if the matrices of a stim error model would be past the limits."""
    if max(model.num_errors, model.num_detectors, model.num_observables) > MAX_ERRORS:
        raise ValueError(_TOO_MANY_ERRORS)
    if _unrolled(str(model).split("\n"), _error_targets) > MAX_FLIPS:
        raise ValueError(TOO_MANY_FLIPS)
