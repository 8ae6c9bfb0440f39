"""Matrices into files, with whatever notes they need to read back."""

import io
import numbers
import zipfile
from pathlib import Path
from typing import BinaryIO

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters.code_kinds import KINDS
from qldlc_plugin.adapters.formats.arrays import NOTES_KEY
from qldlc_plugin.adapters.formats.entries import EXACT_FLOATS
from qldlc_plugin.adapters.formats.tables import doubt_about_entries, starts_with_column_numbers
from qldlc_plugin.support import validate
from qldlc_plugin.support.files import atomic_write
from qldlc_plugin.support.types import Array, Matrix, PathLike, Sparse

WRITABLE_SUFFIXES = (".txt", ".csv", ".npy", ".npz", ".mtx")
_MAX_DENSE_CELLS = 2**28


def writable_suffix(path: PathLike) -> str:
    return validate.choice(f"the suffix of {path}", Path(path).suffix.lower(), WRITABLE_SUFFIXES)


def _modulus_note(modulus: int) -> str:
    return f"Field: GF({modulus})" if validate.is_prime(modulus) else f"Modulus: {modulus}"


def _large_integers(matrix: Matrix, rows: Sparse) -> Array | None:
    """The entries as Python's integers, if they are integers that floats would round."""
    if np.abs(rows.data).max(initial=0) < EXACT_FLOATS:
        return None
    entries = np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, object)
    if not all(isinstance(entry, numbers.Rational) and entry.denominator == 1 for entry in entries.flat):
        return None
    return np.array([int(entry) for entry in entries.flat], object).reshape(entries.shape)


def _write_text(file: BinaryIO, dense: Array, delimiter: str, notes: list[str]) -> None:
    # A column 10, 11 would read as strings of bits, and a first row 0, 1, 2 as a header.
    if not len(dense) or doubt_about_entries(dense) or starts_with_column_numbers(dense):
        notes = [*notes, f"Shape: {dense.shape[0]} x {dense.shape[1]}"]
    style = "%.17g" if dense.dtype.kind == "f" else "%d"
    np.savetxt(file, dense, fmt=style, delimiter=delimiter, header="\n".join(notes))


def _write_archive(file: BinaryIO, rows: Sparse, notes: list[str]) -> None:
    sparse.save_npz(buffer := io.BytesIO(), rows)
    if notes:
        with zipfile.ZipFile(buffer, "a") as archive, archive.open(f"{NOTES_KEY}.npy", "w") as member:
            np.save(member, np.array("\n".join(notes)))
    file.write(buffer.getvalue())


def write_matrix(matrix: Matrix, path: PathLike, *, kind: str | None = None) -> None:
    """Write a matrix so that it reads back. A failure leaves any old file whole.

    Args:
        matrix: Dense or sparse. The modulus of a ``galois`` array or of a matrix from a file is recorded.
        path: Its suffix picks the format: .txt, .csv, .npy, .npz or .mtx. Only .npy can record nothing but entries.
        kind: What :func:`read_code` should take the matrix for.

    Raises:
        ValueError: The suffix is unknown, or the format cannot hold the matrix.
        OSError: The file cannot be written.
    """
    suffix = writable_suffix(path)
    rows = validate.real_matrix("matrix", matrix)
    if suffix not in (".npz", ".mtx") and rows.shape[0] * rows.shape[1] > _MAX_DENSE_CELLS:
        raise ValueError(f"a dense file of shape {rows.shape} is past the limit of 2^28 entries; write .npz or .mtx")
    whole = ((rows.data == np.rint(rows.data)) & (np.abs(rows.data) < EXACT_FLOATS)).all()
    large = _large_integers(matrix, rows)
    if large is not None and suffix not in (".txt", ".csv"):
        if np.abs(large).max() >= 2**63:
            raise ValueError(f"{suffix} would round integers past 2^63; write .txt or .csv")
        rows = sparse.csr_array(large.astype(np.int64))
    elif whole:
        rows = rows.astype(np.uint8 if (rows.data == 1).all() and suffix != ".mtx" else np.int64)
    is_prime_field = getattr(type(matrix), "degree", None) == 1
    modulus = validate.field_order("matrix", matrix) if is_prime_field else getattr(matrix, "modulus", None)
    notes = [_modulus_note(modulus)] if modulus and (modulus > 2 or suffix == ".mtx") else []
    notes += [] if whole or large is not None else ["Entries: real"]
    notes += [] if kind is None else [f"Kind: {validate.choice('kind', kind, KINDS)}"]
    with atomic_write(path) as file:
        if suffix == ".npz":
            _write_archive(file, rows, notes)
        elif suffix == ".mtx":
            from scipy.io import mmwrite

            mmwrite(file, rows, comment="\n".join(f" {note}" for note in notes), symmetry="general")
        elif suffix == ".npy":
            np.save(file, rows.toarray())
        else:
            _write_text(file, rows.toarray() if large is None else large, "," if suffix == ".csv" else " ", notes)
