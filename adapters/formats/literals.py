"""A matrix as a program writes it: a name, a constructor, brackets, and whatever closes the statement."""

import math
import re
from fractions import Fraction

import numpy as np

from qldlc_plugin.adapters.formats import brackets, entries
from qldlc_plugin.adapters.formats.found import Found, modulus_in_source
from qldlc_plugin.adapters.formats.headings import NAME, PARAMETERS
from qldlc_plugin.adapters.text import FileFormatError, Line
from qldlc_plugin.support.types import PathLike

_ASSIGNMENT = re.compile(rf"""\s*["']?({NAME}(?: {NAME}){{0,3}})["']?\s*(?::=|=|<-|:)\s*""")
_RING = r"(?:(?:GF|FiniteField|GaloisField|Integers|IntegerRing|IntegerModRing|Zmod|Rationals)\([\d^*, ]*\)|[A-Z]\w?)"
# Only functions that leave the entries and their order as they are.
_CONSTRUCTOR = (
    r"(?:\w+\.)*(?:(?:as)?array|(?:Immutable)?(?:Dense)?[mM]atrix|mat|tensor|GF2?|gf|FieldArray|sparse|logical|double"
    r"|u?int\d+|c(?:sr|sc|oo)_(?:matrix|array)|BitMatrix|MatrixForm|SparseArray)"
)
_ELEMENT_TYPE = r"(?:Bool|U?Int\d*|Float\d+|BigInt|Any|Real|Rational|Vector|ZZ|QQ)"
_OPENING = re.compile(
    rf"(?:(?P<factor>[^\[=]+?) ?\* ?)??(?:{_CONSTRUCTOR}(?:\([\d^*]+\))?\( ?)*(?:{_RING} ?, ?)?"
    rf"(?P<sizes>(?:\d{{1,9}} ?, ?){{0,2}})(?:{_ELEMENT_TYPE}|[KR]MatrixSpace\({_RING}(?P<space>, ?\d+, ?\d+)\) ?! ?)?"
)
_CLOSING = re.compile(
    r"(?:[\s,;)]|dtype ?= ?[\w.'\"]+|order ?= ?[\d^*]+|shape ?= ?\((?P<shape>\d+, ?\d+)\)|u?int\d*|bool|float\d*"
    r"|np\.\w+|\.astype\([\w.]+\))*+(?:(?P<operator>[*/]) ?(?P<factor>[^;/][^;]*)|% ?(?P<divisor>[1-9]\d{0,8}))?[;\s]*"
)
_UNIT = re.compile(r"One\(GF\(\d+\)\)|Z\(\d+\)\^0|Z\(2\)")
_LONGEST_WRAPPER = 200


def _opening(text: str) -> tuple[str | None, re.Match[str], str] | None:
    """The name, the constructor and the rest of a line that opens a matrix."""
    head = re.sub(r"Sqrt\[([^\[\]]*)\]", r"sqrt(\1)", text[:_LONGEST_WRAPPER])
    head = re.sub(
        r"::\w+(?:\{[\w, ]+\})?|(?:(?<=Rational)|(?<=Vector)|(?<=Matrix))\{\w+\}|(?<=[ ,(])\\(?=\[)", "", head
    )
    if (bracket := re.search(r"[\[{]", head)) is None:
        return None
    before = head[: bracket.start()]
    assignment = _ASSIGNMENT.match(before)
    opening = _OPENING.fullmatch(before[assignment.end() if assignment else 0 :].strip())
    rest = head[bracket.start() :] + text[_LONGEST_WRAPPER:]
    return (assignment[1] if assignment else None, opening, rest) if opening else None


def opens_literal(text: str) -> bool:
    if ("[" not in text and "{" not in text) or (opening := _opening(text)) is None:
        return False
    # "Code: [[7,1,3]]" and "[[7,1,3]] Steane code" are titles.
    parameters = PARAMETERS.match(opening[2])
    if parameters and "=" not in text and not opening[1][0]:
        first, *others = map(int, re.findall(r"\d+", parameters[0]))
        return not (first >= max(3, *others) and re.search(r"[^\W\d]{3}", text))
    return True


def join_constructors(lines: list[Line]) -> list[Line]:
    """Move a line such as "H = np.array(" down to the bracket that follows it."""
    joined: list[Line] = []
    for number, text in lines:
        above = joined[-1][1].strip() if joined and len(joined[-1][1]) < _LONGEST_WRAPPER // 2 else ""
        if "(" in above and "[" not in above and above[-1] in "(,!" and opens_literal(above + text.lstrip()):
            text = joined.pop()[1].strip() + text.lstrip()
        joined.append((number, text))
    return joined


def _factor(path: PathLike, line: int, text: str | None) -> entries.Number:
    if text is None or _UNIT.fullmatch(text.strip()):
        return 1
    is_product = not re.search(r"[\w)] ?[-+]", re.sub(r"\([^()]*\)|\de[-+]", "0", text))
    if not is_product or "Z(" in text or not (value := entries.parse_entry(text.strip())):
        raise FileFormatError(path, line, f"the matrix is multiplied by {text.strip()[:40]!r}, which is not a number")
    return value


