"""A page of codetables.de: a construction in prose, then the stabilizer matrix, then a footer."""

import math
import re
from typing import NamedTuple

from qldlc_plugin.adapters.formats.found import Found, modulus_in_source
from qldlc_plugin.adapters.text import FileFormatError, Line
from qldlc_plugin.support.types import PathLike

_CODE = re.compile(
    r"\[\[(\d{1,6}), ?(\d{1,6})(?:, ?\d+)?\]\] quantum code over GF\((\d{1,4})(?:\^(\d))?\)", re.IGNORECASE
)


class Page(NamedTuple):
    rows: list[Line]
    line: int  # Where the code's parameters stand.
    n: int
    k: int
    modulus: int | None


def recognise(path: PathLike, lines: list[Line]) -> Page | None:
    starts = [at for at, (_, text) in enumerate(lines) if text[:100].strip().lower() == "stabilizer matrix:"]
    steps = [(n, code) for n, text in lines[: starts[0]] if (code := _CODE.search(text))] if starts else []
    if not steps:
        return None
    if len(starts) > 1:
        raise FileFormatError(path, lines[starts[1]][0], "a second code starts here; save each in its own file")
    number, code = steps[-1]  # Earlier steps are the codes that it is built from.
    order = int(code[3]) ** int(code[4] or 1)
    root = math.isqrt(order)  # The page gives GF(q^2) for qudits of dimension q.
    modulus = modulus_in_source(path, number, f"GF({root if root * root == order else order})")
    rows = lines[starts[0] + 1 :]
    end = next((at for at, (_, text) in enumerate(rows) if text.lstrip().startswith("last modified")), len(rows))
    return Page(rows[:end], number, int(code[1]), int(code[2]), modulus)


def check(path: PathLike, page: Page, found: Found) -> None:
    """Hold the matrix to the parameters, which shows a page that was copied only in part."""
    height, width = found.values.shape
    if width != 2 * page.n or height < page.n - page.k:
        cause = f"this code needs {page.n - page.k} rows of {2 * page.n} entries, but {height} of {width} follow"
        raise FileFormatError(path, page.line, cause)
    found.modulus = page.modulus
    found.bar = found.bar or page.n
