"""Totals from results files."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from qldlc_plugin.experiments.experiment import kind_of
from qldlc_plugin.experiments.reports.statistics import Paired, binomial_interval
from qldlc_plugin.experiments.specs import find_label
from qldlc_plugin.experiments.storage.coverage import Placed, fresh_rows
from qldlc_plugin.experiments.storage.pairing import count_pairs, find_references
from qldlc_plugin.experiments.storage.rows import Row
from qldlc_plugin.experiments.storage.sheet import Sheet
from qldlc_plugin.support.types import PathLike


@dataclass
class Result:
    """One decoder at one point, summed over seeds. A point is one code or circuit at one noise level.

    Attributes:
        strong_id: The hash that marks this point and decoder in results files.
        decoder: The decoder's label, which is its method and any options that were given.
        metadata: What describes the point, as in the column ``json_metadata`` of a results file.
        shots: The number of shots.
        errors: How many of them failed.
        seconds: The time that they took, which counts decoding alone.
        custom_counts: Any further counts that the experiment keeps, such as a classical code's "symbol_errors".
        paired: The comparison with the baseline, or None if none was named, this is it, or they share no shots.
    """

    strong_id: str
    decoder: str
    metadata: dict[str, Any]
    shots: int = 0
    errors: int = 0
    seconds: float = 0.0
    custom_counts: Counter[str] = field(default_factory=Counter)
    paired: Paired | None = None  # Against the baseline, if one was named.

    @property
    def code(self) -> str:
        """The name of the code or circuit."""
        return str(self.metadata["code"])

    @property
    def level(self) -> float:
        """The noise level, on the axis of the experiment: sigma, for Gaussian noise."""
        return float(self.metadata[kind_of(self.metadata).axis.key])

    @property
    def sigma(self) -> float:
        """The Gaussian noise: physical on GKP modes, plain on a classical word, and that of q if p's differs.

        Raises:
            KeyError: If the experiment records no sigma. ``level`` serves every kind.
        """
        if "sigma" not in self.metadata:
            raise KeyError(f"sigma is not recorded for the noise of {self.code}; use level")
        return float(self.metadata["sigma"])

    @property
    def sector(self) -> str:
        """What was decoded and scored: "q", "p" or "both"."""
        return str(self.metadata.get("sector", "both"))

    @property
    def rate(self) -> float:
        """The share of the shots that failed."""
        return self.errors / self.shots

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the rate."""
        return binomial_interval(self.errors, self.shots)

    @property
    def rounds(self) -> int | None:
        """The circuit's number of rounds, or None if none was given."""
        rounds = self.metadata.get("rounds")
        return rounds if isinstance(rounds, int) and rounds > 0 else None

    @property
    def rate_per_round(self) -> float:
        """For a circuit of r rounds, 1 - (1 - rate)^(1 / r): the chance a round that would add up to the rate.

        Raises:
            ValueError: If ``rounds`` is None.
        """
        return self._per_round(self.rate)

    @property
    def interval_per_round(self) -> tuple[float, float]:
        """The 95% interval of ``rate_per_round``.

        Raises:
            ValueError: If ``rounds`` is None.
        """
        low, high = map(self._per_round, self.interval)
        return low, high

    def _per_round(self, rate: float) -> float:
        if self.rounds is None:
            raise ValueError(f"the results of {self.code} give no number of rounds; set it with rounds= or --rounds")
        return -math.expm1(math.log1p(-rate) / self.rounds) if 0 < rate < 1 else rate

    @property
    def seconds_per_shot(self) -> float:
        """The mean time to decode a shot, in seconds."""
        return self.seconds / self.shots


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
        total.shots += row.shots
        total.errors += row.errors
        total.seconds += row.seconds
        total.custom_counts.update(row.counts)
    if only is not None:
        results = {key: results[key] for key in only}
    if baseline is not None:
        _pair(paths, results, baseline)
    return list(results.values())
