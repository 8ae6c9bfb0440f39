"""GKP codes, their algebra and gates, and low-density lattice codes."""

from qldlc_plugin.gkp.balancing import balance_dimensions
from qldlc_plugin.gkp.classical import ClassicalLdlc, capacity_gap_db, classical_ldlc, sigma_from_capacity_gap
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.convergence import (
    alpha,
    spectral_radius,
    variance_limit,
    variance_rate,
    variance_recursion,
)
from qldlc_plugin.gkp.distance import DistanceBoundsError
from qldlc_plugin.gkp.gates import logical_action, logical_gate, squeezing_db, symplectic_encoder
from qldlc_plugin.gkp.hashing import hashing_bound, hashing_gap_db, qubits_per_mode, sigma_from_hashing_gap
from qldlc_plugin.gkp.low_noise import UnionBound, union_bound
from qldlc_plugin.gkp.normal_form import are_equivalent, symplectic_normal_form
from qldlc_plugin.gkp.optimise import optimise_distance
from qldlc_plugin.gkp.reduced import (
    NotReducibleError,
    reduce_dimension,
    reduce_to_qubit,
    shortest_logicals,
    trivial_ldlc,
)
from qldlc_plugin.gkp.search import search_ldlc
from qldlc_plugin.gkp.units import sigma_from_squeezing
from qldlc_plugin.lattice.reduction import orthogonality_defect

__all__ = [
    "ClassicalLdlc",
    "DistanceBoundsError",
    "GkpCode",
    "NotReducibleError",
    "UnionBound",
    "alpha",
    "are_equivalent",
    "balance_dimensions",
    "capacity_gap_db",
    "classical_ldlc",
    "hashing_bound",
    "hashing_gap_db",
    "logical_action",
    "logical_gate",
    "optimise_distance",
    "orthogonality_defect",
    "qubits_per_mode",
    "reduce_dimension",
    "reduce_to_qubit",
    "search_ldlc",
    "shortest_logicals",
    "sigma_from_capacity_gap",
    "sigma_from_hashing_gap",
    "sigma_from_squeezing",
    "spectral_radius",
    "squeezing_db",
    "symplectic_encoder",
    "symplectic_normal_form",
    "trivial_ldlc",
    "union_bound",
    "variance_limit",
    "variance_rate",
    "variance_recursion",
]
