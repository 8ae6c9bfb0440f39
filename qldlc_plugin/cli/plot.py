"""Draw saved results, and print their table."""

import argparse
import warnings
from typing import Any

from qldlc_plugin.cli.common import check_output
from qldlc_plugin.cli.report import (
    add_axis_argument,
    add_report_arguments,
    add_target_arguments,
    draw,
    print_crossings,
    print_report,
)

EXAMPLE = "qldlc plot runs.csv --kind sigma --out runs.pdf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="files of 'qldlc compare' or 'qldlc estimate'")
    parser.add_argument("--out", metavar="IMAGE", help=".png, .pdf or .svg; without it only the table is printed")
    parser.add_argument(
        "--kind",
        choices=("sigma", "distance", "time", "discard", "rate"),
        default="sigma",
        help="what failures are drawn against; 'rate' draws qubits per mode against the noise that fails 1%% of shots",
    )
    parser.add_argument(
        "--panels",
        choices=("auto", "code", "decoder", "none"),
        default="auto",
        help="what gets its own axes, against sigma",
    )
    parser.add_argument("--title", help="a line above the figure")
    parser.add_argument("--per-round", action="store_true", help="draw the rates of circuits for one round")
    parser.add_argument("--code", nargs="+", help="keep only these codes")
    parser.add_argument("--decoder", nargs="+", help="keep only these decoders")
    parser.add_argument("--sigma", nargs="+", type=float, help="keep only these sigmas, or these levels of the axis")
    add_axis_argument(parser)
    add_report_arguments(parser)
    add_target_arguments(parser)


def _read(files: list[str], baseline: str | None) -> list[Any]:
    from qldlc_plugin import experiments
    from qldlc_plugin.experiments.storage.estimate_file import holds_estimates

    of_estimates = list(filter(holds_estimates, files))
    of_counts = [path for path in files if path not in of_estimates]
    counts = experiments.read_results(of_counts, baseline=baseline) if of_counts else []
    return [*counts, *(experiments.read_estimates(of_estimates, baseline=baseline) if of_estimates else [])]


def _kept(results: list[Any], name: str, present: list[str], wanted: list[str]) -> list[Any]:
    if missing := set(wanted) - set(present):
        raise ValueError(f"no result has the {name} {missing.pop()}; there are {', '.join(sorted(set(present)))}")
    return [result for result, own in zip(results, present, strict=True) if own in wanted]


def _at_levels(results: list[Any], wanted: list[str], axis: str | None) -> list[Any]:
    """The values are standard deviations if the results have those, and otherwise lie on the axis."""
    from qldlc_plugin.experiments.reports.axes import along

    sigmas = [f"{result.sigma:.6g}" if "sigma" in result.metadata else "none" for result in results]
    if set(wanted) <= set(sigmas):
        return _kept(results, "sigma", sigmas, wanted)
    levels = [f"{result.level:.6g}" for result in along(results, axis)]
    return _kept(results, "sigma" if sigmas == levels else "level", levels, wanted)


def run(arguments: argparse.Namespace) -> None:
    from qldlc_plugin import experiments
    from qldlc_plugin.experiments.specs import find_label

    if arguments.out:
        check_output(arguments.out, arguments.files)
    results = _read(arguments.files, arguments.baseline or None)
    decoders = {result.decoder for result in results}
    if arguments.code:
        results = _kept(results, "code", [result.code for result in results], arguments.code)
    if arguments.decoder:
        wanted = [find_label(spec, decoders) for spec in arguments.decoder]
        results = _kept(results, "decoder", [result.decoder for result in results], wanted)
    if arguments.sigma:
        results = _at_levels(results, [f"{level:.6g}" for level in arguments.sigma], arguments.axis)
    if not results:
        raise ValueError(f"{arguments.files[0]} holds no results yet")
    if arguments.out:
        draw(
            results,
            arguments.out,
            kind=arguments.kind,
            panels=arguments.panels,
            title=arguments.title,
            per_round=arguments.per_round,
            axis=arguments.axis,
            threshold=arguments.threshold and arguments.kind == "sigma" and not arguments.per_round,
        )
    print_report(results, threshold=arguments.threshold, axis=arguments.axis)
    print_crossings([one for one in results if isinstance(one, experiments.Estimate)], arguments)
    with warnings.catch_warnings(action="ignore" if arguments.out else "default"):  # The plot has given them.
        for reach in experiments.find_reaches(results) if arguments.kind == "rate" else ():
            noise = "sigma = {:.4f} ({:.4f} to {:.4f})".format(reach.sigma, *reach.sigma_interval)
            print(f"{reach.code} under {reach.decoder} fails 1% of shots at {noise}, a gap of {reach.gap_db:.2f} dB")
