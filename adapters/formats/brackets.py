"""The rows inside brackets or braces: nested lists, [a b; c d], and a pair of brackets for each row."""

import re
from dataclasses import dataclass, field

from qldlc_plugin.adapters.formats import entries
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.formats.headings import is_rule
from qldlc_plugin.adapters.text import FileFormatError, Line
from qldlc_plugin.support.types import PathLike

_BRACKET = re.compile(r"([\[\]{}])")
_CLOSING = {"[": "]", "{": "}"}
_BETWEEN_ROWS = re.compile(r"(?:[\s,;()]|(?:np\.)?array|dtype=[\w.]+|Bool|U?Int\d*|Float\d*)*+")
_QUOTED_BITS = re.compile(r"""["'][01]{2,}["']""")
_MAX_DEPTH = 3
_NARROWEST_WRAP = 60  # No program wraps its output at fewer characters.


@dataclass
class Group:
    """A pair of brackets, the groups inside it, and the rest of its text line by line."""

    line: int
    opening: str
    children: list["Group"] = field(default_factory=list)
    text: list[Line] = field(default_factory=list)

    @property
    def is_row(self) -> bool:
        return not self.children and not any(";" in text for _, text in self.text)


def read_group(path: PathLike, lines: list[Line], at: int, pieces: list[str]) -> tuple[Group, int, list[str]]:
    """The group that ``pieces`` of line ``at`` open, the line on which it ends, and the pieces left there.

    Pieces come from :func:`cut`. They are stored last first, so that taking one costs nothing.
    """
    stack: list[Group] = []
    while True:
        number = lines[at][0]
        while pieces:
            piece = pieces.pop()
            if piece in _CLOSING:
                if len(stack) == _MAX_DEPTH:
                    raise FileFormatError(path, number, "the brackets are nested too deeply for a matrix")
                stack.append(Group(number, piece))
            elif piece in ("]", "}"):
                group = stack.pop()
                if piece != _CLOSING[group.opening]:
                    raise FileFormatError(path, number, f"{piece!r} closes the {group.opening!r} of line {group.line}")
                if not stack:
                    return group, at, pieces
                stack[-1].children.append(group)
            elif piece.strip():
                stack[-1].text.append((number, piece))
        if (at := at + 1) == len(lines):
            raise FileFormatError(path, stack[-1].line, f"this {stack[-1].opening!r} is never closed")
        pieces = cut(lines[at][1])


def cut(text: str) -> list[str]:
    for _ in range(_MAX_DEPTH if "Sqrt[" in text else 0):  # Mathematica's brackets around an argument.
        text = re.sub(r"Sqrt\[([^\[\]]*)\]", r"sqrt(\1)", text)
    return [piece for piece in reversed(_BRACKET.split(text)) if piece]


def _split_outside_parentheses(text: str, separator: str) -> list[str]:
    cells: list[list[str]] = []
    depth = 0
    for part in text.split(separator) if separator == "," else text.split():
        if depth > 0:
            cells[-1].append(part)
        else:
            cells.append([part])
        depth += part.count("(") - part.count(")")
    return [separator.join(parts).strip() for parts in cells]


def _cells(text: str) -> list[str]:
    text = re.sub(r"""["']""", "", text).strip().removesuffix(",")
    if "," not in text:
        return _split_outside_parentheses(text, " ") if "(" in text else text.split()
    cells = _split_outside_parentheses(text, ",")
    if len(cells) == 1:
        return _split_outside_parentheses(text, " ")
    # Between commas, "2 Sqrt[2]" is one entry, but MATLAB's "1 0" is two.
    return [word for cell in cells for word in ([cell] if re.search(r"[(/^√]", cell) else cell.split() or [""])]


def rows_to_matrix(path: PathLike, rows: list[Line]) -> Found:
    numbers = [number for number, _ in rows]
    values = []
    bars = []
    for number, text in rows:
        row = entries.digit_row(text)
        places = tuple[int, ...]()
        if row is None:
            cells, places = entries.split_at_bars(text, _cells)
            row = entries.parse_row(path, number, cells)
        values.append(row)
        bars.append(places)
    return Found(entries.stack_rows(path, numbers, values), numbers, bar=entries.common_bar(path, numbers, bars))


def as_one_row(group: Group) -> Line:
    return group.line, " ".join(text.strip() for _, text in group.text)


def _bit_strings(rows: list[Line], by_length: bool = True) -> list[Line]:
    """Rows such as [0110]. A leading zero tells them from numbers, or else three digits if ``by_length``."""
    bare = [text.strip(" \t,\"'") for _, text in rows]
    are_bits = all(re.fullmatch("[01]{2,}", text) for text in bare)
    if are_bits and any(text[0] == "0" or (by_length and len(text) > 2) for text in bare):
        return [(number, " ".join(text)) for (number, _), text in zip(rows, bare, strict=True)]
    return rows


