"""Text files that list a code's stabilizers as Pauli strings."""

import re
import warnings
from itertools import pairwise

from qldlc_plugin.adapters.formats.entries import refuse_shortened
from qldlc_plugin.adapters.formats.found import css_half
from qldlc_plugin.adapters.formats.headings import PARAMETERS, SECTION, is_rule, starts_like_a_row
from qldlc_plugin.adapters.pauli_strings import Pauli, are_groups, split_paulis, symplectic_rows
from qldlc_plugin.adapters.text import FileFormatError, Line, content_lines, split_comments
from qldlc_plugin.support.types import PathLike, Sparse

_LABEL = re.compile(
    r"""\s*(?:["']?(?P<name>\\?[^\W\d][\w{}()\[\]\\^\u0304\u0305 -]{0,40}?)["']?\s?(?::=|=|:)|\(?\d{1,6}[.):]\s"""
    r"""|"?(?P<tag>[A-HJ-Wa-hj-w][A-Za-z_]{0,12})?\d{1,6}"?[,;\t ]|[-*•]\s(?=[+-]?\w\w))"""
)
_INNER_LABEL = re.compile(r"(?<=[,;\s])[^\W\d]\w{0,12}\s?[=:]")
_LOGICAL = re.compile(
    r"(?i)(?<!\d )logical|destab|observable|normali[sz]er|bar(?![a-z]{2})|overline|[\u0304\u0305]"
    r"|^(?:[xz]_?\{?l|l_?\{?[xz]?|(?:[xz]_)?logs?(?:_?[xz])?)\}?_?\d*$"
)
_LOGICAL_HEADING = re.compile(r"(?i)\s*(?:[xz][- ]logicals?|logical [xz]s?)(?: operators?)?\s*")
_CHECKS = re.compile(r"(?i)stab|check|gen|plaq|star|vert|face|^[sgh]?_?[xz]?(?:s|.type)?_?\d*$")
_LATEX_FRAME = re.compile(r"\\(?:begin|end)\{\w+\*?\}(?:\{[lcr| ]*\})?|\\(?:hline|(?:top|mid|bottom)rule)|\\\\|\$")
_WRAPPER = re.compile(r"(?:\w{1,20}\.){0,3}(?:PauliString|PauliList|Pauli|array)\(|dtype=['\"<>\w]+")


def _unlabelled(line: str) -> tuple[str, str]:
    label = _LABEL.match(line[:80])
    return (label["name"] or "", line[label.end() :]) if label else ("", line)


def _without_latex(line: str) -> str:
    """A row of a paper's table, such as "g_1 & X & Z \\\\", as "g_1 = X Z"."""
    first, *cells = (cell.strip() for cell in _LATEX_FRAME.sub("", line).split("&"))
    if not cells:
        return first
    if not all(cells) or not first[:1].strip("-+0123456789"):  # An empty cell may stand for I, so it must not vanish.
        return line
    return first + (" " if split_paulis(first) else " = ") + " ".join(cells)


def _lines(text: str) -> list[Line]:
    lines = ((n, _without_latex(line) if re.search(r"[&$\\]", line) else line) for n, line in content_lines(text))
    return [(number, line) for number, line in lines if line]


def _paulis_on(line: str) -> list[Pauli] | None:
    body = _WRAPPER.sub("", _unlabelled(line)[1])
    if any(_LOGICAL.search(label.rstrip(" =:")) for label in _INNER_LABEL.findall(body)):
        return None
    return split_paulis(_INNER_LABEL.sub(",", body))


