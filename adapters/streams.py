"""A file or a pipe that is read once, in pieces, and whose start can be looked at first."""

import codecs
import itertools
import os
import stat
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from qldlc_plugin.adapters.text import MAX_FILE_BYTES, FileFormatError, Line, decode_text, detect_encoding
from qldlc_plugin.support.types import PathLike

CHUNK_BYTES = 2**18


class Stream:
    """``size`` is None for a pipe whose end has not been seen. ``position`` counts the bytes handed out."""

    def __init__(self, path: PathLike, file: BinaryIO) -> None:
        status = os.fstat(file.fileno())
        self.path = path
        self.is_regular = stat.S_ISREG(status.st_mode)
        self.size = status.st_size if self.is_regular else None
        self.position = 0
        self._file = file
        self._start = b""

    def start(self, count: int) -> bytes:
        """The first bytes, which are fewer only if the file ends. They will be handed out again."""
        if len(self._start) < count:
            self._start += self._file.read(count - len(self._start))
            if len(self._start) < count:
                self.size = len(self._start)
        return self._start[:count]

    def chunks(self, skip: int = 0) -> Iterator[bytes]:
        """All but the first ``skip`` bytes."""
        self.start(skip)
        self.position = skip
        rest = iter(lambda: self._file.read(CHUNK_BYTES), b"")
        for chunk in itertools.chain(in_chunks(self._start[skip:]), rest):
            self.position += len(chunk)
            yield chunk

    def read_at(self, offset: int, count: int) -> bytes:
        """Only a regular file allows this."""
        self._file.seek(offset)
        self.position += count
        return self._file.read(count)

    def whole(self) -> bytes | None:
        """None if the file is past the limit for that."""
        if (self.size or 0) > MAX_FILE_BYTES or len(data := self.start(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
            return None
        self.position = len(data)
        return data


def in_chunks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


def records(chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    """Whole numbers of records of this size. Only a last piece may be a part of one."""
    held = b""
    for chunk in chunks:
        held += chunk
        if end := len(held) - len(held) % size:
            yield held[:end]
            held = held[end:]
    if held:
        yield held


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(chunks, b"")
    encoding = detect_encoding(first)
    chunks = itertools.chain([first], chunks)
    if encoding.startswith("utf-8"):  # Or a legacy code page, which decode_text allows for.
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))


def _decoded(path: PathLike, number: int, data: bytes) -> str:
    if number > 1 and (zero := data.find(0)) >= 0:
        raise FileFormatError(path, number + data.count(b"\n", 0, zero), "this line holds zero bytes, and is not text")
    return decode_text(path, data)


def text_blocks(path: PathLike, chunks: Iterator[bytes]) -> Iterator[Line]:
    """Whole lines with plain newlines, many at a time, with the number of the first."""
    number = 1
    held = bytearray()
    for chunk in _as_utf8(chunks):
        # A carriage return at the end of a chunk may be the first part of a line's end.
        end = 1 + max(chunk.rfind(b"\n"), chunk.rstrip(b"\r").rfind(b"\r"))
        if end:
            text = _decoded(path, number, bytes(held) + chunk[:end])
            yield number, text
            number += text.count("\n")
            held.clear()
        held += chunk[end:]
        if len(held) > MAX_FILE_BYTES:
            raise FileFormatError(path, number, f"this line is longer than the limit of {MAX_FILE_BYTES >> 20} MiB")
    if text := _decoded(path, number, bytes(held)):
        yield number, text
