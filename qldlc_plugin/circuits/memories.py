"""Memory experiments: keep a code's logical qubits through rounds of checks."""

import warnings
from typing import Any

from qldlc_plugin.circuits.memory_circuits import memory_circuit
from qldlc_plugin.circuits.memory_distances import MemoryDistance, memory_distance
from qldlc_plugin.circuits.qubit_codes import QubitCode
from qldlc_plugin.circuits.schedules import Schedule, order_for
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.support import validate

MAX_ROUNDS = 1_000_000


def _warn_of_loss(code: QubitCode, basis: str, found: MemoryDistance | None) -> None:
    if found and found.upper < found.of_code:
        faults = f"{found.upper} faults" + " or fewer" * (found.lower < found.upper)
        warnings.warn(
            f"the {basis} memory of {code.name or 'this code'} has lost distance to hook errors: {faults} "
            f"can flip an observable unseen, against {found.of_code} errors in the code's lightest known logical",
            stacklevel=3,
        )


def memory(code: GkpCode, *, rounds: int, basis: str = "Z", schedule: Schedule | str | None = None) -> Any:
    """A noiseless circuit that prepares a code's logical qubits, measures its checks repeatedly, and reads them out.

    A CSS code is prepared and read qubit by qubit. No such readout protects a general stabilizer code, so it starts
    and ends with a perfect measurement of its checks and logical operators. A warning says if the circuit is known to
    have a lower distance than the code.

    Args:
        code: A qubit code with one GKP mode for each qubit, from ``codes`` or ``adapters``.
        rounds: How often each check is measured.
        basis: "Z" or "X": the logical operators that are the circuit's observables.
        schedule: The order of gates: a :class:`Schedule`, or "staged" for all X checks and then all Z checks. The
            default is that of :func:`schedule`.

    Returns:
        A ``stim.Circuit``. Its first qubits are the code's, and then comes an ancilla for each check. If the code's
        lattice is not square, a tag in the first line says so, and a :class:`GkpCircuit` gives it to all these qubits.

    Raises:
        ValueError: If the code is not made of one-mode qubits or has no logical qubit, or if the schedule does not
            measure its checks.
        TypeError: If ``code`` is not a code.

    >>> from qldlc_plugin import codes
    >>> circuit = memory(codes.get("surface-3"), rounds=3)
    >>> circuit.num_qubits, circuit.num_detectors, circuit.num_observables
    (17, 24, 1)
    """
    qubits = QubitCode.of(code, "a memory circuit needs")
    rounds = validate.integer("rounds", rounds, 1, MAX_ROUNDS)
    basis = validate.choice("basis", basis, "ZX")
    order = order_for(qubits, schedule)
    if rounds > 1:
        _warn_of_loss(qubits, basis, memory_distance(qubits, order, basis))
    return memory_circuit(qubits, order.layers, rounds, basis)


def memory_with_facts(code: GkpCode, rounds: int, basis: str, schedule: str | None) -> tuple[Any, dict[str, Any]]:
    """:func:`memory`, with the ``facts`` for its model. A distance is left out if it is not known."""
    qubits = QubitCode.of(code, "a memory circuit needs")
    rounds = validate.integer("rounds", rounds, 1, MAX_ROUNDS)
    order = order_for(qubits, schedule)
    found = memory_distance(qubits, order, basis)
    if found and rounds == 1:  # The faults that were found may need a second round.
        found = found._replace(upper=max(found.upper, found.of_code))
    _warn_of_loss(qubits, basis, found)
    facts = {"qubit_distance": qubits.distance, "depth": order.depth, "circuit_distance": found}
    known = {key: value for key, value in facts.items() if value is not None}
    return memory_circuit(qubits, order.layers, rounds, basis), known
