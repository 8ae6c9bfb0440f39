"""Which detectors and observables each fault of a circuit flips. None of this depends on the level of GKP noise."""

import hashlib
import itertools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.circuits.locations import CircuitWalk
from qldlc_plugin.circuits.model_size import MAX_FLIPS, TOO_MANY_FLIPS, check_circuit
from qldlc_plugin.circuits.operations import correlated_sets
from qldlc_plugin.circuits.qubits import Qubit
from qldlc_plugin.support.types import Array

MAX_OBSERVABLES = 100_000
Symptom = tuple[int, ...]  # The detectors that flip, then the observables, which are numbered after the detectors.
LAYOUT = np.dtype([("operation", "U16"), ("location", "i4"), ("layer", "i4"), ("qubit", "i4"), ("quadrature", "U3")])


class LocationGroup(NamedTuple):
    """One set of correlated readings, at all ``size`` locations of an operation."""

    operation: str
    members: Array  # Their places among the operation's readings.
    starts: Array  # Member d of location i is reading starts[d] + i.
    size: int


def _errors(
    walk: CircuitWalk, n_detectors: int, n_observables: int
) -> tuple[dict[int, Symptom], list[tuple[Symptom, float]]]:
    """The symptom of each label, and the circuit's own independent errors. stim keeps labelled errors apart."""
    import stim

    try:
        if walk.total_flips(n_detectors + n_observables) > MAX_FLIPS:
            raise ValueError(TOO_MANY_FLIPS)
        model = stim.Circuit("\n".join(walk.lines)).detector_error_model(flatten_loops=True)
    except (ValueError, IndexError) as error:
        raise ValueError(f"cannot find the circuit's error model: {str(error).splitlines()[0]}") from error
    labelled = {}
    own = []
    for step in model:
        if step.type == "error":
            symptom = tuple(sorted(t.val + n_detectors * t.is_logical_observable_id() for t in step.targets_copy()))
            if step.tag:
                labelled[int(step.tag)] = symptom
            else:
                own.append((symptom, step.args_copy()[0]))
    return defaultdict(tuple, labelled), sorted(own)


class FaultMap:
    """An elementary fault is the wrong correction of one reading, or one outcome of the circuit's own Pauli noise.

    The readings' faults come first. Channel c has the outcomes from ``channel_starts[c]`` to the next start.
    The qubits' ``kinds`` say only which gates are free, and which readings are correlated.
    """

    def __init__(self, circuit: Any, idle: bool, kinds: list[Qubit]) -> None:
        walk = CircuitWalk(circuit, idle, kinds)
        self.used_qubits: Array = np.array(sorted(walk.used), np.int32)
        self.n_qubits = len(walk.used)
        self.freedom = walk.freedom
        self.n_detectors: int = circuit.num_detectors
        self.n_observables: int = circuit.num_observables
        if not 1 <= self.n_observables <= MAX_OBSERVABLES:
            raise ValueError(f"a GKP circuit needs 1 to {MAX_OBSERVABLES:,} observables; see stim's OBSERVABLE_INCLUDE")
        check_circuit(circuit)  # Its own noise has no labels, but is part of the model.
        labelled, independent = _errors(walk, self.n_detectors, self.n_observables)
        self.groups: list[LocationGroup] = []
        symptoms: list[Symptom] = []
        self.places: dict[str, tuple[Array, Array, Array]] = {}  # The layers, qubits and quadratures of locations.
        oblique = {number for number in walk.used if kinds[number].is_oblique}
        for operation, places in walk.locations.items():
            is_oblique = bool(oblique) and any(oblique.intersection(place.qubits) for place in places)
            for members in correlated_sets(operation, is_oblique):
                self.groups.append(
                    LocationGroup(operation, members, len(symptoms) + members * len(places), len(places))
                )
            for member in range(len(places[0].quadratures)):
                symptoms += [labelled[place.first_label + member] for place in places]
            layers, qubits, quadratures, _ = zip(*places, strict=True)
            self.places[operation] = (
                np.array(layers, np.int32),
                np.array(qubits, np.int32),
                np.array(quadratures, "S3"),
            )
        self.n_readings = len(symptoms)
        channels = [[(labelled[label], chance) for label, chance in channel] for channel in walk.channels]
        channels += [[error] for error in independent]
        symptoms += [symptom for channel in channels for symptom, _ in channel]
        self.chances: Array = np.array([chance for channel in channels for _, chance in channel], np.float64)
        self.channel_starts: Array = np.cumsum([0, *map(len, channels)])
        self.symptom_starts: Array = np.cumsum([0, *map(len, symptoms)])
        self.symptom_bits: Array = np.fromiter(itertools.chain.from_iterable(symptoms), np.int32)
        # Single precision hides the last bits of stim's arithmetic, which may differ between its builds.
        numbers = self.channel_starts, self.symptom_starts, self.symptom_bits, self.chances.astype(np.float32)
        content = f"{circuit}\n{idle}".encode() + b"".join(part.astype("<f8").tobytes() for part in numbers)
        content += np.array(sorted(oblique), "<i4").tobytes()
        self.digest = hashlib.sha256(content).hexdigest()[:16]

    def layout(self) -> Array:
        """Built on demand, since it would be most of what a sweep sends to its workers."""
        records = np.empty(self.n_readings, LAYOUT)
        start = 0
        for operation, (layers, qubits, quadratures) in self.places.items():
            for member, names in enumerate(quadratures.T):
                part = records[start : start + len(layers)]
                start = start + len(layers)
                part["operation"] = operation
                part["location"] = np.arange(len(layers))
                part["layer"] = layers
                part["qubit"] = qubits[:, member % qubits.shape[1]]
                part["quadrature"] = names
        return records

    def symptoms(self) -> list[frozenset[int]]:
        """Of each elementary fault."""
        bits = self.symptom_bits.tolist()
        return [frozenset(bits[start:stop]) for start, stop in itertools.pairwise(self.symptom_starts.tolist())]