def lists_paulis(text: str) -> bool:
    lines = [line for _, line in content_lines(text[:1_000_000])[:50]]
    lines = [_without_latex(line) if re.search(r"&[ $]*[IXYZ]", line) else line for line in lines]
    numeric = [starts_like_a_row(line.strip("[] ")) and not re.search("[IXYZ]", line) for line in lines]
    paulis = sum(not is_row and bool(_paulis_on(line)) for line, is_row in zip(lines, numeric, strict=True))
    if not paulis and not any(numeric):  # A damaged list should be refused as a list.
        paulis = any(re.search(r"\b[IXYZ]{4,}\b", line) for line in lines)
    return paulis > sum(numeric) and not any(re.search(r"[\[{]\s?[01][\s,.]+[01]", line[:200]) for line in lines)


def _label_stem(line: str) -> str:
    """A numbered label without its number, or nothing."""
    label = line.removesuffix(_unlabelled(line)[1]).strip()
    return re.sub(r"\d+", "0", label) if re.search(r"\d", label) else ""


def _is_mistyped(line: str, length: int) -> bool:
    """Whether a line above the first stabilizer, which has this length, is more likely another than a title."""
    name, body = _unlabelled(_WRAPPER.sub("", PARAMETERS.sub("", line)))
    words = re.findall(r"[^\W\d]+", body)
    if any(len(word) == length > 1 and 2 * len(re.findall("[IXYZ_]", word)) > length for word in words):
        return True
    if re.fullmatch(r"[A-Z]+", word := body.strip()) and len(word) == length and len(re.findall("[IXYZ]", word)) > 1:
        return True
    if PARAMETERS.fullmatch(line.strip()):
        return False
    if re.search(r"[XYZ]\d+[* ]?[XYZ]\d", body) or not any(map(str.isalpha, line)):
        return True
    if any(len(re.findall("(?i)[^IXYZ_]", word)) > 2 for word in words):  # Prose, as in "XZZX surface code".
        return False
    letters = "".join(words).upper()
    return bool(re.fullmatch(r"[A-Za-z]_?\d+", name)) or 2 * len(re.findall("[IXYZ_]", letters)) > len(letters)


def _is_other(name: str) -> bool:
    return bool(_LOGICAL.search(name)) or name.lower() == "name" or name.lower().startswith("pure")


def _listed_lines(path: PathLike, text: str) -> list[tuple[int, str, str]]:
    """Each line that holds something, with the name of its list or section. Lines labelled as logicals are left out."""
    lines = []
    heading = ""
    name_of_list = ""
    depth = 0
    source = text.split("\n")
    previous = 0
    for number, line in _lines(text):
        # Lines of brackets alone are not among these, but may close a list.
        depth += sum(_opened(skipped) for skipped in source[previous : number - 1] if not skipped.strip(" \t,;[]"))
        previous = number
        is_heading = (re.fullmatch(r"[XZ][- ][A-Za-z -]+\s*", line) and css_half(line)) or _LOGICAL_HEADING.fullmatch(
            line
        )
        name, body = (line.strip(), "") if is_heading else _unlabelled(line)
        if section := SECTION.fullmatch(line.strip(' \t"')):
            name = section[1]
            body = ""
        if name.lower().startswith("gauge"):
            raise FileFormatError(path, number, "this is a subsystem code, and its gauge checks do not commute")
        if name and not body.strip(" \t,;"):
            heading = name
            depth = 0
        opens_list = name.lower() not in ("", "name") and _WRAPPER.sub("(", body).lstrip().startswith(("[", "("))
        if opens_list:
            name_of_list = name
            depth = 0
        elif depth <= 0:  # A list ends with its bracket, and a section only with the next.
            name_of_list = ""
        depth += _opened(line)
        label = _LABEL.match(line[:80])
        is_left_out = not opens_list and _is_other(name or (label and label["tag"]) or "")
        if not is_left_out and _WRAPPER.sub("", body).strip(" \t,;[]()") and not is_rule(line):
            lines.append((number, line, name_of_list or heading))
    return lines


def _opened(line: str) -> int:
    return line.count("[") + line.count("(") - line.count("]") - line.count(")")


