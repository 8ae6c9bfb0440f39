"""Appending to a results file so that no crash, full disk or second run can spoil it."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from qldlc_plugin._types import PathLike
from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.experiments.rows import HEADER, Coverage, Row, format_row, is_cut, parse_rows

_SYNC_SECONDS = 5


class ResultFile:
    """Holds the file's lock from entry to exit. The system drops it if the process is killed."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._synced = Path(path), time.monotonic()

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

    def resume(self) -> Iterator[Row]:
        """Yield the rows so far. Only when all are sound is a cut last row removed."""
        self._file.seek(0)
        start = self._file.read(len(HEADER))
        if len(start) < len(HEADER) and HEADER.startswith(start):
            self._file.truncate(0)
            self._write(HEADER)
            return
        if start not in (HEADER, HEADER[:-1] + b"\r"):
            raise FileFormatError(
                self._path, None, "this is not a results file of 'qldlc compare', so it is left as it is"
            )
        tail = b""

        def whole_lines() -> Iterator[str]:
            nonlocal tail
            self._file.seek(0)
            with open(self._file.fileno(), "rb", closefd=False) as reader:
                for line in reader:
                    text = line.decode(errors="replace")
                    tail = b"" if line.endswith(b"\n") else line
                    if not (tail and is_cut(text, HEADER.decode())):
                        yield text

        coverage = Coverage()
        for number, row in parse_rows(self._path, whole_lines()):
            if fresh := coverage.fresh_part(self._path, number, row):
                yield fresh
        if tail and is_cut(tail.decode(errors="replace"), HEADER.decode()):
            self._file.truncate(self._file.seek(0, os.SEEK_END) - len(tail))
            warnings.warn(f"{self._path}: removed a cut last row; its shots will be drawn again", stacklevel=2)
        elif tail:
            self._write(b"\n")

    def append(self, rows: list[Row]) -> None:
        self._write(b"".join(map(format_row, rows)))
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
