"""Totals from results files."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qldlc_plugin._types import PathLike
from qldlc_plugin.adapters.text import FileFormatError, detect_encoding
from qldlc_plugin.experiments.rows import Coverage, Row, is_cut, is_header, parse_rows
from qldlc_plugin.experiments.statistics import Paired, binomial_interval
from qldlc_plugin.experiments.trials import point_key


@dataclass
class Result:
    """One decoder at one point, summed over seeds. ``seconds`` counts decoding alone."""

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
        return str(self.metadata["code"])

    @property
    def sigma(self) -> float:
        return float(self.metadata["sigma"])

    @property
    def sector(self) -> str:
        return str(self.metadata.get("sector", "both"))

    @property
    def rate(self) -> float:
        return self.errors / self.shots

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the rate."""
        return binomial_interval(self.errors, self.shots)

    @property
    def seconds_per_shot(self) -> float:
        return self.seconds / self.shots


def _whole_lines(path: PathLike) -> Iterator[str]:
    with open(path, "rb") as file:
        encoding = detect_encoding(file.read(4))
    with open(path, encoding=encoding, errors="replace") as lines:
        header = ""
        for line in lines:
            if header and not line.endswith("\n") and is_cut(line, header):
                warnings.warn(f"{path}: the last row is cut, and is left out", stacklevel=2)
            else:
                header = line if is_header(line) else header
                yield line


def _fresh_rows(paths: list[PathLike]) -> Iterator[Row]:
    coverage = Coverage()
    first_source: dict[str, bool] = {}
    for path in paths:
        for number, row in parse_rows(path, _whole_lines(path)):
            if first_source.setdefault(row.strong_id, row.seed is None) != (row.seed is None):
                raise FileFormatError(
                    path,
                    number,
                    "this point also appears in a file combined by sinter, so it would count twice",
                )
            if row.shots and (fresh := coverage.fresh_part(path, number, row)):
                yield fresh


class _Pairing:
    """Joint failures of two decoders under one seed. It holds only what the other side has yet to reach."""

    def __init__(self) -> None:
        self._pending = [bytearray(), bytearray()]
        self.counts = np.zeros(4, np.int64)  # Indexed by own failure + 2 * the baseline's.

    def add(self, side: int, row: Row) -> None:
        self._pending[side] += bytes(row.failed)  # type: ignore[arg-type]
        shared = min(map(len, self._pending))
        own, baseline = (np.frombuffer(flags[:shared], np.uint8) for flags in self._pending)
        self.counts += np.bincount(own + 2 * baseline, minlength=4)
        for flags in self._pending:
            del flags[:shared]


def _pair(paths: list[PathLike], results: dict[str, Result], baseline: str) -> None:
    references = {point_key(r.metadata): key for key, r in results.items() if r.decoder == baseline}
    if not references:
        labels = ", ".join(sorted({result.decoder for result in results.values()}))
        raise ValueError(f"the baseline {baseline!r} is not among the decoders: {labels}")
    rivals = defaultdict(list)
    for key, result in results.items():
        if result.decoder != baseline and (reference := references.get(point_key(result.metadata))):
            rivals[key].append((key, 0))
            rivals[reference].append((key, 1))
    pairings: dict[str, dict[int, _Pairing]] = defaultdict(lambda: defaultdict(_Pairing))
    with warnings.catch_warnings(action="ignore"):  # The first pass has given them.
        for row in _fresh_rows(paths):
            if row.seed is not None:
                for key, side in rivals[row.strong_id]:
                    pairings[key][row.seed].add(side, row)
    for key, by_seed in pairings.items():
        neither, own, theirs, both = np.sum([pairing.counts for pairing in by_seed.values()], axis=0).tolist()
        if shots := neither + own + theirs + both:
            results[key].paired = Paired(baseline, shots, both, own, theirs)


def read_results(paths: PathLike | Iterable[PathLike], *, baseline: str | None = None) -> list[Result]:
    """Totals from one or more results files. Shots that appear twice count once.

    With the label of a ``baseline`` decoder, the others get a paired comparison on the shots they share.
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
