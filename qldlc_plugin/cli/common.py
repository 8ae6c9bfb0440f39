"""Arguments and checks that several commands share."""

import argparse
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


def whole_number(text: str) -> int:
    """Takes 1e6 too."""
    try:
        value = int(text) if text.lstrip("-").isdigit() else float(text)
        if value == int(value):
            return int(value)
    except (ValueError, OverflowError):
        pass
    raise argparse.ArgumentTypeError(f"expected a whole number, not {text!r}")


def add_alist_order(parser: Any) -> None:
    parser.add_argument(
        "--alist-order",
        choices=("columns-first", "rows-first"),
        help="of .alist headers: MacKay's (default), or what ldpc writes",
    )


def add_report_arguments(parser: Any) -> None:
    parser.add_argument("--baseline", metavar="DECODER", help="add a paired comparison against this decoder")
    parser.add_argument(
        "--threshold",
        action="store_true",
        help="fit a threshold for each decoder; the codes must be one family",
    )


def check_output(path: str, inputs: Iterable[str | None] = ()) -> None:
    """Refuse, before any long work, a file that cannot be written or that is also an input."""
    target = Path(path).resolve()
    if any(other is not None and Path(other).resolve() == target for other in inputs):
        raise ValueError(f"{path} is also used for something else in this command; choose another output file")
    existing = next(place for place in (target, *target.parents) if place.exists())
    if target.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if not os.access(existing, os.W_OK) or not (existing == target or existing.is_dir()):
        raise ValueError(f"cannot write {path}: {existing} is not writable, or not a folder")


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
