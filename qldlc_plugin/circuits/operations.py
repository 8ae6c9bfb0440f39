"""The noise that each operation leaves on GKP qubits, after Noh, Chamberland and Brandao (PRX Quantum 3, 010315)."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from qldlc_plugin.circuits.qubits import Qubit, Qubits
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

IDLE = "idle"
RESET = "reset"
MEASURE = "measure"
MEASURE_Y = "measure-y"
# Within these limits the sums over lattice points are short, and have been checked.
MAX_ASPECT = 100.0
MAX_VARIANCE = 3.0
MAX_CORRELATION = 0.9
_MEASURED = {"q": (1, 0), "p": (0, 1), "q+p": (1, 1)}


def _joined(blocks: Iterable[Array]) -> Array:
    """Each qubit's 2 x 2 covariance within one for q1, q2, p1, p2."""
    listed = list(blocks)
    count = len(listed)
    whole = np.zeros((2 * count, 2 * count))
    for index, block in enumerate(listed):
        whole[index::count, index::count] = block
    return whole


def _correlation(covariance: Array) -> float:
    return float(abs(covariance[0, 1]) / np.sqrt(covariance.diagonal().prod()))


@dataclass
class Noise:
    """``loss`` is the share of photons lost before each location, and ``efficiency`` that of the detectors."""

    qubits: Qubits
    loss: float
    efficiency: float

    def __post_init__(self) -> None:
        self.loss = validate.number("loss", self.loss, 0, 0.25)
        self.efficiency = validate.number("efficiency", self.efficiency, 0.5, 1)
        for kind in self.qubits.kinds:
            self._check(kind)

    @property
    def _inefficiency(self) -> float:
        return (1 - self.efficiency) / self.efficiency

    def _check(self, qubit: Qubit) -> None:
        state = qubit.state_noise()
        round_noise = qubit.round_noise()
        if round_noise.max() > MAX_ASPECT * (1 + 1e-9):
            raise ValueError(
                f"a GKP circuit takes lattices with aspect ratios from {1 / MAX_ASPECT:g} to {MAX_ASPECT:g}"
            )
        which = f"a qubit of {qubit.squeezing_db:g} dB in q and {qubit.squeezing_db_p:g} dB in p"
        if (correlation := max(_correlation(state), _correlation(round_noise))) > MAX_CORRELATION:
            raise ValueError(
                f"on its lattice, {which} has shifts along X and Z with a correlation of {correlation:.3g}, and the "
                f"limit is {MAX_CORRELATION:g}; use less bias, or a lattice that is less oblique"
            )
        if (variance := (2 * state + (self.loss + self._inefficiency) * round_noise).max()) > MAX_VARIANCE:
            raise ValueError(
                f"on its lattice, {which} has readings of variance {variance:.3g} when it waits, which are all noise; "
                f"the limit is {MAX_VARIANCE:g}, so use more squeezing, or an aspect ratio nearer to 1"
            )

    def covariance(self, operation: str, numbers: Iterable[int], quadrature: str = "q") -> Array:
        """Of the shift that is measured at a location on these qubits. Only a measurement needs its ``quadrature``."""
        qubits = self.qubits.pick(numbers)
        state = _joined(qubit.state_noise() for qubit in qubits)
        round_noise = _joined(qubit.round_noise() for qubit in qubits)
        incoming = state + self.loss * round_noise
        if operation in (MEASURE, MEASURE_Y):
            axis = np.array([_MEASURED[quadrature]])
            return np.asarray(axis @ (incoming + self._inefficiency / 2 * round_noise) @ axis.T)
        matrix = _action(operation)
        return np.asarray(matrix @ incoming @ matrix.T + (state + self._inefficiency * round_noise))


def _bit_matrix(gate: str) -> Array:
    import stim

    x_to_x, x_to_z, z_to_x, z_to_z, _, _ = stim.Tableau.from_named_gate(gate).to_numpy()
    return np.block([[x_to_x.T, z_to_x.T], [x_to_z.T, z_to_z.T]]).astype(np.int64)


def _lifts(gate: str) -> Iterator[Array]:
    """The gate's tableau with all signs that make it symplectic over the reals, those that stay positive first."""
    bits = _bit_matrix(gate)
    form = _form(len(bits) // 2)
    for signs in itertools.product((1, -1), repeat=int(bits.sum())):
        matrix = bits.copy()
        matrix[bits == 1] = signs
        if (matrix @ form @ matrix.T == form).all():
            yield matrix


def _form(n_qubits: int) -> Array:
    return np.kron([[0, 1], [-1, 0]], np.eye(n_qubits, dtype=np.int64))


@functools.cache
def only_relabels(gate: str) -> bool:
    """Whether it is a Pauli gate, H or SWAP, or one of these times a Pauli gate."""
    return bool((_bit_matrix(gate).sum(axis=1) == 1).all())


@functools.lru_cache(2**12)
def is_free(gate: str, qubits: tuple[Qubit, ...]) -> bool:
    """Whether the gate is a turn of phase space or an exchange of modes that leaves these qubits' noise as it is."""
    if len(qubits) > 1 and not only_relabels(gate):
        return False
    noises = _joined(qubit.state_noise() for qubit in qubits), _joined(qubit.round_noise() for qubit in qubits)
    return any(
        all(np.abs(matrix @ noise @ matrix.T - noise).max() < 1e-9 * noise.max() for noise in noises)
        for matrix in _lifts(gate)
    )


@functools.cache
def symplectic_matrix(gate: str) -> Array:
    """The gate's action on (q1, q2, p1, p2): its tableau, with the signs that make it symplectic over the reals.

    Of the valid signs, those are taken that stay positive longest, reading row by row. A gate whose name
    ends in _DAG is the inverse of its partner.
    """
    if gate.endswith("_DAG"):
        partner = symplectic_matrix(gate.removesuffix("_DAG"))
        form = _form(len(partner) // 2)
        return np.asarray(form.T @ partner.T @ form)
    for matrix in _lifts(gate):
        return matrix
    raise ValueError(f"{gate} has no symplectic matrix with entries 0, 1 and -1")


def _action(operation: str) -> Array:
    """The matrix from the incoming shifts to those that are measured, but for a measurement's choice of axis."""
    if operation in (MEASURE, MEASURE_Y):
        return np.eye(1)
    return np.eye(2) if operation in (IDLE, RESET) else symplectic_matrix(operation).astype(np.float64)


def independent_axes(operation: str, members: Array, covariance: Array) -> tuple[Array, Array]:
    """Columns along which these members' shifts are independent, and the variance along each.

    On equal square qubits they are the principal axes. Other noise shears those, so they change smoothly with it.
    """
    rows = _action(operation)[members]
    axes = np.linalg.eigh(rows @ rows.T)[1]
    leads = axes[(np.abs(axes) > 1e-6).argmax(axis=0), np.arange(len(axes))]
    axes = axes * np.sign(leads)  # Linear algebra libraries differ in the signs.
    root = np.linalg.cholesky(axes.T @ covariance @ axes)
    return axes @ np.round(root / root.diagonal(), 12), root.diagonal() ** 2


def correlated_sets(operation: str, is_oblique: bool = False) -> list[Array]:
    """The operation's readings, split into sets that are independent of each other at any noise.

    A qubit's own two shifts are independent unless its lattice ``is_oblique``.
    """
    reach = np.abs(_action(operation))
    size = len(reach)
    own = _joined([np.ones((2, 2))] * (size // 2)) if is_oblique and size > 1 else np.eye(size)
    count, labels = connected_components(reach @ own @ reach.T + own != 0)
    return [np.flatnonzero(labels == label) for label in range(count)]
