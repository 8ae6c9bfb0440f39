"""Single entries and rows of them. Integers and fractions stay exact."""

import ast
import math
import operator
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from qldlc_plugin.adapters.text import FileFormatError, check_shape
from qldlc_plugin.support.types import Array, PathLike

Number = int | float | Fraction
EXACT_FLOATS = 2**53  # Every whole number below this is a float64.
SHORTENED = re.compile(r"\.\.|[…⋮⋱⋯\u2801-\u28ff]|··|\\[clvdh]?dots|<< ?\d+ ?>>|«\d+»")
_DECIMAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_BIT_STRING = re.compile(r"(?<![\w.+-])0+1[01]+(?![\w.])")  # Nobody writes a hundred and ten as 0110.
_GAP_ELEMENT = re.compile(r"(0\*)?Z\((\d{1,5})\)(?:\^(\d{1,5}))?")
_LONGEST_EXPRESSION = 1000
_LONGEST_INTEGER = 4000
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_CASTS = re.compile(r"u?int\d*|float\d*|Integer|S")


def refuse_shortened(path: PathLike, line: int, text: str) -> None:
    if mark := SHORTENED.search(text):
        shown = "..." if mark[0] == ".." else mark[0]
        cause = f"this print is shortened with {shown!r}, so entries are missing; save the whole matrix"
        raise FileFormatError(path, line, cause)


def _power(base: Any, exponent: Any) -> Any:
    exact = Fraction(base)
    if abs(exponent) * max(exact.numerator.bit_length(), exact.denominator.bit_length()) > 4 * _LONGEST_INTEGER:
        raise OverflowError
    if exponent == Fraction(1, 2):
        root = Fraction(math.isqrt(exact.numerator), math.isqrt(exact.denominator))
        return root if root * root == exact else math.sqrt(base)
    return base**exponent


