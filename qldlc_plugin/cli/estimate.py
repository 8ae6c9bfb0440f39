"""Estimate failure rates that are too low to count, or the noise that gives one."""

import argparse

from qldlc_plugin.cli import sweeps
from qldlc_plugin.cli.common import whole_number
from qldlc_plugin.cli.report import add_target_arguments, print_crossings, print_report

EXAMPLE = (
    "qldlc estimate --code bb-144-12-12 --sigma 0.3:0.45:0.05 --decoder auto bposd-analog --plot low.png\n"
    "  qldlc estimate --code surface-7 --rounds d --target 1e-12"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sweeps.add_arguments(parser, default_decoders="auto")
    parser.add_argument(
        "--precision", type=float, default=2.0, help="stop once each 95%% interval is within this factor (default: 2)"
    )
    parser.add_argument(
        "--calls", type=whole_number, default=10**7, help="most shots to decode for a code and decoder (default: 1e7)"
    )
    add_target_arguments(parser)
    parser.add_argument("--per-round", action="store_true", help="--target and --plot are for one round of a circuit")
    parser.add_argument("--baseline", metavar="DECODER", help="add each rate's ratio to that of this decoder")
    parser.add_argument(
        "--discard-below",
        type=float,
        metavar="CONFIDENCE",
        help="give the rate among the shots with at least this confidence",
    )
    parser.add_argument("--seed", type=whole_number, default=0, help="of the runs (default: 0)")
    parser.add_argument("--out", metavar="JSONL", help="append runs and estimates here, and resume from them")


def run(arguments: argparse.Namespace) -> None:
    from qldlc_plugin import experiments

    sweeps.check_plot(arguments)
    has_target = arguments.target is not None
    subjects = sweeps.subjects(arguments, needs_levels=not has_target)
    if arguments.per_round and not all(getattr(subject, "rounds", None) for subject in subjects):
        raise ValueError("--per-round needs circuits with --rounds")
    sweeps.check_axis(arguments, subjects)
    estimates = experiments.estimate(
        subjects,
        arguments.decoder or "auto",
        sweeps.levels(arguments, needs_levels=not has_target),
        target=arguments.target,
        per_round=arguments.per_round and has_target,
        precision=arguments.precision,
        calls=arguments.calls,
        discard_below=arguments.discard_below,
        **sweeps.settings(arguments),
    )
    print_report(estimates, threshold=False, unit=sweeps.unit(arguments))
    if arguments.plot and any(one.interval[1] < 1 or one.rate > 0 for one in estimates):
        experiments.plot(estimates, arguments.plot, per_round=arguments.per_round, axis=arguments.axis)
    print_crossings(estimates, arguments)
