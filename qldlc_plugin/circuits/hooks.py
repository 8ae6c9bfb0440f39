"""The errors that one fault of a round of checks can leave on the data.

A fault on an ancilla spreads to the qubits that it has yet to meet, which is a hook error. Adding up each check's
detectors over all rounds turns any fault into such an error, or one on a single qubit, or none. So the lightest
logical made of these errors bounds the distance of a memory from below, whatever its rounds.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.checks import Check, Layers, kind
from qldlc_plugin.circuits.error_models import ErrorModel, incidence
from qldlc_plugin.circuits.qubit_codes import QubitCode
from qldlc_plugin.support.types import Sparse


class Cut(NamedTuple):
    """A check meets the qubits ``later`` after all its others. Before them would leave the same error."""

    check: int
    later: frozenset[int]


class HookModel(NamedTuple):
    model: ErrorModel  # Errors on single qubits come first.
    cuts: list[tuple[Cut, ...]]  # For each error, those that the order must have for it to occur.

    @property
    def without_hooks(self) -> ErrorModel:
        count = sum(not cuts for cuts in self.cuts)
        checks, priors, observables = self.model
        return ErrorModel(checks[:, :count], priors[:count], observables[:, :count])


def _bits(error: Check, n: int) -> frozenset[int]:
    x_part = (qubit for qubit, pauli in error.items() if pauli != "Z")
    return frozenset([*x_part, *(n + qubit for qubit, pauli in error.items() if pauli != "X")])


def _anticommuting(operators: list[Check], errors: Sparse) -> Sparse:
    n = errors.shape[0] // 2
    swapped = [frozenset((bit + n) % (2 * n) for bit in _bits(operator, n)) for operator in operators]
    products = sparse.csr_array(incidence(swapped, 2 * n).T @ errors)
    products.data %= 2
    products.eliminate_zeros()
    return products.sorted_indices()


def hook_model(code: QubitCode, layers: Layers, basis: str) -> HookModel:
    """The errors that bear on the logicals of this ``basis``."""
    checks = code.checks
    orders = defaultdict(list)
    for layer in layers:
        for check, qubit in layer:
            orders[check].append(qubit)
    harmful = {"X": "Z", "Z": "X"}[basis] if code.is_css else "XYZ"
    errors = [{qubit: pauli} for qubit in range(code.n) for pauli in harmful]
    cuts: list[tuple[Cut, ...]] = [()] * len(errors)
    for check, order in sorted(orders.items()):
        for place in range(1, len(order) - 1) if set(kind(checks[check])) <= set(harmful) else ():
            # The gate on this qubit fails, and may leave any Pauli there.
            hook = {qubit: checks[check][qubit] for qubit in order[place + 1 :]}
            after, before = (Cut(check, frozenset(order[first:])) for first in (place + 1, place))
            if len(hook) > 1:
                errors.append(hook)
                cuts.append((after,))
            for pauli in sorted(set(harmful) - {checks[check][order[place]]}):
                errors.append(hook | {order[place]: pauli})
                cuts.append((after, before))
    columns = incidence([_bits(error, code.n) for error in errors], 2 * code.n)
    detectors = _anticommuting(checks, columns)
    detectors = detectors[np.diff(detectors.indptr) > 0]
    observables = _anticommuting(code.logicals[basis], columns)
    return HookModel(ErrorModel(detectors, np.full(len(errors), 0.01), observables), cuts)
