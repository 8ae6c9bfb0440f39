"""A qubit code's checks as Pauli strings, and what makes an order of their gates valid."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from scipy import sparse

from qldlc_plugin.support.types import Sparse

Check = dict[int, str]  # The Pauli on each of its qubits, in rising order of those.
Gate = tuple[int, int]  # A check and a qubit.
Layers = Sequence[Sequence[Gate]]
_PAIRS_NAMED = 8


def paulis(rows: Sparse) -> list[Check]:
    """Rows [X | Z] that are not zero."""
    half = rows.shape[1] // 2
    coded = sparse.csr_array(rows[:, :half] + 2 * rows[:, half:])
    coded.eliminate_zeros()
    coded.sort_indices()
    parts = (slice(start, stop) for start, stop in itertools.pairwise(coded.indptr) if stop > start)
    return [{int(q): "IXZY"[p] for q, p in zip(coded.indices[part], coded.data[part], strict=True)} for part in parts]


def kind(check: Check) -> str:
    return "".join(sorted(set(check.values())))


def is_css(checks: list[Check]) -> bool:
    return all(kind(check) in ("X", "Z") for check in checks)


def gates_of(checks: list[Check]) -> list[Gate]:
    return [(index, qubit) for index, check in enumerate(checks) for qubit in check]


def checks_on_qubits(checks: list[Check]) -> dict[int, list[int]]:
    on_qubit = defaultdict(list)
    for index, qubit in gates_of(checks):
        on_qubit[qubit].append(index)
    return on_qubit


def largest_degree(checks: list[Check]) -> int:
    """No order has fewer layers."""
    return max([*map(len, checks), *map(len, checks_on_qubits(checks).values())], default=0)


def clashes(checks: list[Check]) -> dict[tuple[int, int], list[int]]:
    """For pairs of checks, the qubits on which their Paulis differ."""
    found = defaultdict(list)
    for qubit, indices in checks_on_qubits(checks).items():
        for a, b in itertools.combinations(indices, 2):
            if checks[a][qubit] != checks[b][qubit]:
                found[a, b].append(qubit)
    return found


def times_of(layers: Layers) -> dict[Gate, int]:
    return {gate: time for time, layer in enumerate(layers) for gate in layer}


def layers_of(checks: list[Check], times: Sequence[int]) -> Layers:
    """From the time of each of :func:`gates_of`."""
    layers = defaultdict(list)
    for gate, time in zip(gates_of(checks), times, strict=True):
        layers[time].append(gate)
    return [layers[time] for time in sorted(layers)]


def flaw(layers: Layers, checks: list[Check]) -> str | None:
    """Why these layers do not measure the checks, if they do not.

    Two checks disturb each other unless the first is ahead on an even number of the qubits where they differ.
    """
    times: dict[Gate, int] = {}
    for time, layer in enumerate(layers):
        check_on: dict[int, int] = {}
        qubit_of: dict[int, int] = {}
        for check, qubit in layer:
            if check >= len(checks):
                return f"layer {time} names check {check}, but the code has {len(checks)}"
            if qubit not in checks[check]:
                return f"layer {time} joins check {check} to qubit {qubit}, on which it does not act"
            if (check, qubit) in times:
                return f"check {check} meets qubit {qubit} twice"
            if check_on.setdefault(qubit, check) != check:
                return f"checks {check_on[qubit]} and {check} both use qubit {qubit} in layer {time}"
            if qubit_of.setdefault(check, qubit) != qubit:
                return f"check {check} meets both qubits {qubit_of[check]} and {qubit} in layer {time}"
            times[check, qubit] = time
    if missing := next((gate for gate in gates_of(checks) if gate not in times), None):
        return "check {} never meets its qubit {}".format(*missing)
    ahead = {(a, b): [q for q in qubits if times[a, q] < times[b, q]] for (a, b), qubits in clashes(checks).items()}
    if not (odd := sorted(pair for pair, qubits in ahead.items() if len(qubits) % 2)):
        return None
    pairs = ", ".join(map(str, odd[:_PAIRS_NAMED])) + ", ..." * (len(odd) > _PAIRS_NAMED)
    return (
        f"these pairs of checks clash, {len(odd)} in all: {pairs}. Check {odd[0][0]} is ahead of check {odd[0][1]} on "
        f"{ahead[odd[0]]}, and must be so on an even number of the qubits where their Paulis differ"
    )
