"""Which shots have been read, so that none counts twice and no two runs share an id."""

import bisect
import heapq
import itertools
import warnings
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qldlc_plugin.adapters import FileFormatError
from qldlc_plugin.experiments.storage.rows import Row
from qldlc_plugin.support.types import PathLike

_SPREADSHEET_DIGITS = 15


class Placed(NamedTuple):
    path: PathLike
    line: int
    row: Row

    def error(self, cause: str) -> FileFormatError:
        return FileFormatError(self.path, self.line, cause)


class _Run:
    """The shots of one id and seed. Rows that come early, as in a sorted file, wait for their turn."""

    def __init__(self) -> None:
        self._bounds = array("q", [0])  # Of the rows so far.
        self._errors = array("q")
        self._waiting: list[tuple[int, int, Placed]] = []
        self._arrivals = itertools.count()

    def add(self, placed: Placed) -> Iterator[Row]:
        heapq.heappush(self._waiting, (placed.row.first_shot, next(self._arrivals), placed))
        while self._waiting and self._waiting[0][0] <= self._bounds[-1]:
            if fresh := self._fresh_part(heapq.heappop(self._waiting)[2]):
                self._bounds.append(fresh.first_shot + fresh.shots)
                self._errors.append(fresh.errors)
                yield fresh

    def _fresh_part(self, placed: Placed) -> Row | None:
        row = placed.row
        done = self._bounds[-1]
        if not (seen := done - row.first_shot):
            return row
        if seen >= row.shots:
            index = bisect.bisect_left(self._bounds, row.first_shot)
            same_shots = self._bounds[index : index + 2].tolist() == [row.first_shot, row.first_shot + row.shots]
            if same_shots and self._errors[index] != row.errors:
                raise placed.error(
                    f"this row has {row.errors} failures, and an earlier one with the same id, seed and shots has "
                    f"{self._errors[index]}; they are from unlike runs, so read them apart"
                )
            return None
        if row.counts or row.discards or row.failed is None:
            raise placed.error("this row overlaps an earlier one, and its counts cannot be split")
        failed = row.failed[seen:]
        seconds = row.seconds * len(failed) / row.shots
        return row._replace(
            shots=len(failed), errors=int(failed.sum()), seconds=seconds, first_shot=done, failed=failed
        )

    def check_whole(self) -> None:
        if self._waiting:
            first, _, placed = self._waiting[0]
            raise placed.error(
                f"shots {self._bounds[-1]} to {first - 1} of this point, which come before this row's, are missing; "
                "a row was deleted, or its id or seed was changed"
            )


class _PointCoverage:
    """All rows with one id."""

    def __init__(self, first: Placed) -> None:
        self._first = first
        self.runs: dict[int, _Run] = defaultdict(_Run)
        self._combined: list[Row] = []

    def add(self, placed: Placed) -> Iterator[Row]:
        row = placed.row
        first = self._first
        if (row.decoder, row.metadata) != (first.row.decoder, first.row.metadata):
            what = "json_metadata" if row.decoder == first.row.decoder else "decoder"
            raise placed.error(
                f"this row has the id of {first.path}, line {first.line}, but another {what}; one of them was edited"
            )
        if row.seed is None:
            yield from self._add_combined(placed)
            return
        if row.seed not in self.runs:
            self._refuse_overlap(placed, {row.seed}, ())
            digits = str(row.seed)
            if row.metadata.get("version") == "0.1.0" and set(digits[_SPREADSHEET_DIGITS:]) == {"0"}:
                warnings.warn(  # Later releases write the seed a second time, as text.
                    f"{placed.path}: a spreadsheet may have rounded the seed {digits}; if so, these shots count "
                    "twice when the original file is read too",
                    stacklevel=2,
                )
        yield from self.runs[row.seed].add(placed)

    def _add_combined(self, placed: Placed) -> Iterator[Row]:
        row = placed.row
        if "code_id" not in row.metadata and not self.runs:  # sinter's own sampling, whose rows are batches.
            if placed.path != self._first.path:
                warnings.warn(
                    f"{placed.path} and {self._first.path} hold the same point, with nothing to say which shots; "
                    "they are added up, which is wrong if one was combined from the other",
                    stacklevel=2,
                )
        elif row.shots_by_seed and any(
            (row.shots_by_seed, row.errors) == (other.shots_by_seed, other.errors) for other in self._combined
        ):
            return
        else:
            self._refuse_overlap(placed, set(row.shots_by_seed or ()), self.runs)
        self._combined.append(row)
        yield row

    def _refuse_overlap(self, placed: Placed, seeds: set[int], whole_runs: Iterable[int]) -> None:
        """An empty set of seeds stands for unknown ones."""
        for others in [{seed} for seed in whole_runs] + [set(row.shots_by_seed or ()) for row in self._combined]:
            if not seeds or not others or seeds & others:
                certainty = f"seed {min(seeds & others)} would" if seeds & others else "its shots could"
                raise placed.error(
                    f"this point is also in {self._first.path}, line {self._first.line}, and one of the two was "
                    f"combined by sinter or has lost its seeds, so {certainty} count twice; read the files that "
                    "'qldlc compare' wrote, or only one combined file"
                )


def fresh_rows(rows: Iterable[Placed]) -> Iterator[Row]:
    """Each shot once, and those of one id and seed in order. Gaps and doubtful overlaps are refused."""
    points: dict[str, _PointCoverage] = {}
    for placed in rows:
        if placed.row.shots:
            if placed.row.strong_id not in points:
                points[placed.row.strong_id] = _PointCoverage(placed)
            yield from points[placed.row.strong_id].add(placed)
    for point in points.values():
        for run in point.runs.values():
            run.check_whole()