def _stabilizer_lines(path: PathLike, text: str, variable: str | None) -> list[Line]:
    lines = _listed_lines(path, text)
    names: list[str] = []
    for _, line, name in lines:
        if name not in names and _paulis_on(line):
            names.append(name)
    if variable is not None:
        if variable not in names:
            held = ", ".join(filter(None, names)) or "no list with a name"
            raise FileFormatError(path, None, f"no list is named {variable!r}; the file holds {held}")
        return [(number, line) for number, line, name in lines if name == variable]
    for (number, line, name), (_, below, same) in pairwise(lines):
        if name == same and _LOGICAL.search(name) and not _paulis_on(line) and _paulis_on(below):
            cause = f"{line.strip()[:60]!r} stands among the logicals; if it is a heading, end it with a colon"
            raise FileFormatError(path, number, cause)
    if names and all(map(_is_other, names)):
        raise FileFormatError(path, None, f"the file lists no stabilizers: all its strings stand under {names[0]!r}")
    names = [name for name in names if not _is_other(name)]
    if len(names) > 1 and not all(map(_CHECKS.search, names)):
        joined = ", ".join(name or "one without a name" for name in names[:12])
        warnings.warn(f"{path}: several lists ({joined}) were read as one code; variable= picks one", stacklevel=5)
    return [(number, line) for number, line, name in lines if not _is_other(name)]


def _doubt_commented(path: PathLike, text: str, rows: set[int]) -> None:
    """A comment does not say how far it reaches, so it takes no line away."""
    for number, comment in split_comments(text)[1]:
        is_logical = re.fullmatch(r"(?i)(?:the |[xz][- ])?logicals?(?: [xz]\w?| and| op\w*)*[ :]*", comment)
        if is_logical and (row := number if number in rows else number + 1) in rows:
            cause = f"line {row} was read as a stabilizer, though a comment calls it logical; label it 'logical:'"
            warnings.warn(f"{path}: {cause}", stacklevel=5)
            return


def parse_paulis(path: PathLike, text: str, variable: str | None = None) -> Sparse:
    """The matrix [X | Z]. If the file has sections or labels its logicals, only the stabilizers are read."""
    rows: list[tuple[int, list[Pauli]]] = []
    parsed = [(number, line, _paulis_on(line)) for number, line in _stabilizer_lines(path, text, variable)]
    length = next((len(paulis[0].word) for _, _, paulis in parsed if paulis), 0)
    stems = {_label_stem(line) for _, line, paulis in parsed if paulis} - {""}
    for number, line, paulis in parsed:
        if paulis:
            rows.append((number, paulis))
        elif rows or _label_stem(line) in stems or _is_mistyped(line, length):
            refuse_shortened(path, number, line)
            raise FileFormatError(path, number, f"expected Pauli strings of I, X, Y and Z, not {line.strip()[:60]!r}")
    if not rows:
        raise FileFormatError(path, None, "the file lists no stabilizers")
    _doubt_commented(path, text, {number for number, _ in rows})
    listed = [(number, pauli) for number, paulis in rows for pauli in paulis]
    spaced = next((number for number, pauli in listed if len(pauli.groups) > 1), None)
    if spaced and len(listed) == 1:
        listed = [(spaced, Pauli((group,), True)) for group in listed[0][1].groups]
    elif spaced and are_groups([pauli for _, pauli in listed]):
        warnings.warn(f"{path}: the groups of letters on line {spaced} were read as one stabilizer", stacklevel=4)
    elif spaced:
        cause = "spaces here could part stabilizers or group the letters of one; use commas, or remove the spaces"
        raise FileFormatError(path, spaced, cause)
    longest = max(len(pauli.word) for _, pauli in listed)
    for number, pauli in listed:
        if pauli.has_fixed_length and len(pauli.word) != longest:
            raise FileFormatError(
                path, number, f"this stabilizer acts on {len(pauli.word)} qubits, but another acts on {longest}"
            )
    return symplectic_rows([pauli.word for _, pauli in listed])
