"""Pauli strings as people write them: "-X_ZY", "X I Z Y" and "X0*Z2*Y3"."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.concatenated import MAX_MODES, noncommuting_pair
from qldlc_plugin.support.types import Sparse

_PLAIN = str.maketrans("₀₁₂₃₄₅₆₇₈₉⊗·\xa0\u2212", "0123456789** -")
_IMAGINARY = re.compile(r"(?<![A-Za-z_])i\*?[IXYZ_]*[IXYZ]")
_SPARSE_WORD = re.compile(r"(?:[IXYZ]\d{1,9}\*?)++")


class Pauli(NamedTuple):
    groups: tuple[str, ...]  # One letter a qubit. There are several where spaces part words, as in "XXX XXX III".
    has_fixed_length: bool  # "X0*Z2" may stop short of the last qubit.

    @property
    def word(self) -> str:
        return "".join(self.groups)


def _numbered(text: str) -> Pauli | None:
    terms = [(int(qubit), letter) for letter, qubit in re.findall(r"([IXYZ])(\d+)", text)]
    if len(dict(terms)) < len(terms) or max(terms)[0] >= MAX_MODES:
        return None
    letters = bytearray(b"I") * (max(terms)[0] + 1)
    for qubit, letter in terms:
        letters[qubit] = ord(letter)
    return Pauli((letters.decode(),), False)


def _between_separators(text: str) -> list[Pauli | None]:
    signed = [part for part in re.split(r"(?:^| )[+-] ?", " ".join(text.split())) if part]
    if len(signed) != 1:  # A sign starts a new string.
        return [pauli for part in signed for pauli in _between_separators(part)] or [None]
    words = re.sub(r" ?\* ?", "*", signed[0]).split()
    if all(_SPARSE_WORD.fullmatch(word) and word[-1] != "*" for word in words):
        are_products = {len(re.findall("[IXYZ]", word)) > 1 for word in words}
        if are_products == {False}:
            return [_numbered(signed[0])]
        return [_numbered(word) for word in words] if are_products == {True} else [None]
    words = [word.replace("*", "").replace("_", "I") for word in words]
    if any(word.strip("IXYZ") or not word for word in words):
        return [None]
    return [Pauli(("".join(words),) if all(len(word) == 1 for word in words) else tuple(words), True)]


def split_paulis(text: str) -> list[Pauli] | None:
    """The Pauli strings of a line, or None if it holds anything else.

    Quotes, brackets, commas and semicolons part strings, unless they stand between single letters.
    """
    if _IMAGINARY.search(text):
        return None
    text = re.sub(r"(?<=[IXYZ])_\{?(\d+)\}?", r"\1", text.translate(_PLAIN).replace("\\otimes", "*").upper())
    paulis: list[Pauli | None] = []
    for part in re.split(r"[\[\]()<>⟨⟩{}]", text):
        cells = [cell.strip() for cell in re.split(r"""[,;"']""", part) if cell.strip()]
        is_quoted = '"' in part or "'" in part
        if all(re.fullmatch(r"[+-]?[IXYZ_]|[+-]" if is_quoted else r"[+-]?[IXYZ_]\d*|[+-]", cell) for cell in cells):
            rows = part.split(";") if "," in part else [part]
            cells = [cell for row in rows if (cell := re.sub(r"""[,;"']""", " ", row).strip())]
        paulis += [pauli for cell in cells for pauli in _between_separators(cell)]
    return None if not paulis or None in paulis else [pauli for pauli in paulis if pauli]


def are_groups(paulis: list[Pauli]) -> bool:
    """Whether the words that spaces part can only be groups of letters, and not stabilizers of their own."""
    words = [group for pauli in paulis for group in pauli.groups]
    if len(paulis) == 1:
        return False
    if len(set(map(len, words))) > 1 or any(not word.strip("I") for word in words):
        return True
    return len(set(words)) < len(words) or noncommuting_pair(symplectic_rows(words), 2) is not None


def symplectic_rows(words: list[str]) -> Sparse:
    n = max(map(len, words))
    letters = (np.frombuffer(word.ljust(n, "I").encode(), "S1") for word in words)
    rows = [
        np.flatnonzero(np.concatenate([(row == b"X") | (row == b"Y"), (row == b"Z") | (row == b"Y")]))
        for row in letters
    ]
    columns = np.concatenate(rows)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(columns), np.int64), columns, starts), shape=(len(words), 2 * n))