def _evaluate(node: ast.expr) -> Any:
    """Arithmetic only: the text is parsed by Python but never run."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return Fraction(value) if isinstance(value, int) else value
        case ast.Name(id="pi" | "Pi"):
            return math.pi
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _evaluate(operand) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return _power(_evaluate(left), _evaluate(right))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_evaluate(left), _evaluate(right))
        case ast.Call(func=ast.Name(id="sqrt" | "Sqrt"), args=[inside], keywords=[]):
            return _power(_evaluate(inside), Fraction(1, 2))
        case ast.Call(func=ast.Name(id="Fraction" | "Rational"), args=[above, below], keywords=[]):
            return _evaluate(above) / _evaluate(below)
        case ast.Call(func=ast.Name(id=name), args=[ast.Constant() | ast.UnaryOp() as inside]) if _CASTS.fullmatch(
            name
        ):
            return _evaluate(inside)
    raise ValueError


def _expression(token: str) -> Number | None:
    # A bare "1-0" or "1*1" is more likely a damaged pair of entries than a sum.
    if len(token) > _LONGEST_EXPRESSION or "_" in token or not re.search(r"[(/^√]|\*\*|0x", token):
        return None
    if re.fullmatch(r"\([\d. ]+\)", token):  # A spreadsheet may mean a negative number by it.
        return None
    source = re.sub(r"\b(?:np|numpy|math|sympy|sp)\.", "", token).replace("//", "/").replace("⋅", "*")
    source = re.sub(r"√([\d.]+)", r"sqrt(\1)", source.replace("*^", "e")).replace("√", "sqrt").replace("^", "**")
    source = re.sub(r"(?<=[\d)])\s*(?=[sS]qrt)|(?<=\))\s*(?=[\d(])|(?<=\d)\s+(?=\()", "*", source)
    try:
        value = _evaluate(ast.parse(source.strip(), mode="eval").body)
        return value if math.isfinite(value) else None
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        return None


def _gap_element(is_zero: bool, prime: int, exponent: int) -> int:
    """GAP's Z(p) is the least primitive root modulo p."""
    orders = [(prime - 1) // factor for factor in range(2, prime) if (prime - 1) % factor == 0]
    root = next((g for g in range(1, prime) if all(pow(g, order, prime) != 1 for order in orders)), 1)
    return 0 if is_zero else pow(root, exponent, max(prime, 2))


@lru_cache(maxsize=4096)
def parse_entry(token: str) -> Number | None:
    """The number that a token spells in any of the languages that are read, or None."""
    if len(token) > _LONGEST_INTEGER:
        return None
    token = re.sub(r"(?<=[\d.])`[\d.]*", "", token)  # Mathematica's mark of precision.
    if _DECIMAL.fullmatch(token):
        value = float(token)
        if not math.isfinite(value) or _BIT_STRING.match(token):
            return None
        return value if abs(value) < EXACT_FLOATS else Fraction(token)
    if element := _GAP_ELEMENT.fullmatch(token):
        return _gap_element(bool(element[1]), int(element[2]), int(element[3] or 1))
    truth = {"true": 1, "false": 0}.get(token.lower().removeprefix("np.").removesuffix("_"))
    return _expression(token) if truth is None else truth


def digit_row(text: str) -> Array | None:
    """A row of single digits with one separator throughout, as nearly all large files have; else None."""
    text = text.strip().replace(", ", ",")
    digits = text[::2]
    gaps = text[1::2]
    if len(text) % 2 and digits.isascii() and digits.encode().isdigit() and gaps[:1] in " ,\t":
        return np.frombuffer(digits.encode(), np.uint8) - 48 if gaps == gaps[:1] * len(gaps) else None
    return None


def parse_row(path: PathLike, line: int, cells: list[str]) -> Array:
    joined = " ".join(cells)
    if joined.isascii() and "_" not in joined and not _BIT_STRING.search(joined):
        try:
            row = np.array(cells, np.float64)
            if (np.abs(row) < EXACT_FLOATS).all():
                return row
        except ValueError:
            pass
    refuse_shortened(path, line, joined)
    values = [parse_entry(cell) for cell in cells]
    if None in values:
        cell = cells[column := values.index(None)]
        found = f"{cell[:40]!r}, not a finite number" if cell else "empty"
        if re.fullmatch(r"0\d+", cell):
            found = f"{cell[:40]!r}; write each row as one string of bits, or with a space after every entry"
        raise FileFormatError(path, line, f"entry {column + 1} is {found}")
    is_exact = any(isinstance(x, Fraction) and (x.denominator > 1 or abs(x) >= EXACT_FLOATS) for x in values)
    return np.array(values, object if is_exact else np.float64)


def stack_rows(path: PathLike, lines: list[int], rows: list[Array]) -> Array:
    if not rows or not len(rows[0]):
        raise FileFormatError(path, lines[0] if lines else None, "the matrix holds no rows of numbers")
    check_shape(path, None, (len(rows), len(rows[0])))
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise FileFormatError(
                path, line, f"this row has {len(row)} entries, but line {lines[0]} has {len(rows[0])}"
            )
    return np.array(rows)


def common_bar(path: PathLike, lines: list[int], bars: list[tuple[int, ...]]) -> int | None:
    """Where the one vertical bar stands. Several bars only mark blocks."""
    for line, places in zip(lines, bars, strict=True):
        if places != bars[0]:
            raise FileFormatError(path, line, f"the bar | does not stand where it does on line {lines[0]}")
    return bars[0][0] if bars and len(bars[0]) == 1 else None


def split_at_bars(text: str, split: Callable[[str], list[str]]) -> tuple[list[str], tuple[int, ...]]:
    """A row's cells, and how many of them come before each bar."""
    if "|" not in text:
        return split(text), ()
    parts = [part.strip(" \t,") for part in text.strip().strip("|").split("|")]
    are_bits = all(re.fullmatch("[01]+", part) for part in parts)
    if text.lstrip().startswith("| ") and len(parts) > 2 and all(len(part) == 1 for part in parts[1:]):
        are_bits = False  # Markdown's row number 10 is no pair of bits.
    groups = [list(part) if are_bits else split(part) for part in parts]
    if text.lstrip().startswith("|") and all(len(group) <= 1 for group in groups):  # A Markdown table.
        return ["".join(group) for group in groups], ()
    places = np.cumsum([len(group) for group in groups[:-1]], dtype=int)
    return [cell for group in groups for cell in group], tuple(places.tolist())


def scaled(values: Array, factor: Number) -> Array:
    """The matrix times a factor that stood beside it, exactly if both are exact."""
    if factor == 1:
        return values
    if isinstance(factor, float) and not factor.is_integer():
        return values.astype(np.float64) * factor
    entries = [Fraction(factor) * (Fraction(x) if x == int(x) else x) for x in values.ravel().tolist()]
    return np.array(entries, object).reshape(values.shape)
