"""What every parser returns, and what a file can declare about its matrix."""

import re
from dataclasses import dataclass, field

from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Matrix, PathLike

_FIELD = re.compile(r"\b(?:GF|FiniteField|GaloisField|Z)\( ?(\d{1,9}) ?(?:(?:\^|\*\*|,) ?(\d{1,2}) ?)?\)", re.I)
_ORDER = re.compile(r"\border ?= ?(\d{1,9})(?:(?:\^|\*\*)(\d{1,2}))?")
_RING = re.compile(r"\b(?:Integers|IntegerRing|IntegerModRing|Zmod)\((\d{1,9})\)")


@dataclass
class Found:
    """A matrix as its file gives it, before anything is asked of its entries."""

    values: Matrix  # Dense or sparse. Fractions and integers past 2^53 are in an object array.
    lines: list[int] = field(default_factory=list)  # The line that each row came from, in a text file.
    name: str | None = None
    modulus: int | None = None
    bar: int | None = None  # The number of columns to the left of a vertical bar.
    is_complex: bool = False  # Whether the entries were X + iZ, so that ``values`` is [X | Z].
    is_real: bool = False  # Whether the file says that its entries need not be whole.
    notes: str = ""  # Headings and comments.
    doubts: list[str] = field(default_factory=list)  # Warnings for whoever uses this matrix.
    may_have_header: bool = False  # Whether the first row could be column numbers.

    def line_of(self, row: int) -> int | None:
        return self.lines[row] if self.lines else None


def _prime_order(path: PathLike, line: int | None, found: re.Match[str]) -> int:
    order = int(int(found[1]) ** int(found[2] or 1))
    if not 2 <= order <= validate.MAX_MODULUS:
        raise FileFormatError(
            path, line, f"expected a field GF(q) with q up to {validate.MAX_MODULUS}, not {found[0]!r}"
        )
    if not validate.is_prime(order):
        raise FileFormatError(path, line, f"the matrix is over {validate.not_modular(order)}")
    return order


def _ring_order(path: PathLike, line: int | None, digits: str) -> int:
    if not (digits.isdecimal() and len(digits) < 9 and 2 <= int(digits) <= validate.MAX_MODULUS):
        raise FileFormatError(path, line, f"expected a modulus from 2 to {validate.MAX_MODULUS}, not {digits[:40]!r}")
    return int(digits)


def modulus_in_source(path: PathLike, line: int | None, source: str) -> int | None:
    """The field or ring that a program's text names, as in GF(3), Z(3), order=3 or Integers(4)."""
    fields = {found[0]: found for pattern in (_FIELD, _ORDER) for found in pattern.finditer(source)}
    orders = {_prime_order(path, line, found) for found in fields.values()}
    orders |= {_ring_order(path, line, digits) for digits in _RING.findall(source)}
    if len(orders) > 1:
        raise FileFormatError(path, line, f"the matrix names several fields, of orders {sorted(orders)}")
    return orders.pop() if orders else None


def declare(path: PathLike, found: Found, comments: list[tuple[int, str]]) -> Found:
    """Apply the comments "Field: GF(p)", "Modulus: d" and "Entries: real", and keep the others as notes."""
    for number, comment in comments:
        modulus = None
        if said := re.search(r"\bField\s*:\s*(GF.*|[FZ]\W?_?\d.*|\d+$)", comment, re.I):
            if (named := _FIELD.match(said[1])) is None:
                raise FileFormatError(path, number, f"expected a field GF(q), not {said[1][:40]!r}")
            modulus = _prime_order(path, number, named)
        elif said := re.match(r"(?:Modulus\s*:\s*|Ring\s*:\s*Z[(_]?)(\d+)", comment, re.I):
            modulus = _ring_order(path, number, said[1])
        if modulus and found.modulus not in (None, modulus):
            raise FileFormatError(path, number, f"the file declares both modulus {found.modulus} and {modulus}")
        found.modulus = modulus or found.modulus
        found.is_real |= comment.lower().startswith("entries: real")
    found.notes = "\n".join([found.notes, *(comment for _, comment in comments)])
    return found


def css_half(name: str | None) -> str | None:
    """ "x" for names such as hx, H_X and "X checks", "z" for their partners, and otherwise None."""
    letters = re.sub(r"[^a-z]", "", (name or "").lower())
    named = re.fullmatch(r"(?:h|pcm|matrix)([xz])|([xz])(?:type)?(?:checks?|stabili[sz]ers?)", letters)
    return (named[1] or named[2]) if named else None
