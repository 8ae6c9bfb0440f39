"""``construct --optimise`` on the failures of a noisy memory, in place of the distance."""

import argparse
import sys
from pathlib import Path
from typing import Any

from qldlc_plugin.cli.common import whole_number

_START_TRIES = 5
_SETTINGS = ("sigma", "rounds", "checks", "keep_lattice")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "noisy memories", "with --ancilla-db, --optimise chooses the lattice, checks, order and gains that fail least"
    )
    group.add_argument("--ancilla-db", type=float, help="squeezing of the ancillas that measure the checks")
    group.add_argument("--sigma", type=float, help="noise of each round, as a physical standard deviation")
    group.add_argument("--rounds", type=whole_number, help="noisy rounds (default: 5)")
    group.add_argument("--checks", type=whole_number, help="checks in a round (default: as many as the start has)")
    group.add_argument("--keep-lattice", action="store_const", const=True, help="choose only checks, order and gains")


def is_asked_for(arguments: argparse.Namespace) -> bool:
    if arguments.ancilla_db is None:
        if given := [name for name in _SETTINGS if getattr(arguments, name) is not None]:
            raise ValueError(f"--{given[0].replace('_', '-')} needs --optimise and --ancilla-db")
        return False
    if not arguments.optimise or arguments.sigma is None:
        raise ValueError("--ancilla-db needs --optimise, and the noise of each round as --sigma")
    if any(value is not None for value in (arguments.modulus, arguments.check_weight, arguments.lda_version)):
        raise ValueError("--modulus, --check-weight and --lda-version are for LDA codes, and do not go with --optimise")
    return True


def _write(search: Any, path: str, **options: Any) -> None:
    from qldlc_plugin import adapters

    code = search.best_code(**options)
    adapters.write_code(code, path)
    outcome = "no try beat the start" if search.best_try is None else f"the best was try {search.best_try + 1}"
    print(
        f"{path}: {code.n_modes} mode{'s' * (code.n_modes > 1)} and {len(code.checks)} checks; {outcome}. "
        "'qldlc compare --ancilla-db' measures its rate"
    )


def run(arguments: argparse.Namespace, start: Any) -> None:
    from tqdm import tqdm

    from qldlc_plugin import gkp
    from qldlc_plugin.experiments.memory_design import MemorySearch

    path = Path(arguments.out)
    if not arguments.force and path.is_file() and path.stat().st_size:
        raise ValueError(f"{path} exists, and may hold a better memory; add --force to replace it")
    if start is None or arguments.modes not in (None, start.n_modes):
        name = f"{start.name} with modes added" if start else "random starts"
        start = gkp.optimise_distance(arguments.modes, start=start, tries=_START_TRIES, seed=arguments.seed)
        start.name = name
    rounds = 5 if arguments.rounds is None else arguments.rounds
    memory = gkp.NoisyMemory(start, sigma=arguments.sigma, ancilla_db=arguments.ancilla_db, rounds=rounds)
    search = MemorySearch(memory, arguments.checks, not arguments.keep_lattice, arguments.seed)
    try:
        for _ in (bar := tqdm(range(arguments.tries), unit="try", leave=False, disable=None)):
            if search.try_one() and bar.disable:
                print(f"try {search.tries}: fewer failures", file=sys.stderr)
    except KeyboardInterrupt:
        if search.best_try is not None:
            _write(search, arguments.out, budget=1)
        raise
    _write(search, arguments.out)
