"""A slow, plain simulation of GKP qubits. It carries real shifts through a circuit, gate by gate, in float64."""

import itertools
from collections import defaultdict

import numpy as np
import stim

ROOT_PI = np.sqrt(np.pi)
FREE = {"H": [[0, 1], [-1, 0]], "SWAP": np.kron(np.eye(2), [[0, 1], [1, 0]])} | dict.fromkeys("XYZ", np.eye(2))
TURNS = {"C_XYZ": [[1, 1], [-1, 0]], "C_ZYX": [[0, -1], [1, 1]]}  # By 60 degrees, on the hexagonal lattice.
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
    """Shifts and noise are physical. A free gate is carried out only if it is an orthogonal map of them."""

    def __init__(
        self, circuit, shots, squeezing_db, loss=0.0, efficiency=1.0, idle=True, squeezing_db_p=None, inner=None, seed=0
    ):
        self.rng, self.shots, count = np.random.default_rng(seed), shots, circuit.num_qubits
        levels = squeezing_db, squeezing_db if squeezing_db_p is None else squeezing_db_p
        self.variances = np.array([np.broadcast_to(10 ** (-np.array(db) / 10) / 2, count) for db in levels])
        self.lattices = np.broadcast_to(np.eye(2) if inner is None else inner, (count, 2, 2))  # Rows are X and Z.
        self.loss, self.dark = loss, (1 - efficiency) / efficiency
        self.shifts = self.noise(self.variances, 2, count)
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
                        qubits = [target.value for target in group]
                        if not self.turn(step.name, qubits):
                            self.apply(step.name, qubits)
                            busy |= set(qubits)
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

    def basis(self, qubits):
        """Its columns are the physical directions of X1, X2, Z1, Z2, in the order q1, q2, p1, p2."""
        return sum(np.kron(self.lattices[q].T, np.diag(np.equal(qubits, q))) for q in qubits)

    def physical(self, matrix, qubits):
        return self.basis(qubits) @ matrix @ np.linalg.inv(self.basis(qubits))

    def turn(self, name, qubits):
        """Carry out the gate if it is free, and say whether it was."""
        if name not in FREE | TURNS:
            return False
        matrix, noise = self.physical((FREE | TURNS)[name], qubits), np.diag(self.variances[:, qubits].ravel())
        if not (np.allclose(matrix @ matrix.T, np.eye(len(matrix))) and np.allclose(matrix @ noise, noise @ matrix)):
            return False
        for part in self.shifts, self.steps:
            part[:, :, qubits] = (part[:, :, qubits].reshape(self.shots, -1) @ matrix.T).reshape(self.shots, 2, -1)
        return True

    def apply(self, name, qubits):
        if name == "I":
            self.correct("idle", qubits, np.eye(2))
        elif name in FREE | TURNS | NOISY:
            self.correct(name, qubits, np.array((FREE | TURNS | NOISY)[name]))
        else:
            if name.startswith("M"):
                self.measure(qubits[0], name.lstrip("MR"))
            if "R" in name:
                self.shifts[:, :, qubits], self.steps[:, :, qubits] = self.noise(self.variances[:, qubits], 2, 1), 0
                self.correct("reset", qubits, np.eye(2))

    def correct(self, operation, qubits, matrix):
        before, size = self.shifts[:, :, qubits].reshape(self.shots, -1), len(matrix)
        matrix, variances = self.physical(matrix, qubits), self.variances[:, qubits].ravel()
        basis, inverse = self.basis(qubits), np.linalg.inv(self.basis(qubits))
        measured = (before + self.noise(self.loss, size)) @ matrix.T + self.noise(variances + self.dark, size)
        whole = np.rint(measured @ inverse.T / ROOT_PI)
        readings = measured @ inverse.T - ROOT_PI * whole
        covariance = matrix * (variances + self.loss) @ matrix.T + np.diag(variances + self.dark)
        likeliest = class_likelihoods(readings, inverse @ covariance @ inverse.T, reach=1).argmax(axis=1)
        left = ROOT_PI * (whole - (likeliest[:, None] >> np.arange(size) & 1)) @ basis.T
        self.shifts[:, :, qubits] = (left + self.noise(variances, size)).reshape(self.shots, 2, -1)
        new = left - self.steps[:, :, qubits].reshape(self.shots, -1) @ matrix.T
        self.note(operation, readings, new @ inverse.T)
        self.steps[:, :, qubits] = left.reshape(self.shots, 2, -1)

    def measure(self, qubit, basis):
        axis = np.linalg.solve(self.lattices[qubit], AXES[basis])  # The homodyne detector's quadrature, with a gain.
        measured = (self.shifts[:, :, qubit] + self.noise(self.loss + self.dark / 2, 2)) @ axis
        read = ROOT_PI * np.rint(measured / ROOT_PI)
        self.record.append(np.rint(read / ROOT_PI) % 2 == 1)
        error = read - self.steps[:, :, qubit] @ axis
        # The qubit goes on in the state that was read.
        self.steps[:, :, qubit] = np.outer(read, self.lattices[qubit, int(basis == "X")])
        self.shifts[:, :, qubit] = self.steps[:, :, qubit] + self.noise(self.variances[:, qubit], 2)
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