def bracketed_rows(path: PathLike, groups: list[Group]) -> Found:
    """Magma, Sage, Nemo and SymPy put each row in brackets of its own, and Magma wraps long ones."""
    for group in groups:
        widths = {len(text.split()) for _, text in group.text}
        if len(group.text) > 1 and len(widths) == 1 and len(group.text[0][1]) < _NARROWEST_WRAP:
            cause = "these brackets could hold a wrapped row or a matrix of their own; give each matrix a name"
            raise FileFormatError(path, group.line, cause)
    rows = [as_one_row(group) for group in groups if group.text]
    return rows_to_matrix(path, _bit_strings([row for row in rows if not is_rule(row[1])]))


def nested_rows(path: PathLike, group: Group) -> Found:
    for number, text in group.text:
        entries.refuse_shortened(path, number, text)
        if not _BETWEEN_ROWS.fullmatch(text):
            raise FileFormatError(path, number, f"{text.strip()[:40]!r} stands outside the brackets of any row")
    if len(group.children) == 1 and not group.children[0].is_row:
        only = group.children[0]
        return nested_rows(path, only) if only.children else semicolon_rows(path, only)
    for child in group.children:
        if not child.is_row:
            cause = "these brackets hold several matrices or blocks; save one matrix, with one list for each row"
            raise FileFormatError(path, child.line, cause)
    rows = [as_one_row(child) for child in group.children]
    found = rows_to_matrix(path, _bit_strings(rows, False))
    if len(rows) > 1 and not group.text and rows[0][0] == rows[-1][0] and "," in rows[0][1]:
        found.doubts.append(f"the lists on line {group.line} were read as rows, but in Julia they would be columns")
    return found


def _continued(path: PathLike, group: Group) -> list[Line]:
    """Join the lines that MATLAB's "..." continues. Anywhere else, the dots stand for missing entries."""
    joined: list[tuple[int, list[str]]] = []
    continues = False
    for number, text in group.text:
        body = text.rstrip().removesuffix("...")
        if not body.strip(" \t,;") and body != text.rstrip() and number != group.line:
            entries.refuse_shortened(path, number, text)
        if continues:
            joined[-1][1].append(body)
        else:
            joined.append((number, [body]))
        continues = body != text.rstrip()
    if continues:  # Nothing follows for the dots to continue with.
        entries.refuse_shortened(path, *group.text[-1])
    return [(number, " ".join(parts)) for number, parts in joined]


def _is_rectangular(rows: list[Line]) -> bool:
    return len({len(_cells(text.replace("|", " "))) for _, text in rows}) == 1


def semicolon_rows(path: PathLike, group: Group) -> Found:
    """In MATLAB and Julia, a semicolon or the end of a line ends a row."""
    lines = _continued(path, group)
    if group.is_row and any(_QUOTED_BITS.search(text) for _, text in lines):  # A string of bits for each row.
        strings = [(n, cell.strip(" \t\"'")) for n, text in lines for cell in text.split(",") if cell.strip()]
        return rows_to_matrix(path, [(number, " ".join(bits)) for number, bits in strings])
    for number, text in lines:
        if re.search(r";;\s*[^;\s]", text):
            raise FileFormatError(
                path, number, "';;' ends a column in Julia but a row in MATLAB; write the rows with ';'"
            )
    by_line = [(number, part) for number, text in lines for part in text.split(";") if part.strip()]
    by_semicolon = [(group.line, part) for part in " ".join(text for _, text in lines).split(";") if part.strip()]
    if len(by_line) == len(by_semicolon):
        return rows_to_matrix(path, _bit_strings(by_line) if len(by_line) > 1 else by_line)
    if group.is_row:
        if len(split := _bit_strings(by_line)) > 1 and split is not by_line:
            return rows_to_matrix(path, split)
        if group.opening == "{" or all(text.rstrip().endswith(",") for _, text in lines[:-1]):
            found = rows_to_matrix(path, by_line)
            found.doubts.append(f"the list on line {group.line} was read as a row a line, not as one wrapped row")
            return found
    elif len(by_semicolon) > 1 and _is_rectangular(by_semicolon):
        if _is_rectangular(by_line):
            cause = "only some lines end in a semicolon, so the others could be rows or parts of wrapped rows"
            raise FileFormatError(path, group.line, cause)
        return rows_to_matrix(path, by_semicolon)
    return rows_to_matrix(path, by_line)
