"""Whole codes in and out of files."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters import matrix_files
from qldlc_plugin.adapters.code_kinds import KINDS, code_from_matrix
from qldlc_plugin.adapters.formats.code_json import from_document, to_document
from qldlc_plugin.adapters.formats.found import Found, css_half
from qldlc_plugin.adapters.formats.pauli_lists import lists_paulis, parse_paulis
from qldlc_plugin.adapters.formats.supports import load_json
from qldlc_plugin.adapters.outer_codes import from_css, from_stabilizers
from qldlc_plugin.adapters.text import FileFormatError, read_bytes
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import ConcatenatedCode
from qldlc_plugin.support import validate
from qldlc_plugin.support.files import atomic_write
from qldlc_plugin.support.types import PathLike

__all__ = ["from_document", "read_code", "to_document", "write_code"]


def write_code(code: GkpCode, path: PathLike) -> None:
    """Write a code as versioned JSON, without rounding. A failure leaves any old file whole.

    Args:
        code: Any code. Its name, qubit distance and origin are kept.
        path: The file, which :func:`read_code` reads back.

    Raises:
        TypeError: ``code`` is not a :class:`GkpCode`.
        OSError: The file cannot be written.
    """
    if not isinstance(code, GkpCode):
        raise TypeError(f"expected write_code(code, path) with a GkpCode, not {validate.misplaced(code)}")
    fields = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in to_document(code).items())
    with atomic_write(path) as file:
        file.write(("{\n" + ",\n".join(fields) + "\n}\n").encode())


def _from_paulis(
    path: PathLike, text: str, kind: str | None, inner: Any, modulus: int | None, variable: str | None = None
) -> GkpCode:
    if modulus not in (None, 2):
        raise ValueError("Pauli strings describe qubits, so the modulus must be 2")
    if kind not in (None, "stabilizers"):
        raise ValueError(f"Pauli strings are stabilizers, so kind cannot be {kind!r}")
    return from_stabilizers(parse_paulis(path, text, variable), "square" if inner is None else inner)


def _from_matrices(path: PathLike, matrices: list[Found], kind: str | None, inner: Any, modulus: int | None) -> GkpCode:
    halves = [[found for found in matrices if css_half(found.name) == half] for half in "xz"]
    if all(len(half) == 1 for half in halves):
        if kind not in (None, "stabilizers"):
            raise ValueError(f"the file holds hx and hz, so kind={kind!r} needs variable= to pick one")
        hx, hz = (matrix_files.settle(path, half[0], modulus) for half in halves)
        if hx.modulus and hz.modulus and hx.modulus != hz.modulus:
            raise ValueError(f"hx has modulus {hx.modulus}, but hz has {hz.modulus}")
        hx.modulus = hz.modulus = hx.modulus or hz.modulus or 2
        checks = [matrix_files.whole_entries(path, found) for found in (hx, hz)]
        middle, odd = divmod(checks[0].shape[1], 2)
        is_padded = not odd and checks[0].shape[1] == checks[1].shape[1] and checks[0].nnz and checks[1].nnz
        if is_padded and not checks[0][:, middle:].nnz and not checks[1][:, :middle].nnz:
            if kind is None and not hx.bar:
                warnings.warn(f"{path}: hx and hz were read as the rows [hx | 0] and [0 | hz]", stacklevel=3)
            return from_stabilizers(sparse.vstack(checks), "square" if inner is None else inner, hx.modulus)
        return from_css(checks[0], checks[1], "square" if inner is None else inner, hx.modulus)
    checks = [found for found in matrices if not (found.name or "").lower().startswith(("logical", "destab", "pure"))]
    found = matrix_files.only_matrix(path, checks or matrices)
    found.may_have_header &= kind != "generator"
    return code_from_matrix(path, matrix_files.settle(path, found, modulus), kind, inner)


def _warn_of_idle_modes(path: PathLike, code: GkpCode) -> None:
    if isinstance(code, ConcatenatedCode):
        idle = np.setdiff1d(np.arange(code.n_modes), code.stabilizers.indices % code.n_modes)
        if len(idle):
            listed = ", ".join(map(str, idle[:5])) + ", ..." * (len(idle) > 5)
            hint = "; modes are numbered from 0, so does the file count from 1?" if idle[0] == 0 else ""
            warnings.warn(f"{path}: no check touches mode{'s' * (len(idle) > 1)} {listed}{hint}", stacklevel=3)


def read_code(
    path: PathLike,
    *,
    kind: str | None = None,
    inner: Any = None,
    modulus: int | None = None,
    alist_order: str | None = None,
    variable: str | None = None,
    lift: int | None = None,
) -> GkpCode:
    """Read a code from this package's JSON, a list of Pauli strings, or any file that :func:`read_matrix` takes.

    Args:
        path: The file. Matrices in it named hx and hz make a CSS code.
        kind: What a matrix stands for: "generator" (a GKP lattice), "classical" (parity checks), "stabilizers"
            ([X | Z]) or "interleaved" (x1 z1 x2 z2 ...). By default, the file's headings, comments, bar and
            entries decide, and a matrix of bits that says nothing is classical.
        inner: The inner code, as for :func:`from_css`. The default is square.
        modulus: The qudit dimension. The default is the file's, or 2.
        alist_order: As for :func:`read_matrix`.
        variable: The name of the matrix or list of Pauli strings to read, if the file holds several.
        lift: The size of the circulants, if the file holds quasi-cyclic base matrices.

    Returns:
        The code, named after the file unless the file names it. A warning says when the matrix could as
        well be of another kind, and when no check touches some mode.

    Raises:
        FileFormatError: The file is damaged or ambiguous, or describes no code.
        ValueError: ``kind`` is unknown.
        OSError: The file cannot be opened.
    """
    if kind is not None:
        validate.choice("kind", kind, KINDS)
    data = read_bytes(path)
    text = matrix_files.text_of(path, data)
    try:
        document = load_json(path, text) if text and matrix_files.is_json_object(text) else {}
        if is_own := document.get("format") == "qldlc-code" or {"kind", "n_modes"} <= set(document):
            if any(option is not None for option in (inner, modulus, variable, lift)):
                raise ValueError("a JSON code file fixes its own inner code and modulus, and holds one code")
            code = from_document(document)
        elif isinstance(listed := document.get("stabilizers"), list) and listed and isinstance(listed[0], str):
            code = _from_paulis(path, json.dumps(listed), kind, inner, modulus)
        elif text and not document and Path(path).suffix.lower() != ".stim" and lists_paulis(text):
            code = _from_paulis(path, text, kind, inner, modulus, variable)
        else:
            matrices = matrix_files.find_matrices(path, data, text, alist_order, variable, lift)
            code = _from_matrices(path, matrices, kind, inner, modulus)
    except FileFormatError:
        raise
    except (ValueError, OverflowError) as error:
        raise FileFormatError(path, None, str(error)) from None
    if not is_own:
        _warn_of_idle_modes(path, code)
    code.name = code.name or Path(path).stem
    return code
