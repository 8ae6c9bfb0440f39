"""GKP codes from qubit and qudit codes."""

import warnings
from typing import Any

from scipy import sparse

from qldlc_plugin.adapters.pauli_strings import are_groups, split_paulis, symplectic_rows
from qldlc_plugin.gkp.concatenated import ConcatenatedCode, noncommuting_pair
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Matrix


def _modulus(given: int | None, **matrices: Matrix) -> int:
    declared = (validate.field_order(name, matrix) for name, matrix in matrices.items())
    first = next((order for order in declared if order), 2)
    return validate.integer("modulus", first if given is None else given, 2, validate.MAX_MODULUS)


def from_css(
    hx: Matrix, hz: Matrix, inner: Any = "square", modulus: int | None = None, *, name: str | None = None
) -> ConcatenatedCode:
    """A CSS code on GKP qudits. X checks displace along q, so ``hz`` detects shifts in q.

    Args:
        hx: The X checks, dense or sparse, with a column for each qudit. Rows may be redundant.
        hz: The Z checks, likewise.
        inner: The single-mode code that holds each qudit: "square", "hexagonal", :func:`rectangular`, or any 2 x 2
            symplectic matrix.
        modulus: The qudit dimension, from 2 to 32,768. By default it is 2 unless the matrices declare a field.
        name: The code's name.

    Returns:
        A sparse code with one mode a qudit. It keeps the outer rows as ``hx``, ``hz`` and ``stabilizers``.

    Raises:
        ValueError: If the matrices differ in width or do not commute, an entry or a declared field does not fit the
            modulus, ``inner`` is not an inner code, or there are more than 200,000 modes.

    >>> from_css([[1, 1, 1]], [[1, 1, 1]], modulus=3).dimension
    3
    """
    modulus = _modulus(modulus, hx=hx, hz=hz)
    x, z = validate.modular_matrix("hx", hx, modulus), validate.modular_matrix("hz", hz, modulus)
    if x.shape[1] != z.shape[1]:
        raise ValueError(f"hx and hz need the same number of columns, but their shapes are {x.shape} and {z.shape}")
    stabilizers = sparse.csr_array(sparse.block_diag([x, z]))
    if pair := noncommuting_pair(stabilizers, modulus):
        raise ValueError(f"row {pair[0]} of hx and row {pair[1] - x.shape[0]} of hz do not commute modulo {modulus}")
    return ConcatenatedCode(stabilizers, inner=inner, modulus=modulus, name=name)


def from_parity_check(
    h: Matrix, inner: Any = "square", modulus: int | None = None, *, name: str | None = None
) -> ConcatenatedCode:
    """A classical code as Z checks: it corrects shifts in q and leaves p unprotected.

    Args:
        h: The parity checks, dense or sparse, with a column for each mode.
        inner: The inner code, as for :func:`from_css`.
        modulus: The qudit dimension. By default it is 2 unless the matrix declares a field.
        name: The code's name.

    Returns:
        What :func:`from_css` gives with no X checks.

    Raises:
        ValueError: If an entry or a declared field does not fit the modulus, ``inner`` is not an inner code, or there
            are more than 200,000 modes.
    """
    modulus = _modulus(modulus, h=h)
    checks = validate.modular_matrix("h", h, modulus)
    return from_css(sparse.csr_array((0, checks.shape[1])), checks, inner, modulus, name=name)


