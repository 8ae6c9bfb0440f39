"""LaTeX's matrix and array environments."""

import re

from qldlc_plugin.adapters.formats import entries
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.text import FileFormatError, Line
from qldlc_plugin.support.types import PathLike

BEGIN = re.compile(r"\\begin\{((?:[pbBvV]?(?:small)?matrix|array|tabular)\*?)\}")
_COLUMN_SPEC = re.compile(r"\s*(?:\[\w\])?\s*(?:\{((?:[^{}]|\{[^{}]*\})*+)\}|\[([lcr|*{}\d ]+)\])")
_ROW_END = re.compile(r"\\\\(?:\[[^\]\n]{0,20}\])?|\\cr\b")
_SPACING = re.compile(r"\\(?:hline|hdashline|(?:top|mid|bottom)rule|[,;:! ]|phantom\{[^{}]*\}|cline\{[^{}]*\})|[~$]")
_FENCES = re.compile(r"\\(?:left|right|[bB]igg?[lr]?)\s*(?:\\?[(\[{|.)\]}])|\\displaystyle|\\cdot\b|\\times\b|&")
_BREAK = re.compile(r"\$|\\[\[\]()]|\\(?:begin|end|label)\{[^{}]*\}|\\q?quad|\\\\|\n\n|[,;]|\.(?!\d)")


def _arithmetic(cell: str) -> str:
    if "\\" not in cell and "{" not in cell:
        return cell.strip()
    if entries.SHORTENED.search(cell):
        return cell
    cell = re.sub(r"^\s*(?:\\(?:mathbf|mathrm|textbf|boldsymbol)\{|\{\\bf ?)(-?[\d.]+)\}\s*$", r"\1", cell)
    cell = re.sub(r"\\(?:mathbf|mathrm|textbf|boldsymbol|left|right)", "", cell).replace("\\cdot", "*")
    cell = re.sub(r"\\sqrt\[(\d)\]\{(\d+)\}", r"(\2^(1/\1))", re.sub(r"\\sqrt ?(\d)", r"\\sqrt{\1}", cell))
    cell = re.sub(r"\\[dt]?frac ?(\d)(\d)", r"\\frac{\1}{\2}", cell)
    for _ in range(4):  # From the inside out.
        cell = re.sub(r"\\sqrt\{([^{}]*)\}", r" sqrt(\1)", re.sub(r"\^\{([^{}]*)\}", r"^(\1)", cell))
        cell = re.sub(r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", cell)
    return cell.replace("{", "(").replace("}", ")").strip()


def parse_rows(path: PathLike, line: int, body: str, *, has_spec: bool) -> Found:
    columns = None
    if (spec := _COLUMN_SPEC.match(body)) and (has_spec or spec[2]):
        letters = re.sub(r"\*\{(\d{1,4})\}\{([^{}]{1,9})\}", lambda m: m[2] * int(m[1]), spec[1] or spec[2] or "")
        columns = re.sub(r"\{[^{}]*\}|[^lcr|]", "", letters).strip("|")
        line = line + spec[0].count("\n")
        body = body[spec.end() :]
    numbers = []
    rows = []
    bars = []
    for raw in _ROW_END.split(body):
        text = _SPACING.sub("", raw)
        if text.strip():
            numbers.append(line + text[: len(text) - len(text.lstrip())].count("\n"))
            text = re.sub(r"&?\s?(?:\\vrule|\\vline|\\mid|\\vert|\|)\s*&?", "|", text)
            cells, places = entries.split_at_bars(text, lambda part: [_arithmetic(cell) for cell in part.split("&")])
            rows.append(entries.parse_row(path, numbers[-1], cells))
            bars.append(places)
        line += raw.count("\n")
    found = Found(entries.stack_rows(path, numbers, rows), numbers, bar=entries.common_bar(path, numbers, bars))
    if columns and "|" in columns:
        parts = re.split(r"\|+", columns)
        if sum(map(len, parts)) != found.values.shape[1]:
            cause = f"the array declares {sum(map(len, parts))} columns, but its rows have {found.values.shape[1]}"
            raise FileFormatError(path, numbers[0], cause)
        found.bar = len(parts[0]) if len(parts) == 2 else None
    return found


def _outside(path: PathLike, line: int, text: str) -> list[str]:
    """The text between matrices, cut wherever a formula ends."""
    if stray := re.search(r"\d\s?&\s?-?\d", text):
        raise FileFormatError(path, line + text.count("\n", 0, stray.start()), "this row is outside any matrix")
    return _BREAK.split(re.sub(r"\\[,;:! ]", " ", _FENCES.sub(" ", text)))


def as_text(lines: list[Line]) -> str:
    """The lines at their old numbers."""
    by_number = dict(lines)
    return "\n".join(by_number.get(number, "") for number in range(1, lines[-1][0] + 1))


def parse_latex(path: PathLike, lines: list[Line]) -> list[Found]:
    text = as_text(lines)
    matrices = []
    position = 0
    line = 1
    while begin := BEGIN.search(text, position):
        before = _outside(path, line, text[position : begin.start()])[-1]
        line += text.count("\n", position, begin.start())
        if (end := text.find(closing := f"\\end{{{begin[1]}}}", begin.end())) < 0:
            raise FileFormatError(path, line, f"{begin[0]} is never closed")
        found = parse_rows(path, line, text[begin.end() : end], has_spec=begin[1] in ("array", "tabular"))
        name, equals, factor = before.rpartition("=")
        if not equals and re.search(r"(?<![\\a-zA-Z])[a-zA-Z]{2}", factor):  # Prose, so only this line counts.
            factor = factor.rpartition("\n")[2]
        if factor := factor.strip().rstrip("([ "):
            if not (value := entries.parse_entry(_arithmetic(factor))):
                raise FileFormatError(path, line, f"{factor[-40:]!r} stands before the matrix, and is not a number")
            found.values = entries.scaled(found.values, value)
        found.name = re.sub(r"\\[a-zA-Z]+|[{}\s]", "", name.strip().rpartition("\n")[2]) or None
        found.notes = text[position : begin.start()]
        matrices.append(found)
        line = line + text.count("\n", begin.start(), end)
        position = end + len(closing)
        after = _outside(path, line, text[position : position + 200].partition("\\begin")[0])[0].lstrip(")] \n")
        if after.strip() and not re.match(r"[a-zA-Z]|\\(?:text|in\b|pmod|mod|nonumber|tag)", after):
            cause = f"{after.strip()[:40]!r} follows the matrix; save the result and not the expression"
            raise FileFormatError(path, line, cause)
    _outside(path, line, text[position:])
    return matrices
