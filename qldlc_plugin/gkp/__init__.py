"""GKP codes, their algebra and gates, and low-density lattice codes."""

from typing import TYPE_CHECKING

from qldlc_plugin._lazy import lazy_exports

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

if TYPE_CHECKING:
    from qldlc_plugin.gkp.balancing import balance_dimensions
    from qldlc_plugin.gkp.classical import ClassicalLdlc, capacity_gap_db, classical_ldlc, sigma_from_capacity_gap
    from qldlc_plugin.gkp.code import GkpCode
    from qldlc_plugin.gkp.convergence import alpha, spectral_radius, variance_limit, variance_rate, variance_recursion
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
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "balance_dimensions": "balancing",
            "ClassicalLdlc": "classical",
            "capacity_gap_db": "classical",
            "classical_ldlc": "classical",
            "sigma_from_capacity_gap": "classical",
            "GkpCode": "code",
            "alpha": "convergence",
            "spectral_radius": "convergence",
            "variance_limit": "convergence",
            "variance_rate": "convergence",
            "variance_recursion": "convergence",
            "DistanceBoundsError": "distance",
            "logical_action": "gates",
            "logical_gate": "gates",
            "squeezing_db": "gates",
            "symplectic_encoder": "gates",
            "hashing_bound": "hashing",
            "hashing_gap_db": "hashing",
            "qubits_per_mode": "hashing",
            "sigma_from_hashing_gap": "hashing",
            "UnionBound": "low_noise",
            "union_bound": "low_noise",
            "are_equivalent": "normal_form",
            "symplectic_normal_form": "normal_form",
            "optimise_distance": "optimise",
            "NotReducibleError": "reduced",
            "reduce_dimension": "reduced",
            "reduce_to_qubit": "reduced",
            "shortest_logicals": "reduced",
            "trivial_ldlc": "reduced",
            "search_ldlc": "search",
            "sigma_from_squeezing": "units",
            "orthogonality_defect": "..lattice.reduction",
        },
    )
