"""The alist and MatrixMarket formats."""

import re

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters.formats import entries as exact_entries
from qldlc_plugin.adapters.formats.found import Found, declare
from qldlc_plugin.adapters.text import (
    FileFormatError,
    check_shape,
    content_lines,
    parse_number,
    split_comments,
    whole_numbers,
)
from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS
from qldlc_plugin.support.types import Array, PathLike


class _Tokens:
    """The numbers of an alist body. Weights say where each list ends, so blank lines need no care."""

    def __init__(self, path: PathLike, lines: list[tuple[int, str]]) -> None:
        rows = [whole_numbers(path, number, line) for number, line in lines]
        self.path = path
        self.last_line = lines[-1][0]
        self.values = np.array([value for row in rows for value in row], np.int64)
        self.lines = np.repeat([number for number, _ in lines], [len(row) for row in rows])

    def take(self, count: int, least: int, most: int, what: str) -> tuple[Array, Array]:
        if len(self.values) < count:
            raise FileFormatError(self.path, self.last_line, f"the file ends before its last {what}")
        values, self.values = np.split(self.values, [count])
        lines, self.lines = np.split(self.lines, [count])
        if (wrong := (values < least) | (values > most)).any():
            at = wrong.argmax()
            raise FileFormatError(self.path, int(lines[at]), f"{what} {values[at]} is not between {least} and {most}")
        return values, lines

    def drop_padding(self) -> None:
        self.lines = self.lines[self.values != 0]
        self.values = self.values[self.values != 0]


def parse_alist(path: PathLike, text: str, *, rows_first: bool) -> Found:
    lines = content_lines(text)
    while lines and parse_number(re.split(r"[\s,;]+", lines[0][1].strip())[0]) is None:
        lines.pop(0)
    if len(lines) < 2:
        raise FileFormatError(path, None, "an alist file starts with a line of sizes and a line of largest weights")
    sizes = whole_numbers(path, *lines[0])
    if len(sizes) != 2:
        cause = f"it is over GF({sizes[2]}), and such files are not read" if len(sizes) == 3 else f"it has {len(sizes)}"
        raise FileFormatError(path, lines[0][0], f"expected two sizes, but {cause}")
    check_shape(path, lines[0][0], (sizes[0], sizes[1]))
    tokens = _Tokens(path, lines[1:])
    tokens.take(2, 0, max(sizes), "largest weight")
    weights = [tokens.take(size, 0, other, "weight")[0] for size, other in (sizes, sizes[::-1])]
    tokens.drop_padding()
    (inner, inner_lines), (outer, outer_lines) = (
        tokens.take(int(block.sum()), 1, other, "index") for block, other in zip(weights, sizes[::-1], strict=True)
    )
    owners = [np.repeat(np.arange(len(block)), block) for block in weights]
    cells = owners[0] * sizes[1] + inner - 1, (outer - 1) * sizes[1] + owners[1]
    for own, others, own_lines in ((*cells, inner_lines), (*cells[::-1], outer_lines)):
        _refuse_repeats(path, own, own_lines)
        if (lonely := ~np.isin(own, others)).any():
            raise FileFormatError(path, int(own_lines[lonely.argmax()]), "the lists by row and by column disagree")
    if len(tokens.values):
        cause = "more numbers follow than the weights call for"
        if len(tokens.values) == 2 * len(inner):  # Nothing says which of the two blocks of values goes by row.
            cause = "GF(4) values follow, so this is not a binary matrix; save the code as Pauli strings"
        raise FileFormatError(path, int(tokens.lines[0]), cause)
    matrix = sparse.csr_array((np.ones(len(inner), np.int64), (owners[0], inner - 1)), shape=tuple(sizes))
    return Found(matrix if rows_first else sparse.csr_array(matrix.T))


def _refuse_repeats(path: PathLike, cells: Array, lines: Array) -> None:
    repeats = np.setdiff1d(np.arange(len(cells)), np.unique(cells, return_index=True)[1])
    if len(repeats):
        raise FileFormatError(path, int(lines[repeats[0]]), "this entry is given twice")


