"""The subjects, noise, decoders and workers that ``compare`` and ``estimate`` both take."""

import argparse
from pathlib import Path
from typing import Any

from qldlc_plugin.cli import gkp_circuits, noisy_memory
from qldlc_plugin.cli.common import (
    DECODER_HELP,
    add_file_options,
    check_file_options,
    check_output,
    file_options,
    is_code_file,
    numbers,
    paired,
    whole_number,
)
from qldlc_plugin.cli.report import add_axis_argument


def add_arguments(parser: argparse.ArgumentParser, default_decoders: str) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    code = parser.add_argument_group("codes")
    code.add_argument(
        "--code", **several, default=[], metavar="NAME_OR_FILE", help="library names (see 'qldlc codes') or code files"
    )
    code.add_argument("--hx", metavar="FILE", help="X checks of your own CSS code")
    code.add_argument("--hz", metavar="FILE", help="its Z checks; alone, a classical code")
    code.add_argument(
        "--inner", choices=("square", "hexagonal"), help="inner code for files and circuits (default: square)"
    )
    code.add_argument(
        "--modulus", type=whole_number, help="qudit dimension for files (default: as the file says, or 2)"
    )
    add_file_options(code)
    code.add_argument(
        "--classical",
        nargs=2,
        action="append",
        default=[],
        type=whole_number,
        metavar=("SIZE", "DEGREE"),
        help="a classical LDLC",
    )
    gkp_circuits.add_arguments(parser)
    noisy_memory.add_arguments(parser)
    noise = parser.add_argument_group(
        "noise", "each takes numbers, or ranges START:STOP:STEP. With none, a --circuit runs its own noise"
    )
    levels: dict[str, Any] = {**several, "type": numbers, "metavar": "X"}
    q = noise.add_mutually_exclusive_group()
    q.add_argument("--sigma", **levels, help="physical standard deviation")
    q.add_argument("--squeezing-db", **levels, help="the same as squeezing: sigma^2 = 10^(-dB/10) / 2")
    q.add_argument("--capacity-db", **levels, help="distance from the Poltyrev capacity, for classical LDLCs")
    q.add_argument(
        "--gap-db",
        **levels,
        help="gap to the hashing bound, which gives each code its own sigma; write --gap-db=-1:1:1 below 0",
    )
    q.add_argument(
        "--error-rate",
        **levels,
        help="p of a circuit's --noise-model; on a code alone, plain flips: X in sector q, Z in p, or each in both",
    )
    p = noise.add_mutually_exclusive_group()
    p.add_argument("--sigma-p", **levels, help="other noise for p: one value, or one for each level")
    p.add_argument("--squeezing-db-p", **levels, help="the same as squeezing")
    parser.add_argument(
        "--decoder",
        **several,
        metavar="METHOD[:OPTION=VALUE,...]",
        help=f"{DECODER_HELP} (default: {default_decoders})",
    )
    parser.add_argument(
        "--sector", choices=("q", "p", "both"), default="both", help="the quadrature to score (default: both)"
    )
    parser.add_argument("--workers", type=whole_number, default=1, help="local processes (default: 1)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    parser.add_argument("--plot", metavar="IMAGE", help="draw rate against noise, as .png, .pdf or .svg")
    add_axis_argument(parser)


def subjects(arguments: argparse.Namespace, *, needs_levels: bool = True) -> list[Any]:
    from qldlc_plugin import adapters, codes, gkp

    check_file_options(arguments, arguments.code, bool(arguments.hz))
    reading = {"modulus": arguments.modulus} | file_options(arguments)
    found: list[Any] = []
    for name in arguments.code:
        if is_code_file(name):
            found.append(adapters.read_code(name, kind=arguments.kind, inner=arguments.inner, **reading))
        elif (arguments.inner and not arguments.rounds) or arguments.modulus:
            raise ValueError(
                f"--inner and --modulus apply to files, not to {name}; a library name takes the suffix -hex"
            )
        else:
            found.append(codes.get(name))
    if arguments.hx and not arguments.hz:
        raise ValueError("--hx needs --hz")
    if arguments.hz:
        matrices = [adapters.read_matrix(path, **reading) for path in (arguments.hx, arguments.hz) if path]
        build: Any = adapters.from_css if arguments.hx else adapters.from_parity_check
        stem = Path(arguments.hz).stem.removesuffix("_hz")
        found.append(build(*matrices, arguments.inner or "square", name=None if stem.lower() == "hz" else stem))
    if arguments.capacity_db and found:
        raise ValueError("--capacity-db is for --classical codes; GKP codes take --sigma or --squeezing-db")
    found += [gkp.classical_ldlc(size, degree) for size, degree in arguments.classical]
    if not found and not arguments.circuit:
        raise ValueError("give a code with --code, --hx and --hz, or --classical, or a circuit with --circuit")
    if noisy_memory.is_asked_for(arguments):
        noisy_memory.check_arguments(arguments)
        return noisy_memory.memories(arguments, found, _noise(arguments))
    return gkp_circuits.models(arguments, found, needs_levels) or found


def _noise(arguments: argparse.Namespace) -> list[Any]:
    from qldlc_plugin import gkp

    def sigmas(**conversions: Any) -> list[float]:
        return [
            convert(x) for name, convert in conversions.items() for part in getattr(arguments, name) or () for x in part
        ]

    q = sigmas(sigma=float, squeezing_db=gkp.sigma_from_squeezing, capacity_db=gkp.sigma_from_capacity_gap)
    p = sigmas(sigma_p=float, squeezing_db_p=gkp.sigma_from_squeezing)
    if own := sigmas(gap_db=float, error_rate=float):
        if p or arguments.classical:
            raise ValueError("--gap-db and --error-rate are for quantum codes with equal noise on q and p")
        return own
    if not q:
        if p or arguments.noise_model or not arguments.circuit:
            raise ValueError("give the noise with --sigma, --squeezing-db, --gap-db, --error-rate or --capacity-db")
        return [None]
    return paired(q, p)


def levels(arguments: argparse.Namespace, *, needs_levels: bool = True) -> list[Any] | None:
    """None if there are none, and none are needed."""
    if noisy_memory.is_asked_for(arguments):
        return noisy_memory.levels(arguments)
    if not needs_levels and not gkp_circuits.has_levels(arguments):
        return None
    return gkp_circuits.levels(arguments) or _noise(arguments)


def settings(arguments: argparse.Namespace) -> dict[str, Any]:
    noise = "hashing-gap" if arguments.gap_db else "flips" if arguments.error_rate else None
    noise = gkp_circuits.noise_model(arguments) or noise
    names = ("seed", "sector", "out", "baseline", "workers", "scheduler")
    return {"noise": noise, "progress": True} | {name: getattr(arguments, name) for name in names}


def unit(arguments: argparse.Namespace) -> str | None:
    """That in which the Gaussian noise was given."""
    is_in_decibels = arguments.squeezing_db or arguments.squeezing_db_p
    return "squeezing_db" if is_in_decibels else "sigma" if arguments.sigma else None


def check_axis(arguments: argparse.Namespace, subjects: list[Any]) -> None:
    from qldlc_plugin.experiments.experiment import kind_for
    from qldlc_plugin.support import validate

    for subject in subjects if arguments.axis else ():
        kind = kind_for(subject, settings(arguments)["noise"])
        validate.choice("--axis", arguments.axis, [axis.key for axis in (kind.axis, *kind.settings)])


def check_plot(arguments: argparse.Namespace) -> None:
    from qldlc_plugin.experiments.reports.plots import image_format

    if arguments.plot:
        image_format(arguments.plot)
        check_output(arguments.plot, [arguments.out])
