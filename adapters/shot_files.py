"""Files with a syndrome, observables or a row of readings for each shot, read in bounded memory."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qldlc_plugin.adapters.formats import stim_shots
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.shot_layout import has_appended_observables
from qldlc_plugin.adapters.shot_tables import read_table
from qldlc_plugin.adapters.streams import Stream
from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, PathLike

STIM_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
_DETS = re.compile(rb"shot(?: [MDL]\d|\r?\nshot)")


class ShotColumns(NamedTuple):
    """What a shot holds. A file of observables alone has them appended to a ``width`` of zero."""

    width: int
    name: str
    observables: int = 0
    appended: bool | None = None  # Whether the observables follow. None leaves it to the file.
    largest: float | None = None  # The bound on real entries. None stands for bits.


class ShotFile:
    """Hands out the shots in order. A row has ``width`` entries, and ``shots`` counts those taken so far."""

    def __init__(self, stream: Stream, columns: ShotColumns, shot_format: str | None) -> None:
        self.path = stream.path
        self.width = columns.width + columns.observables
        self.shots = 0
        self._stream = stream
        self._columns = columns._replace(observables=0) if columns.appended is False else columns
        self._shots_read = 0
        self._has_room = bool(self._columns.observables)
        self._is_appended = bool(columns.appended)
        self._blocks = self._read(shot_format)
        self._held = np.zeros((0, self.width), np.uint8)

    @property
    def has_observables(self) -> bool:
        """So far as read. Formats that leave zeros out show their observables only when one has flipped."""
        return self._has_room and self._is_appended

    @property
    def expected_shots(self) -> int | None:
        """An estimate from the share of the file that has been read, if its size is known."""
        size = self._stream.size
        position = self._stream.position
        return round(self._shots_read * size / position) if size and position else None

    def take(self, count: int) -> Array:
        """The next shots, which are fewer only at the end. Observables that the file lacks are given as zeros."""
        parts = [self._held]
        held = len(self._held)
        while held < count and (block := next(self._blocks, None)) is not None:
            self._has_room &= block.shape[1] > self._columns.width
            self._is_appended |= bool(block[:, self._columns.width :].any())
            self._shots_read += len(block)
            parts.append(np.pad(block, [(0, 0), (0, self.width - block.shape[1])]))
            held += len(block)
        rows = np.concatenate(parts) if len(parts) > 1 else self._held
        self._held = rows[count:]
        self.shots += min(count, held)
        return rows[:count]

    def _read(self, shot_format: str | None) -> Iterator[Array]:
        stream = self._stream
        if shot_format is not None:
            validate.choice("the shot format", shot_format, STIM_FORMATS)
        elif self._columns.largest is None:
            shot_format = "dets" if _DETS.match(stream.start(16)) else Path(self.path).suffix.lower()[1:]
        if shot_format is None or shot_format not in STIM_FORMATS[1:]:  # 01 is a table of bits like any other.
            return map(self._checked, read_table(stream, self._columns.width or self._columns.observables))
        if not stream.start(1):
            raise FileFormatError(self.path, None, "the file holds no shots")
        width, _, observables, appended, _ = self._columns
        if shot_format in ("hits", "dets"):
            chunks = stream.chunks()
            return stim_shots.read_lists(self.path, chunks, shot_format, width, observables, strict=bool(appended))
        return self._read_binary(shot_format)

    def _read_binary(self, shot_format: str) -> Iterator[Array]:
        stream = self._stream
        width, _, observables, appended, _ = self._columns
        fits_spare_bits = shot_format == "b8" and observables <= -width % 8
        if appended is None and not fits_spare_bits and observables:
            self._is_appended = has_appended_observables(stream, shot_format, width, observables)
        if self._is_appended or fits_spare_bits:
            width += observables
        size = stim_shots.record_bytes(shot_format, width)
        if shot_format != "r8" and stream.size and size and stream.size % size:  # Before any long work.
            whole_shots = stream.size // size * (64 if shot_format == "ptb64" else 1)
            raise stim_shots.cut_shot(self.path, shot_format, width, whole_shots)
        return stim_shots.read_binary(self.path, stream.chunks(), shot_format, width)

    def _checked(self, found: Found) -> Array:
        width, name, observables, appended, largest = self._columns
        allowed = {width + observables} if appended else {width, width + observables}
        if (given := found.values.shape[1]) not in allowed:
            wanted = f"{width or observables} {name} in a row"
            if width and observables:
                wanted += f"{' and' if appended else ', with or without'} {observables} more for the observables"
            raise FileFormatError(self.path, found.line_of(0), f"expected {wanted}, not {given}")
        self._is_appended = given > width
        values = found.values if largest is None and found.values.dtype != object else found.values.astype(np.float64)
        wrong = (values != 0) & (values != 1) if largest is None else ~(np.abs(values) <= largest)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            wanted = "not 0 or 1" if largest is None else f"outside +-{largest:.4f}"
            cause = f"row {self._shots_read + row + 1}, column {column + 1} is {values[row, column]:.15g}, {wanted}"
            raise FileFormatError(self.path, found.line_of(row), cause)
        return np.asarray(values, np.uint8 if largest is None else np.float64)


@contextmanager
def open_shots(path: PathLike, columns: ShotColumns, shot_format: str | None = None) -> Iterator[ShotFile]:
    """A file or pipe with one shot a row. Bits may be in one of stim's formats, by default as the suffix says."""
    with open(path, "rb") as file:
        yield ShotFile(Stream(path, file), columns, shot_format)


def in_step(files: list[ShotFile], count: int) -> Iterator[list[Array]]:
    """The same ``count`` shots of each file at a time. Files of different lengths are refused."""
    while True:
        batch = [file.take(count) for file in files]
        if len({file.shots for file in files}) > 1:
            for file in files:
                while len(file.take(count)):
                    pass
            first, other = next(pair for pair in itertools.pairwise(files) if pair[0].shots != pair[1].shots)
            raise ValueError(f"{first.path} has {first.shots} shots, but {other.path} has {other.shots}")
        if not len(batch[0]):
            return
        yield batch
