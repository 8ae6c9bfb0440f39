"""Qubit codes on any single-qubit GKP codes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qldlc_plugin.adapters.outer_codes import from_stabilizers
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import ConcatenatedCode
from qldlc_plugin.gkp.inner_qubit import InnerQubit
from qldlc_plugin.gkp.nested import NestedCode, check_inner


def _outer_code(outer: Any) -> ConcatenatedCode:
    if isinstance(outer, str):
        raise TypeError(f"outer must be a code, not a name; use codes.get({outer!r})")
    code = outer if isinstance(outer, GkpCode) else from_stabilizers(outer)
    if not isinstance(code, ConcatenatedCode):
        raise ValueError(
            "the outer code must be a qubit stabilizer code with one mode a qubit; "
            "for several levels, concatenate the lower ones first and give the result as inner"
        )
    if code.modulus != 2:
        raise ValueError(f"the outer code must be on qubits, but its modulus is {code.modulus}")
    return code


def _inner_codes(inner: Any, count: int) -> list[GkpCode]:
    is_list = isinstance(inner, list | tuple)
    if is_list and len(inner) != count:
        raise ValueError(f"the outer code has {count} qubits, but inner lists {len(inner)} codes")
    for index, code in enumerate(inner if is_list else [inner]):
        label = f"inner[{index}]" if is_list else "inner"
        if not isinstance(code, GkpCode):
            hint = f"codes.get({code!r})" if isinstance(code, str) else "GkpCode(generator) for a matrix"
            raise TypeError(f"{label} must be a code, not {type(code).__name__}; use {hint}")
        check_inner(code, label)
    return list(inner) if is_list else [inner] * count


def _shared_matrix(codes: list[GkpCode]) -> Any:
    """The inner matrix, if all are the same qubit of one mode."""
    plain = [code for code in codes if isinstance(code, ConcatenatedCode) and (code.n_modes, code.modulus) == (1, 2)]
    is_shared = len(plain) == len(codes) and all(np.array_equal(code.inner, plain[0].inner) for code in plain)
    return plain[0].inner if is_shared else None


def concatenate(outer: Any, inner: GkpCode | Sequence[GkpCode], *, name: str | None = None) -> GkpCode:
    """Put each qubit of a stabilizer code in a single-qubit GKP code of one mode or several.

    An outer code of distance D on inner codes of distance x has a distance of at least x sqrt(D).

    Args:
        outer: A qubit code, or anything that :func:`from_stabilizers` takes. Only its stabilizers are used, so the
            new inner codes take the place of its square or hexagonal ones.
        inner: A code of dimension 2 for all the qubits, or a list with one for each. It may be concatenated itself.
            The outer code's X and Z are the two rows of its ``logicals``.
        name: The new code's name. By default it joins the parts' names, if they have names.

    Returns:
        A sparse code, with the modes of qubit 0 first. ``stabilizers`` holds the outer rows and ``inner_codes`` each
        qubit's code. If every qubit gets the same square, hexagonal or rectangular mode, the result is what
        :func:`from_stabilizers` gives.

    Raises:
        TypeError: An inner code is not a code.
        ValueError: The outer code is not on qubits, an inner code does not encode one qubit or has more than 600
            modes, or the list has the wrong length.

    >>> d4 = GkpCode([[1, 1, 0, 0], [1, 0, 0, -1], [0, -1, 1, 0], [1, 0, 0, 1]])
    >>> code = concatenate(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"], inner=d4)
    >>> code.n_modes, round(code.distance(), 4)
    (10, 1.7321)
    """
    base = _outer_code(outer)
    codes = _inner_codes(inner, base.n_modes)
    qubits = {code: InnerQubit(code) for code in dict.fromkeys(codes)}
    if name is None and base.name and all(code.name for code in qubits):
        name = f"{base.name}-on-{'+'.join(dict.fromkeys(str(code.name) for code in qubits))}"
    if (matrix := _shared_matrix(list(qubits))) is not None:
        result: GkpCode = ConcatenatedCode(base.stabilizers, inner=matrix, name=name)
    else:
        result = NestedCode(base.stabilizers, [qubits[code] for code in codes], name=name)
    result.qubit_distance = base.qubit_distance
    return result
