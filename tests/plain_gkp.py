"""A slow, plain simulation of GKP qubits. It carries real shifts through a circuit, gate by gate, in float64."""

import itertools
from collections import defaultdict

import numpy as np
import stim

ROOT_PI = np.sqrt(np.pi)
FREE = {"H": [[0, 1], [-1, 0]], "SWAP": np.kron(np.eye(2), [[0, 1], [1, 0]])} | dict.fromkeys("IXYZ", np.eye(2))
NOISY = {  # On (q1, q2, p1, p2).
    "CX": [[1, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, -1], [0, 0, 0, 1]],
    "CZ": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 1, 1, 0], [1, 0, 0, 1]],
    "CY": [[1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 1, -1], [1, 0, 0, 1]],
    "S": [[1, 0], [1, 1]],
    "S_DAG": [[1, 0], [-1, 1]],
    "SQRT_X": [[1, 1], [0, 1]],
    "SQRT_X_DAG": [[1, -1], [0, 1]],
}
AXES = {"": [1, 0], "X": [0, 1], "Y": [1, 1]}


def class_likelihoods(readings, covariance, reach=2):
    """For each row of readings, the normalised likelihood of each Pauli class."""
    points = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(covariance))))
    steps = ROOT_PI * points @ np.linalg.inv(covariance)
    costs = readings @ steps.T + ROOT_PI * (steps * points).sum(axis=1) / 2
    weights = np.exp(costs.min(axis=1, keepdims=True) - costs)
    sums = weights @ np.eye(2 ** len(covariance))[points % 2 @ (1 << np.arange(len(covariance)))]
    return sums / sums.sum(axis=1, keepdims=True)


class PlainRun:
    def __init__(self, circuit, shots, squeezing_db, loss=0.0, efficiency=1.0, idle=True, seed=0):
        self.rng, self.shots = np.random.default_rng(seed), shots
        self.variance, self.loss, self.dark = 10 ** (-squeezing_db / 10) / 2, loss, (1 - efficiency) / efficiency
        self.shifts = self.noise(self.variance, 2, circuit.num_qubits)
        self.steps = np.zeros_like(self.shifts)  # The whole logical shifts within them, kept only to name the faults.
        self.seen, self.wrong, self.record, detectors = defaultdict(list), defaultdict(list), [], []
        self.observables = np.zeros((shots, circuit.num_observables), bool)
        layers = [[]]
        for step in circuit.flattened():
            layers.append([]) if step.name == "TICK" else layers[-1].append(step)
        used = [{t.value for s in layer if self.acts(s) for t in s.targets_copy()} for layer in layers]
        for index, layer in enumerate(layers):
            busy = set()
            for step in layer:
                if self.acts(step):
                    for group in step.target_groups():
                        self.apply(step.name, qubits := [target.value for target in group])
                        busy |= set() if step.name in FREE else set(qubits)
                elif step.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
                    parity = np.logical_xor.reduce([self.record[target.value] for target in step.targets_copy()])
                    if step.name == "DETECTOR":
                        detectors.append(parity)
                    else:
                        self.observables[:, int(step.gate_args_copy()[0])] ^= parity
            in_use = set().union(*used[: index + 1]) & set().union(*used[index + 1 :])
            for qubit in sorted(in_use - busy) if idle and busy else []:
                self.correct("idle", [qubit], np.eye(2))
        self.detectors = np.array(detectors).T

    @staticmethod
    def acts(step):
        gate = stim.gate_data(step.name)
        return gate.is_unitary or gate.is_reset or gate.produces_measurements

    def noise(self, variance, *shape):
        return self.rng.normal(0, np.sqrt(variance), (self.shots, *shape))

    def apply(self, name, qubits):
        if name in FREE:
            for part in self.shifts, self.steps:
                moved = part[:, :, qubits].reshape(self.shots, -1) @ np.transpose(FREE[name])
                part[:, :, qubits] = moved.reshape(self.shots, 2, -1)
        elif name in NOISY:
            self.correct(name, qubits, np.array(NOISY[name]))
        else:
            if name.startswith("M"):
                self.measure(qubits[0], name.lstrip("MR"))
            if "R" in name:
                self.shifts[:, :, qubits], self.steps[:, :, qubits] = self.noise(self.variance, 2, 1), 0
                self.correct("reset", qubits, np.eye(2))

    def correct(self, operation, qubits, matrix):
        before, size = self.shifts[:, :, qubits].reshape(self.shots, -1), len(matrix)
        measured = (before + self.noise(self.loss, size)) @ matrix.T + self.noise(self.variance + self.dark, size)
        readings = measured - ROOT_PI * np.rint(measured / ROOT_PI)
        covariance = (self.variance + self.loss) * matrix @ matrix.T + (self.variance + self.dark) * np.eye(size)
        likeliest = class_likelihoods(readings, covariance, reach=1).argmax(axis=1)
        left = measured - readings - ROOT_PI * (likeliest[:, None] >> np.arange(size) & 1)
        self.shifts[:, :, qubits] = (left + self.noise(self.variance, size)).reshape(self.shots, 2, -1)
        self.note(operation, readings, left - self.steps[:, :, qubits].reshape(self.shots, -1) @ matrix.T)
        self.steps[:, :, qubits] = left.reshape(self.shots, 2, -1)

    def measure(self, qubit, basis):
        measured = (self.shifts[:, :, qubit] + self.noise(self.loss + self.dark / 2, 2)) @ AXES[basis]
        read = ROOT_PI * np.rint(measured / ROOT_PI)
        self.record.append(np.rint(read / ROOT_PI) % 2 == 1)
        error = read - self.steps[:, :, qubit] @ AXES[basis]
        self.steps[:, :, qubit] = 0  # The qubit goes on in the state that was read.
        self.steps[:, int(basis == "X"), qubit] = read
        self.shifts[:, :, qubit] = self.steps[:, :, qubit] + self.noise(self.variance, 2)
        self.note("measure-y" if basis == "Y" else "measure", (measured - read)[:, None], error[:, None])

    def note(self, operation, readings, new_shift):
        self.seen[operation].append(readings)
        self.wrong[operation].append(np.rint(new_shift / ROOT_PI) % 2 == 1)

    def ordered(self, values):
        """As the manual orders readings: by operation, then by member, then by location."""
        return np.hstack([np.stack(parts, axis=2).reshape(self.shots, -1) for parts in values.values()])

    @property
    def readings(self):
        return self.ordered(self.seen)

    @property
    def faults(self):
        """Which corrections went wrong."""
        return self.ordered(self.wrong)
