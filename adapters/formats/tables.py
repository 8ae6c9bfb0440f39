"""Tables with one row a line: text, CSV, strings of bits, and the displays of Julia and GAP."""

import re

import numpy as np

from qldlc_plugin.adapters.formats import entries
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.formats.headings import is_words
from qldlc_plugin.adapters.text import FileFormatError, Line
from qldlc_plugin.support.types import Array, PathLike

_DOTS = {".", "⋅", "·"}
_SAMPLE = 20
_INDEX_NAMES = {"", "id", "index", "row", "check", "shot", "no", "nr", "unnamed:"}


def _unquoted(line: str) -> str:
    if '"' not in line and "'" not in line:
        return line
    if '",' in line or ',"' in line:
        line = re.sub(r'"(-?\d+),(\d+(?:[eE][+-]?\d+)?)"', r"\1.\2", line)  # A quoted decimal comma.
    return re.sub(r"(?<!\d)'|'(?!\d)", "", line.replace('"', ""))


def _delimiter(lines: list[str]) -> str:
    """One delimiter for the whole table. With any but the comma, a comma is a decimal mark."""
    if any(";" in line.rstrip("; \t") for line in lines):
        return ";"
    if any("\t" in line.strip(" ") for line in lines) and not any(
        "," in line and (re.search(r",\s|\s,", line) or "\t" not in line.strip()) for line in lines
    ):
        return "\t"
    words = (line.split() for line in lines[:_SAMPLE])
    if all(len(row) > 1 and all(re.fullmatch(r"-?\d+,\d+(?:[eE][+-]?\d+)?", word) for word in row) for row in words):
        return " "
    return ","


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip(" \xa0").rstrip("; \t")
    if delimiter != ",":
        line = line.replace(",", ".")
    cells = line.split(None if delimiter == " " else delimiter)
    while cells and not cells[-1].strip():
        cells.pop()
    return [token for cell in cells for token in cell.split() or [""]]


def _rows_between_semicolons(lines: list[Line]) -> list[Line]:
    """In "1 1 0; 0 1 1" semicolons end rows. In "1;1;0" they separate entries."""
    if all(";" not in text.rstrip("; \t") for _, text in lines):
        return lines
    parts = [(number, part) for number, text in lines for part in text.rstrip("; \t").split(";")]
    several = [len(part.split()) > 1 or part.count(",") > 1 for _, part in parts]
    return parts if all(several) or (len(lines) == 1 and any(several)) else lines


def counts_up(values: Array) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(len(values) and values[0] in (0, 1) and (values == values[0] + np.arange(len(values))).all())


def starts_with_column_numbers(values: Array) -> bool:
    return bool(len(values) > 1 and counts_up(values[0]) and values[0, -1] > 1 and np.abs(values[1:]).max() <= 1)


def _is_numbering(line: Array, rest: Array, shortest: int) -> bool:
    return bool(len(line) >= shortest and rest.size and counts_up(line) and np.abs(rest).max() < line[-1])


def doubt_about_entries(values: Array) -> str | None:
    """Why some numbers of a table, all of which were kept, may not be entries."""
    if not values.size:
        return None
    if _is_numbering(values[:, 0], values[:, 1:], 3):
        return "the first column counts up like row numbers, but was read as entries"
    if _is_numbering(values[0], values[1:], 4):
        return "the first row counts up like column numbers, but was read as entries"
    if (values.shape[1] == 1 and values.max() > 9) or all(
        entry >= 100 and re.fullmatch(r"[01]+(?:\.0)?", str(entry)) for entry in values.flat
    ):
        return "each run of digits was read as one number; if each digit is an entry, put spaces between them"
    return None


def _are_labels(cells: list[str]) -> bool:
    numbers = [entries.parse_entry(cell) for cell in cells]
    if None not in numbers:
        return counts_up(np.array(numbers))
    return set(numbers) == {None} and len(set(cells)) == len(cells) and all(cell[:1].isalpha() for cell in cells)


def _has_row_labels(header: list[str], rows: list[list[str]]) -> bool:
    """Whether a header and a first column label the table, as pandas saves it or prints it."""
    if not rows or not header or not _are_labels([cells[0] for cells in rows]):
        return False
    if len(header) == len(rows[0]) and header[0].lower() in _INDEX_NAMES:
        return (len(rows) > 1 or len(header) > 3 or bool(header[0])) and _are_labels(header[1:])
    is_unmistakable = len(rows) > 2 and (
        header[0] == "0" or all(len(name) < 3 or name[-1].isdigit() for name in header)
    )
    # Two rows start with 0 and 1 by chance, so there the columns must be numbered too.
    are_numbered = len(header) > 2 and all(name[-1:].isdigit() for name in header)
    is_unmistakable |= are_numbered and (len(rows) > 1 or rows[0][0][:1].isalpha())
    return len(header) == len(rows[0]) - 1 and is_unmistakable and _are_labels(header)


