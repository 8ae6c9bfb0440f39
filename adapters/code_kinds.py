"""What a matrix in a file stands for, and the code that it then gives."""

import re
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters.formats.entries import EXACT_FLOATS
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.matrix_files import float_entries, whole_entries
from qldlc_plugin.adapters.outer_codes import from_parity_check, from_stabilizers
from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import noncommuting_pair
from qldlc_plugin.support.types import Matrix, PathLike, Sparse

KINDS = ("generator", "classical", "stabilizers", "interleaved")
_PERHAPS_STABILIZERS = "stabilizers?"  # People also call the rows of hx or hz stabilizers.
_STATED = re.compile(rf"^kind ?[:=] ?({'|'.join(KINDS)})\b", re.MULTILINE)
_INTERLEAVED = re.compile(r"interleav|intercalat|\bx_?([01])[ ,;\t]+z_?\1[ ,;\t]+x_?[12]")
_HALVES = re.compile(r"symplectic|\b(?:h_?)?x ?\| ?(?:h_?)?z\b|\bx_?\d+[ ,;\t]+z_?[01]\b")
_ONE_SECTOR = re.compile(r"classical|\bh_?\{?[xz]\b|(?<![a-z])[xz][-_ ](?:type|stab|check)")
_EXPORTED = re.compile(r"(?<![_-][xz])_stabilizers$")


def _warn(path: PathLike, message: str) -> None:
    warnings.warn(f"{path}: {message}", stacklevel=5)


def _halves(matrix: Sparse) -> Sparse:
    """Columns x1 z1 x2 z2 ... in the order [X | Z]."""
    return sparse.hstack([matrix[:, 0::2], matrix[:, 1::2]], format="csr")


def _commute(matrix: Sparse, modulus: int) -> bool:
    # A classical matrix nearly always fails on its first rows, which spares the whole product.
    return matrix.shape[1] % 2 == 0 and not any(noncommuting_pair(rows, modulus) for rows in (matrix[:64], matrix))


def _has_generator_shape(found: Found) -> bool:
    height, width = found.values.shape
    return bool(width % 2 == 0 and height >= width > 0)


def _stated_kind(found: Found) -> str | None:
    """The kind that the file gives beyond doubt, so that a matrix which does not fit it is an error."""
    notes = found.notes.lower()
    width = found.values.shape[1]
    if stated := _STATED.search(notes):
        return stated[1]
    if found.is_complex or (found.bar and 2 * found.bar == width and _are_digits(found)):
        return "stabilizers"
    if re.search(r"(?:gkp|lattice) (?:generator|basis)", notes) and _has_generator_shape(found):
        return "generator"
    if width % 2 or "classical" in notes or not _are_digits(found):
        return None
    if _INTERLEAVED.search(notes) and re.search(r"stabili|symplectic|column|pauli|\bx_?[01]", notes):
        return "interleaved"
    if _HALVES.search(notes):
        return "stabilizers"
    return None


def _are_digits(found: Found) -> bool:
    """Whether the entries can be those of an outer code, rather than lengths in phase space."""
    values = found.values.tocoo().data if sparse.issparse(found.values) else found.values
    return bool(found.modulus or values.size == 0 or ((values == 0) | (values == 1) | (values == -1)).all())


def _inferred_kind(path: PathLike, found: Found) -> str:
    notes = found.notes.lower()
    if not found.modulus and _has_generator_shape(found):
        values = float_entries(path, found).data
        if (values != 1).any():
            if (values == np.rint(values)).all() and np.abs(values).max() < 2**15:
                _warn(path, "read as a GKP generator; give kind='generator' to say so, or a modulus for qudit checks")
            return "generator"
    return _PERHAPS_STABILIZERS if _mentions_stabilizers(path, notes) else "classical"


def _mentions_stabilizers(path: PathLike, notes: str) -> bool:
    is_mentioned = bool(re.search("stabili[sz]er", notes) or _EXPORTED.search(Path(path).stem.lower()))
    return is_mentioned and not _ONE_SECTOR.search(notes)


