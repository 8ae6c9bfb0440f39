"""This package's own JSON for codes, which docs/formats.md describes."""

from typing import Any

import flint
import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, Exact, Sparse
from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import MAX_MODES, ConcatenatedCode
from qldlc_plugin.gkp.reduced import ReducedCode
from qldlc_plugin.lattice import exact

FORMAT, VERSION = "qldlc-code", 1


def _dump_exact(matrix: Array, width: int) -> dict[str, Any]:
    """Numbers go in strings, since most JSON readers would round integers this large."""
    rational = exact.rational_matrix(matrix.reshape(-1, width))
    assert rational is not None
    numerators, denominator = rational.numer_denom()
    return {
        "denominator": str(denominator),
        "numerators": [" ".join(map(str, row)) for row in numerators.tolist()],
    }


def _load_exact(stored: dict[str, Any], width: int) -> Exact:
    rows = [row.split() for row in stored["numerators"]]
    if len(rows) > 2 * MAX_GENERAL_ROWS or any(len(row) != width for row in rows):
        raise ValueError(f"a matrix must have at most {2 * MAX_GENERAL_ROWS} rows of {width} numbers each")
    return flint.fmpq_mat(len(rows), width, [int(entry) for row in rows for entry in row]) / int(stored["denominator"])


def _load_stabilizers(document: dict[str, Any], width: int) -> Sparse:
    stored = document["stabilizers"]
    columns = [_validate.integer("a column", column, 0, width - 1) for row in stored["columns"] for column in row]
    if list(map(len, stored["columns"])) != list(map(len, stored["values"])):
        raise ValueError("the stabilizers' columns and values differ in length")
    values = np.array([value for row in stored["values"] for value in row], np.float64)
    starts = np.cumsum([0, *map(len, stored["columns"])])
    return sparse.csr_array((values, np.array(columns, np.int64), starts), shape=(len(starts) - 1, width))


def to_document(code: GkpCode) -> dict[str, Any]:
    width = 2 * code.n_modes
    document = {"format": FORMAT, "version": VERSION, "name": code.name, "n_modes": code.n_modes}
    document |= {"qubit_distance": code.qubit_distance, "origin": code.origin}
    if isinstance(code, ConcatenatedCode):
        rows = code.stabilizers.tolil()
        stabilizers = {"columns": rows.rows.tolist(), "values": rows.data.tolist()}
        return document | {
            "kind": "concatenated",
            "modulus": code.modulus,
            "inner": code.inner.tolist(),
            "stabilizers": stabilizers,
        }
    if (checks := code.exact_checks) is None:
        return document | {"kind": "real", "checks": sparse.csr_array(code.checks).toarray().tolist()}
    if not isinstance(code, ReducedCode):
        return document | {"kind": "rational", "checks": _dump_exact(checks, width)}
    matrices = {
        "sparse_checks": code.extended_generator[:width],
        "dense_checks": code.extended_generator[width:],
        "checks": checks,
        "logicals": code.exact_logicals,
    }
    document |= {"kind": "reduced", "dimension": str(code.dimension)}
    return document | {key: _dump_exact(matrix, width) for key, matrix in matrices.items()}


def _build(document: dict[str, Any]) -> GkpCode:
    kind = _validate.choice("kind", document["kind"], ("concatenated", "real", "rational", "reduced"))
    width = 2 * _validate.integer(
        "n_modes", document["n_modes"], 1, MAX_MODES if kind == "concatenated" else MAX_GENERAL_ROWS // 2
    )
    if kind == "concatenated":
        return ConcatenatedCode(
            _load_stabilizers(document, width), inner=document["inner"], modulus=document["modulus"]
        )
    if kind == "real":
        return GkpCode(_validate.many_shots("checks", _validate.reals("checks", document["checks"]), width))
    checks = _load_exact(document["checks"], width)
    if kind == "rational":
        return GkpCode(checks)
    sparse_rows, dense_rows, logicals = (
        exact.to_objects(_load_exact(document[key], width)) for key in ("sparse_checks", "dense_checks", "logicals")
    )
    code = ReducedCode(checks, np.vstack([sparse_rows, dense_rows]), logicals)
    code.verify()
    return code


def from_document(document: dict[str, Any]) -> GkpCode:
    if document.get("format") != FORMAT:
        raise ValueError(f"this JSON is not a code file: its format is not {FORMAT!r}")
    if document.get("version") != VERSION:
        raise ValueError(
            f"format version {document.get('version')!r} is unknown to this release, which reads {VERSION}"
        )
    try:
        code = _build(document)
    except KeyError as error:
        raise ValueError(f"the field {error} is missing") from None
    except (TypeError, AttributeError, ZeroDivisionError, OverflowError) as error:
        raise ValueError(f"a field holds the wrong kind of value: {error}") from None
    code.name = None if document.get("name") is None else str(document["name"])
    distance, code.origin = document.get("qubit_distance"), document.get("origin")
    if distance is not None and not (isinstance(distance, int) and distance > 0):
        raise ValueError(f"qubit_distance must be a positive whole number or null, not {distance!r}")
    code.qubit_distance = distance
    return code