def from_stabilizers(
    paulis: Any, inner: Any = "square", modulus: int | None = None, *, name: str | None = None
) -> ConcatenatedCode:
    """Any stabilizer code, from Pauli strings, ``stim.PauliString`` objects or a matrix [X | Z].

    Signs only choose a Pauli frame, so they are ignored. Each item of a list is one stabilizer, and
    an item that holds several, such as "XXXX ZZZZ", raises ``ValueError``.

    Args:
        paulis: The stabilizers. A matrix has one in each row, and two columns for each qudit.
        inner: The inner code, as for :func:`from_css`.
        modulus: The qudit dimension. By default it is 2 unless the matrix declares a field. Strings need 2.
        name: The code's name.

    Returns:
        A sparse code with one mode a qudit. It keeps the rows [X | Z] as ``stabilizers``.

    Raises:
        TypeError: If ``paulis`` is one string and not a list.
        ValueError: If the stabilizers are malformed, differ in length, do not fit the modulus or do not commute,
            ``inner`` is not an inner code, or there are more than 200,000 modes.

    >>> from_stabilizers(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]).dimension
    2
    """
    if isinstance(paulis, str):
        raise TypeError("give a list of Pauli strings, not one string; for a file, use read_code")
    validate.refuse_other_subjects("paulis", paulis)
    if not sparse.issparse(paulis) and getattr(paulis, "ndim", 1) != 2:
        paulis = list(paulis)
        if paulis and (isinstance(paulis[0], str) or type(paulis[0]).__name__ == "PauliString"):
            if modulus not in (None, 2):
                raise ValueError("Pauli strings describe qubits; give a matrix [X | Z] for another modulus")
            paulis = symplectic_rows(_words(paulis))
    return ConcatenatedCode(paulis, inner=inner, modulus=_modulus(modulus, paulis=paulis), name=name)


def _words(items: list[Any]) -> list[str]:
    paulis = []
    for index, item in enumerate(items):
        text = str(item)
        held = None if text.startswith(("+i", "-i")) else split_paulis(text)
        if held is None:
            raise ValueError(f"stabilizer {index} is not a Hermitian string of I, X, Y and Z: {text[:60]!r}")
        if len(held) > 1:
            raise ValueError(f"item {index} holds several Pauli strings, {text[:60]!r}; give each as its own item")
        paulis.append(held[0])
    spaced = [index for index, pauli in enumerate(paulis) if len(pauli.groups) > 1]
    if spaced and not are_groups(paulis):
        raise ValueError(
            f"item {spaced[0]} could hold several Pauli strings, {str(items[spaced[0]])[:60]!r}; "
            "give each as its own item, or remove the spaces"
        )
    longest = max(len(pauli.word) for pauli in paulis)
    for index, pauli in enumerate(paulis):
        # stim's objects may stop short of the last qubit, as "X0*Z2" does.
        if isinstance(items[index], str) and pauli.has_fixed_length and len(pauli.word) != longest:
            raise ValueError(f"stabilizer {index} acts on {len(pauli.word)} qubits, but another acts on {longest}")
    if not any(pauli.has_fixed_length or pauli.word[0] != "I" for pauli in paulis):
        warnings.warn("no check touches mode 0; modes are numbered from 0, so do these count from 1?", stacklevel=3)
    return [pauli.word for pauli in paulis]


def from_code(obj: Any, inner: Any = "square", *, name: str | None = None) -> ConcatenatedCode:
    """A GKP code from a ``bposd`` code, or a CSS, stabilizer or classical code of ``qldpc``.

    Args:
        obj: The other library's code. Its field gives the modulus.
        inner: The inner code, as for :func:`from_css`.
        name: The new code's name.

    Raises:
        TypeError: If ``obj`` is no such code.
        ValueError: If it is a subsystem code, its field is not prime, or its checks do not commute.
    """
    if getattr(obj, "is_subsystem_code", False):
        raise ValueError("this is a subsystem code, and its gauge checks do not commute")
    for x, z in (("hx", "hz"), ("matrix_x", "matrix_z")):
        if hasattr(obj, x) and hasattr(obj, z):
            return from_css(getattr(obj, x), getattr(obj, z), inner, getattr(obj, "modulus", None), name=name)
    if hasattr(obj, "matrix"):
        build = from_stabilizers if hasattr(obj, "num_qudits") else from_parity_check
        return build(obj.matrix, inner, name=name)
    raise TypeError(f"expected a bposd or qldpc code, not {validate.misplaced(obj)}")
