"""Paired comparisons: finding each result's baseline, and counting joint failures on the shots they share."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qldlc_plugin.experiments.experiment import point_key
from qldlc_plugin.experiments.reports.statistics import Paired
from qldlc_plugin.experiments.storage.identity import differing_libraries
from qldlc_plugin.experiments.storage.rows import Row

_MUST_AGREE = ("code", "content_id", "version", "stream_id")


class _Pairing:
    """Joint failures of two decoders under one seed. It holds only what the other side has yet to reach."""

    def __init__(self) -> None:
        self._pending = [bytearray(), bytearray()]
        self.counts = np.zeros(4, np.int64)  # Indexed by own failure + 2 * the baseline's.
        self._lost = False  # After a row without its failed shots, later ones would be out of step.

    def add(self, side: int, row: Row) -> None:
        if self._lost or row.failed is None:
            self._lost = True
            return
        self._pending[side] += row.failed.tobytes()
        shared = min(map(len, self._pending))
        own, baseline = (np.frombuffer(flags[:shared], np.uint8) for flags in self._pending)
        self.counts += np.bincount(own + 2 * baseline, minlength=4)
        for flags in self._pending:
            del flags[:shared]


def find_references(
    results: Mapping[str, dict[str, Any]], baselines: Mapping[str, dict[str, Any]], label: str
) -> dict[str, str]:
    """For each id, the id of the one baseline that is alike in all but the decoder. Both map ids to metadata."""
    at_point = defaultdict(list)
    for key, metadata in baselines.items():
        at_point[point_key(metadata)].append(key)
    references = {}
    doubts: dict[str, None] = {}
    for key, own in results.items():
        nearby = at_point[point_key(own)]
        alike = [
            other
            for other in nearby
            if all(own.get(name) == baselines[other].get(name) for name in _MUST_AGREE)
            and not differing_libraries([own, baselines[other]])
        ]
        if len(alike) == 1:
            references[key] = alike[0]
        elif nearby:
            cause = "has several unlike runs" if alike else "ran only under another name, version or form of the code"
            doubts[f"some results on {own['code']} are not paired, since the baseline {label} {cause}"] = None
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return references


def count_pairs(rows: Iterable[Row], references: Mapping[str, str], label: str) -> dict[str, Paired]:
    rivals = defaultdict(list)
    for key, reference in references.items():
        rivals[key].append((key, 0))
        rivals[reference].append((key, 1))
    pairings: dict[str, dict[int, _Pairing]] = defaultdict(lambda: defaultdict(_Pairing))
    for row in rows:
        if row.seed is not None:
            for key, side in rivals[row.strong_id]:
                pairings[key][row.seed].add(side, row)
    paired = {}
    for key, by_seed in pairings.items():
        neither, own, theirs, both = np.sum([pairing.counts for pairing in by_seed.values()], axis=0).tolist()
        if shots := neither + own + theirs + both:
            paired[key] = Paired(label, shots, both, own, theirs)
    return paired
