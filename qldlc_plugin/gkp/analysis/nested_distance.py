"""The distance of a nested code.

Inner codes lie on different modes, so their squared lengths add. The squared distance is the least sum, over the
outer code's logicals, of the squared length of each qubit's Pauli in its inner code.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.inner_qubit import InnerQubit
from qldlc_plugin.gkp.outer_algebra import OuterAlgebra
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE
from qldlc_plugin.lattice.enumeration import closest_point, make_frame
from qldlc_plugin.lattice.min_weight import lightest_outside
from qldlc_plugin.lattice.reduction import reduce_basis
from qldlc_plugin.lattice.trellis import least_costs
from qldlc_plugin.support.types import Array

_NODES_AN_EDGE = 8  # An edge of the trellis takes the time and memory of several nodes of a search.


def _pauli_squares(qubit: InnerQubit, budget: int) -> Array:
    """Lower and then upper bounds on the squared lengths of I, X, Z and Y."""
    x, z = qubit.logicals
    size = 2 * qubit.code.n_modes
    squares = np.zeros((2, 4))
    if size > MAX_ENUMERATION_SIZE:
        squares[1, 1:] = x @ x, z @ z, (x + z) @ (x + z)
        return squares
    frame = make_frame(reduce_basis(qubit.code.algebra.working.rows, 2 if size < 24 else 30))
    for kind, vector in enumerate((x, z, x + z), 1):
        point, proven, _ = closest_point(frame, vector, budget)
        squares[:, kind] = np.array([proven, 1]) * ((vector - point) ** 2).sum()
    return squares


def weight_bounds(outer: OuterAlgebra, budget: int, *, y_counts_once: bool) -> tuple[float, float]:
    """Bounds on the outer code's distance in qubits, or else in X and Z parts."""
    n = outer.n_modes
    logicals = outer.logicals
    assert logicals is not None
    paulis = sparse.eye_array(2 * n, dtype=np.int64, format="csr")
    if y_counts_once:
        paulis = sparse.vstack([paulis, paulis[:n] + paulis[n:]])
    probes = modular.reduce_mod(logicals @ symplectic_form(n) @ paulis.T, 2)
    checks = modular.reduce_mod(outer.parity @ paulis.T, 2)
    return lightest_outside(checks, probes, int(np.diff(logicals.indptr).min()), budget)[:2]


def fits_trellis(outer: OuterAlgebra, budget: int) -> bool:
    """Whether a sweep of the trellis, which takes Paulis of any lengths, is within the budget."""
    return outer.cosets.is_cheap(budget / _NODES_AN_EDGE / outer.n_modes)


def nested_bounds(outer: OuterAlgebra, qubits: Sequence[InnerQubit], budget: int) -> tuple[float, float]:
    """A lower and an upper bound on the distance, in lattice units."""
    known = {qubit: _pauli_squares(qubit, budget) for qubit in set(qubits)}
    low, high = np.stack([known[qubit] for qubit in qubits], axis=1)
    if fits_trellis(outer, budget):
        lower, upper = (math.sqrt(least_costs(outer.cosets.trellis, squares)[1:].min()) for squares in (low, high))
        return lower, upper
    fewest, most = weight_bounds(outer, budget, y_counts_once=True)
    return math.sqrt(fewest * low[:, 1:].min()), math.sqrt(most * high.max())
