"""Matrices out of files: recognise the format, pick one matrix, and check its entries."""

import re
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters.formats import quasi_cyclic
from qldlc_plugin.adapters.formats.arrays import is_numpy_file, parse_numpy
from qldlc_plugin.adapters.formats.entries import EXACT_FLOATS
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.formats.matlab import is_matlab_file, parse_matlab
from qldlc_plugin.adapters.formats.pauli_lists import lists_paulis
from qldlc_plugin.adapters.formats.printed import parse_printed
from qldlc_plugin.adapters.formats.sparse_text import parse_alist, parse_matrix_market
from qldlc_plugin.adapters.formats.supports import load_json, parse_json_matrices
from qldlc_plugin.adapters.formats.tables import doubt_about_entries, starts_with_column_numbers
from qldlc_plugin.adapters.text import FileFormatError, decode_text, read_bytes
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import PathLike, Sparse

ALIST_ORDERS = ("columns-first", "rows-first")
_STIM = re.compile(r"^[ \t]*(?:(?:error|detector)(?:\[[^\]\n]*\])?\(|DETECTOR\b|QUBIT_COORDS\(|TICK$)", re.MULTILINE)
_WHOLE_CODE = "this file holds a whole code (JSON or Pauli strings), not a matrix; use read_code"


def is_json_object(text: str) -> bool:
    return bool(re.match(r"""(?:\s|(?:```|//|#).*)*+\{\s*(?:\}|["'][^"'\n]*["']\s*:)""", text))


def is_binary(path: PathLike, start: bytes) -> bool:
    return is_numpy_file(start) or is_matlab_file(path, start)


def text_of(path: PathLike, data: bytes) -> str | None:
    """The file as text, or None if it is in one of the binary formats."""
    return None if is_binary(path, data) else decode_text(path, data)


def _parse_text(path: PathLike, text: str, alist_order: str | None, lift: int | None) -> list[Found]:
    suffixes = [suffix.lower() for suffix in Path(path).suffixes]
    if re.search("%%MatrixMarket", text[:4096], re.IGNORECASE) or suffixes[-1:] in ([".mtx"], [".mm"]):
        return [parse_matrix_market(path, text)]
    if ".alist" in suffixes:
        found = parse_alist(path, text, rows_first=alist_order == "rows-first")
        if alist_order is None and found.values.shape[0] > found.values.shape[1]:
            found.doubts.append("read columns first, it has more rows than columns; is its alist order rows-first?")
        return [found]
    if lift is None and (".qc" in suffixes or quasi_cyclic.has_size_line(text)):
        return [quasi_cyclic.parse_quasi_cyclic(path, text)]
    if suffixes[-1:] == [".stim"] or _STIM.search(text[:1_000_000]):
        cause = "this is a stim circuit or detector error model; use from_detector_error_model, --model or --circuit"
        raise FileFormatError(path, None, cause)
    if is_json_object(text):
        if "format" in (document := load_json(path, text)) and "kind" in document:
            raise FileFormatError(path, None, _WHOLE_CODE)
        return parse_json_matrices(path, document)
    if lists_paulis(text):
        raise FileFormatError(path, None, _WHOLE_CODE)
    return parse_printed(path, text)


def find_matrices(
    path: PathLike, data: bytes, text: str | None, alist_order: str | None, variable: str | None, lift: int | None
) -> list[Found]:
    """Every matrix in a file, or only the one named ``variable``."""
    if alist_order is not None:
        validate.choice("alist_order", alist_order, ALIST_ORDERS)
    if text is not None:
        matrices = _parse_text(path, text, alist_order, lift)
    else:
        matrices = parse_numpy(path, data) if is_numpy_file(data) else parse_matlab(path, data, variable)
    if variable is not None:
        if not (named := [found for found in matrices if found.name == variable]):
            raise FileFormatError(path, None, f"no matrix is named {variable!r}; the file holds {_names(matrices)}")
        matrices = named
    else:  # Numbers such as n and k are often saved beside a matrix.
        matrices = [found for found in matrices if found.values.shape != (1, 1)] or matrices
    if lift is None:
        return matrices
    return [quasi_cyclic.lifted(path, found, validate.integer("lift", lift, 1)) for found in matrices]


def _names(matrices: list[Found]) -> str:
    return ", ".join(
        found.name or (f"one from line {found.lines[0]}" if found.lines else "one without a name")
        for found in matrices[:12]
    )


def only_matrix(path: PathLike, matrices: list[Found]) -> Found:
    if len(matrices) > 1:
        cause = f"it holds several arrays ({_names(matrices)}); pick one with variable= or --variable"
        raise FileFormatError(path, None, f"{cause}, or save each matrix in its own file")
    return matrices[0]


