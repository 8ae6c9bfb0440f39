"""Search for a GKP-LDLC or a sparse LDA code with a large distance, or optimise a distance or a noisy memory."""

import argparse
import contextlib
import sys
import warnings
from pathlib import Path
from typing import Any

from qldlc_plugin.cli import memory_design
from qldlc_plugin.cli.common import check_output, is_code_file, whole_number

EXAMPLE = (
    "qldlc construct --modes 12 --tries 200 --seed 1 --out code.json\n"
    "  qldlc construct --modes 1016 --modulus 17 --check-weight 8 --tries 5 --out lda.json\n"
    "  qldlc construct --optimise --modes 7 --tries 50 --out optimised.json\n"
    "  qldlc construct --optimise --start ldlc-8 --sigma 0.2 --ancilla-db 14 --tries 6 --out memory.json"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--modes", type=whole_number, help="8 to 80; 1 to 20 with --optimise; or any size that fits an LDA code"
    )
    lda = parser.add_argument_group("LDA codes", "--modulus or --check-weight asks for one")
    lda.add_argument("--modulus", type=whole_number, help="a prime from 3 to 251 (default: 17)")
    lda.add_argument("--check-weight", type=whole_number, help="5 to 12 (default: 8)")
    lda.add_argument(
        "--lda-version",
        type=whole_number,
        metavar="VERSION",
        help="of the construction; 1 gives the code that a seed gave in release 0.2.0 (default: 2)",
    )
    climbs = parser.add_argument_group("optimised codes")
    climbs.add_argument(
        "--optimise", "--optimize", action="store_true", help="climb the distance over symplectic transformations"
    )
    climbs.add_argument(
        "--start", metavar="CODE", help="a name or a file to climb from; --modes may add modes (default: random starts)"
    )
    memory_design.add_arguments(parser)
    parser.add_argument("--tries", type=whole_number, default=100, help="codes to draw, or climbs (default: 100)")
    parser.add_argument("--seed", type=whole_number, default=0, help="default: 0")
    parser.add_argument(
        "--out", required=True, metavar="JSON", help="where to write the best code; Ctrl-C writes the best so far"
    )
    parser.add_argument("--force", action="store_true", help="replace the file whatever it holds")


def _lda_shape(arguments: argparse.Namespace) -> tuple[Any, Any]:
    """The modulus and the check weight, or None twice for a single-qubit code."""
    modulus = arguments.modulus
    weight = arguments.check_weight
    if modulus is None and weight is None:
        return None, None
    return 17 if modulus is None else modulus, 8 if weight is None else weight


def _distance_to_beat(arguments: argparse.Namespace, n_modes: int, start: Any) -> float:
    """An earlier search's result is replaced only by one as good, and no other file at all."""
    from qldlc_plugin import adapters
    from qldlc_plugin.gkp.construct.lda.logicals import searched_distance

    path = Path(arguments.out)
    if arguments.force or not (path.is_file() and path.stat().st_size):
        return 0.0
    with contextlib.suppress(ValueError, KeyError, TypeError), warnings.catch_warnings(action="ignore"):
        old: Any = adapters.read_code(path)
        origin = old.origin or {}
        shape = getattr(old, "modulus", None), origin.get("check_weight")
        factors = [factor for factor in start.invariant_factors if factor > 1] if start else [2]
        is_same_search = origin.get("invariant_factors") == (factors if arguments.optimise else None)
        if is_same_search and "memory" not in origin and (old.n_modes, shape) == (n_modes, _lda_shape(arguments)):
            return searched_distance(old) if "check_weight" in origin else float(origin["distance_bounds"][1])
    raise ValueError(f"{path} holds no search of this kind on {n_modes} modes; add --force to replace it")


def _keep(code: Any, path: str, to_beat: float) -> None:
    from qldlc_plugin import adapters

    lower, upper = code.origin["distance_bounds"]
    distance = f"{upper:.6f} (exact)" if lower == upper else f"between {lower:.6f} and {upper:.6f}"
    if not lower:
        distance = f"at most {upper:.6f}"
    elif "check_weight" in code.origin and lower < upper:
        distance = f"at least {lower:.6f} and at most {upper:.6f}"
    if upper < to_beat - 1e-9:
        print(f"{path}: kept, since its distance {to_beat:.6f} beats this search's {distance}; --force replaces it")
    else:
        adapters.write_code(code, path)
        print(f"{path}: {code.n_modes} modes, best of {code.origin['tries']} tries, distance {distance}")


def _start(arguments: argparse.Namespace) -> Any:
    from qldlc_plugin import adapters, codes

    if arguments.start is None:
        return None
    if not arguments.optimise:
        raise ValueError("--start needs --optimise")
    if not is_code_file(arguments.start):
        return codes.get(arguments.start)
    code = adapters.read_code(arguments.start)
    code.name = code.name or Path(arguments.start).name
    return code


def _search(arguments: argparse.Namespace, start: Any) -> Any:
    from qldlc_plugin.gkp.construct.lda.construction import LATEST_VERSION, LdaSearch
    from qldlc_plugin.gkp.construct.optimise import DistanceSearch
    from qldlc_plugin.gkp.construct.search import LdlcSearch

    modulus, weight = _lda_shape(arguments)
    if modulus is None and arguments.lda_version is not None:
        raise ValueError("--lda-version is for LDA codes, so it needs --modulus or --check-weight")
    if arguments.optimise:
        if modulus is not None:
            raise ValueError("--modulus and --check-weight ask for an LDA code, so they do not go with --optimise")
        return DistanceSearch(arguments.modes, start, arguments.seed)
    if modulus is not None:
        version = LATEST_VERSION if arguments.lda_version is None else arguments.lda_version
        return LdaSearch(arguments.modes, modulus, weight, arguments.seed, version)
    if arguments.modes > 80:
        raise ValueError("a single-qubit code has at most 80 modes; for a larger LDA code, give --modulus")
    return LdlcSearch(arguments.modes, arguments.seed)


def run(arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    if arguments.modes is None and arguments.start is None:
        raise ValueError("--modes is required, unless --optimise has a --start")
    check_output(arguments.out)
    if arguments.tries < 1:
        raise ValueError(f"--tries must be at least 1, not {arguments.tries}")
    start = _start(arguments)
    if memory_design.is_asked_for(arguments):
        memory_design.run(arguments, start)
        return
    search = _search(arguments, start)
    to_beat = _distance_to_beat(arguments, arguments.modes or start.n_modes, start)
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
