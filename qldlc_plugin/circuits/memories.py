"""Memory experiments: keep a code's logical qubits through rounds of checks."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import stim
from scipy import sparse

from qldlc_plugin.circuits.locations import NOISELESS
from qldlc_plugin.circuits.qubits import inner_line
from qldlc_plugin.circuits.schedules import Check, schedule
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import ConcatenatedCode, is_on_square_qubits
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse

MAX_ROUNDS = 1_000_000


def _paulis(rows: Sparse) -> list[Check]:
    """Rows [X | Z] that are not zero."""
    half = rows.shape[1] // 2
    coded = sparse.csr_array(rows[:, :half] + 2 * rows[:, half:])
    coded.eliminate_zeros()
    coded.sort_indices()
    parts = (slice(start, stop) for start, stop in zip(coded.indptr, coded.indptr[1:], strict=False) if stop > start)
    return [{int(q): "IXZY"[p] for q, p in zip(coded.indices[part], coded.data[part], strict=True)} for part in parts]


def _line(name: str, targets: Iterable[Any]) -> str:
    return f"{name} {' '.join(map(str, targets))}\n"


def _parity(name: str, lookbacks: Iterable[int]) -> str:
    return _line(name, (f"rec[{lookback}]" for lookback in lookbacks))


def _round(checks: list[Check], n: int) -> tuple[str, str]:
    """The ancillas' first reset, and one round. Check i has the ancilla n + i, and gives the round's result i."""
    is_z = [set(check.values()) == {"Z"} for check in checks]
    text = ""
    for layer in schedule(checks, n):
        text += "TICK\n"
        for i, qubit in layer:
            text += _line("CX", (qubit, n + i)) if is_z[i] else _line(f"C{checks[i][qubit]}", (n + i, qubit))
    resets = [f"{'R' if z else 'RX'} {n + i}\n" for i, z in enumerate(is_z)]
    return "".join(resets), text + "TICK\n" + "".join(f"M{reset}" for reset in resets)


def qubit_logicals(code: GkpCode, who_needs: str) -> Sparse:
    """The binary rows [X | Z] of the logicals X1..Xk, Z1..Zk of a code on square qubits."""
    if not isinstance(code, GkpCode):
        raise TypeError(f"code must be a code, such as codes.get('surface-3'), not {validate.misplaced(code)}")
    if not is_on_square_qubits(code):
        raise ValueError(f"{who_needs} a qubit code on square GKP qubits, and {code.name or 'this'} is not")
    if code.dimension == 1:
        raise ValueError("the code has no logical qubit to keep")
    rows = sparse.csr_array(code.logicals * math.sqrt(2))
    rows.data = np.rint(rows.data) % 2
    rows.eliminate_zeros()
    return rows.astype(np.int64)


def _on_square_qubits(code: GkpCode) -> tuple[GkpCode, Array | None]:
    """A qubit code's square form, which has the same gates, and its own lattice if that is another."""
    if isinstance(code, ConcatenatedCode) and code.modulus == 2 and not is_on_square_qubits(code):
        return ConcatenatedCode(code.stabilizers, name=code.name), code.inner
    return code, None


def memory(code: GkpCode, *, rounds: int, basis: str = "Z") -> Any:
    """A noiseless circuit that prepares a code's logical qubits, measures its checks repeatedly, and reads them out.

    A CSS code is prepared and read qubit by qubit. No such readout protects a general stabilizer code, so it starts
    and ends with a perfect measurement of its checks and logical operators.

    Args:
        code: A qubit code with one GKP mode for each qubit, from ``codes`` or ``adapters``.
        rounds: How often each check is measured.
        basis: "Z" or "X": the logical operators that are the circuit's observables.

    Returns:
        A ``stim.Circuit``. Its first qubits are the code's, and then comes an ancilla for each check. If the code's
        lattice is not square, a tag in the first line says so, and a :class:`GkpCircuit` gives it to all these qubits.

    Raises:
        ValueError: If the code is not made of one-mode qubits, or has no logical qubit.
        TypeError: If ``code`` is not a code.

    >>> from qldlc_plugin import codes
    >>> circuit = memory(codes.get("surface-3"), rounds=3)
    >>> circuit.num_qubits, circuit.num_detectors, circuit.num_observables
    (17, 24, 1)
    """
    code, inner = _on_square_qubits(code)
    pairs = _paulis(qubit_logicals(code, "a memory circuit needs"))
    assert isinstance(code, ConcatenatedCode)
    rounds = validate.integer("rounds", rounds, 1, MAX_ROUNDS)
    basis = validate.choice("basis", basis, "ZX")
    n = code.n_modes
    checks = _paulis(code.stabilizers)
    m = len(checks)
    k = len(pairs) // 2
    logicals = pairs[:k] if basis == "X" else pairs[k:]
    resets, cycle = _round(checks, n)
    compared = "".join(_parity("DETECTOR", (i - m, i - 2 * m)) for i in range(m))
    if code.is_css:
        own = [i for i, check in enumerate(checks) if basis in check.values()]
        start = _line(f"R{basis}", range(n)) + resets + cycle + "".join(_parity("DETECTOR", [i - m]) for i in own)
        end = _line(f"M{basis}", range(n))
        end += "".join(_parity("DETECTOR", [i - m - n, *(q - n for q in checks[i])]) for i in own)
        end += "".join(_parity(f"OBSERVABLE_INCLUDE({j})", (q - n for q in row)) for j, row in enumerate(logicals))
    else:
        products = ["*".join(f"{pauli}{qubit}" for qubit, pauli in row.items()) for row in logicals + checks]
        perfect = _line(f"MPP[{NOISELESS}]", products)
        perfect += "".join(_parity(f"OBSERVABLE_INCLUDE({j})", [j - k - m]) for j in range(k))
        start = perfect + resets + cycle + compared
        end = "TICK\n" + perfect + "".join(_parity("DETECTOR", (i - m, i - 2 * m - k)) for i in range(m))
    if inner is not None:
        start = inner_line(inner, n + m) + start
    return stim.Circuit(start) + stim.Circuit(cycle + compared) * (rounds - 1) + stim.Circuit(end)
