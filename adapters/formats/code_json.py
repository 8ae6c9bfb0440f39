"""This package's own JSON for codes, which docs/reference/formats.md describes."""

from typing import Any

import flint
import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import MAX_MODES, ConcatenatedCode
from qldlc_plugin.gkp.construct.reduced import ReducedCode
from qldlc_plugin.gkp.inner_qubit import InnerQubit
from qldlc_plugin.gkp.nested import NestedCode, check_inner
from qldlc_plugin.lattice import exact
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Exact, Sparse

FORMAT = "qldlc-code"
# A file has the lowest version that holds its kind, so that older releases read all that they can.
_VERSION_OF_KIND = {"concatenated": 1, "real": 1, "rational": 1, "reduced": 1, "nested": 2}
_VERSIONS = sorted(set(_VERSION_OF_KIND.values()))
_MOST_LEVELS = 16


def _dump_exact(matrix: Array, width: int) -> dict[str, Any]:
    """Numbers go in strings, since most JSON readers would round integers this large."""
    rational = exact.rational_matrix(matrix.reshape(-1, width))
    assert rational is not None
    numerators, denominator = rational.numer_denom()
    return {"denominator": str(denominator), "numerators": [" ".join(map(str, row)) for row in numerators.tolist()]}


def _load_exact(stored: dict[str, Any], width: int) -> Exact:
    rows = [row.split() for row in stored["numerators"]]
    if len(rows) > 2 * MAX_GENERAL_ROWS or any(len(row) != width for row in rows):
        raise ValueError(f"a matrix must have at most {2 * MAX_GENERAL_ROWS} rows of {width} numbers each")
    return flint.fmpq_mat(len(rows), width, [int(entry) for row in rows for entry in row]) / int(stored["denominator"])


def _load_stabilizers(document: dict[str, Any], width: int) -> Sparse:
    stored = document["stabilizers"]
    columns = [validate.integer("a column", column, 0, width - 1) for row in stored["columns"] for column in row]
    if list(map(len, stored["columns"])) != list(map(len, stored["values"])):
        raise ValueError("the stabilizers' columns and values differ in length")
    values = np.array([value for row in stored["values"] for value in row], np.float64)
    starts = np.cumsum([0, *map(len, stored["columns"])])
    return sparse.csr_array((values, np.array(columns, np.int64), starts), shape=(len(starts) - 1, width))


def _dump_stabilizers(stabilizers: Sparse) -> dict[str, Any]:
    rows = stabilizers.tolil()
    return {"columns": rows.rows.tolist(), "values": rows.data.tolist()}


def _dump_nested(code: NestedCode) -> dict[str, Any]:
    """The logicals are kept, since another release might label an inner code's X and Z differently."""
    places = {qubit: place for place, qubit in enumerate(dict.fromkeys(code.qubits))}
    return {
        "version": _VERSION_OF_KIND["nested"],
        "kind": "nested",
        "stabilizers": _dump_stabilizers(code.stabilizers),
        "inner_codes": [{"code": to_document(qubit.code), "logicals": qubit.logicals.tolist()} for qubit in places],
        "inner_of_qubit": [places[qubit] for qubit in code.qubits],
    }


def _load_nested(document: dict[str, Any], n_modes: int, level: int) -> NestedCode:
    validate.integer("the number of levels of inner codes", level + 1, 1, _MOST_LEVELS)
    distinct = []
    for index, stored in enumerate(document["inner_codes"]):
        check_inner(inner := from_document(stored["code"], level + 1), f"inner code {index}")
        logicals = validate.reals("an inner code's logicals", stored["logicals"], -1e9, 1e9)
        if logicals.shape != (2, 2 * inner.n_modes):
            raise ValueError(f"inner code {index} needs two logicals of {2 * inner.n_modes} numbers each")
        distinct.append(InnerQubit(inner, logicals))
    places = document["inner_of_qubit"]
    qubits = [distinct[validate.integer("an entry of inner_of_qubit", at, 0, len(distinct) - 1)] for at in places]
    if (total := sum(qubit.code.n_modes for qubit in qubits)) != n_modes:
        raise ValueError(f"n_modes is {n_modes}, but the inner codes have {total} modes")
    return NestedCode(_load_stabilizers(document, 2 * len(qubits)), qubits)


def to_document(code: GkpCode) -> dict[str, Any]:
    width = 2 * code.n_modes
    document = {"format": FORMAT, "version": 1, "name": code.name, "n_modes": code.n_modes}
    document |= {"qubit_distance": code.qubit_distance, "origin": code.origin}
    if isinstance(code, NestedCode):
        return document | _dump_nested(code)
    if isinstance(code, ConcatenatedCode):
        return document | {
            "kind": "concatenated",
            "modulus": code.modulus,
            "inner": code.inner.tolist(),
            "stabilizers": _dump_stabilizers(code.stabilizers),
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


def _build(document: dict[str, Any], level: int) -> GkpCode:
    kinds = [kind for kind, version in _VERSION_OF_KIND.items() if version <= document["version"]]
    kind = validate.choice("kind", document["kind"], kinds)
    width = 2 * validate.integer(
        "n_modes", document["n_modes"], 1, MAX_MODES if kind in ("concatenated", "nested") else MAX_GENERAL_ROWS // 2
    )
    if kind == "nested":
        return _load_nested(document, width // 2, level)
    if kind == "concatenated":
        return ConcatenatedCode(
            _load_stabilizers(document, width), inner=document["inner"], modulus=document["modulus"]
        )
    if kind == "real":
        return GkpCode(validate.many_shots("checks", validate.reals("checks", document["checks"]), width))
    checks = _load_exact(document["checks"], width)
    if kind == "rational":
        return GkpCode(checks)
    sparse_rows, dense_rows, logicals = (
        exact.to_objects(_load_exact(document[key], width)) for key in ("sparse_checks", "dense_checks", "logicals")
    )
    code = ReducedCode(checks, np.vstack([sparse_rows, dense_rows]), logicals)
    code.verify()
    return code


def from_document(document: dict[str, Any], level: int = 0) -> GkpCode:
    if document.get("format") != FORMAT:
        raise ValueError(f"this JSON is not a code file: its format is not {FORMAT!r}")
    if document.get("version") not in _VERSIONS:
        raise ValueError(
            f"format version {document.get('version')!r} is unknown to this release, which reads "
            f"{' and '.join(map(str, _VERSIONS))}"
        )
    try:
        code = _build(document, level)
    except KeyError as error:
        raise ValueError(f"the field {error} is missing") from None
    except (TypeError, AttributeError, ZeroDivisionError, OverflowError) as error:
        raise ValueError(f"a field holds the wrong kind of value: {error}") from None
    code.name = None if document.get("name") is None else str(document["name"])
    distance = document.get("qubit_distance")
    code.origin = document.get("origin")
    if distance is not None and not (isinstance(distance, int) and distance > 0):
        raise ValueError(f"qubit_distance must be a positive whole number or null, not {distance!r}")
    code.qubit_distance = distance
    return code
