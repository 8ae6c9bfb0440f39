"""Dense tables of numbers: whitespace text, CSV, and rows of bits."""

import re
from typing import NamedTuple

import numpy as np

from qldlc_plugin._types import Array, PathLike
from qldlc_plugin.adapters.text import FileFormatError, check_shape, content_lines, parse_number

_WRAPPING = str.maketrans("", "", "\"'[]")


class Table(NamedTuple):
    values: Array
    lines: list[int]  # The line of the file that each row came from.

    @property
    def starts_with_column_numbers(self) -> bool:
        """Whether the first row is 0, 1, 2, ... or 1, 2, 3, ... above entries that never exceed 1."""
        first, steps = self.values[0], np.arange(self.values.shape[1])
        counts_up = first[0] in (0, 1) and first[-1] > 1 and (first == first[0] + steps).all()
        return bool(counts_up and len(self.values) > 1 and np.abs(self.values[1:]).max() <= 1)

    def without_first_row(self) -> "Table":
        return Table(self.values[1:], self.lines[1:])


def _cells(line: str) -> list[str]:
    if '",' in line or ',"' in line:
        line = re.sub(r'"(-?\d+),(\d+)"', r"\1.\2", line)  # A quoted decimal comma.
    line = line.translate(_WRAPPING).strip(" \xa0")
    if ";" in line.rstrip(";"):
        cells = line.replace(",", ".").split(";")
    elif "\t" in line and not re.search(r",\s|\s,", line):
        cells = line.replace(",", ".").split("\t")
    else:
        cells = line.rstrip(";").split(",")
    while cells and not cells[-1].strip():
        cells.pop()
    return [token for cell in cells for token in cell.split() or [""]]


def _is_heading(cells: list[str], width: int) -> bool:
    """A line of words, as opposed to a row of numbers with a mistake in it."""
    if cells[0] == "":
        return False
    words = sum(parse_number(cell) is None for cell in cells)
    if len(cells) == 1:
        return bool(words) and sum(map(str.isdigit, cells[0])) <= len(cells[0]) / 2
    numbers = len(cells) - words
    nearly_a_row = numbers >= max(width - 1, 1) and numbers + 1 >= words
    return not nearly_a_row and (words > numbers or parse_number(cells[0]) is None)


def _has_labels(rows: list[tuple[int, list[str]]]) -> bool:
    """Whether rows and columns are labelled as pandas does it: an empty corner, then names or a count."""

    def are_labels(cells: list[str]) -> bool:
        numbers = [parse_number(cell) for cell in cells]
        return set(numbers) == {None} or any(numbers == list(range(start, start + len(cells))) for start in (0, 1))

    corner, *names = rows[0][1]
    unmistakable = len(rows) > 2 or (len(rows) == 2 and len(names) > 2)
    return corner == "" and unmistakable and are_labels(names) and are_labels([cells[0] for _, cells in rows[1:]])


def parse_table(path: PathLike, text: str) -> Table:
    # Nested lists may put several rows on one line.
    parts = ((n, part) for n, line in content_lines(text) for part in re.split(r"\]\s*,?\s*\[", line))
    rows = [(number, cells) for number, part in parts if (cells := _cells(part))]
    if rows and all(cells[0] == "" for _, cells in rows):  # Indented, or an empty first column.
        rows = [(number, cells[1:]) for number, cells in rows]
    while rows and _is_heading(rows[0][1], len(rows[-1][1])):
        rows.pop(0)
    if not rows:
        raise FileFormatError(path, None, "the file holds no rows of numbers")
    if _has_labels(rows):
        rows = [(number, cells[1:]) for number, cells in rows[1:]]
    if all(len(cells) == 1 for _, cells in rows) and re.fullmatch("[01]{2,}", rows[0][1][0]):
        rows = [(number, list(cells[0])) for number, cells in rows]
    width = len(rows[0][1])
    check_shape(path, None, (len(rows), width))
    return Table(
        np.array([_row(path, number, cells, width, rows[0][0]) for number, cells in rows]),
        [n for n, _ in rows],
    )


def _row(path: PathLike, number: int, cells: list[str], width: int, first_line: int) -> Array:
    row = np.array([parse_number(cell) for cell in cells], np.float64)  # None becomes NaN.
    if not np.isfinite(row).all():
        column = int(np.argmin(np.isfinite(row)))
        found = f"{cells[column][:40]!r}, not a finite number" if cells[column] else "empty"
        raise FileFormatError(path, number, f"entry {column + 1} is {found}")
    if len(cells) != width:
        raise FileFormatError(path, number, f"this row has {len(cells)} entries, but line {first_line} has {width}")
    return row
