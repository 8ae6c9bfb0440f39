"""MATLAB's and Octave's display, with its blocks of columns and its common scale factor."""

import re
from fractions import Fraction

import numpy as np

from qldlc_plugin.adapters.formats import entries
from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.formats.tables import parse_table
from qldlc_plugin.adapters.text import FileFormatError, Line
from qldlc_plugin.support.types import PathLike

_COLUMNS = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?\s*")
_SCALE = re.compile(r"\s*(?:Common scale factor is (\d[\d.]*(?:e[+-]\d{1,3})?)|(1\.0+e[+-]\d{1,3}) +\*)\s*")


def is_display_mark(line: str) -> bool:
    return len(line) < 200 and bool(_COLUMNS.fullmatch(line) or _SCALE.fullmatch(line))


def _scaled_block(path: PathLike, lines: list[Line], scale: Fraction) -> Found:
    found = parse_table(path, lines, split_bits=False)
    if scale != 1:
        decimals = max((len(digits) for _, text in lines for digits in re.findall(r"\.(\d+)", text)), default=0)
        if scale > 10**decimals:
            cause = "with its common scale factor, this display is rounded to too few digits; use save or mat2str"
            raise FileFormatError(path, lines[0][0], cause)
        # Through decimals, so that 0.0070 times 1000 is exactly 7.
        found.values = np.array([[float(Fraction(str(x)) * scale) for x in row] for row in found.values.tolist()])
    return found


def parse_display(path: PathLike, lines: list[Line]) -> Found:
    scale = Fraction(1)
    if factor := _SCALE.fullmatch(lines[0][1]):
        scale = Fraction(str(entries.parse_entry(factor[1] or factor[2]) or 1))
        start, _ = lines[0]
        lines = lines[1:]
        if not lines:
            raise FileFormatError(path, start, "no rows follow the scale factor")
    if not _COLUMNS.fullmatch(lines[0][1]):
        return _scaled_block(path, lines, scale)
    starts = [at for at, (_, text) in enumerate(lines) if _COLUMNS.fullmatch(text)]
    blocks: list[Found] = []
    width = 0
    for at, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        number, text = lines[at]
        bounds = [int(digits) for digits in re.findall(r"\d+", text)]
        if bounds[0] != width + 1 or end == at + 1:
            raise FileFormatError(path, number, f"expected a block of rows that starts at column {width + 1}")
        blocks.append(_scaled_block(path, lines[at + 1 : end], scale))
        wanted = (len(blocks[0].values), bounds[-1] - width)
        shape = blocks[-1].values.shape
        if shape != wanted:
            raise FileFormatError(path, number, f"this block of columns has shape {shape}, not {wanted}")
        width = bounds[-1]
    if len(blocks) == 1:
        raise FileFormatError(path, lines[0][0], f"this display is shortened: the columns after {width} are missing")
    return Found(np.hstack([block.values for block in blocks]), blocks[0].lines)
