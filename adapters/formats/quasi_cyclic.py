"""Quasi-cyclic base matrices: each entry is the shift of a circulant, and -1 is a block of zeros."""

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters.formats.found import Found
from qldlc_plugin.adapters.formats.headings import is_words
from qldlc_plugin.adapters.text import FileFormatError, check_shape, content_lines, whole_numbers
from qldlc_plugin.support.types import PathLike

_MAX_ONES = 2**26


def lifted(path: PathLike, base: Found, lift: int) -> Found:
    """Row i of a block with shift s has its one in column i + s, modulo ``lift``."""
    shape = (base.values.shape[0] * lift, base.values.shape[1] * lift)
    check_shape(path, None, shape)
    if sparse.issparse(base.values):
        raise FileFormatError(path, None, "a base matrix must be dense, since 0 in it is a shift and -1 is no block")
    if (wrong := (base.values < -1) | (base.values >= lift) | (base.values % 1 != 0)).any():
        row, column = np.argwhere(wrong)[0]
        cause = f"entry {column + 1} of the base matrix is {base.values[row, column]}, not -1 or a shift below {lift}"
        raise FileFormatError(path, base.line_of(row), cause)
    rows, columns = np.nonzero(base.values >= 0)
    if len(rows) * lift > _MAX_ONES:
        raise FileFormatError(path, None, "the lifted matrix is past the limit of 2^26 ones")
    steps = np.arange(lift)
    shifts = base.values[rows, columns].astype(np.int64)[:, None]
    places = (rows[:, None] * lift + steps).ravel(), (columns[:, None] * lift + (steps + shifts) % lift).ravel()
    return Found(sparse.csr_array((np.ones(len(places[0]), np.int64), places), shape), name=base.name)


def has_size_line(text: str) -> bool:
    """Whether a text starts with "columns rows lift" and goes on with rows of that many columns."""
    rows = [line.split() for _, line in content_lines(text[:20_000])[:2]]
    is_sizes = len(rows) == 2 and len(rows[0]) == 3 and all(map(str.isdecimal, rows[0]))
    return is_sizes and rows[0][0] == str(len(rows[1])) and len(rows[1]) > 3


def parse_quasi_cyclic(path: PathLike, text: str) -> Found:
    """AFF3CT's .qc: the line "columns rows lift", the base matrix, and perhaps a puncturing pattern."""
    lines = content_lines(text)
    while lines and is_words(lines[0][1], 3):
        lines.pop(0)
    sizes = whole_numbers(path, *lines[0]) if lines else []
    if len(sizes) != 3 or min(sizes) < 1:
        cause = "a quasi-cyclic file starts with its base matrix's columns, rows and lift; without them, give lift"
        raise FileFormatError(path, lines[0][0] if lines else None, cause)
    width, height, lift = sizes
    rows = [whole_numbers(path, *line) for line in lines[1:]]
    for (number, _), row in zip(lines[1:], rows, strict=True):
        if len(row) != width:
            cause = f"this row of the quasi-cyclic base matrix has {len(row)} entries, not {width}"
            raise FileFormatError(path, number, cause)
    is_punctured = len(rows) == height + 1 and set(rows[-1]) <= {0, 1}
    if len(rows) != height + is_punctured:
        raise FileFormatError(path, lines[0][0], f"the base matrix should have {height} rows, but {len(rows)} follow")
    found = lifted(path, Found(np.array(rows[:height]), [number for number, _ in lines[1:]]), lift)
    if is_punctured:
        found.doubts.append(f"line {lines[-1][0]} was taken for a puncturing pattern, which changes no check")
    return found
