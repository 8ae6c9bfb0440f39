"""Circuits on GKP qubits: :func:`memory` builds one, and :class:`GkpCircuit` gives it noise."""

from typing import TYPE_CHECKING

from qldlc_plugin._lazy import lazy_exports

__all__ = ["GkpCircuit", "Shots", "memory"]

if TYPE_CHECKING:
    from qldlc_plugin.circuits.gkp_circuit import GkpCircuit, Shots
    from qldlc_plugin.circuits.memories import memory
else:  # Late, so that decoding a code does not load stim and networkx.
    __getattr__ = lazy_exports(__name__, {"GkpCircuit": "gkp_circuit", "Shots": "gkp_circuit", "memory": "memories"})
