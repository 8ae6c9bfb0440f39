"""How much of a code's distance its memory keeps."""

import functools
from typing import NamedTuple

from qldlc_plugin.circuits.distances import bounds
from qldlc_plugin.circuits.hooks import hook_model
from qldlc_plugin.circuits.memory_circuits import memory_circuit
from qldlc_plugin.circuits.noise_models import with_noise
from qldlc_plugin.circuits.noisy_circuit import NoisyCircuit
from qldlc_plugin.circuits.qubit_codes import QubitCode
from qldlc_plugin.circuits.schedules import Schedule
from qldlc_plugin.circuits.shipped_orders import shipped_distance

MAX_CHECKED_GATES = 3_000  # In a round.
_QUICK_TRIES = 256


class MemoryDistance(NamedTuple):
    """Of a memory of two rounds or more, in which every location can fail."""

    lower: int
    upper: int
    of_code: int  # The fewest qubits that are known to carry a logical error of this basis.

    def __str__(self) -> str:
        return str(self.upper) if self.lower == self.upper else f"{self.lower} to {self.upper}"


@functools.lru_cache(32)
def searched_distance(code: QubitCode, order: Schedule, basis: str, tries: int) -> MemoryDistance:
    """Hook errors give the lower bound. The upper needs real faults, since a hook error may fire two rounds."""
    hooks = hook_model(code, order.layers, basis)
    bare = bounds(hooks.without_hooks, tries, proves=False)
    of_code = bare.upper
    if bare.lower < bare.upper and code.distance and code.distance >= bare.lower:
        of_code = min(bare.upper, code.distance)
    hooked = bounds(hooks.model, tries)
    upper = bare.upper
    if hooked.upper < upper:
        noisy = with_noise(memory_circuit(code, order.layers, 2, basis), 0.001)
        upper = min(upper, bounds(NoisyCircuit(noisy).error_model, tries, proves=False).upper)
    return MemoryDistance(int(hooked.lower), int(upper), int(of_code))


def memory_distance(code: QubitCode, order: Schedule, basis: str) -> MemoryDistance | None:
    """That which is shipped, or else that of a quick search, if the code is small enough."""
    if shipped := shipped_distance(code, order.layers, basis):
        return MemoryDistance(*shipped)
    return searched_distance(code, order, basis, _QUICK_TRIES) if code.gates <= MAX_CHECKED_GATES else None
