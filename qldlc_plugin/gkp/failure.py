"""The failure test: whether a residual displacement lies outside the stabilizer lattice."""

import math
from functools import cached_property

import numpy as np

from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, on_each_mode, split_rows
from qldlc_plugin.lattice import membership
from qldlc_plugin.lattice.sparse_systems import SparseSystem
from qldlc_plugin.support.types import Array, Sparse


class OuterStabilizers:
    """The group of an outer code's stabilizers. The halves of a CSS code are eliminated apart."""

    def __init__(self, stabilizers: Sparse, modulus: int) -> None:
        self._stabilizers = stabilizers
        self.modulus = modulus

    @cached_property
    def _parts(self) -> list[tuple[slice, SparseSystem]]:
        parts = split_rows(self._stabilizers)
        n = self._stabilizers.shape[1] // 2
        columns = {"q": slice(0, n), "p": slice(n, 2 * n)} if "q" in parts else {"both": slice(0, 2 * n)}
        return [(where, SparseSystem(parts[sector], self.modulus)) for sector, where in columns.items()]

    @property
    def size(self) -> int:
        return math.prod(part.span_size for _, part in self._parts)

    def contains(self, words: Array) -> Array:
        inside = np.ones(len(words), np.bool_)
        for columns, part in self._parts:
            asked = np.flatnonzero(inside & words[:, columns].any(axis=1))
            inside[asked] = part.contains(words[asked, columns])
        return inside


class FailureTest:
    """``probes`` give coordinates in the stabilizer lattice or, with ``outer``, in inner logical shifts."""

    def __init__(self, probes: membership.Probes, outer: OuterStabilizers | None = None) -> None:
        self._coordinates = membership.Coordinates(probes, PHYSICAL_PER_LATTICE)
        self._outer = outer

    def __call__(self, residuals: Array) -> Array:
        verdicts, words = self._coordinates.round(residuals, self._outer.modulus if self._outer else 1)
        if (unsure := np.flatnonzero(verdicts == membership.UNSURE)).size:
            raise ValueError(
                f"float64 cannot tell whether residual {unsure[0]} is a stabilizer: at its size of "
                f"{np.abs(residuals[unsure[0]]).max():.3g}, rounding in it or in the generator's digits "
                "is as large as a logical shift of this code"
            )
        failed: Array = verdicts == membership.OUTSIDE
        if self._outer and (asked := np.flatnonzero(verdicts == membership.INSIDE)).size:
            failed[asked] = ~self._outer.contains(words[asked])
        return failed


def inner_probes(inner: Array, modulus: int, n_modes: int) -> membership.Probes:
    """Probes that count each mode's logical shifts. Whole counts are then judged exactly, by the outer code."""
    (a, b), (c, d) = inner
    rows = np.sqrt(modulus) * np.array([[d, -c], [-b, a]]) / (a * d - b * c)
    errors = membership.ROUNDING * (abs(a * d) + abs(b * c)) * np.abs(rows)  # The determinant may cancel.
    spread = [on_each_mode(part, n_modes) for part in (rows, errors)]
    return membership.Probes(spread[0], np.full(2 * n_modes, 0.5), spread[1])
