"""Search for the orders of gates that the package ships, and record them with their distances.

python benchmarks/search_orders.py                     # every qubit code of the library
python benchmarks/search_orders.py steane colour-9     # some of them
"""

import json
import sys
from pathlib import Path

import numpy as np

from qldlc_plugin import circuits, codes
from qldlc_plugin.circuits import shipped_orders
from qldlc_plugin.circuits.checks import clashes, gates_of, kind
from qldlc_plugin.circuits.known_orders import family_order
from qldlc_plugin.circuits.memory_distances import searched_distance
from qldlc_plugin.circuits.order_search import OrderSolver, best_order
from qldlc_plugin.circuits.qubit_codes import QubitCode, has_one_mode_qubits

RECORDS = Path(shipped_orders.__file__).parent / shipped_orders.FILE
LARGER_COLOUR_CODES = [f"colour-{distance}" for distance in range(7, 16, 2)]
GATES_TRIED = 100_000
DISTANCE_TRIES = 4096


def library_names():
    """Of the codes that have a memory circuit."""
    entries = [entry for entry in codes.find() if entry.check_weights and entry.family not in ("lda", "ldlc")]
    return [entry.name for entry in entries if has_one_mode_qubits(codes.get(entry.name))] + LARGER_COLOUR_CODES


def colour_orbits(qubits):
    """Gates that a translation of the tiling takes into each other. The points are those of ``codes.colour``."""
    points = [(i, j) for i in range(3 * (qubits.distance - 1) // 2 + 1) for j in range(i + 1)]
    corners = [point for point in points if sum(point) % 3 != 2]
    centres = [point for point in points if sum(point) % 3 == 2] * 2
    keys = [
        (kind(qubits.checks[check]) == "X", centres[check][0] % 3, *np.subtract(corners[qubit], centres[check]))
        for check, qubit in gates_of(qubits.checks)
    ]
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def candidates(name, code, qubits):
    if family_order(qubits.checks, qubits.n):
        yield circuits.schedule(code)
        return
    tries = int(np.clip(GATES_TRIED // qubits.gates, 12, 300))
    if qubits.gates < 200 or not name.startswith("colour"):
        seeds = range(8 if qubits.gates < 50 else 1)
        yield from (circuits.schedule(code, tries=tries, seed=seed) for seed in seeds)
    if name.startswith("colour") and qubits.distance > 3:  # Six layers leave too little choice to keep much distance.
        for depth in (7, 8):
            solver = OrderSolver(qubits.checks, colour_orbits(qubits), depth, 0)
            yield circuits.Schedule(best_order(solver, qubits, 300, 0))


def record(name, code, qubits):
    """The order with the largest distance, and of those the first."""
    found = [
        {"name": name, "layers": shipped_orders.as_text(qubits, order.layers)}
        | {basis: searched_distance(qubits, order, basis, DISTANCE_TRIES) for basis in "ZX"}
        for order in candidates(name, code, qubits)
    ]
    return max(found, key=lambda one: min(one[basis].upper for basis in "ZX"))


def main():
    for name in sys.argv[1:] or library_names():
        code = codes.get(name)
        qubits = QubitCode.of(code, "a schedule needs")
        is_quick = family_order(qubits.checks, qubits.n) and max(map(len, qubits.checks)) <= 4
        if is_quick or not clashes(qubits.checks):
            continue
        found = record(name, code, qubits)
        print(name, int(max(found["layers"]), 36) + 1, "layers:", found["Z"], "and", found["X"], flush=True)
        records = json.loads(RECORDS.read_text()) | {qubits.digest: found}
        lines = (f" {json.dumps(digest)}: {json.dumps(known)}" for digest, known in records.items())
        RECORDS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
