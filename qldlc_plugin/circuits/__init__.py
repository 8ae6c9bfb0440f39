""":func:`memory` builds a circuit. :class:`GkpCircuit` runs one on GKP qubits, :class:`NoisyCircuit` on qubits."""

from typing import TYPE_CHECKING

from qldlc_plugin.support.imports import lazy_exports

__all__ = [
    "CircuitDistance",
    "GkpCircuit",
    "NoisyCircuit",
    "QubitShots",
    "Schedule",
    "Shots",
    "distance",
    "memory",
    "schedule",
    "with_noise",
]

if TYPE_CHECKING:
    from qldlc_plugin.circuits.distances import CircuitDistance, distance
    from qldlc_plugin.circuits.gkp_circuit import GkpCircuit, Shots
    from qldlc_plugin.circuits.memories import memory
    from qldlc_plugin.circuits.noise_models import with_noise
    from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit, QubitShots
    from qldlc_plugin.circuits.schedules import Schedule, schedule
else:  # Late, so that decoding a code does not load stim and networkx.
    __getattr__ = lazy_exports(
        __name__,
        {
            "GkpCircuit": "gkp_circuit",
            "Shots": "gkp_circuit",
            "memory": "memories",
            "Schedule": "schedules",
            "schedule": "schedules",
            "CircuitDistance": "distances",
            "distance": "distances",
            "with_noise": "noise_models",
            "NoisyCircuit": "noisy_circuit",
            "QubitShots": "noisy_circuit",
        },
    )


def __dir__() -> list[str]:
    return __all__
