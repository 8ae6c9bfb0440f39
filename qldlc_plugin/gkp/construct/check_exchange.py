"""Exchanging checks for other short stabilizers, so that together they watch every direction of phase space.

With each check m scaled to r = m / |m|^(3/2), the blindness of a set is the trace of P = (sum of r r^T)^-1. It is
large if some direction is hardly seen, or if the checks are long. For a basis it is nearly the measure of Seysen's
reduction. Woodbury's identity gives its change for every exchange at once.
"""

import numpy as np

from qldlc_plugin.gkp.extraction import lattice_index
from qldlc_plugin.support.types import Array

_MOST_REFUSALS = 10


class Exchanges:
    """``candidates`` and all checks are integer coordinates in ``basis``."""

    def __init__(self, basis: Array, candidates: Array) -> None:
        self._basis = basis
        self._candidates = candidates
        self._rows, self._scales = self._scaled(candidates)

    def _scaled(self, coordinates: Array) -> tuple[Array, Array]:
        rows = coordinates @ self._basis
        scales = np.linalg.norm(rows, axis=1) ** 1.5
        return rows / scales[:, None], scales

    def blindness(self, checks: Array) -> float:
        rows, _ = self._scaled(checks)
        return float(np.trace(np.linalg.inv(rows.T @ rows)))

    def drawn(self, checks: Array, temperature: float, rng: np.random.Generator, place: int | None = None) -> Array:
        """The checks after one exchange, drawn with the weight blindness^(-1 / temperature), or else as they are.

        The checks still generate the lattice. With ``place``, it is that check which goes.
        """
        rows, scales = self._scaled(checks)
        inverse = np.linalg.inv(rows.T @ rows)
        places = np.arange(len(checks)) if place is None else np.array([place])
        old = rows[places] @ inverse
        new = self._rows @ inverse
        slack = 1 - (old * rows[places]).sum(axis=1)
        overlaps = self._rows @ old.T
        # No other check stands in for one without slack, so its successor must hold it exactly once.
        is_needed = slack < 1e-9
        multiples = np.abs(overlaps) * self._scales[:, None] / scales[places]
        is_same = np.abs(np.abs(self._rows @ rows[places].T) - (rows[places] ** 2).sum(axis=1)) < 1e-12
        entering, leaving = np.nonzero(~is_same & (~is_needed | (np.abs(multiples - 1) < 1e-6)))
        reach = 1 + (new * self._rows).sum(axis=1)[entering]
        overlap = overlaps[entering, leaving]
        change = reach * (old**2).sum(axis=1)[leaving] - slack[leaving] * (new**2).sum(axis=1)[entering]
        change -= 2 * overlap * (new @ old.T)[entering, leaving]
        after = np.trace(inverse) + change / (reach * slack[leaving] + overlap**2)
        merits = temperature * rng.gumbel(size=len(after)) - np.log(np.abs(after))
        for _ in range(min(_MOST_REFUSALS, len(merits))):
            pick = merits.argmax()
            exchanged = checks.copy()
            exchanged[places[leaving[pick]]] = self._candidates[entering[pick]]
            if is_needed[leaving[pick]] or lattice_index(exchanged.astype(np.int64)) == 1:
                return exchanged
            merits[pick] = -np.inf
        return checks

    def annealed(self, checks: Array, steps: int, temperature: float, rng: np.random.Generator) -> Array:
        """The least blind checks that are met while the temperature falls to a fifth."""
        visited = []
        for own in np.geomspace(temperature, temperature / 5, steps):
            checks = self.drawn(checks, own, rng)
            visited.append(checks)
        return min(visited, key=self.blindness)
