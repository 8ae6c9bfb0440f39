"""The distance of a nested code.

Inner codes lie on different modes, so their squared lengths add. The squared distance is the least sum, over the
outer code's logicals, of the squared length of each qubit's Pauli in its inner code.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from qldlc_plugin._types import Array
from qldlc_plugin.gkp.inner_qubit import InnerQubit
from qldlc_plugin.gkp.outer_algebra import OuterAlgebra
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE
from qldlc_plugin.lattice.enumeration import closest_point, make_frame
from qldlc_plugin.lattice.min_weight import lightest_outside
from qldlc_plugin.lattice.reduction import reduce_basis

_ALWAYS_LISTED = 22  # log2 of the outer logicals that are simply all tried.


def _pauli_squares(qubit: InnerQubit, budget: int) -> Array:
    """Lower and then upper bounds on the squared lengths of I, X, Z and Y."""
    (x, z), size, squares = qubit.logicals, 2 * qubit.code.n_modes, np.zeros((2, 4))
    if size > MAX_ENUMERATION_SIZE:
        squares[1, 1:] = x @ x, z @ z, (x + z) @ (x + z)
        return squares
    frame = make_frame(reduce_basis(qubit.code.algebra.working.rows, 2 if size < 24 else 30))
    for kind, vector in enumerate((x, z, x + z), 1):
        point, proven, _ = closest_point(frame, vector, budget)
        squares[:, kind] = np.array([proven, 1]) * ((vector - point) ** 2).sum()
    return squares


def _least_of_all(outer: OuterAlgebra, squares: Array) -> float:
    n, group = outer.n_modes, np.zeros((1, outer.n_modes), np.uint8)
    assert outer.logicals is not None
    for row in sparse.vstack([outer.echelon.rows, outer.logicals]).toarray() % 2:
        group = np.vstack([group, group ^ (row[:n] + 2 * row[n:]).astype(np.uint8)])
    return float(sum(own[kinds] for own, kinds in zip(squares, group[outer.group.size :].T, strict=True)).min())


def _weight_bounds(outer: OuterAlgebra, budget: int) -> tuple[float, float]:
    """Bounds on the outer code's distance in qubits."""
    n, logicals = outer.n_modes, outer.logicals
    assert logicals is not None
    paulis = sparse.eye_array(2 * n, dtype=np.int64, format="csr")
    paulis = sparse.vstack([paulis, paulis[:n] + paulis[n:]])
    probes = modular.reduce_mod(logicals @ symplectic_form(n) @ paulis.T, 2)
    checks = modular.reduce_mod(outer.parity @ paulis.T, 2)
    return lightest_outside(checks, probes, int(np.diff(logicals.indptr).min()), budget)[:2]


def nested_bounds(outer: OuterAlgebra, qubits: Sequence[InnerQubit], budget: int) -> tuple[float, float]:
    """A lower and an upper bound on the distance, in lattice units."""
    known = {qubit: _pauli_squares(qubit, budget) for qubit in set(qubits)}
    low, high = np.stack([known[qubit] for qubit in qubits], axis=1)
    if 4**outer.n_modes // outer.group.size <= 2**_ALWAYS_LISTED:
        return math.sqrt(_least_of_all(outer, low)), math.sqrt(_least_of_all(outer, high))
    fewest, most = _weight_bounds(outer, budget)
    return math.sqrt(fewest * low[:, 1:].min()), math.sqrt(most * high.max())
