"""Text files that list a code's stabilizers as Pauli strings."""

import re
import warnings

from qldlc_plugin._types import PathLike, Sparse
from qldlc_plugin.adapters.formats.entries import refuse_shortened
from qldlc_plugin.adapters.formats.found import css_half
from qldlc_plugin.adapters.formats.headings import PARAMETERS, SECTION, is_rule, starts_like_a_row
from qldlc_plugin.adapters.pauli_strings import Pauli, are_groups, split_paulis, symplectic_rows
from qldlc_plugin.adapters.text import FileFormatError, Line, content_lines

_LABEL = re.compile(
    r"""\s*(?:["']?(?P<name>\\?[^\W\d][\w{}()\[\]\\^ -]{0,40}?)["']?\s?(?::=|=|:)|\(?\d{1,6}[.):]\s"""
    r"""|"?(?:[A-HJ-Wa-hj-w][A-Za-z_]{0,12})?\d{1,6}"?[,;\t ]|[-*•]\s(?=[+-]?\w\w))"""
)
_INNER_LABEL = re.compile(r"(?<=[,;\s])[^\W\d]\w{0,12}\s?[=:]")
_LOGICAL = re.compile(r"(?i)logical|destab|observable|bar|overline|^(?:[xz]_?\{?l|l_?\{?[xz]?)\}?_?\d*$")
_WRAPPER = re.compile(r"(?:\w{1,20}\.){0,3}(?:PauliString|PauliList|Pauli|array)\(|dtype=['\"<>\w]+")


def _unlabelled(line: str) -> tuple[str, str]:
    label = _LABEL.match(line[:80])
    return (label["name"] or "", line[label.end() :]) if label else ("", line)


def _paulis_on(line: str) -> list[Pauli] | None:
    body = _WRAPPER.sub("", _unlabelled(line)[1])
    if any(_LOGICAL.search(label.rstrip(" =:")) for label in _INNER_LABEL.findall(body)):
        return None
    return split_paulis(_INNER_LABEL.sub(",", body))


def lists_paulis(text: str) -> bool:
    lines = [line for _, line in content_lines(text[:1_000_000])[:50]]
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
    if re.search(r"[XYZ]\d+[* ]?[XYZ]\d", body) or not any(map(str.isalpha, line)):
        return True
    if any(len(re.findall("(?i)[^IXYZ_]", word)) > 2 for word in words):  # Prose, as in "XZZX surface code".
        return False
    letters = "".join(words).upper()
    return bool(re.fullmatch(r"[A-Za-z]_?\d+", name)) or 2 * len(re.findall("[IXYZ_]", letters)) > len(letters)


def _stabilizer_lines(path: PathLike, text: str) -> list[Line]:
    reading, lines = True, []
    for number, line in content_lines(text):
        name, body = (
            (line, "") if re.fullmatch(r"[XZ][- ][A-Za-z -]+\s*", line) and css_half(line) else _unlabelled(line)
        )
        opens_list = bool(name) and (not body.strip(" \t,;") or body.lstrip().startswith(("[", "(")))
        section = SECTION.fullmatch(line.strip(' \t"'))
        title = (section[1] if section else name).lower()
        if title.startswith("gauge"):
            raise FileFormatError(path, number, "this is a subsystem code, and its gauge checks do not commute")
        is_other = bool(_LOGICAL.search(title)) or title == "name" or title.startswith("pure")
        if (section or opens_list) and not (title == "name" and body.strip(" \t,;") and not section):
            reading = not is_other
        if reading and not is_other and not section and _WRAPPER.sub("", body).strip(" \t,;[]()") and not is_rule(line):
            lines.append((number, line))
    return lines


def parse_paulis(path: PathLike, text: str) -> Sparse:
    """The matrix [X | Z]. If the file has sections or labels its logicals, only the stabilizers are read."""
    rows: list[tuple[int, list[Pauli]]] = []
    parsed = [(number, line, _paulis_on(line)) for number, line in _stabilizer_lines(path, text)]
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
