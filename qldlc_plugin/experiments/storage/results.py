"""Totals from results files."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from qldlc_plugin.experiments.reports.statistics import Paired, binomial_interval
from qldlc_plugin.experiments.specs import find_label
from qldlc_plugin.experiments.storage.coverage import Placed, fresh_rows
from qldlc_plugin.experiments.storage.pairing import count_pairs, find_references
from qldlc_plugin.experiments.storage.point_rate import PointRate
from qldlc_plugin.experiments.storage.rows import Row
from qldlc_plugin.experiments.storage.sheet import Sheet
from qldlc_plugin.support.types import PathLike


@dataclass
class Result(PointRate):
    """One decoder at one point, summed over seeds. A point is one code or circuit at one noise level.

    Attributes:
        strong_id: The hash that marks this point and decoder in results files.
        decoder: The decoder's label, which is its method and any options that were given.
        metadata: What describes the point, as in the column ``json_metadata`` of a results file.
        shots: The number of shots that were kept.
        errors: How many of them failed.
        seconds: The time that they took, which counts decoding alone.
        custom_counts: Any further counts that the experiment keeps, such as a classical code's "symbol_errors".
        paired: The comparison with the baseline, or None if none was named, this is it, or they share no shots.
        discards: The number of further shots, which were discarded.
    """

    shots: int = 0
    errors: int = 0
    seconds: float = 0.0
    custom_counts: Counter[str] = field(default_factory=Counter)
    paired: Paired | None = None  # Against the baseline, if one was named.
    discards: int = 0

    @property
    def rate(self) -> float:
        """The share of the shots that failed. It is NaN if all were discarded."""
        return self.errors / self.shots if self.shots or not self.discards else math.nan

    @property
    def discarded(self) -> float:
        """The share of all shots that were discarded."""
        return self.discards / (self.shots + self.discards)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the rate."""
        return binomial_interval(self.errors, self.shots) if self.shots or not self.discards else (0.0, 1.0)

    @property
    def seconds_per_shot(self) -> float:
        """The mean time to decode a shot, in seconds."""
        return self.seconds / (self.shots + self.discards)


def only_counts(results: Sequence[PointRate], purpose: str) -> list[Result]:
    counts = [result for result in results if isinstance(result, Result)]
    if len(counts) < len(results):
        raise ValueError(f"{purpose} needs counts from compare, and not estimates")
    return counts


def _placed_rows(paths: list[PathLike]) -> Iterator[Placed]:
    for path in {os.path.realpath(path): path for path in paths}.values():
        sheet = Sheet(path)
        with open(path, "rb") as file:
            yield from (Placed(path, number, row) for number, row in sheet.rows(file))
        if sheet.cut:
            warnings.warn(f"{path}: the last row is cut, and is left out", stacklevel=2)


def _fresh_rows(paths: list[PathLike]) -> Iterator[Row]:
    return fresh_rows(_placed_rows(paths))


def _pair(paths: list[PathLike], results: dict[str, Result], baseline: str) -> None:
    labels = {result.decoder for result in results.values()}
    if (label := find_label(baseline, labels)) not in labels:
        present = ", ".join(sorted(labels)) or "there are no results yet"
        raise ValueError(f"the baseline {baseline!r} is not among the decoders: {present}")
    baselines = {key: result.metadata for key, result in results.items() if result.decoder == label}
    others = {key: result.metadata for key, result in results.items() if result.decoder != label}
    references = find_references(others, baselines, label)
    with warnings.catch_warnings(action="ignore"):  # The first pass has given them.
        pairs = count_pairs(_fresh_rows(paths), references, label)
    for key, paired in pairs.items():
        results[key].paired = paired
    if len(pairs) < len(references):
        warnings.warn(
            f"some results are not paired with the baseline {label}: they share no seed with it, or their rows "
            "lack the column 'failed', as after 'sinter combine'",
            stacklevel=2,
        )


def read_results(paths: PathLike | Iterable[PathLike], *, baseline: str | None = None) -> list[Result]:
    """Totals from one or more results files. Shots that appear twice count once.

    Args:
        paths: A file that :func:`compare` wrote, or several.
        baseline: The label of a decoder. The others get a paired comparison on the shots they share with its run on the
            same code, under the same name and version.

    Returns:
        A :class:`Result` for each decoder at each point.

    Raises:
        FileFormatError: If a file is damaged or is not a results file. A cut last row is left out, with a warning.
        ValueError: If the baseline is not among the decoders.
        OSError: If a file cannot be opened.
    """
    return totals([paths] if isinstance(paths, str | os.PathLike) else list(paths), baseline)


def totals(paths: list[PathLike], baseline: str | None, only: list[str] | None = None) -> list[Result]:
    results: dict[str, Result] = {}
    for row in _fresh_rows(paths):
        total = results.setdefault(row.strong_id, Result(row.strong_id, row.decoder, row.metadata))
        total.shots += row.shots - row.discards
        total.discards += row.discards
        total.errors += row.errors
        total.seconds += row.seconds
        total.custom_counts.update(row.counts)
    if only is not None:
        results = {key: results[key] for key in only}
    if baseline is not None:
        _pair(paths, results, baseline)
    return list(results.values())
