"""Cut a text into its matrices, recognise the form of each, and hand it to that form's parser."""

import re
from itertools import pairwise

import numpy as np

from qldlc_plugin.adapters.formats import code_tables, headings, latex
from qldlc_plugin.adapters.formats.column_blocks import is_display_mark, parse_display
from qldlc_plugin.adapters.formats.entries import refuse_shortened
from qldlc_plugin.adapters.formats.found import Found, css_half, declare
from qldlc_plugin.adapters.formats.literals import join_constructors, opens_literal, parse_literal
from qldlc_plugin.adapters.formats.tables import parse_table, width_of
from qldlc_plugin.adapters.text import FileFormatError, Line, split_comments
from qldlc_plugin.support.types import PathLike

_PROMPT = re.compile(r"\s*(?:>{1,3}(?: |$)|(?:julia|gap|octave:\d+)>|sage:|(?:In ?|Out)\[\d+\] ?(?::=|=|:)?)")
_TALL_BRACKETS = str.maketrans("⎡⎣⎤⎦⎢⎥⎛⎝⎜⎞⎠⎟│", "[[]][][[[]]]|")
_WIDE_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)}
_TUPLES = re.compile(rf"(?:{headings.NAME} ?= ?)?\([-\d\s,.|()]*\)[,;]?")
_SCALAR = re.compile(rf"{headings.NAME} ?:?= ?\d+;*")
SHAPE_COMMENT = re.compile(r"Shape: (\d{1,9}) x (\d{1,9})\b")
_CHANGE = re.compile(
    r"\s*(?:del |(?:Add|Remove|Append|Sort|Swap\w+|\w+!)\(~?|(?=\w+(?:(?:[\[(][^=]*[\])])? ?[-+*/%^:]?=(?!=)"
    r"|\.(?:append|extend|insert|pop|remove|reverse|sort|resize|fill|swap_\w+|(?:row|col)_(?:del|swap|op))\()))(\w+)"
)
_EXPRESSION = re.compile(rf"\s*{headings.NAME} ?:?= ?[^\[{{]+[\[{{]")
_SPARSE_ENTRY = re.compile(r"\s*\( ?\d+, ?\d+\)\s+(?:-> )?\S+\s*")
_LOOK_AHEAD = 50


def _without_noise(text: str) -> str:
    """Drop what consoles add around a matrix, keeping the number of lines."""
    # GAP breaks a line anywhere, even inside a number.
    if "\\\n" in text and "&" not in text and not latex.BEGIN.search(text):
        lines = []
        held = []
        for line in text.split("\n"):
            held.append(line.removesuffix("\\"))
            if not line.endswith("\\"):
                lines += ["".join(held)] + [""] * (len(held) - 1)
                held = []
        text = "\n".join([*lines, "".join(held)])
    if "MatrixForm" in text:
        text = re.sub(r"// ?MatrixForm", "", text)
        text = re.sub(r"MatrixForm\[((?:[^\[\]]|\[[^\[\]]*\])*+)\]", r"\1", text)
    return text if text.isascii() else text.translate(_TALL_BRACKETS | _WIDE_DIGITS)


def _tidy(line: str) -> str:
    if prompt := _PROMPT.match(line[:40]):
        line = line[prompt.end() :]
    if "(" in line and _TUPLES.fullmatch(line.strip()) and not re.search(r"\([\d.]+\)", line):
        return line.replace("(", "[").replace(")", "]")
    return line


def _comment_labels(path: PathLike, comments: list[Line], rows: set[int]) -> list[Line]:
    """Comments that start a matrix: "# hx", and Octave's "# name: H"."""
    labels = []
    for number, comment in comments:
        if re.match(r"type: (?:sparse|diagonal|permutation)|ndims:", comment):
            raise FileFormatError(path, number, "this Octave text does not list rows; write it with save -v7")
        named = re.fullmatch(r"name: (\w+)|(h_?[xz])[ :=,;]*", comment, re.IGNORECASE)
        if named and number not in rows:
            labels.append((number, f"{named[1] or named[2]} ="))
    return labels


def _starts_matrix(text: str) -> bool:
    return opens_literal(text) or bool(headings.label_of(text) or headings.SIZE.fullmatch(text[:300].strip()))


def _table(path: PathLike, lines: list[Line], is_sized: bool) -> tuple[Found | None, list[str]]:
    """The table in these lines, if there is one, and the titles above it."""
    lines = [line for line in lines if not headings.is_rule(line[1])]
    row = next((text for _, text in lines[-_LOOK_AHEAD:][::-1] if headings.starts_like_a_row(text)), "")
    width = width_of(row) if row else 0
    count = 0
    for _, text in lines:
        is_title = not headings.starts_like_a_row(text) and headings.is_words(text, width)
        if is_display_mark(text) or not (is_title or _SCALAR.fullmatch(text[:100].strip())):
            break
        count += 1
    titles = [text for _, text in lines[:count]]
    rows = lines[count:]
    if not rows:
        return None, titles
    if is_display_mark(rows[0][1]):
        return parse_display(path, rows), titles
    if _SPARSE_ENTRY.fullmatch(rows[0][1][:100]):
        cause = "this print lists a sparse matrix's entries; save it as .npz, .mat or .mtx, or print it dense"
        raise FileFormatError(path, rows[0][0], cause)
    if _EXPRESSION.match(rows[0][1][:200]):
        raise FileFormatError(path, rows[0][0], "an operation stands before the matrix; save the result instead")
    if inline := re.match(rf"\s*({headings.NAME}) ?:?= ?(?=[-\d])", rows[0][1]):  # As in "H = 1 1 0; 0 1 1".
        rows[0] = rows[0][0], rows[0][1][inline.end() :]
    found = parse_table(path, rows, titles[-1] if titles else "", split_bits=not is_sized)
    found.name = inline[1] if inline else None
    return found, titles


