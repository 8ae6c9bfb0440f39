"""Aligned text tables."""

from collections.abc import Sequence


def align(rows: Sequence[Sequence[str]]) -> str:
    """Pad each column to one width. Control characters are shown escaped, so a name cannot break the layout."""
    cells = [["".join(c if c.isprintable() else repr(c)[1:-1] for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
