"""List the library's codes, show one, or export its matrices."""

import argparse
import json
import warnings
from pathlib import Path

from qldlc_plugin._columns import align
from qldlc_plugin.codes import catalog

EXAMPLE = "qldlc codes --family bb --modes :150\n  qldlc codes gb-30-8-4 --export matrices --format mtx"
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
    parser.add_argument("name", nargs="?", help="show this code")
    filters = parser.add_argument_group(
        "filters", "a number, or LOW:HIGH with either end left out; --distance is in lattice units"
    )
    filters.add_argument("--family", help="such as gb, bb, lp, lda, ldlc or surface")
    for name, flag in _FILTERS.items():
        filters.add_argument(flag, dest=name, type=_range, metavar="RANGE")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--export", metavar="FOLDER", help="write the named code's matrices and its JSON file here")
    parser.add_argument(
        "--format",
        choices=("txt", "csv", "npy", "npz", "mtx"),
        default="txt",
        help="of exported matrices (default: txt)",
    )


def _distance(distance: catalog.Distance | None, digits: int) -> str:
    return "-" if distance is None else f"{distance.value:.{digits}f} ({distance.standing})"


def _cells(entry: catalog.Entry) -> dict[str, str]:
    return {
        "name": entry.name,
        "family": entry.family,
        "modes": str(entry.n_modes),
        "logical qubits": f"{entry.logical_qubits:.4g}",
        "lattice distance": _distance(entry.distance, 4),
        "qubit distance": _distance(entry.qubit_distance, 0),
        "check weights": ", ".join(map(str, entry.check_weights)) or "-",
    }


def _export(name: str, folder: Path, suffix: str) -> None:
    from qldlc_plugin import adapters, codes
    from qldlc_plugin.gkp.concatenated import ConcatenatedCode

    code = codes.get(name)
    matrices = {"checks": code.checks}
    if isinstance(code, ConcatenatedCode):
        matrices = {"hx": code.hx, "hz": code.hz} if code.is_css else {"stabilizers": code.stabilizers}
        for matrix in matrices.values():
            matrix.modulus = code.modulus if code.modulus > 2 else None
        if suffix == "npy" and code.modulus > 2:
            warnings.warn(f".npy cannot record the modulus; read these with --modulus {code.modulus}", stacklevel=1)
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
    if arguments.export:
        if not arguments.name:
            raise ValueError("--export needs the name of a code")
        _export(arguments.name, Path(arguments.export), arguments.format)
    elif arguments.name:
        entry = catalog.info(arguments.name)
        dimension = str(entry.dimension) if entry.logical_qubits < 200 else f"2^{entry.logical_qubits:.6g}"
        fields = _cells(entry) | {"dimension": dimension, "origin": entry.origin}
        print(json.dumps(catalog.as_json(entry), indent=2) if arguments.json else align(list(fields.items())))
    elif arguments.json:
        print(json.dumps([catalog.as_json(entry) for entry in catalog.find(**filters)], indent=2))
    else:
        rows = [_cells(entry) for entry in catalog.find(**filters)]
        print(
            align([list(rows[0]), *(list(row.values()) for row in rows)]) if rows else "No code passes these filters."
        )
