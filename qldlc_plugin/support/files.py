"""Reading text as people save it, in any encoding, and writing a file so that a failure leaves the old one whole."""

import codecs
import errno
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from qldlc_plugin.support.types import PathLike

MAX_FILE_BYTES = 2**28
_SPREADSHEET_MAGIC = (b"PK", b"\xd0\xcf\x11\xe0")


class FileFormatError(ValueError):
    """A file that cannot be read, with the line and the cause.

    Attributes:
        path: The file.
        line: The line's number, counted from 1, or None if no one line is at fault.
        cause: What is wrong.
    """

    def __init__(self, path: PathLike, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path = path
        self.line = line
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}: {self.cause}" if self.line else f"{self.path}: {self.cause}"


def read_bytes(path: PathLike) -> bytes:
    if re.fullmatch(r"[a-z][a-z\d-]*", str(path)) and not Path(path).exists():
        hint = "a code's name goes to codes.get or make_decoder, and on the command line to --code"
        raise FileNotFoundError(errno.ENOENT, f"{os.strerror(errno.ENOENT)}; {hint}", str(path))
    if Path(path).stat().st_size <= MAX_FILE_BYTES:
        with open(path, "rb") as file:
            if len(data := file.read(MAX_FILE_BYTES + 1)) <= MAX_FILE_BYTES:  # A pipe has no size to ask for.
                return data
    raise FileFormatError(path, None, f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")


def detect_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode_text(path: PathLike, data: bytes) -> str:
    """Text with plain newlines. Stray bytes can stand only in comments and titles, so any code page will do."""
    try:
        text = data.decode(detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    if "\0" in text or data.startswith(b"\x80"):
        kind = "a spreadsheet or archive; save it as CSV" if data.startswith(_SPREADSHEET_MAGIC) else "not a text file"
        raise FileFormatError(
            path, None, "this is a pickle, and those are never opened" if data[0] == 0x80 else f"this is {kind}"
        )
    if "\r" in text:
        text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    return text.replace("\ufeff", "").replace("\u2212", "-").rstrip("\x1a")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a scratch file that replaces ``path`` once the block ends without an error."""
    if Path(path).exists() and not Path(path).is_file():  # A pipe or a device must not be replaced.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(scratch, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