def _entry(path: PathLike, number: int, line: str, indices: int, kind: str) -> list[exact_entries.Number]:
    tokens = re.split(r"[\s,;]+", line.strip(" \t\xa0,;"))
    if len(tokens) != (fields := indices + {"pattern": 0, "complex": 2}.get(kind, 1)):
        raise FileFormatError(path, number, f"expected {fields} numbers, not {len(tokens)}")
    numbers = []
    for place, token in enumerate(tokens):
        value = int(token) if token.isdecimal() and len(token) < 300 else exact_entries.parse_entry(token)
        is_real = place >= indices and kind in ("real", "double")
        if value is None or (value % 1 and not is_real):
            raise FileFormatError(path, number, f"expected a {'' if is_real else 'whole '}number, not {token[:40]!r}")
        numbers.append(value)
    return numbers


def parse_matrix_market(path: PathLike, text: str) -> Found:
    """scipy's reader drops comments and rounds or sums bad entries silently, so this one is our own."""
    pattern = (
        r"%%MatrixMarket\s+matrix\s+(coordinate|array)\s+((?:unsigned-)?integer|real|double|complex|pattern)"
        r"\s+(general|symmetric|skew-symmetric|hermitian)\b"
    )
    banner = re.search(pattern, text, re.IGNORECASE)
    if banner is None:
        raise FileFormatError(path, 1, "expected '%%MatrixMarket matrix coordinate|array <type> general|symmetric'")
    layout, kind, symmetry = (word.lower() for word in banner.groups())
    banner_line = text.count("\n", 0, banner.start()) + 1
    content, comments = split_comments(text)
    found = declare(path, Found(None, is_complex=kind == "complex"), comments)
    lines = [(number, line) for number, line in content if number > banner_line]
    sizes = whole_numbers(path, *lines[0]) if lines else []
    indexed = layout == "coordinate"
    if len(sizes) != 2 + indexed:
        raise FileFormatError(path, lines[0][0] if lines else banner_line, f"expected a line of {2 + indexed} sizes")
    shape = height, width = sizes[0], sizes[1]
    check_shape(path, lines[0][0], shape)
    if symmetry != "general" and height != width:
        raise FileFormatError(path, lines[0][0], f"a {symmetry} matrix cannot have shape {shape}")
    is_skew = symmetry == "skew-symmetric"  # Its diagonal is zero, and is left out.
    triangle = height * (height + 1) // 2 - is_skew * height
    count = sizes[2] if indexed else height * width if symmetry == "general" else triangle
    if count != len(lines) - 1:
        raise FileFormatError(path, lines[0][0], f"the sizes call for {count} entries, but {len(lines) - 1} follow")
    entries = np.zeros((count, 2 * indexed + {"pattern": 0, "complex": 2}.get(kind, 1)), object)
    for entry, (number, line) in zip(entries, lines[1:], strict=True):
        numbers = _entry(path, number, line, 2 * indexed, kind)
        if indexed and not (1 <= numbers[0] <= height and 1 <= numbers[1] <= width):
            raise FileFormatError(
                path, number, f"entry ({numbers[0]}, {numbers[1]}) lies outside shape {shape}; indices start at 1"
            )
        entry[:] = numbers
    if indexed:
        rows, columns = entries[:, :2].T.astype(np.int64) - 1
    else:
        is_full = symmetry == "general"
        columns, rows = np.divmod(np.arange(count), height) if is_full else np.triu_indices(height, int(is_skew))
    values = np.ones((count, 1), np.int64) if kind == "pattern" else entries[:, 2 * indexed :]
    source = np.arange(count)
    if symmetry != "general":
        mirrored = np.flatnonzero(rows != columns)
        rows, columns, source = (
            np.r_[rows, columns[mirrored]],
            np.r_[columns, rows[mirrored]],
            np.r_[source, mirrored],
        )
    _refuse_repeats(path, rows * width + columns, np.array([number for number, _ in lines[1:]])[source])
    values = values[source]
    if is_skew or symmetry == "hermitian":
        values[count:, int(not is_skew) :] *= -1
    if found.is_complex:
        rows = np.r_[rows, rows]
        columns = np.r_[columns, columns + width]
        shape = (height, 2 * width)
    values = values.T.ravel() % found.modulus if found.modulus else values.T.ravel()
    if np.abs(values).max(initial=0) < exact_entries.EXACT_FLOATS:
        found.values = sparse.csr_array((values.astype(np.float64), (rows, columns)), shape)
    elif max(shape) <= MAX_GENERAL_ROWS:  # Only a generator has such entries, and SciPy would round them.
        found.values = np.zeros(shape, object)
        found.values[rows, columns] = values
    else:
        raise FileFormatError(path, None, f"entries past 2^53 are read only in up to {MAX_GENERAL_ROWS:,} rows")
    return found
