"""Symplectic encoders and logical Clifford gates.

Matrices act on row vectors: a displacement e becomes ``e @ matrix``.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, ArrayLike
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.normal_form import symplectic_normal_form
from qldlc_plugin.gkp.pauli_frame import PauliFrame
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.lattice import exact
from qldlc_plugin.lattice.enumeration import closest_point, make_frame

_NODES_PER_VECTOR = 200_000


def squeezing_db(matrix: ArrayLike) -> float:
    """20 log10 of the largest singular value: the strongest squeezer in the Bloch-Messiah form."""
    return max(0.0, 20 * math.log10(np.linalg.norm(_validate.reals("matrix", matrix), 2)))


class LogicalGate(NamedTuple):
    """The Gaussian unitary of ``matrix``, then a shift by ``displacement`` in physical units."""

    matrix: Array
    displacement: Array

    @property
    def squeezing_db(self) -> float:
        return squeezing_db(self.matrix)


def symplectic_encoder(code: GkpCode) -> Array:
    """A symplectic S that takes a product of square qudits to the code.

    With d = ``code.invariant_factors``, the rows of diag(sqrt(d), sqrt(d)) S generate the lattice.
    """
    short, transform = code._short
    form = symplectic_normal_form(transform * code._basis_gram * transform.transpose())
    canonical = exact.to_floats(exact.integer_matrix(form.transform) * short)
    return np.asarray(canonical / np.sqrt(np.array(2 * form.factors, np.float64))[:, None])


def _tableau(gate: Any, qubits: int, targets: Sequence[int] | None) -> Any:
    import stim

    if isinstance(gate, str):
        try:
            gate = stim.Tableau.from_named_gate(gate)
        except (IndexError, ValueError):
            raise ValueError(f"{gate!r} is not the name of a Clifford gate in stim") from None
    if not isinstance(gate, stim.Tableau):
        raise TypeError(f"gate must be a name or a stim.Tableau, not {type(gate).__name__}")
    chosen = [_validate.integer("a target", t) for t in (range(len(gate)) if targets is None else targets)]
    if len(chosen) != len(gate) or len(set(chosen)) != len(gate) or max(chosen, default=0) >= qubits:
        raise ValueError(f"the gate needs {len(gate)} different targets among {qubits} qubits; got {chosen}")
    whole = stim.Tableau(qubits)
    whole.append(gate, chosen)
    return whole


def _anticommute(first: Array, second: Array) -> Array:
    return np.asarray(first @ np.roll(second, len(second) // 2) % 2)


def _transvections(images: Array) -> list[Array]:
    """Paulis whose square roots, applied in order, take each Xj and Zj to its row of ``images``."""
    qubits, current = len(images) // 2, np.eye(len(images), dtype=np.int64)
    steps: list[Array] = []
    for row in (qubit + offset for qubit in range(qubits) for offset in (0, qubits)):
        start, goal = current[row].copy(), images[row]
        if (start == goal).all():
            continue
        if _anticommute(start, goal):
            route = [start ^ goal]
        else:
            # Go by way of a Pauli that anticommutes with both ends and spoils no finished row.
            partners = current[(row + qubits) % len(images)], images[(row + qubits) % len(images)]
            ways = [partners[1] ^ start] if row >= qubits else [*partners, partners[0] ^ partners[1]]
            way = next(w for w in ways if _anticommute(w, start) and _anticommute(w, goal))
            route = [start ^ way, way ^ goal]
        for pauli in route:
            current ^= np.outer(_anticommute(current, pauli), pauli)
        steps += route
    return steps


def _shear(frame: PauliFrame, matrix: Array, vector: Array, sign: int) -> Array:
    """``matrix`` followed by x -> x +- 2 (x J v) v, which keeps the lattice because 2 v lies in it."""
    return np.asarray(matrix + 2 * sign * np.outer(frame.product(matrix, vector), vector))


def _single_qubit_products(frame: PauliFrame, vectors: list[Array]) -> Iterator[Array]:
    """All products of up to three shears, which include the code's plain rotations if it has any."""
    level = [np.eye(len(frame.form))]
    for _ in range(2):
        level = [_shear(frame, m, v, s) for m, v, s in itertools.product(level, vectors, (1, -1))]
        yield from level
    yield from (_shear(frame, m, v, s) for m, v, s in itertools.product(level, vectors, (1, -1)))


