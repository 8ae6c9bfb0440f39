"""Text files that list a code's stabilizers as Pauli strings."""

import re

from qldlc_plugin._types import PathLike, Sparse
from qldlc_plugin.adapters.outer_codes import has_fixed_length, pauli_letters, symplectic_rows
from qldlc_plugin.adapters.text import FileFormatError, content_lines

_SECTION = re.compile(
    r"\s*(name|stabili[sz]er|generator|logical|gauge|destabili[sz]er|pure.?error)s?[\s:,;]*", re.IGNORECASE
)


def lists_paulis(text: str) -> bool:
    lines = [line for _, line in content_lines(text[:1_000_000])[:50] if not _SECTION.fullmatch(line)]
    return bool(lines) and 2 * sum(pauli_letters(line) is not None for line in lines) >= len(lines)


def _is_mistyped(line: str) -> bool:
    letters = re.sub(r"[\W\d]", "", line).upper()
    return sum(letter in "IXYZ_" for letter in letters) > len(letters) / 2


def parse_paulis(path: PathLike, text: str) -> Sparse:
    """The matrix [X | Z]. If the file has sections, only the stabilizers' is read."""
    reading, rows = True, []
    for number, line in content_lines(text):
        if section := _SECTION.fullmatch(line):
            if section[1].lower() == "gauge":
                raise FileFormatError(path, number, "this is a subsystem code, and its gauge checks do not commute")
            reading = section[1].lower().startswith(("stabili", "generator"))
        elif reading and (word := pauli_letters(line)) is not None:
            rows.append((number, word, has_fixed_length(line)))
        elif reading and (rows or _is_mistyped(line)):  # Anything else before the first row is a title.
            raise FileFormatError(path, number, f"expected a string of I, X, Y and Z, not {line.strip()[:60]!r}")
    if not rows:
        raise FileFormatError(path, None, "the file lists no stabilizers")
    longest = max(len(word) for _, word, _ in rows)
    for number, word, fixed in rows:
        if fixed and len(word) != longest:
            raise FileFormatError(
                path, number, f"this stabilizer acts on {len(word)} qubits, but another acts on {longest}"
            )
    return symplectic_rows([word for _, word, _ in rows])
