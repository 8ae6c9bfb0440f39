"""The alist and MatrixMarket formats."""

import math
import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, PathLike, Sparse
from qldlc_plugin.adapters.text import (
    FileFormatError,
    check_shape,
    content_lines,
    parse_number,
    whole_numbers,
)


class Parsed(NamedTuple):
    matrix: Sparse
    modulus: int | None = None  # As the file declares it.
    symplectic: bool = False  # Whether the matrix is [X | Z].


class _Tokens:
    """The numbers of an alist body. Weights say where each list ends, so blank lines need no care."""

    def __init__(self, path: PathLike, lines: list[tuple[int, str]]) -> None:
        rows = [whole_numbers(path, number, line) for number, line in lines]
        self.path, self.last_line = path, lines[-1][0]
        self.values = np.array([value for row in rows for value in row], np.int64)
        self.lines = np.repeat([number for number, _ in lines], [len(row) for row in rows])

    def take(self, count: int, least: int, most: int, what: str) -> tuple[Array, Array]:
        if len(self.values) < count:
            raise FileFormatError(self.path, self.last_line, f"the file ends before its last {what}")
        (values, self.values), (lines, self.lines) = (
            np.split(self.values, [count]),
            np.split(self.lines, [count]),
        )
        if (wrong := (values < least) | (values > most)).any():
            at = wrong.argmax()
            raise FileFormatError(self.path, int(lines[at]), f"{what} {values[at]} is not between {least} and {most}")
        return values, lines

    def drop_padding(self) -> None:
        self.values, self.lines = self.values[self.values != 0], self.lines[self.values != 0]


def parse_alist(path: PathLike, text: str, *, rows_first: bool) -> Parsed:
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
    return Parsed(matrix if rows_first else sparse.csr_array(matrix.T))


def _refuse_repeats(path: PathLike, cells: Array, lines: Array) -> None:
    repeats = np.setdiff1d(np.arange(len(cells)), np.unique(cells, return_index=True)[1])
    if len(repeats):
        raise FileFormatError(path, int(lines[repeats[0]]), "this entry is given twice")


def _declared_field(path: PathLike, text: str) -> int | None:
    found = re.search(r"^\s*%.*?Field\s*:\s*(.*)$", text, re.IGNORECASE | re.MULTILINE)
    if found is None:
        return None
    line = text.count("\n", 0, found.end()) + 1
    field = re.match(r"GF\(\s*(\d{1,5})\s*(?:\^\s*(\d)\s*)?\)", found[1], re.IGNORECASE)
    order = int(field[1]) ** int(field[2] or 1) if field else 0
    if not 2 <= order <= _validate.MAX_MODULUS:
        raise FileFormatError(
            path, line, f"expected a field GF(q) with q up to {_validate.MAX_MODULUS}, not {found[1]!r}"
        )
    if any(order % divisor == 0 for divisor in range(2, math.isqrt(order) + 1)):
        raise FileFormatError(path, line, f"the matrix is over {_validate.not_modular(order)}")
    return order


def parse_matrix_market(path: PathLike, text: str) -> Parsed:
    """scipy's reader drops comments and rounds or sums bad entries silently, so this one is our own."""
    pattern = r"%%MatrixMarket\s+matrix\s+(coordinate|array)\s+(integer|real|complex|pattern)\s+(general|symmetric)\b"
    banner = re.search(pattern, text, re.IGNORECASE)
    if banner is None:
        raise FileFormatError(path, 1, "expected '%%MatrixMarket matrix coordinate|array <type> general|symmetric'")
    layout, kind, symmetry = (word.lower() for word in banner.groups())
    modulus, banner_line = _declared_field(path, text), text.count("\n", 0, banner.start()) + 1
    lines = [(number, line) for number, line in content_lines(text) if number > banner_line]
    sizes = whole_numbers(path, *lines[0]) if lines else []
    indexed = layout == "coordinate"
    if len(sizes) != 2 + indexed:
        raise FileFormatError(path, lines[0][0] if lines else banner_line, f"expected a line of {2 + indexed} sizes")
    shape = height, width = sizes[0], sizes[1]
    check_shape(path, lines[0][0], shape)
    if symmetry == "symmetric" and height != width:
        raise FileFormatError(path, lines[0][0], f"a symmetric matrix cannot have shape {shape}")
    count = sizes[2] if indexed else height * width if symmetry == "general" else height * (height + 1) // 2
    if count != len(lines) - 1:
        raise FileFormatError(path, lines[0][0], f"the sizes call for {count} entries, but {len(lines) - 1} follow")
    fields = 2 * indexed + {"pattern": 0, "complex": 2}.get(kind, 1)
    entries = np.zeros((count, fields), np.int64)
    for entry, (number, line) in zip(entries, lines[1:], strict=True):
        numbers = whole_numbers(path, number, line)
        if len(numbers) != fields:
            raise FileFormatError(path, number, f"expected {fields} numbers, not {len(numbers)}")
        if indexed and not (1 <= numbers[0] <= height and 1 <= numbers[1] <= width):
            raise FileFormatError(
                path,
                number,
                f"entry ({numbers[0]}, {numbers[1]}) lies outside shape {shape}; indices start at 1",
            )
        entry[:] = numbers
    if indexed:
        rows, columns = entries[:, 0] - 1, entries[:, 1] - 1
    else:
        columns, rows = np.divmod(np.arange(count), height) if symmetry == "general" else np.triu_indices(height)
    values = np.ones((count, 1), np.int64) if kind == "pattern" else entries[:, 2 * indexed :]
    source = np.arange(count)
    if symmetry == "symmetric":
        mirrored = np.flatnonzero(rows != columns)
        rows, columns, source = (
            np.r_[rows, columns[mirrored]],
            np.r_[columns, rows[mirrored]],
            np.r_[source, mirrored],
        )
    _refuse_repeats(path, rows * width + columns, np.array([number for number, _ in lines[1:]])[source])
    parts = [
        sparse.csr_array((part % modulus if modulus else part, (rows, columns)), shape) for part in values[source].T
    ]
    return Parsed(sparse.hstack(parts, format="csr"), modulus, symplectic=kind == "complex")
