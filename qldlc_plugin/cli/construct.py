"""Search for a single-qubit GKP-LDLC with a large distance."""

import argparse
import contextlib
import sys
import warnings
from pathlib import Path
from typing import Any

from qldlc_plugin.cli.common import check_output, whole_number

EXAMPLE = "qldlc construct --modes 12 --tries 200 --seed 1 --out code.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--modes", type=whole_number, required=True, help="8 to 80")
    parser.add_argument("--tries", type=whole_number, default=100, help="codes to draw (default: 100)")
    parser.add_argument("--seed", type=whole_number, default=0, help="default: 0")
    parser.add_argument(
        "--out",
        required=True,
        metavar="JSON",
        help="where to write the best code; Ctrl-C writes the best so far",
    )
    parser.add_argument("--force", action="store_true", help="replace the file whatever it holds")


def _distance_to_beat(arguments: argparse.Namespace) -> float:
    """An earlier search's result is replaced only by one as good, and no other file at all."""
    from qldlc_plugin import adapters

    path = Path(arguments.out)
    if arguments.force or not (path.is_file() and path.stat().st_size):
        return 0.0
    with contextlib.suppress(ValueError, KeyError, TypeError), warnings.catch_warnings(action="ignore"):
        if (old := adapters.read_code(path)).n_modes == arguments.modes:
            return float((old.origin or {})["distance_bounds"][1])
    raise ValueError(f"{path} holds no search on {arguments.modes} modes; add --force to replace it")


def _keep(code: Any, path: str, to_beat: float) -> None:
    from qldlc_plugin import adapters

    lower, upper = code.origin["distance_bounds"]
    distance = f"{upper:.6f} (exact)" if lower == upper else f"between {lower:.6f} and {upper:.6f}"
    if upper < to_beat - 1e-9:
        print(f"{path}: kept, since its distance {to_beat:.6f} beats this search's {distance}; --force replaces it")
    else:
        adapters.write_code(code, path)
        print(f"{path}: {code.n_modes} modes, best of {code.origin['tries']} tries, distance {distance}")


def run(arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    from qldlc_plugin.gkp.search import LdlcSearch

    check_output(arguments.out)
    if arguments.tries < 1:
        raise ValueError(f"--tries must be at least 1, not {arguments.tries}")
    search, to_beat = LdlcSearch(arguments.modes, arguments.seed), _distance_to_beat(arguments)
    try:
        for _ in (bar := tqdm(range(arguments.tries), unit="try", leave=False, disable=None)):
            if search.try_one():
                bar.set_postfix_str(f"best {search.best:.4f}")
                if bar.disable:
                    print(f"try {search.tries}: best {search.best:.4f}", file=sys.stderr)
        code = search.best_code()
    except KeyboardInterrupt:
        if search.best:
            _keep(search.best_code(budget=1), arguments.out, to_beat)
        raise
    _keep(code, arguments.out, to_beat)