def _zeros_for_dots(rows: list[list[str]]) -> list[list[str]]:
    """Julia's sparse display has a raised dot for each zero, and GAP's a full stop and no other zero."""
    used = {cell for cells in rows for cell in cells}
    if not used & _DOTS or (used & _DOTS != {"⋅"} and ("0" in used or not all(map(str.isdigit, used - _DOTS)))):
        return rows
    return [["0" if cell in _DOTS else cell for cell in cells] for cells in rows]


def _is_large_and_plain(texts: list[str], delimiter: str) -> bool:
    """Whether there are many rows with no labels, bars or dots, so that each can be read by itself."""
    if len(texts) <= _SAMPLE or any("|" in text for text in texts):
        return False
    sample = [_cells(text, delimiter) or [""] for text in texts[:_SAMPLE]]
    if any(cells[0] == "" or _DOTS.intersection(cells) for cells in sample):
        return False
    return not _are_labels([cells[0] for cells in sample[1:]])


def _plain_row(path: PathLike, number: int, text: str, delimiter: str, are_bits: bool) -> Array:
    if are_bits and not (bits := text.strip()).strip("01"):
        return np.frombuffer(bits.encode(), np.uint8) - 48
    if (row := entries.digit_row(text)) is not None and (delimiter == "," or "," not in text):
        return row
    cells = _cells(text, delimiter) or [""]
    return entries.parse_row(path, number, list(cells[0]) if are_bits and len(cells) == 1 else cells)


def width_of(line: str) -> int:
    """About how many entries a row has, which tells a title from a damaged row."""
    text = _unquoted(line)
    cells = [cell for cell in entries.split_at_bars(text, lambda part: _cells(part, _delimiter([text])))[0] if cell]
    return len(cells[0]) if len(cells) == 1 and cells[0].isdigit() else len(cells)


def parse_table(path: PathLike, lines: list[Line], header: str = "", *, split_bits: bool = True) -> Found:
    """``header`` is the line of words above the rows. ``split_bits`` reads a lone "0110" as four entries."""
    lines = _rows_between_semicolons([(number, _unquoted(text)) for number, text in lines])
    numbers = [number for number, _ in lines]
    texts = [text for _, text in lines]
    delimiter = _delimiter(texts)
    if delimiter == ";":
        _refuse_split_cells(path, lines)

    def split(text: str) -> list[str]:
        return _cells(text, delimiter)

    if _is_large_and_plain(texts, delimiter):
        are_bits = split_bits and bool(re.fullmatch(r"[01]{2,}", texts[0].strip(" \t,;")))
        values = [_plain_row(path, number, text, delimiter, are_bits) for number, text in lines]
        return Found(entries.stack_rows(path, numbers, values), numbers, may_have_header=True)
    cut = [entries.split_at_bars(text, split) for text in texts]
    rows = [cells or [""] for cells, _ in cut]
    bar = entries.common_bar(path, numbers, [bars for _, bars in cut])
    names = entries.split_at_bars(_unquoted(header).replace("Unnamed: 0", "index"), split)[0]
    indent = min(next((at for at, cell in enumerate(cells) if cell), 0) for cells in rows)  # Empty first columns.
    rows = [cells[indent:] for cells in rows]
    names = names if any(names[:indent]) else names[indent:]
    if _has_row_labels(names, rows):
        rows = [cells[1:] for cells in rows]
    elif _has_row_labels(rows[0], rows[1:]) and (rows[0][0] in ("", "0") or is_words(texts[0])):
        rows = [cells[1:] for cells in rows[1:]]
        numbers = numbers[1:]
    if split_bits and all(len(cells) == 1 for cells in rows) and re.fullmatch("[01]{2,}", rows[0][0]):
        for number, cells in zip(numbers, rows, strict=True):
            entries.refuse_shortened(path, number, cells[0])
        rows = [list(cells[0]) for cells in rows]
    values = [entries.parse_row(path, *row) for row in zip(numbers, _zeros_for_dots(rows), strict=True)]
    return Found(entries.stack_rows(path, numbers, values), numbers, bar=bar, may_have_header=True)


def _refuse_split_cells(path: PathLike, lines: list[Line]) -> None:
    for number, text in lines:
        if ";" in text.rstrip("; \t") and any(len(cell.split()) > 1 for cell in text.split(";")):
            raise FileFormatError(path, number, "some semicolons here end rows and others separate entries")
