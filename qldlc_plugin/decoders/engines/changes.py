"""The few entries in which each shot's row differs from one that all shots share."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.kernels.compiling import helper
from qldlc_plugin.support.types import Array


class Changes(NamedTuple):
    """Compressed rows, in which a zero is a value like any other. A shot lists each column at most once.

    Changes to weights list them in rising order.
    """

    starts: Array  # int64, from 0
    columns: Array  # int32
    values: Array

    @classmethod
    def of_entries(cls, count: int, shots: Array, columns: Array, values: Array) -> "Changes":
        """For ``count`` shots. ``shots`` is sorted."""
        return cls(np.searchsorted(shots, np.arange(count + 1)), columns.astype(np.int32, copy=False), values)

    @classmethod
    def between(cls, shared: Array, rows: Array) -> "Changes":
        places = np.flatnonzero(rows != shared)
        return cls.of_entries(len(rows), *np.divmod(places, max(len(shared), 1)), rows.take(places))

    @property
    def shots(self) -> Array:
        """The shot of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def of_shots(self, shots: slice | Array) -> "Changes":
        firsts = self.starts[:-1][shots]
        sizes = self.starts[1:][shots] - firsts
        starts = np.append(0, np.cumsum(sizes))
        if isinstance(shots, slice) and len(firsts):
            entries = slice(firsts[0], firsts[0] + starts[-1])
            return Changes(starts, self.columns[entries], self.values[entries])
        places = np.repeat(firsts - starts[:-1], sizes) + np.arange(starts[-1])
        return Changes(starts, self.columns[places], self.values[places])

    def of_columns(self, columns: Array, width: int) -> "Changes":
        """Only these of the ``width`` columns, numbered as they are listed."""
        numbers = np.full(width, -1, np.int32)
        numbers[columns] = np.arange(len(columns))
        own = numbers[self.columns]
        kept = np.flatnonzero(own >= 0)
        return Changes(np.searchsorted(kept, self.starts), own[kept], self.values[kept])

    def keys(self, width: int) -> Array:
        """The place of each entry in a flat array of all rows."""
        return np.asarray(self.shots * width + self.columns)

    def overridden(self, later: "Changes", width: int) -> "Changes":
        keys, firsts = np.unique(np.append(later.keys(width), self.keys(width)), return_index=True)
        values = np.append(later.values, self.values)[firsts]
        return Changes.of_entries(len(self.starts) - 1, *np.divmod(keys, width), values)

    def rows(self, shared: Array) -> Array:
        """``shared`` may also have a row for each shot."""
        rows = np.broadcast_to(shared, (len(self.starts) - 1, shared.shape[-1])).copy()
        rows[self.shots, self.columns] = self.values
        return rows


def no_changes(dtype: type) -> Changes:
    """It lists no shot, which kernels take for any number of shots."""
    return Changes(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, dtype))


@helper
def entries_of(changes: Changes, shot: int) -> tuple[int, int]:
    if len(changes.starts) == 1:
        return 0, 0
    return changes.starts[shot], changes.starts[shot + 1]


@helper
def swap(row: Array, changes: Changes, shot: int) -> None:
    """Exchange the shot's values with those of the row. Doing so again restores both."""
    first, stop = entries_of(changes, shot)
    for entry in range(np.uint64(first), np.uint64(stop)):
        column = np.uint64(changes.columns[entry])
        row[column], changes.values[entry] = changes.values[entry], row[column]
