"""Numbers in the cells of a results file, as a spreadsheet may have written them again."""

import re
from decimal import Decimal

_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]0+)?")
_DECIMAL = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?")


def whole_number(column: str, text: str, known: int | None = None) -> int:
    """The whole number in a cell. A rounded or ambiguous one passes only if it agrees with a ``known`` value."""
    if known is None and text.isdecimal():
        return int(text)
    readings = set()
    rounded = False
    if grouped := _GROUPED.fullmatch(text):
        readings.add(int(re.sub(r"\D", "", text[: text.rindex(grouped[1]) + 4])))
    if _DECIMAL.fullmatch(text) and (value := Decimal(text.replace(",", "."))) == int(value):
        readings.add(int(value))
        rounded = int(value.as_tuple().exponent) > 0
    if not readings:
        raise ValueError(f"its {column} cell holds {text[:40]!r}, not a whole number")
    if known is not None:
        if known not in readings:
            raise ValueError(f"its {column} cell holds {text[:40]!r}, but the rest of the row says {known}")
        return known
    if rounded or len(readings) > 1:
        doubt = "has lost its last digits" if rounded else "could be " + " or ".join(map(str, sorted(readings)))
        raise ValueError(f"its {column} cell holds {text!r}, which {doubt}")
    return readings.pop()


def seconds(text: str, *, comma_separated: bool) -> float:
    if not _DECIMAL.fullmatch(text):
        raise ValueError(f"its seconds cell holds {text[:40]!r}, not a plain number")
    if comma_separated and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"its seconds cell holds {text!r}, whose comma could mark decimals or thousands")
    return float(text.replace(",", "."))


def strong_id(text: str) -> str:
    """An id that happens to look like a number is rounded by spreadsheets, and so is no longer the same id."""
    padded = re.fullmatch(r"\d{15}0{9,}", text)
    number = _DECIMAL.fullmatch(text) and not re.fullmatch(r"[0-9a-f]*", text)
    if not text or text.startswith("#") or padded or number or text.lower() == "inf":
        raise ValueError(f"its strong_id cell holds {text[:40]!r}, a number or an error in place of the id")
    return text
