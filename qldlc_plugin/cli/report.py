"""The table and findings that ``compare``, ``estimate`` and ``plot`` print."""

import warnings
from collections.abc import Sequence
from typing import Any


def add_axis_argument(parser: Any) -> None:
    parser.add_argument(
        "--axis",
        type=lambda text: text.replace("-", "_"),
        metavar="SETTING",
        help="of plots, thresholds and targets, such as loss or rounds (default: the noise, unless it alone is fixed)",
    )


def add_report_arguments(parser: Any) -> None:
    parser.add_argument("--baseline", metavar="DECODER", help="add a paired comparison against this decoder")
    parser.add_argument("--threshold", action="store_true", help="fit a threshold for each method and family of codes")


def add_target_arguments(parser: Any) -> None:
    parser.add_argument("--target", type=float, metavar="RATE", help="give the noise at which estimates meet this rate")


def draw(results: Sequence[Any], path: str, **options: Any) -> None:
    from qldlc_plugin import experiments

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the plot marks no threshold")  # The report says why.
        experiments.plot(results, path, **options)


def print_crossings(estimates: Sequence[Any], arguments: Any) -> None:
    from qldlc_plugin import experiments
    from qldlc_plugin.gkp.units import decibels_of

    if arguments.target is None:
        return
    rate = f"{arguments.target:g} per {'round' if arguments.per_round else 'shot'}"
    options = {"per_round": arguments.per_round, "axis": arguments.axis}
    for crossing in experiments.find_crossings(estimates, arguments.target, **options):
        low, high = crossing.interval
        finding = f"{crossing.axis} = {crossing.level:.5g} (95% interval {low:.5g} to {high:.5g})"
        if crossing.axis == "sigma" and not any("capacity_db" in one.metadata for one in estimates):
            finding += f", which is {decibels_of(crossing.level):.2f} dB of squeezing"
        finding += "" if crossing.trusted else "; not trusted"
        print(f"{crossing.code} under {crossing.decoder} fails {rate} at {finding}")


def print_report(results: Sequence[Any], *, threshold: bool, unit: str | None = None, axis: str | None = None) -> None:
    from qldlc_plugin import experiments
    from qldlc_plugin.experiments.experiment import axis_of, kind_of
    from qldlc_plugin.experiments.reports.axes import along
    from qldlc_plugin.experiments.reports.threshold import families
    from qldlc_plugin.gkp.units import decibels_of

    print(experiments.format_table(results, unit=unit))
    for name, family in (families(along(results, axis)) if threshold else {}).items():
        try:
            fit = experiments.fit_threshold(family)
            style = ".4f" if abs(fit.sigma) >= 0.1 else "#.4g"
            level, low, high = (format(value, style) for value in (fit.sigma, *fit.interval))
            quality = f"95% interval {low} to {high}; reduced chi-square {fit.reduced_chi2:.1f}"
            finding = f"{axis_of(family[0].metadata).key} = {level} ({quality})"
            if kind_of(family[0].metadata).name == "displacements":
                finding += f", which is {decibels_of(fit.sigma):.2f} dB of squeezing"
        except ValueError as reason:
            finding = f"none, since {reason}"
        print(f"threshold of {name}: {finding}")