def _note_gaps(found: Found) -> None:
    """Empty lines or comments among the rows may mean that there are two matrices."""
    steps = np.diff(found.lines)
    gaps: list[int] = (np.flatnonzero(steps > steps.min()) + 1).tolist() if len(steps) else []
    if found.bar is None and gaps and all(b - a > 1 for a, b in pairwise([0, *gaps, len(found.lines)])):
        found.doubts.append(
            f"the rows from line {found.lines[gaps[0]]} on are set apart, but were read as part of one matrix; "
            "if there are two, put a line such as 'hx =' above each"
        )


def _check_size(path: PathLike, line: int, sizes: list[int], found: Found) -> None:
    if tuple(sizes) != found.values.shape[: len(sizes)]:
        announced = " x ".join(map(str, sizes))
        shape = found.values.shape
        raise FileFormatError(path, line, f"this line announces {announced}, but the matrix has shape {shape}")
    found.may_have_header = False


def _refuse_changes(path: PathLike, line: Line, matrices: list[Found]) -> None:
    if re.match(r"\s*\.(?:T\b|[a-z_]+\()", line[1]):
        raise FileFormatError(path, line[0], "this line changes the matrix; save the result and not the program")
    target = _CHANGE.match(line[1][:200])
    if target and any(found.name == target[1] for found in matrices):
        raise FileFormatError(path, line[0], f"this line changes {target[1]}; save the result and not the program")


def _scan(path: PathLike, lines: list[Line], is_sized: bool) -> list[Found]:
    matrices: list[Found] = []
    notes: list[str] = []
    name = None
    size = None
    at = 0
    while at < len(lines):
        number, text = lines[at]
        found = None
        if opens_literal(text):
            found, at = parse_literal(path, lines, at)
        elif announced := headings.SIZE.fullmatch(text[:300].strip()):
            size = (number, [int(digits) for digits in announced.groups() if digits])
            at = at + 1
        elif label := headings.label_of(text):
            name = label
            at = at + 1
            notes.append(label)
            if label.lower() == "name" and at < len(lines) and not _starts_matrix(lines[at][1]):
                name = None  # The code's name, whatever numbers it holds.
                at = at + 1
        else:
            end = next((i for i in range(at + 1, len(lines)) if _starts_matrix(lines[i][1])), len(lines))
            for line in lines[at:end] if matrices else []:
                _refuse_changes(path, line, matrices)
            found, titles = _table(path, lines[at:end], is_sized or size is not None)
            if matrices and found is None:  # Below a matrix, words may be what is left of a row.
                for line in lines[at:end]:
                    refuse_shortened(path, *line)
            notes = notes + titles
            at = end
        if found is not None:
            if size:
                _check_size(path, *size, found)
            found.name = found.name or name
            found.notes = "\n".join([*notes, found.name or ""])
            _note_gaps(found)
            matrices.append(found)
            name = None
            size = None
            notes = []
    if size or (matrices and css_half(name)):
        raise FileFormatError(path, lines[-1][0], "the file ends before the matrix that it announces")
    return matrices


def _without_echoes(matrices: list[Found]) -> list[Found]:
    """A console prints again, without a name, the matrix that was just assigned."""
    pairs = pairwise(matrices)
    return matrices[:1] + [b for a, b in pairs if b.name or not a.name or not np.array_equal(a.values, b.values)]


def _without_parameters(lines: list[Line], matrices: list[Found]) -> list[Found]:
    """A first line "[[7,1,3]]" is a title if the matrix below it has 7 or 14 columns."""
    if len(matrices) > 1 and headings.PARAMETERS.fullmatch(lines[0][1].strip()) and len(matrices[0].values) == 1:
        n = int(matrices[0].values[0, 0])
        if matrices[1].values.shape[1] in (n, 2 * n):
            return matrices[1:]
    return matrices


def parse_printed(path: PathLike, text: str, first_line: int = 1) -> list[Found]:
    """Every matrix of a text. There is at least one."""
    content, comments = split_comments(_without_noise(text), first_line)
    lines = [(number, tidied) for number, line in content if (tidied := _tidy(line)).strip()]
    shapes = [(n, [int(said[1]), int(said[2])]) for n, comment in comments if (said := SHAPE_COMMENT.match(comment))]
    if any("\\begin" in line and latex.BEGIN.search(line) for _, line in lines):
        matrices = latex.parse_latex(path, lines)
    elif lines and all("&" in line for _, line in lines):  # The rows of a LaTeX matrix, copied without its frame.
        matrices = [latex.parse_rows(path, 1, latex.as_text(lines), has_spec=False)]
    elif page := code_tables.recognise(path, lines):
        matrices = _scan(path, page.rows, False)
        for found in matrices:
            code_tables.check(path, page, found)
    elif shapes and not lines and shapes[0][1][0] == 0:
        matrices = [Found(np.zeros(shapes[0][1]))]
    else:
        labels = _comment_labels(path, comments, {number for number, _ in lines})
        matrices = _without_echoes(_scan(path, join_constructors(sorted(lines + labels)), bool(shapes)))
        matrices = _without_parameters(lines, matrices)
    if not matrices:
        raise FileFormatError(path, None, "the file holds no rows of numbers")
    if len(matrices) == 1:
        for line, sizes in shapes:
            _check_size(path, line, sizes, matrices[0])
    return [declare(path, found, comments) for found in matrices]
