"""GKP codes, their algebra and gates, and low-density lattice codes."""

from typing import TYPE_CHECKING

from qldlc_plugin.support.imports import lazy_exports

__all__ = [
    "ClassicalLdlc",
    "DistanceBoundsError",
    "GkpCode",
    "MemoryShots",
    "NoisyMemory",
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
    from qldlc_plugin.gkp.analysis.convergence import (
        alpha,
        spectral_radius,
        variance_limit,
        variance_rate,
        variance_recursion,
    )
    from qldlc_plugin.gkp.analysis.distance import DistanceBoundsError
    from qldlc_plugin.gkp.analysis.hashing import hashing_bound, hashing_gap_db, qubits_per_mode, sigma_from_hashing_gap
    from qldlc_plugin.gkp.analysis.low_noise import UnionBound, union_bound
    from qldlc_plugin.gkp.code import GkpCode
    from qldlc_plugin.gkp.construct.balancing import balance_dimensions
    from qldlc_plugin.gkp.construct.classical import (
        ClassicalLdlc,
        capacity_gap_db,
        classical_ldlc,
        sigma_from_capacity_gap,
    )
    from qldlc_plugin.gkp.construct.optimise import optimise_distance
    from qldlc_plugin.gkp.construct.reduced import (
        NotReducibleError,
        reduce_dimension,
        reduce_to_qubit,
        shortest_logicals,
        trivial_ldlc,
    )
    from qldlc_plugin.gkp.construct.search import search_ldlc
    from qldlc_plugin.gkp.logic.gates import logical_action, logical_gate, squeezing_db, symplectic_encoder
    from qldlc_plugin.gkp.logic.normal_form import are_equivalent, symplectic_normal_form
    from qldlc_plugin.gkp.noisy_memory import MemoryShots, NoisyMemory
    from qldlc_plugin.gkp.units import sigma_from_squeezing
    from qldlc_plugin.lattice.reduction import orthogonality_defect
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "balance_dimensions": "construct.balancing",
            "ClassicalLdlc": "construct.classical",
            "capacity_gap_db": "construct.classical",
            "classical_ldlc": "construct.classical",
            "sigma_from_capacity_gap": "construct.classical",
            "GkpCode": "code",
            "MemoryShots": "noisy_memory",
            "NoisyMemory": "noisy_memory",
            "alpha": "analysis.convergence",
            "spectral_radius": "analysis.convergence",
            "variance_limit": "analysis.convergence",
            "variance_rate": "analysis.convergence",
            "variance_recursion": "analysis.convergence",
            "DistanceBoundsError": "analysis.distance",
            "logical_action": "logic.gates",
            "logical_gate": "logic.gates",
            "squeezing_db": "logic.gates",
            "symplectic_encoder": "logic.gates",
            "hashing_bound": "analysis.hashing",
            "hashing_gap_db": "analysis.hashing",
            "qubits_per_mode": "analysis.hashing",
            "sigma_from_hashing_gap": "analysis.hashing",
            "UnionBound": "analysis.low_noise",
            "union_bound": "analysis.low_noise",
            "are_equivalent": "logic.normal_form",
            "symplectic_normal_form": "logic.normal_form",
            "optimise_distance": "construct.optimise",
            "NotReducibleError": "construct.reduced",
            "reduce_dimension": "construct.reduced",
            "reduce_to_qubit": "construct.reduced",
            "shortest_logicals": "construct.reduced",
            "trivial_ldlc": "construct.reduced",
            "search_ldlc": "construct.search",
            "sigma_from_squeezing": "units",
            "orthogonality_defect": "..lattice.reduction",
        },
    )


def __dir__() -> list[str]:
    return __all__
