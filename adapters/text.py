"""Reading text as people save it. All text formats go through here."""

import math
import re

from qldlc_plugin.support.files import MAX_FILE_BYTES as MAX_FILE_BYTES
from qldlc_plugin.support.files import FileFormatError as FileFormatError
from qldlc_plugin.support.files import decode_text as decode_text
from qldlc_plugin.support.files import detect_encoding as detect_encoding
from qldlc_plugin.support.files import read_bytes as read_bytes
from qldlc_plugin.support.types import PathLike
from qldlc_plugin.support.validate import MAX_MATRIX_SIDE

Line = tuple[int, str]  # A line's number, counted from 1, and its text.
# A spreadsheet's error, a percentage and Julia's fraction 1//2 are no comments.
_COMMENT = re.compile(
    r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)|(?<!\d)(?:%|//)|%(?![\"']?(?:$|[,;\t]| [-\d]))|//(?!\d)"
)
_BLOCK_COMMENTS = (("(*", "*)"), ("/*", "*/"), ("%{\n", "%}"), ("#=\n", "=#"))
_AFTER_ARRAY = re.compile(r"(?<=\))\s*(?:%|//) ?\d+\s*(?=#|$)")  # Python's operators, as in "np.array(...) % 2".


def _without_block_comments(text: str, opening: str, closing: str) -> str:
    """Leaves the lines of each block behind as line comments."""
    parts = []
    position = 0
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


def ends_in_comment(text: str) -> bool:
    """Whether a block comment is still open at the end of a part of a file."""
    for opening, closing in _BLOCK_COMMENTS:
        start = text.rfind(opening)
        if start >= 0 and closing not in text[start + 2 :] and not _COMMENT.search(text[:start].rpartition("\n")[2]):
            return True
    return False


def split_comments(text: str, first_line: int = 1) -> tuple[list[Line], list[Line]]:
    """The lines that hold something, without their comments, and the comments."""
    for opening, closing in _BLOCK_COMMENTS:
        text = _without_block_comments(text, opening, closing)
    content = []
    comments = []
    is_python = "array(" in text
    for number, line in enumerate(text.split("\n"), first_line):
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
