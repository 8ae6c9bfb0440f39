"""A code on one-mode GKP qubits, in the form from which circuits are built."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.checks import Check, paulis
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import ConcatenatedCode, is_on_square_qubits
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse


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


def has_one_mode_qubits(code: Any) -> bool:
    return isinstance(code, ConcatenatedCode) and code.modulus == 2


@dataclass(frozen=True)
class QubitCode:
    """Two are equal if their checks and distances are, so that what is found for one serves the other."""

    digest: str
    distance: int | None
    name: str = field(compare=False)
    n: int = field(compare=False)
    checks: list[Check] = field(compare=False)
    logicals: dict[str, list[Check]] = field(compare=False)  # By basis.
    is_css: bool = field(compare=False)
    inner: Array | None = field(compare=False)  # Unless it is square. The gates are the same on any lattice.

    @classmethod
    def of(cls, code: Any, who_needs: str) -> Self:
        square = code
        if has_one_mode_qubits(code) and not is_on_square_qubits(code):
            square = ConcatenatedCode(code.stabilizers, name=code.name)
        elif isinstance(code, GkpCode) and not has_one_mode_qubits(code):
            raise ValueError(f"{who_needs} a qubit code with one GKP mode a qubit, and {code.name or 'this'} is not")
        pairs = paulis(qubit_logicals(square, who_needs))
        logicals = {"X": pairs[: len(pairs) // 2], "Z": pairs[len(pairs) // 2 :]}
        checks = paulis(square.stabilizers)
        digest = hashlib.sha256(json.dumps([code.n_modes, checks]).encode()).hexdigest()[:16]
        inner = None if square is code else code.inner
        return cls(digest, code.qubit_distance, code.name, code.n_modes, checks, logicals, square.is_css, inner)

    @property
    def gates(self) -> int:
        return sum(map(len, self.checks))
