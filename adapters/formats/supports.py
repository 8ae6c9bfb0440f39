"""JSON objects from other programs: checks as lists of qubits, or matrices by name."""

import json
import re
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.formats.printed import parse_printed
from qldlc_plugin.adapters.text import FileFormatError, check_shape
from qldlc_plugin.support.types import PathLike, Sparse


def load_json(path: PathLike, text: str) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if (first := seen.setdefault(key, value)) is not value and first != value:
                raise FileFormatError(path, None, f"the JSON gives the field {key!r} twice")
        return seen

    text = re.sub(r"(?m)^[ \t]*(?:```|//|#).*", "", text)  # No line of JSON starts so, even inside a string.
    try:
        return dict(json.loads(text, object_pairs_hook=without_repeats))
    except json.JSONDecodeError as error:
        raise FileFormatError(path, error.lineno, f"the JSON is damaged: {error.msg}") from None
    except RecursionError:
        raise FileFormatError(path, None, "the JSON is nested too deeply") from None


def _is_whole(value: Any) -> bool:
    return type(value) is int or (type(value) is float and value.is_integer())


def _incidence(path: PathLike, half: str, supports: Any, n: int) -> Sparse:
    if not isinstance(supports, list) or not all(isinstance(support, list) for support in supports):
        raise FileFormatError(path, None, f"checks.{half} must hold a list of qubits for each check")
    for row, support in enumerate(supports):
        for qubit in support:
            if not _is_whole(qubit) or not 0 <= qubit < n:
                cause = f"{half} check {row} names qubit {qubit!r}, but qubits are numbered from 0 to {n - 1}"
                raise FileFormatError(path, None, cause)
        if len(set(support)) < len(support):
            cause = f"{half} check {row} names a qubit twice; a check lists its qubits, not a row of bits"
            raise FileFormatError(path, None, cause)
    columns = np.array([qubit for support in supports for qubit in support], np.int64)
    starts = np.cumsum([0, *map(len, supports)])
    return sparse.csr_array((np.ones(len(columns), np.int64), columns, starts), shape=(len(supports), n))


def _supports(path: PathLike, document: dict[str, Any]) -> list[Found]:
    n = document.get("n", 0)
    checks = {key.upper(): value for key, value in document["checks"].items()}
    if not _is_whole(n) or n < 1:
        raise FileFormatError(path, None, f"'n' must give the number of qubits, not {document.get('n')!r}")
    check_shape(path, None, (0, int(n)))
    if set(checks) != {"X", "Z"} or len(document["checks"]) != 2:
        cause = f"'checks' must hold the lists X and Z, even if one is empty, but it holds {list(document['checks'])}"
        raise FileFormatError(path, None, cause)
    for key in ("q", "field", "modulus"):
        if document.get(key) not in (None, 2, "2", "GF(2)", "GF2", "F2"):
            raise FileFormatError(path, None, f"lists of qubits describe a binary code, but {key!r} is not 2")
    return [Found(_incidence(path, half, checks[half], int(n)), name=f"h{half.lower()}", modulus=2) for half in "XZ"]


def parse_json_matrices(path: PathLike, document: dict[str, Any]) -> list[Found]:
    if isinstance(document.get("checks"), dict):
        return _supports(path, document)
    matrices = []
    for name, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], list):
            try:
                (found,) = parse_printed(path, json.dumps(value))
            except FileFormatError as error:
                raise FileFormatError(path, None, f"in the field {name!r}, {error.cause}") from None
            if document.get("n", width := found.values.shape[1]) not in (width, width / 2):
                cause = f"{name!r} has {width} columns, but n is {document['n']!r}; lists of qubits go in 'checks'"
                raise FileFormatError(path, None, cause)
            if (modulus := document.get("modulus")) is not None and not (type(modulus) is int and modulus > 1):
                raise FileFormatError(path, None, f"'modulus' must be a whole number above 1, not {modulus!r}")
            matrices.append(Found(found.values, name=name, notes=name, modulus=modulus))
    if not matrices:
        raise FileFormatError(path, None, "this JSON is not a code file: it has no 'format', 'checks' or matrix")
    return matrices
