"""Symplectic encoders and logical Clifford gates.

Matrices act on row vectors: a displacement e becomes ``e @ matrix``.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.gkp.code import GkpCode, require_code
from qldlc_plugin.gkp.logic.clifford_factors import layers, transvections
from qldlc_plugin.gkp.logic.pauli_frame import PauliFrame
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.lattice import exact
from qldlc_plugin.lattice.enumeration import closest_point, make_frame
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike

_NODES_PER_VECTOR = 200_000
_MAX_ENTRY = 1e5


def squeezing_db(matrix: ArrayLike) -> float:
    """20 log10 of the largest singular value: the strongest squeezer in the Bloch-Messiah form.

    Args:
        matrix: A symplectic matrix, as a dense array. That it is symplectic is not checked.

    Returns:
        The squeezing in dB, which is never negative.

    Raises:
        ValueError: If an entry is not finite.
    """
    if not (array := validate.reals("matrix", matrix)).ndim:
        raise ValueError("squeezing_db takes a symplectic matrix; the squeezing of a sigma is -10 log10(2 sigma^2) dB")
    return max(0.0, 20 * math.log10(np.linalg.norm(array, 2)))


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

    Args:
        code: A code on n modes.

    Returns:
        S as a dense array of shape (2n, 2n). It acts on rows, so a displacement e becomes ``e @ S``.

    Raises:
        ValueError: If the code has more than 600 modes.
    """
    require_code(code)
    form = code.algebra.normal_form
    canonical = exact.to_floats(exact.integer_matrix(form.transform) * code.algebra.short[0])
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
    chosen = [validate.integer("a target", t) for t in (range(len(gate)) if targets is None else targets)]
    if len(chosen) != len(gate) or len(set(chosen)) != len(gate) or max(chosen, default=0) >= qubits:
        raise ValueError(f"the gate needs {len(gate)} different targets among {qubits} qubits; got {chosen}")
    whole = stim.Tableau(qubits)
    whole.append(gate, chosen)
    return whole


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


def _layered_products(frame: PauliFrame, images: Array) -> Iterator[Array]:
    """Other matrices for the same Clifford, which are far smaller when it mixes many qubits."""
    halves = np.vsplit(frame.logicals, 2)
    rng = np.random.default_rng(0)
    if frame.qubits == 1 or any(np.abs(frame.product(half, half)).max() > 1e-9 for half in halves):
        return
    for found in layers(images, rng):
        matrix = np.eye(len(frame.form))
        for half, layer in zip(itertools.cycle(halves), found, strict=False):
            signed = np.triu(layer * rng.choice([-1, 1], layer.shape))
            matrix = matrix + 2 * frame.product(matrix, half) @ (signed + np.triu(signed, 1).T) @ half
        yield matrix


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

    The matrix is a product of shears along short logicals, to keep its squeezing low.

    Args:
        code: A code of at most 600 modes that encodes only qubits, so that its invariant factors are 1 and 2.
        gate: A stim gate name or a ``stim.Tableau``.
        targets: Its logical qubits, counted from 0. By default they are the first ones.

    Returns:
        A named tuple of ``matrix``, which acts on rows as ``e @ matrix``, and the ``displacement`` that follows it, in
        physical units. Its ``squeezing_db`` is that of the matrix.

    Raises:
        TypeError: If ``gate`` is neither a name nor a tableau.
        ValueError: If the code is too large or not of qubits, the name is not a Clifford gate's, the targets do not
            fit, or the gate needs more squeezing than float64 can hold.

    >>> round(logical_gate(GkpCode(np.sqrt(2) * np.eye(2)), "H").squeezing_db, 6)
    0.0
    """
    require_code(code)
    frame = PauliFrame(code)
    x2x, x2z, z2x, z2z, x_signs, z_signs = _tableau(gate, frame.qubits, targets).to_numpy()
    images = np.block([[x2x, x2z], [z2x, z2z]]).astype(np.int64)
    stabilizers = make_frame(code.algebra.short_rows)

    def shortened(vector: Array) -> Array:
        return np.asarray(vector - closest_point(stabilizers, vector, _NODES_PER_VECTOR)[0])

    def size(matrix: Array) -> float:
        return round(float(np.linalg.norm(matrix)), 9)

    matrix: Array = np.eye(len(frame.form))
    for pauli in transvections(images):
        vector = shortened(pauli @ frame.logicals)
        matrix = min((_shear(frame, matrix, vector, sign) for sign in (1, -1)), key=size)
    if frame.qubits == 1:
        vectors = [shortened(np.array(bits) @ frame.logicals) for bits in ((1, 0), (1, 1), (0, 1))]
        others = _single_qubit_products(frame, vectors)
        fitting = (m for m in others if (frame.exponents(frame.logicals @ m) == images).all())
        matrix = min(itertools.chain([matrix], fitting), key=size)
    matrix = min(itertools.chain([matrix], _layered_products(frame, images)), key=size)
    if np.abs(matrix).max() > _MAX_ENTRY:
        raise ValueError("this Clifford needs more squeezing than float64 can hold; apply it as several smaller gates")
    shift = _restoring_shift(frame, matrix)
    wrong = _negated(frame, matrix, shift) ^ np.concatenate([x_signs, z_signs])
    shift = shift + np.roll(wrong, frame.qubits) @ frame.logicals @ matrix
    return LogicalGate(matrix, PHYSICAL_PER_LATTICE * shortened(shift))


def logical_action(code: GkpCode, matrix: ArrayLike, displacement: ArrayLike | None = None) -> Any:
    """The ``stim.Tableau`` that a symplectic matrix and a physical displacement perform.

    Args:
        code: A code on n modes, at most 600, that encodes only qubits.
        matrix: Of shape (2n, 2n). It acts on rows, so a displacement e becomes ``e @ matrix``.
        displacement: The shift that follows, of shape (2n,). Without it, one that restores the stabilizers' phases is
            assumed: zero if they need none.

    Raises:
        ValueError: If the code is too large or not of qubits, a shape is wrong, the matrix is not symplectic or does
            not preserve the lattice, or the displacement leaves a stabilizer with another phase.
    """
    require_code(code)
    import stim

    frame = PauliFrame(code)
    size = len(frame.form)
    qubits = frame.qubits
    linear = validate.many_shots("matrix", validate.reals("matrix", matrix), size, size)
    if np.abs(frame.product(linear, linear) - frame.form).max() > 1e-7 * max(1, np.abs(linear).max() ** 2):
        raise ValueError("the matrix is not symplectic")
    if not frame.contains(frame.generator @ linear):
        raise ValueError("the matrix does not preserve the lattice (it acts on rows, as generator @ matrix)")
    shift = _restoring_shift(frame, linear)
    if displacement is not None:
        given = validate.one_shot("displacement", validate.reals("displacement", displacement), size)[0]
        pairings = frame.product(given / PHYSICAL_PER_LATTICE - shift, frame.generator)
        if np.abs(pairings - np.rint(pairings)).max() > 1e-4:
            raise ValueError("with this displacement the gate leaves the code space: a stabilizer changes phase")
        shift = given / PHYSICAL_PER_LATTICE
    bits = frame.exponents(frame.logicals @ linear) == 1
    signs = _negated(frame, linear, shift)
    x, z = slice(qubits), slice(qubits, None)
    return stim.Tableau.from_numpy(
        x2x=bits[x, x], x2z=bits[x, z], z2x=bits[z, x], z2z=bits[z, z], x_signs=signs[x], z_signs=signs[z]
    )
