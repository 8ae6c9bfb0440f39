"""The instructions of a memory, for a given order of gates."""

from collections.abc import Iterable
from typing import Any

import stim

from qldlc_plugin.circuits.checks import Layers, kind
from qldlc_plugin.circuits.locations import NOISELESS
from qldlc_plugin.circuits.qubit_codes import QubitCode
from qldlc_plugin.circuits.qubits import inner_line


def _line(name: str, targets: Iterable[Any]) -> str:
    return f"{name} {' '.join(map(str, targets))}\n"


def _parity(name: str, lookbacks: Iterable[int]) -> str:
    return _line(name, (f"rec[{lookback}]" for lookback in lookbacks))


def _round(code: QubitCode, layers: Layers) -> tuple[str, str]:
    """The ancillas' first reset, and one round. Check i has the ancilla n + i, and gives the round's result i."""
    n = code.n
    is_z = [kind(check) == "Z" for check in code.checks]
    text = ""
    for layer in layers:
        text += "TICK\n"
        for i, qubit in layer:
            text += _line("CX", (qubit, n + i)) if is_z[i] else _line(f"C{code.checks[i][qubit]}", (n + i, qubit))
    resets = [f"{'R' if z else 'RX'} {n + i}\n" for i, z in enumerate(is_z)]
    return "".join(resets), text + "TICK\n" + "".join(f"M{reset}" for reset in resets)


def memory_circuit(code: QubitCode, layers: Layers, rounds: int, basis: str) -> Any:
    n = code.n
    checks = code.checks
    logicals = code.logicals[basis]
    m = len(checks)
    k = len(logicals)
    resets, cycle = _round(code, layers)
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
    if code.inner is not None:
        start = inner_line(code.inner, n + m) + start
    return stim.Circuit(start) + stim.Circuit(cycle + compared) * (rounds - 1) + stim.Circuit(end)
