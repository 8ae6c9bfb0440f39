"""Reading text as people save it. All text formats go through here."""

import codecs
import math
import re
from pathlib import Path

from qldlc_plugin._types import PathLike
from qldlc_plugin._validate import MAX_MATRIX_SIDE

MAX_FILE_BYTES = 2**28
Line = tuple[int, str]  # A line's number, counted from 1, and its text.
# A spreadsheet's error, a percentage and Julia's fraction 1//2 are no comments.
_COMMENT = re.compile(
    r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)|(?<!\d)(?:%|//)|%(?![\"']?(?:$|[,;\t]| [-\d]))|//(?!\d)"
)
_AFTER_ARRAY = re.compile(r"(?<=\))\s*(?:%|//) ?\d+\s*(?=#|$)")  # Python's operators, as in "np.array(...) % 2".
_SPREADSHEET_MAGIC = (b"PK", b"\xd0\xcf\x11\xe0")


class FileFormatError(ValueError):
    """A file that cannot be read, with the line and the cause."""

    def __init__(self, path: PathLike, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path, self.line, self.cause = path, line, cause

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}: {self.cause}" if self.line else f"{self.path}: {self.cause}"


def read_bytes(path: PathLike) -> bytes:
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
            path,
            None,
            "this is a pickle, and those are never opened" if data[0] == 0x80 else f"this is {kind}",
        )
    if "\r" in text:
        text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    return text.replace("\ufeff", "").replace("\u2212", "-").rstrip("\x1a")


def _without_block_comments(text: str, opening: str, closing: str) -> str:
    """Leaves the lines of each block behind as line comments."""
    parts, position = [], 0
    while (start := text.find(opening, position)) >= 0 and (end := text.find(closing, start + 2)) >= 0:
        before = text[max(position, start - 200) : start].rpartition("\n")[2]
        if _COMMENT.search(before):  # Inside a line comment, the mark opens nothing.
            parts.append(text[position : start + 2])
            position = start + 2
            continue
        *whole, _ = text[start + 2 : end].split("\n")
        parts += [text[position:start], *(f"# {line}\n" for line in whole), " "]
        position = end + 2
    return "".join([*parts, text[position:]])


def split_comments(text: str) -> tuple[list[Line], list[Line]]:
    """The lines that hold something, without their comments, and the comments."""
    for opening, closing in (("(*", "*)"), ("/*", "*/"), ("%{\n", "%}"), ("#=\n", "=#")):
        text = _without_block_comments(text, opening, closing)
    content, comments, is_python = [], [], "array(" in text
    for number, line in enumerate(text.split("\n"), 1):
        mark = _COMMENT.search(line) if "#" in line or "%" in line or "//" in line else None
        if mark and is_python and (operation := _AFTER_ARRAY.match(line, len(line[: mark.start()].rstrip()))):
            mark = _COMMENT.search(line, operation.end())
        if mark:
            comments.append((number, line[mark.end() :].strip(' \t#%,;"')[:1000]))
            line = line[: mark.start()]
        if line.strip().strip(" \t\xa0,;\"'") and not line.startswith("```"):  # Markdown's fence holds nothing.
            content.append((number, line))
    return content, comments


def content_lines(text: str) -> list[Line]:
    """Numbered lines without comments, leaving out those that hold nothing."""
    return [(number, line) for number, line in split_comments(text)[0] if line.strip(" \t\xa0,;\"'[]")]


def parse_number(token: str) -> float | None:
    try:
        value = float(token)
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(token.lower())
    return None if "_" in token else value


def whole_numbers(path: PathLike, number: int, line: str) -> list[int]:
    values = []
    for token in re.split(r"[\s,;]+", line.strip(" \t\xa0,;")):
        value = parse_number(token)
        if value is None or not math.isfinite(value) or value != round(value) or abs(value) > 2**53:
            raise FileFormatError(path, number, f"expected a whole number, not {token[:40]!r}")
        values.append(round(value))
    return values


def check_shape(path: PathLike, line: int | None, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 0:
        raise FileFormatError(path, line, f"expected a matrix, not an array of shape {shape}")
    if max(shape) > MAX_MATRIX_SIDE:
        raise FileFormatError(path, line, f"shape {shape} is past the limit of {MAX_MATRIX_SIDE:,} a side")
