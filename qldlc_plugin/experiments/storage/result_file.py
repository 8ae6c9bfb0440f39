"""Appending to a results file so that no crash, full disk or second run can spoil it."""

import contextlib
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Self

from qldlc_plugin.adapters import FileFormatError
from qldlc_plugin.experiments.storage.coverage import Placed, fresh_rows
from qldlc_plugin.experiments.storage.rows import COLUMNS, HEADER, Row
from qldlc_plugin.experiments.storage.sheet import Sheet
from qldlc_plugin.support.types import PathLike

_SYNC_SECONDS = 5


class ResultFile:
    """Holds the file's lock from entry to exit. The system drops it if the process is killed."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._synced = time.monotonic()
        self._sheet = Sheet(self._path)

    def __enter__(self) -> Self:
        import portalocker

        if self._path.exists() and not self._path.is_file():
            raise FileFormatError(self._path, None, "results need a regular file, so that a run can resume")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._file = open(self._path, "ab+", buffering=0)
        try:
            portalocker.lock(self._file, portalocker.LOCK_EX | portalocker.LOCK_NB)
        except portalocker.LockException as error:
            self._file.close()
            busy = isinstance(error, portalocker.AlreadyLocked)
            cause = "another run is writing to it" if busy else "its file system cannot lock it"
            raise OSError(f"{self._path}: {cause}; choose another file, and plot them together") from None
        return self

    def __exit__(self, *_: object) -> None:
        with self._file, contextlib.suppress(OSError):
            os.fsync(self._file.fileno())

    def resume(self, take: Callable[[Row], None]) -> None:
        """Pass the rows so far to ``take``. Only when all are sound is a cut last row removed."""
        self._file.seek(0)
        start = self._file.read(len(HEADER))
        if len(start) < len(HEADER) and HEADER.startswith(start):
            self._file.truncate(0)
            self._write(HEADER)
        self._file.seek(0)
        try:
            with open(self._file.fileno(), "rb", closefd=False) as reader:
                for row in fresh_rows(Placed(self._path, *numbered) for numbered in self._sheet.rows(reader)):
                    take(row)
            self._check_columns()
            self._end_last_line()
        except FileFormatError as error:
            raise FileFormatError(error.path, error.line, f"{error.cause}; the file is left as it is") from None

    def _check_columns(self) -> None:
        if missing := [column for column in COLUMNS if column not in self._sheet.columns]:
            raise FileFormatError(
                self._path,
                None,
                f"a run cannot resume without the columns {', '.join(missing)}, which sinter's own files lack "
                "and 'sinter combine' drops; go on from a file as 'qldlc compare' wrote it, or in a new one",
            )

    def _end_last_line(self) -> None:
        if cut := self._sheet.cut:
            tail = cut.encode(self._sheet.encoding)
            size = self._file.seek(-min(len(tail), self._file.seek(0, os.SEEK_END)), os.SEEK_END)
            if self._file.read(len(tail)) != tail:
                raise FileFormatError(self._path, None, "the last row is cut within a character; delete that row")
            self._file.truncate(size)
            warnings.warn(f"{self._path}: removed a cut last row; its shots will be drawn again", stacklevel=2)
        elif self._sheet.lacks_newline:
            self._write(self._sheet.newline)

    def append(self, rows: list[Row]) -> None:
        """In the form that the file has, so that a spreadsheet's added columns and encoding stay."""
        self._write(self._sheet.format(rows))
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _write(self, data: bytes) -> None:
        size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(size)
            raise OSError(error.errno, f"{error.strerror}; run the same command to resume", str(self._path)) from None
