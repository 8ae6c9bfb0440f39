"""The arguments with which ``compare`` and ``estimate`` run any code with noisy ancillas."""

import argparse
import itertools
from typing import Any

from qldlc_plugin.cli.common import is_code_file, numbers
from qldlc_plugin.cli.gkp_circuits import rounds_of

_OF_OTHER_NOISE = ("classical", "capacity_db", "gap_db", "error_rate")
_OF_CIRCUITS = ("circuit", "basis", "noise_model", "loss", "efficiency", "aspect")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("noisy extraction", "on any code; needs --rounds, and the noise of each round")
    levels: dict[str, Any] = {"nargs": "+", "action": "extend", "type": numbers, "metavar": "X"}
    group.add_argument("--ancilla-db", **levels, help="squeezing of the ancillas that measure the checks, or a range")
    group.add_argument("--gain", **levels, help="their coupling (default: 1, or the gains of a designed code)")


def is_asked_for(arguments: argparse.Namespace) -> bool:
    if arguments.gain and not arguments.ancilla_db:
        raise ValueError("--gain needs --ancilla-db")
    return bool(arguments.ancilla_db)


def levels(arguments: argparse.Namespace) -> list[float]:
    return list(itertools.chain(*arguments.ancilla_db))


def check_arguments(arguments: argparse.Namespace) -> None:
    given = [name for name in _OF_OTHER_NOISE + _OF_CIRCUITS if getattr(arguments, name)]
    if arguments.idle is not None:
        given.append("no_idle")
    if given:
        raise ValueError(f"--{given[0].replace('_', '-')} does not go with --ancilla-db")
    if arguments.inner and not all(map(is_code_file, arguments.code)):
        raise ValueError("with --ancilla-db, --inner applies only to files; a library name takes the suffix -hex")
    if not arguments.rounds or not (arguments.sigma or arguments.squeezing_db):
        raise ValueError("--ancilla-db needs --rounds, and the noise of each round as --sigma or --squeezing-db")


def memories(arguments: argparse.Namespace, codes: list[Any], sigmas: list[Any]) -> list[Any]:
    """One for each code and each combination of the settings."""
    from qldlc_plugin import gkp

    rounds = [list(itertools.chain(*arguments.rounds))] if len(codes) == 1 else arguments.rounds
    if len(rounds) not in (1, len(codes)):
        raise ValueError(f"give --rounds one value or range, or one for each of the {len(codes)} codes")
    gains = list(itertools.chain(*arguments.gain)) if arguments.gain else [None]
    return [
        gkp.NoisyMemory(code, sigma=sigma, ancilla_db=levels(arguments)[0], rounds=rounds_of(code, asked), gain=gain)
        for code, own in zip(codes, itertools.cycle(rounds))
        for asked, sigma, gain in itertools.product(own, sigmas, gains)
    ]
