"""Search for a single-qubit GKP-LDLC with a large distance."""

import argparse
import sys
from pathlib import Path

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
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    from qldlc_plugin import adapters
    from qldlc_plugin.gkp.search import LdlcSearch

    check_output(arguments.out)
    if Path(arguments.out).is_file() and Path(arguments.out).stat().st_size and not arguments.force:
        raise ValueError(f"{arguments.out} exists and may hold a better code; add --force to replace it")
    if arguments.tries < 1:
        raise ValueError(f"--tries must be at least 1, not {arguments.tries}")
    search = LdlcSearch(arguments.modes, arguments.seed)
    try:
        for _ in (bar := tqdm(range(arguments.tries), unit="try", leave=False, disable=None)):
            if search.try_one():
                bar.set_postfix_str(f"best {search.best:.4f}")
                if bar.disable:
                    print(f"try {search.tries}: best {search.best:.4f}", file=sys.stderr)
        code = search.best_code()
    except KeyboardInterrupt:
        if search.best:
            adapters.write_code(search.best_code(budget=1), arguments.out)
            print(f"{arguments.out}: the best of {search.tries} tries")
        raise
    adapters.write_code(code, arguments.out)
    lower, upper = (code.origin or {})["distance_bounds"]
    distance = f"{upper:.6f} (exact)" if lower == upper else f"between {lower:.6f} and {upper:.6f}"
    print(f"{arguments.out}: {code.n_modes} modes, distance {distance}")