def _restoring_shift(frame: PauliFrame, matrix: Array) -> Array:
    """A displacement that returns every stabilizer to eigenvalue 1 after ``matrix``."""
    images = frame.generator @ matrix
    phases = np.array([frame.stabilizer_phase(image) for image in images])
    return np.asarray(np.linalg.solve(images @ frame.form.T, phases))


def _negated(frame: PauliFrame, matrix: Array, shift: Array) -> Array:
    """For each Xj and Zj, whether its image carries a minus sign."""
    images = frame.logicals @ matrix
    turns = frame.hermitian_phases + [frame.phase(image) for image in images] - frame.product(shift, images)
    return np.asarray(np.rint(2 * turns) % 2 == 1)


def logical_gate(code: GkpCode, gate: Any, *, targets: Sequence[int] | None = None) -> LogicalGate:
    """A lattice-preserving symplectic matrix and a displacement that perform a logical Clifford.

    ``gate`` is a stim gate name or a ``stim.Tableau``; ``targets`` are its logical qubits, by default
    the first ones. The matrix is a product of shears along short logicals, to keep its squeezing low.

    >>> round(logical_gate(GkpCode(np.sqrt(2) * np.eye(2)), "H").squeezing_db, 6)
    0.0
    """
    frame = PauliFrame(code)
    x2x, x2z, z2x, z2z, x_signs, z_signs = _tableau(gate, frame.qubits, targets).to_numpy()
    images = np.block([[x2x, x2z], [z2x, z2z]]).astype(np.int64)
    stabilizers = make_frame(exact.to_floats(code._short[0]))

    def shortened(vector: Array) -> Array:
        return np.asarray(vector - closest_point(stabilizers, vector, _NODES_PER_VECTOR)[0])

    def size(matrix: Array) -> float:
        return round(float(np.linalg.norm(matrix)), 9)

    matrix: Array = np.eye(len(frame.form))
    for pauli in _transvections(images):
        vector = shortened(pauli @ frame.logicals)
        matrix = min((_shear(frame, matrix, vector, sign) for sign in (1, -1)), key=size)
    if frame.qubits == 1:
        vectors = [shortened(np.array(bits) @ frame.logicals) for bits in ((1, 0), (1, 1), (0, 1))]
        others = _single_qubit_products(frame, vectors)
        fitting = (m for m in others if (frame.exponents(frame.logicals @ m) == images).all())
        matrix = min(itertools.chain([matrix], fitting), key=size)
    shift = _restoring_shift(frame, matrix)
    wrong = _negated(frame, matrix, shift) ^ np.concatenate([x_signs, z_signs])
    shift = shift + np.roll(wrong, frame.qubits) @ frame.logicals @ matrix
    return LogicalGate(matrix, PHYSICAL_PER_LATTICE * shortened(shift))


def logical_action(code: GkpCode, matrix: ArrayLike, displacement: ArrayLike | None = None) -> Any:
    """The ``stim.Tableau`` that a symplectic matrix and a physical displacement perform.

    Without a displacement, one that restores the stabilizers' phases is assumed: zero if they need none.
    """
    import stim

    frame = PauliFrame(code)
    size, qubits = len(frame.form), frame.qubits
    linear = _validate.many_shots("matrix", _validate.reals("matrix", matrix), size, size)
    if np.abs(frame.product(linear, linear) - frame.form).max() > 1e-7 * max(1, np.abs(linear).max() ** 2):
        raise ValueError("the matrix is not symplectic")
    if not frame.contains(frame.generator @ linear):
        raise ValueError("the matrix does not preserve the lattice (it acts on rows, as generator @ matrix)")
    shift = _restoring_shift(frame, linear)
    if displacement is not None:
        given = _validate.one_shot("displacement", _validate.reals("displacement", displacement), size)[0]
        pairings = frame.product(given / PHYSICAL_PER_LATTICE - shift, frame.generator)
        if np.abs(pairings - np.rint(pairings)).max() > 1e-4:
            raise ValueError("with this displacement the gate leaves the code space: a stabilizer changes phase")
        shift = given / PHYSICAL_PER_LATTICE
    bits, signs = frame.exponents(frame.logicals @ linear) == 1, _negated(frame, linear, shift)
    x, z = slice(qubits), slice(qubits, None)
    return stim.Tableau.from_numpy(
        x2x=bits[x, x], x2z=bits[x, z], z2x=bits[z, x], z2z=bits[z, z], x_signs=signs[x], z_signs=signs[z]
    )
