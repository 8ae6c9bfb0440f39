"""Compare decoders on shared shots, and print failure rates and times."""

import argparse

from qldlc_plugin.cli import sweeps
from qldlc_plugin.cli.common import whole_number
from qldlc_plugin.cli.report import add_report_arguments, draw, print_report

EXAMPLE = "qldlc compare --code gb-62-10-6 --decoder auto bposd-analog --sigma 0.45 0.5 --shots 10000 --out runs.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sweeps.add_arguments(parser, default_decoders="auto, with BP+OSD on qubit codes")
    parser.add_argument("--shots", type=whole_number, default=10_000, help="most shots for a point (default: 10000)")
    parser.add_argument("--max-errors", type=whole_number, help="stop a point once every decoder has failed this often")
    parser.add_argument("--seed", type=whole_number, default=0, help="runs with different seeds add up (default: 0)")
    parser.add_argument("--out", metavar="CSV", help="append results here, and resume from them")
    parser.add_argument(
        "--discard",
        nargs="+",
        type=float,
        metavar="SHARE",
        help="give the rate after discarding each of these shares of the least confident shots, as in 0 0.01 0.05",
    )
    add_report_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from qldlc_plugin import experiments

    sweeps.check_plot(arguments)
    codes = sweeps.subjects(arguments)
    on_qubits = all(getattr(code, "modulus", None) == 2 for code in codes)
    has_peer = on_qubits and not arguments.discard
    sweeps.check_axis(arguments, codes)
    results = experiments.compare(
        codes,
        arguments.decoder or ["auto", "bposd-hard" if arguments.error_rate else "bposd-analog"][: 1 + has_peer],
        sweeps.levels(arguments),
        shots=arguments.shots,
        max_errors=arguments.max_errors,
        one_method=arguments.threshold,
        discard=arguments.discard,
        **sweeps.settings(arguments),
    )
    print_report(results, threshold=arguments.threshold, unit=sweeps.unit(arguments), axis=arguments.axis)
    if arguments.plot:
        is_one_level = len({(result.code, result.level) for result in results}) == len(
            {result.code for result in results}
        )
        kind = "discard" if is_one_level and len(set(arguments.discard or ())) > 1 else "sigma"
        threshold = arguments.threshold and kind == "sigma"
        draw(results, arguments.plot, kind=kind, axis=arguments.axis, threshold=threshold)