def _statement(path: PathLike, lines: list[Line], at: int, rest: str) -> tuple[list[brackets.Group], int, str]:
    """The groups of one statement, its last line, and the text after them."""
    group, at, pieces = brackets.read_group(path, lines, at, brackets.cut(rest))
    groups = [group]
    while groups[-1].is_row:  # More rows may follow, each in brackets of its own.
        following = at
        ahead = pieces
        if pieces and not pieces[-1].strip(" \t,;"):
            pieces.pop()
        if not pieces and at + 1 < len(lines) and lines[at + 1][1].lstrip().startswith(group.opening):
            following = at + 1
            ahead = brackets.cut(lines[at + 1][1].lstrip())
        if not ahead or ahead[-1] != group.opening:
            break
        group, at, pieces = brackets.read_group(path, lines, following, ahead)
        if not group.is_row:
            raise FileFormatError(path, group.line, "a second matrix starts here; give each one a name")
        groups.append(group)
    after = "".join(reversed(pieces))
    while at + 1 < len(lines) and re.match(r"\s*(?:[),;]|(?:dtype|order|shape) ?=)", lines[at + 1][1]):
        at += 1
        after += lines[at][1]
    return groups, at, after


def _reshape(path: PathLike, line: int, found: Found, sizes: list[int], is_flat: bool) -> None:
    if is_flat and len(sizes) == 1:
        if sizes[0] ** 2 != found.values.size:
            cause = "a single size counts rows in Sage but columns in Magma; give both sizes"
            raise FileFormatError(path, line, cause)
        sizes = sizes * 2
    if is_flat and sizes and math.prod(sizes) == found.values.size:
        found.values = found.values.reshape(sizes)
        found.lines = [line] * sizes[0]
    elif len(sizes) == 2 and tuple(sizes) != found.values.shape:
        cause = f"the sizes {sizes[0]} x {sizes[1]} do not fit the {found.values.size} entries that follow"
        raise FileFormatError(path, line, cause)


def parse_literal(path: PathLike, lines: list[Line], at: int) -> tuple[Found, int]:
    """The matrix that starts at ``lines[at]``, and the place of the first line after it."""
    start = lines[at][0]
    parts = _opening(lines[at][1])
    assert parts is not None
    name, opening, rest = parts
    groups, end, after = _statement(path, lines, at, rest)
    if second := re.search(rf"[;,] ?{NAME} ?:?= ?[^=]*[\[{{]", after[:_LONGEST_WRAPPER]):
        # Another assignment shares the line, and is read next.
        lines[end] = (lines[end][0], after[second.start() + 1 :])
        after = after[: second.start()]
        end = end - 1
    last = lines[end + bool(second)][0]
    entries.refuse_shortened(path, last, after)
    closing = _CLOSING.fullmatch(after) if len(after.strip()) < _LONGEST_WRAPPER else None
    if closing is None or (opening[0] + after).count("(") != (opening[0] + after).count(")"):
        cause = f"{after.strip()[:40]!r} follows the matrix; save the result and not the expression"
        raise FileFormatError(path, last, cause if after.strip() else "a parenthesis is never closed")
    field_body = [text for _, text in lines[at : end + 1] if "Z(" in text]
    modulus = modulus_in_source(path, start, " ".join([opening[0], after, *field_body]))
    sizes = [int(size) for size in re.findall(r"\d+", opening["sizes"] + (opening["space"] or ""))]
    is_flat = len(groups) == 1 and groups[0].is_row and bool(sizes or "array(" in opening[0])
    if is_flat:
        found = brackets.rows_to_matrix(path, [brackets.as_one_row(groups[0])])
    elif len(groups) > 1:
        if "(" in opening[0]:
            raise FileFormatError(path, start, "this function takes several lists; save the matrix that it returns")
        found = brackets.bracketed_rows(path, groups)
    else:
        found = (brackets.nested_rows if groups[0].children else brackets.semicolon_rows)(path, groups[0])
    _reshape(path, start, found, sizes, is_flat)
    _reshape(path, last, found, [int(size) for size in re.findall(r"\d+", closing["shape"] or "")], False)
    if (
        re.search(r"(?i)bool|logical|BitMatrix", opening[0] + after)
        and ((found.values != 0) & (found.values != 1)).any()
    ):
        raise FileFormatError(path, start, "a matrix of booleans holds other entries than 0 and 1; save the result")
    found.values = entries.scaled(found.values, _factor(path, start, opening["factor"]))
    if closing["divisor"]:
        found.values = found.values.astype(np.promote_types(found.values.dtype, np.int64)) % int(closing["divisor"])
    if closing["operator"]:  # The 1 keeps the order of operations in "/ 2 * sqrt(3)".
        is_unit = closing["operator"] == "*" and _UNIT.fullmatch(closing["factor"].strip())
        _factor(path, last, closing["factor"])
        trailing = Fraction(1) if is_unit else _factor(path, last, f"(1){closing['operator']}{closing['factor']}")
        found.values = entries.scaled(found.values, trailing)
    found.name = name
    found.modulus = modulus
    if modulus and found.values.dtype.kind == "f" and found.values.min() < 0:
        found.values = found.values + modulus * (found.values < 0)
    return found, end + 1