def _generator_rows(path: PathLike, found: Found) -> Matrix:
    """Exact numbers if the file has them, and floats otherwise."""
    if not _has_generator_shape(found) or found.values.shape[0] > MAX_GENERAL_ROWS:
        cause = f"a generator needs 2n columns and from 2n to {MAX_GENERAL_ROWS:,} rows, not shape {found.values.shape}"
        raise FileFormatError(path, None, cause)
    floats = float_entries(path, found).toarray()
    dense = found.values.toarray() if sparse.issparse(found.values) else found.values
    entries = dense.ravel().tolist()
    is_rounded = any(isinstance(x, float) and not x.is_integer() for x in entries)
    if is_rounded and not any(abs(x) >= EXACT_FLOATS and x != float(x) for x in entries):
        return floats
    exact = [Fraction(str(x)) if isinstance(x, float) and not x.is_integer() else Fraction(x) for x in entries]
    return np.array(exact, object).reshape(dense.shape)


def _doubt_classical(path: PathLike, found: Found, matrix: Sparse, modulus: int) -> None:
    notes = found.notes.lower()
    if re.search(r"generator matrix|^g$", notes, re.MULTILINE) and not re.search("parity|check", notes):
        _warn(path, "its heading suggests a generator matrix, but its rows were read as parity checks")
    if _ONE_SECTOR.search(notes) or matrix.shape[1] % 2 or not matrix.nnz:
        return
    for kind, rows in (("stabilizers", matrix), ("interleaved", _halves(matrix))):
        if _commute(rows, modulus):
            _warn(
                path,
                f"read as a classical code on {matrix.shape[1]} modes, but its rows could as well be stabilizers "
                f"on {matrix.shape[1] // 2}; give kind='classical' or kind='{kind}' (--kind)",
            )
            return


def code_from_matrix(path: PathLike, found: Found, kind: str | None, inner: Any) -> GkpCode:
    """The code of the kind that the caller names, or else that the file does."""
    stated = kind or _stated_kind(found)
    chosen = stated or _inferred_kind(path, found)
    if found.is_complex and chosen != "stabilizers":
        raise FileFormatError(path, None, f"complex entries X + iZ are stabilizers, so kind cannot be {chosen!r}")
    if chosen == "generator":
        if inner is not None or found.modulus:
            raise FileFormatError(path, None, "a GKP generator has no inner code and no modulus")
        try:
            return GkpCode(_generator_rows(path, found))
        except FileFormatError:
            raise
        except ValueError as error:
            raise FileFormatError(path, None, f"as a GKP generator, {error}") from None
    hint = "; qudits need a modulus, a base matrix a lift, and a GKP generator 2n columns and at least 2n rows"
    hint = "" if found.modulus else hint
    found.modulus = found.modulus or 2
    named = re.search(r"gf\((\d{1,5})\)", found.notes.lower())
    if hint and named and named[1] != "2":
        _warn(path, f"it mentions GF({named[1]}), but was read modulo 2; give a modulus")
    matrix = whole_entries(path, found, hint, signed=chosen != "classical")
    inner = "square" if inner is None else inner
    if chosen == _PERHAPS_STABILIZERS:
        if _commute(matrix, found.modulus):
            return from_stabilizers(matrix, inner, found.modulus)
        _warn(path, "it mentions stabilizers, but is no commuting [X | Z], so it was read as a classical code")
    if chosen in ("classical", _PERHAPS_STABILIZERS):
        if not stated:
            _doubt_classical(path, found, matrix, found.modulus)
        return from_parity_check(matrix, inner, found.modulus)
    try:
        return from_stabilizers(_halves(matrix) if chosen == "interleaved" else matrix, inner, found.modulus)
    except ValueError as error:
        advice = "" if kind else "; the file marks its rows as stabilizers, and kind (--kind) overrides that"
        raise FileFormatError(path, None, f"{error}{advice}") from None
