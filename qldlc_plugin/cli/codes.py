"""List the library's codes, describe one or a code file, or export its matrices."""

import argparse
import itertools
import json
import math
import warnings
from pathlib import Path
from typing import Any

from qldlc_plugin.cli.common import add_file_options, check_file_options, is_code_file, load_code
from qldlc_plugin.codes import catalog
from qldlc_plugin.codes.entries import Distance, Entry, as_json
from qldlc_plugin.support.text import align

EXAMPLE = (
    "qldlc codes --family bb --modes :150\n  qldlc codes --modes :12 --sort failure-rate\n"
    "  qldlc codes gb-30-8-4 --export matrices --format mtx\n  qldlc codes my_code.json"
)
_MOST_SEARCHED_MODES = 30
_MOST_CIRCUIT_MODES = 5_000
_SEARCH_NODES = 20_000_000
_FILTERS = {
    "n_modes": "--modes",
    "logical_qubits": "--logical-qubits",
    "distance": "--distance",
    "qubit_distance": "--qubit-distance",
}


def _range(text: str) -> catalog.Range:
    try:
        if ":" not in text:
            return float(text)
        low, high = (float(part) if part else None for part in text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or LOW:HIGH, not {text!r}") from None
    return low, high


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME_OR_FILE", help="show this code")
    filters = parser.add_argument_group(
        "filters", "a number, or LOW:HIGH with either end left out; --distance is in lattice units"
    )
    filters.add_argument("--family", help="such as gb, bb, lp, lda, ldlc, small or surface")
    for name, flag in _FILTERS.items():
        filters.add_argument(flag, dest=name, type=_range, metavar="RANGE")
    parser.add_argument(
        "--sort",
        choices=catalog.SORTS,
        default="name",
        help="put the best first, among the codes of each number of logical qubits; "
        "memory-rate is the rate with noisy ancillas (default: name)",
    )
    parser.add_argument("--sigma", type=float, help="noise level for --sort failure-rate: 0.45 or 0.5 (default: 0.5)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--export", metavar="FOLDER", help="write the named code's matrices and its JSON file here")
    parser.add_argument(
        "--format",
        choices=("txt", "csv", "npy", "npz", "mtx"),
        default="txt",
        help="of exported matrices (default: txt)",
    )
    add_file_options(parser.add_argument_group("files"))


def _distance(distance: Distance | None, digits: int) -> str:
    return "-" if distance is None else f"{distance.value:.{digits}f} ({distance.standing})"


def _cells(entry: Entry) -> dict[str, str]:
    return {
        "name": entry.name,
        "family": entry.family,
        "modes": str(entry.n_modes),
        "logical qubits": f"{entry.logical_qubits:.4g}",
        "lattice distance": _distance(entry.distance, 4),
        "qubit distance": _distance(entry.qubit_distance, 0),
        "check weights": ", ".join(map(str, entry.check_weights)) or "-",
    }


def _rate_cells(entry: Entry) -> dict[str, str]:
    runs = {
        run.sigma: f"{run.rate:.2e} ({run.failures:,} / {run.shots:,}, {run.decoder})" for run in entry.failure_rates
    }
    return {f"failure rate at sigma {sigma}": runs.get(sigma, "-") for sigma in catalog.REFERENCE_SIGMAS}


def _memory_cells(entry: Entry) -> dict[str, str]:
    heading = "memory rate at sigma {sigma}, {ancilla_db} dB, {rounds} rounds".format(**catalog.REFERENCE_MEMORY)
    run = entry.memory_rate
    return {heading: f"{run.rate:.2e} ({run.failures:,} / {run.shots:,})" if run else "-"}


def _design_cells(origin: dict[str, Any]) -> dict[str, str]:
    if not isinstance(noise := origin.get("memory"), dict):
        return {}
    return {"designed for": json.dumps(noise), "gains": ", ".join(f"{gain:.3g}" for gain in origin.get("gain", ()))}


def _table(rows: list[dict[str, str]]) -> str:
    return align([list(rows[0]), *(list(row.values()) for row in rows)])


def _ranked_tables(entries: list[Entry], sort: str) -> str:
    """A table for each dimension, with the entries that cannot be ranked set apart."""

    def heading(entry: Entry) -> str:
        if sort == "distance":
            standing = (
                "only an upper bound, so not ranked" if entry.distance.standing == "upper bound" else "best first"
            )
        else:
            is_recorded = entry.memory_rate if sort == "memory-rate" else entry.failure_rates
            standing = "best first" if is_recorded else "no recorded rate, so not ranked"
        return f"Logical qubits: {entry.logical_qubits:.6g}; {standing}"

    def row(entry: Entry) -> dict[str, str]:
        cells = _cells(entry)
        rates = _memory_cells(entry) if sort == "memory-rate" else _rate_cells(entry)
        return {name: cells[name] for name in ("name", "modes", "lattice distance")} | rates

    tables = [f"{title}\n{_table(list(map(row, group)))}" for title, group in itertools.groupby(entries, heading)]
    caveat = (
        "A rate from f failures is uncertain by about 1 / sqrt(f) of itself, so close rates may be in either order."
    )
    return "\n\n".join([*tables, caveat] if sort != "distance" else tables)


def _distance_of(code: Any) -> Distance | None:
    """From a short search on a small code, and else what the search that made the file found."""
    from qldlc_plugin.gkp import DistanceBoundsError

    upper = math.inf
    if code.dimension > 1 and code.n_modes <= _MOST_SEARCHED_MODES:
        try:
            return Distance(code.distance(budget=_SEARCH_NODES), "exact")
        except DistanceBoundsError as bounds:
            upper = bounds.upper
        except ValueError as refusal:
            warnings.warn(str(refusal), stacklevel=1)
    recorded = (code.origin or {}).get("distance_bounds")
    if isinstance(recorded, list) and recorded and isinstance(recorded[-1], float) and recorded[-1] < upper:
        return Distance(recorded[-1], "upper bound, as the file records")
    return Distance(upper, "upper bound") if upper < math.inf else None


def _file_entry(path: str, code: Any) -> Entry:
    import numpy as np

    rows = getattr(code, "stabilizers", None)
    if rows is None:
        weights = (code.problem.graph != 0).sum(axis=1)
    else:  # A check's weight counts its qudits.
        half = rows.shape[1] // 2
        weights = (abs(rows[:, :half]) + abs(rows[:, half:]) != 0).sum(axis=1)
    distinct = tuple(np.unique(weights[weights > 0]).tolist())
    distance: Any = _distance_of(code)
    outer = Distance(code.qubit_distance, "as the file records") if code.qubit_distance else None
    return Entry(code.name, "-", code.n_modes, code.dimension, distance, outer, distinct, path)


def _circuit_fields(code: Any) -> dict[str, Any]:
    """The depth of a qubit code's memories, and the bounds on their distances, by basis."""
    from qldlc_plugin.circuits.qubit_codes import QubitCode, has_one_mode_qubits

    if not has_one_mode_qubits(code) or code.dimension == 1:
        return {}
    from qldlc_plugin.circuits.memory_distances import memory_distance
    from qldlc_plugin.circuits.schedules import order_for

    qubits = QubitCode.of(code, "a memory circuit needs")
    order = order_for(qubits, None)
    found = {basis: memory_distance(qubits, order, basis) for basis in "ZX"}
    return {"depth": order.depth, "circuit_distance": found}


def _describe(arguments: argparse.Namespace) -> str:
    code = load_code(arguments.name, arguments) if is_code_file(arguments.name) else None
    entry = catalog.info(arguments.name) if code is None else _file_entry(arguments.name, code)
    circuit = {}
    if entry.n_modes <= _MOST_CIRCUIT_MODES and entry.family not in ("lda", "ldlc", "lattice", "qudit-bb"):
        circuit = _circuit_fields(code or load_code(arguments.name, arguments))
    distances = circuit.pop("circuit_distance", {})
    if arguments.json:
        bounds = {basis: found and [found.lower, found.upper] for basis, found in distances.items()}
        return json.dumps(as_json(entry) | circuit | ({"circuit_distance": bounds} if bounds else {}), indent=2)
    dimension = str(entry.dimension) if entry.logical_qubits < 200 else f"2^{entry.logical_qubits:.6g}"
    fields = _cells(entry) | {"dimension": dimension, "origin": entry.origin}
    fields |= _rate_cells(entry) if entry.failure_rates else {}
    fields |= _memory_cells(entry) if entry.memory_rate else {}
    fields |= _design_cells(code.origin or {}) if code else {}
    fields |= {"circuit depth": f"{circuit['depth']} layers of gates a round"} if circuit else {}
    for basis, found in distances.items():
        fields[f"circuit distance, {basis} memory"] = str(found or "not searched at this size; see circuits.distance")
    return align(list(fields.items()))


def _export(code: Any, folder: Path, suffix: str) -> None:
    import numpy as np

    from qldlc_plugin import adapters
    from qldlc_plugin.gkp.concatenated import ConcatenatedCode

    name = Path(code.name).name
    matrices = {"checks": code.checks}
    if isinstance(code, ConcatenatedCode):
        matrices = {"hx": code.hx, "hz": code.hz} if code.is_css else {"stabilizers": code.stabilizers}
        for matrix in matrices.values():
            matrix.modulus = code.modulus if code.modulus > 2 else None
        if suffix == "npy" and code.modulus > 2:
            warnings.warn(f".npy cannot record the modulus; read these with --modulus {code.modulus}", stacklevel=1)
        if not np.array_equal(code.inner, np.eye(2)):
            warnings.warn(
                f"the matrices leave out the inner code, which is not square; {name}.json has it", stacklevel=1
            )
    if "gain" in (code.origin or {}):
        warnings.warn(f"the matrix leaves out the gains of the checks; {name}.json has them", stacklevel=1)
    kinds = {"checks": "generator", "stabilizers": "stabilizers"}
    for label, matrix in matrices.items():
        if matrix.shape[0]:
            adapters.write_matrix(matrix, path := folder / f"{name}_{label}.{suffix}", kind=kinds.get(label))
            print(path)
    adapters.write_code(code, path := folder / f"{name}.json")
    print(path)


def run(arguments: argparse.Namespace) -> None:
    filters = {name: getattr(arguments, name) for name in ("family", *_FILTERS)}
    if arguments.name and any(value is not None for value in filters.values()):
        raise ValueError("give a name or filters, not both")
    if arguments.name and (arguments.sort != "name" or arguments.sigma is not None):
        raise ValueError("--sort and --sigma order a list, so they do not go with a name")
    check_file_options(arguments, [arguments.name] if arguments.name else [], False)
    if arguments.export:
        if not arguments.name:
            raise ValueError("--export needs the name of a code")
        _export(load_code(arguments.name, arguments), Path(arguments.export), arguments.format)
    elif arguments.name:
        print(_describe(arguments))
    else:
        entries = catalog.find(**filters, sort=arguments.sort, sigma=arguments.sigma)
        if arguments.json:
            print(json.dumps([as_json(entry) for entry in entries], indent=2))
        elif not entries:
            print("No code passes these filters.")
        elif arguments.sort == "name":
            print(_table(list(map(_cells, entries))))
        else:
            print(_ranked_tables(entries, arguments.sort))
