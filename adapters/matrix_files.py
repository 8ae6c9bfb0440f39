"""Matrices in and out of files."""

import re
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._atomic import atomic_write
from qldlc_plugin._types import Array, Matrix, PathLike, Sparse
from qldlc_plugin.adapters.numpy_files import is_numpy_file, parse_numpy
from qldlc_plugin.adapters.pauli_files import lists_paulis
from qldlc_plugin.adapters.sparse_formats import Parsed, parse_alist, parse_matrix_market
from qldlc_plugin.adapters.tables import parse_table
from qldlc_plugin.adapters.text import FileFormatError, decode_text, read_bytes

ALIST_ORDERS = ("columns-first", "rows-first")
WRITABLE_SUFFIXES = (".txt", ".csv", ".npy", ".npz", ".mtx")
_MAX_DENSE_CELLS = 2**28


def _checked(path: PathLike, matrix: Matrix, modulus: int | None, lines: list[int] | None = None) -> Sparse:
    entries = sparse.coo_array(matrix if sparse.issparse(matrix) else np.asarray(matrix, np.float64))
    entries.sum_duplicates()
    values = entries.data.astype(np.float64)
    limit = modulus or 2**53
    good = (values == np.rint(values)) & (values < limit) & (values > (-1 if modulus == 2 else -limit))
    if not good.all():
        at = int(good.argmin())
        row, column = int(entries.row[at]), int(entries.col[at])
        wanted = "0 or 1" if modulus == 2 else f"a whole number below {modulus}" if modulus else "a whole number"
        cause = f"row {row + 1}, column {column + 1} is {values[at]:g}, not {wanted}"
        raise FileFormatError(path, lines[row] if lines else None, cause)
    checked = sparse.csr_array(entries, dtype=np.int64)
    checked.eliminate_zeros()
    return checked


def _parse_text(path: PathLike, text: str, modulus: int | None, alist_order: str | None) -> Parsed:
    suffixes = [suffix.lower() for suffix in Path(path).suffixes]
    if re.search("%%MatrixMarket", text[:4096], re.IGNORECASE) or suffixes[-1:] in ([".mtx"], [".mm"]):
        return parse_matrix_market(path, text)
    if ".alist" in suffixes:
        parsed = parse_alist(path, text, rows_first=alist_order == "rows-first")
        if alist_order is None and parsed.matrix.shape[0] > parsed.matrix.shape[1]:
            warnings.warn(
                f"{path}: read columns first, it has more rows than columns; is its alist order rows-first?",
                stacklevel=4,
            )
        return parsed
    if re.search(r"^\s*(error|detector)(\[.*\])?\(", text, re.MULTILINE):
        raise FileFormatError(path, None, "this is a stim detector error model; use from_detector_error_model")
    if text.lstrip().startswith("{") or lists_paulis(text):
        raise FileFormatError(
            path, None, "this file holds a whole code (JSON or Pauli strings), not a matrix; use read_code"
        )
    table = parse_table(path, text)
    if modulus in (None, 2) and table.starts_with_column_numbers:
        if modulus is None:
            warnings.warn(
                f"{path}: line {table.lines[0]} was skipped as column numbers; give a modulus if it is a row",
                stacklevel=4,
            )
        table = table.without_first_row()
    return Parsed(_checked(path, table.values, modulus, table.lines))


def parse_matrix(path: PathLike, data: bytes, modulus: int | None, alist_order: str | None) -> Parsed:
    if alist_order is not None:
        _validate.choice("alist_order", alist_order, ALIST_ORDERS)
    if modulus is not None:
        modulus = _validate.integer("modulus", modulus, 2, _validate.MAX_MODULUS)
    if is_numpy_file(data):
        matrix = parse_numpy(path, data)
        if matrix.dtype.kind == "c":
            parsed = Parsed(
                sparse.hstack([sparse.coo_array(matrix.real), sparse.coo_array(matrix.imag)]), symplectic=True
            )
        else:
            parsed = Parsed(matrix)
    else:
        parsed = _parse_text(path, decode_text(path, data), modulus, alist_order)
    if parsed.modulus and modulus not in (None, parsed.modulus):
        raise FileFormatError(path, None, f"the file is over GF({parsed.modulus}), but the modulus here is {modulus}")
    return parsed._replace(matrix=_checked(path, parsed.matrix, modulus), modulus=parsed.modulus or modulus)


def read_matrix(path: PathLike, *, modulus: int | None = None, alist_order: str | None = None) -> Sparse:
    """An integer matrix from alist, MatrixMarket, .npz, .npy, text or CSV, as a ``scipy.sparse.csr_array``.

    ``alist_order`` is "columns-first" (MacKay's, the default) or "rows-first" (what ldpc writes).
    Complex entries X + iZ give [X | Z]. A field that the file declares, or ``modulus``, is checked and
    kept as the result's ``modulus`` attribute, which the other adapters honour.
    """
    parsed = parse_matrix(path, read_bytes(path), modulus, alist_order)
    parsed.matrix.modulus = parsed.modulus
    return parsed.matrix


def read_shots(path: PathLike, width: int, what: str, largest: float | None = None) -> Array:
    """A table with one shot a row: bits, or real numbers of size at most ``largest``."""
    data, lines = read_bytes(path), None
    if is_numpy_file(data):
        values = _validate.numeric(str(path), parse_numpy(path, data))
    else:
        table = parse_table(path, decode_text(path, data))
        values, lines = table.without_first_row() if table.starts_with_column_numbers else table
    if values.shape[1] != width:
        raise FileFormatError(
            path, lines[0] if lines else None, f"expected {width} {what} in a row, not {values.shape[1]}"
        )
    if largest is None:
        return np.asarray(_checked(path, values, 2, lines).astype(np.uint8).toarray())
    if (wrong := ~(np.abs(values) <= largest)).any():
        row, column = np.argwhere(wrong)[0]
        cause = f"row {row + 1}, column {column + 1} is {values[row, column]:g}, outside +-{largest:.4f}"
        raise FileFormatError(path, lines[row] if lines else None, cause)
    return values


def writable_suffix(path: PathLike) -> str:
    return _validate.choice(f"the suffix of {path}", Path(path).suffix.lower(), WRITABLE_SUFFIXES)


def write_matrix(matrix: Matrix, path: PathLike) -> None:
    """Write .txt, .csv, .npy, .npz or .mtx, as the suffix says. A failure leaves any old file whole."""
    suffix = writable_suffix(path)
    rows = _validate.real_matrix("matrix", matrix)
    whole = (rows.data == np.rint(rows.data)).all()
    rows = rows.astype(np.uint8 if (rows.data == 1).all() else np.int64) if whole else rows
    if suffix not in (".npz", ".mtx") and rows.shape[0] * rows.shape[1] > _MAX_DENSE_CELLS:
        raise ValueError(f"a dense file of shape {rows.shape} is past the limit of 2^28 entries; write .npz or .mtx")
    with atomic_write(path) as file:
        if suffix == ".npz":
            sparse.save_npz(file, rows)
        elif suffix == ".mtx":
            from scipy.io import mmwrite

            modulus = getattr(matrix, "modulus", None)
            comment = f" Field: GF({modulus})" if modulus else ""
            mmwrite(file, rows.astype(np.int64) if whole else rows, comment=comment, symmetry="general")
        elif suffix == ".npy":
            np.save(file, rows.toarray())
        else:
            np.savetxt(
                file,
                rows.toarray(),
                fmt="%d" if whole else "%.17g",
                delimiter="," if suffix == ".csv" else " ",
            )
