"""The table and threshold lines that ``compare`` and ``plot`` print."""

from collections.abc import Sequence
from typing import Any


def add_report_arguments(parser: Any) -> None:
    parser.add_argument("--baseline", metavar="DECODER", help="add a paired comparison against this decoder")
    parser.add_argument(
        "--threshold",
        action="store_true",
        help="fit a threshold for each decoder; the codes must be one family",
    )


def print_report(results: Sequence[Any], *, threshold: bool) -> None:
    from qldlc_plugin import experiments

    print(experiments.format_table(results))
    for decoder, sector in dict.fromkeys((result.decoder, result.sector) for result in results if threshold):
        try:
            fit = experiments.fit_threshold([r for r in results if (r.decoder, r.sector) == (decoder, sector)])
            low, high = fit.interval
            quality = f"95% interval {low:.4f} to {high:.4f}; reduced chi-square {fit.reduced_chi2:.1f}"
            finding = f"sigma = {fit.sigma:.4f} ({quality})"
        except ValueError as reason:
            finding = f"none, since {reason}"
        print(f"threshold of {decoder}, sector {sector}: {finding}")