def settle(path: PathLike, found: Found, modulus: int | None) -> Found:
    """Reconcile the caller's modulus with the file's, drop a row of column numbers, and give any warnings."""
    if modulus is not None:
        modulus = validate.integer("modulus", modulus, 2, validate.MAX_MODULUS)
    if found.modulus and modulus not in (None, found.modulus):
        raise FileFormatError(path, None, f"the file is over GF({found.modulus}), but the modulus here is {modulus}")
    found.modulus = found.modulus or modulus
    if found.may_have_header and found.modulus in (None, 2) and starts_with_column_numbers(found.values):
        if found.modulus is None:
            found.doubts.append(f"line {found.lines[0]} was skipped as column numbers; give a modulus if it is a row")
        elif found.values[0, -1] == 2:  # One slip turns a row of bits into 0 1 2.
            found.doubts.append(f"line {found.lines[0]} was skipped as column numbers, but could be a mistyped row")
        found.values = found.values[1:]
        found.lines = found.lines[1:]
    elif found.may_have_header and found.modulus is None and (doubt := doubt_about_entries(found.values)):
        found.doubts.append(doubt)
    for doubt in found.doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=3)
    return found


def float_entries(path: PathLike, found: Found) -> Sparse:
    values = found.values
    if not sparse.issparse(values) and (values.dtype in (object, np.float16) or not values.dtype.isnative):
        values = values.astype(np.float64)
    entries = sparse.coo_array(values).astype(np.float64)
    entries.sum_duplicates()
    if not (finite := np.isfinite(entries.data)).all():
        row, column = int(entries.row[finite.argmin()]), int(entries.col[finite.argmin()])
        raise FileFormatError(path, found.line_of(row), f"row {row + 1}, column {column + 1} is not a finite number")
    return entries


def whole_entries(path: PathLike, found: Found, hint: str = "", *, signed: bool = False) -> Sparse:
    """The matrix as integers that fit its modulus. With ``signed``, -1 stands for 1 among bits."""
    entries = float_entries(path, found)
    modulus = found.modulus
    values = np.abs(entries.data) if signed and modulus == 2 else entries.data
    limit = modulus or EXACT_FLOATS
    good = (values == np.rint(values)) & (values < limit) & (values > (-1 if modulus == 2 else -limit))
    if not good.all():
        at = int(good.argmin())
        row, column = int(entries.row[at]), int(entries.col[at])
        wanted = "0 or 1" if modulus == 2 else f"a whole number below {modulus or '2^53'}"
        cause = f"row {row + 1}, column {column + 1} is {entries.data[at]:.15g}, not {wanted}"
        raise FileFormatError(path, found.line_of(row), cause + hint)
    checked = sparse.csr_array((values.astype(np.int64), (entries.row, entries.col)), entries.shape)
    checked.eliminate_zeros()
    return checked


def read_matrix(
    path: PathLike,
    *,
    modulus: int | None = None,
    alist_order: str | None = None,
    variable: str | None = None,
    lift: int | None = None,
    real: bool = False,
) -> Sparse:
    """Read a matrix from any of the formats in docs/reference/formats.md.

    Args:
        path: Text or CSV, a program's print, LaTeX, alist, MatrixMarket, .qc, .npy, .npz, .mat or JSON.
        modulus: The entries must be smaller than this, and the file may declare no other.
        alist_order: "columns-first" (MacKay's, the default) or "rows-first" (what ldpc writes).
        variable: The name of the matrix to read, if the file holds several.
        lift: Read a quasi-cyclic base matrix, and expand it with circulants of this size.
        real: Allow entries that are not whole, as a file with the comment "Entries: real" does.

    Returns:
        A ``scipy.sparse.csr_array`` of integers, or of floats if they are real. Complex entries X + iZ give
        [X | Z]. Its ``modulus`` attribute holds the file's or the caller's, which the other adapters honour.

    Raises:
        FileFormatError: The file is damaged, shortened or ambiguous. The message gives the line and the cause.
        ValueError: ``alist_order`` is unknown, or ``modulus`` or ``lift`` is out of range.
        OSError: The file cannot be opened.
    """
    data = read_bytes(path)
    matrices = find_matrices(path, data, text_of(path, data), alist_order, variable, lift)
    found = settle(path, only_matrix(path, matrices), modulus)
    if (validate.flag("real", real) or found.is_real) and not found.modulus:
        matrix = sparse.csr_array(float_entries(path, found))
    else:
        hint = "" if found.modulus else "; real=True allows any number, and read_code reads a GKP generator"
        matrix = whole_entries(path, found, hint, signed=found.is_complex)
    matrix.modulus = found.modulus
    return matrix
