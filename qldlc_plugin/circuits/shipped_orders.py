"""The orders of gates that were found for the library's codes, and their distances, by a digest of the checks."""

import functools
import json
from importlib import resources
from typing import Any

from qldlc_plugin.circuits.checks import Layers, gates_of, layers_of, times_of
from qldlc_plugin.circuits.qubit_codes import QubitCode

FILE = "shipped_orders.json"
_DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz"


@functools.cache
def _records() -> dict[str, dict[str, Any]]:
    return dict(json.loads((resources.files(__package__) / FILE).read_text(encoding="utf-8")))


def as_text(code: QubitCode, layers: Layers) -> str:
    """A digit for each gate, which is its layer."""
    times = times_of(layers)
    return "".join(_DIGITS[times[gate]] for gate in gates_of(code.checks))


def shipped_order(code: QubitCode) -> Layers | None:
    record = _records().get(code.digest)
    return layers_of(code.checks, list(map(_DIGITS.index, record["layers"]))) if record else None


def shipped_distance(code: QubitCode, layers: Layers, basis: str) -> list[int] | None:
    """What a long search found, if these are the shipped layers."""
    record = _records().get(code.digest)
    is_shipped = record is not None and len(layers) <= len(_DIGITS) and record["layers"] == as_text(code, layers)
    return record[basis] if record and is_shipped else None
