"""Where two answers to one syndrome differ, the differences fall into patches that share no check.

Each patch meets every check evenly, so it alone turns the answer into another. A logical one flips an observable.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.rivals.answers import Answers, Entries
from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.lattice.signatures import row_keys
from qldlc_plugin.support.types import Array, Sparse


class Patches(NamedTuple):
    """Logical patches, one a row."""

    shots: Array
    costs: Array  # of what it adds, less what it undoes
    spans: Array  # of both together
    steps: Sparse  # [patch, variable]: the symbol that it adds
    flips: Sparse  # [patch, observable]
    classes: Array  # the signature of the flips

    @classmethod
    def stacked(cls, parts: "list[Patches]") -> "Patches":
        fields = zip(*parts, strict=True)
        return cls(*(sparse.vstack(own, format="csr") if own[0].ndim == 2 else np.concatenate(own) for own in fields))

    def taken(self, rows: Array) -> "Patches":
        return Patches(*(field[rows] for field in self))

    def cheapest(self, *kinds: Array) -> "Patches":
        """One patch for each combination of values of the ``kinds``, sorted by the last of them."""
        order = np.lexsort((self.costs, *kinds))
        is_first = np.arange(len(order)) == 0
        for kind in kinds:
            is_first[1:] |= kind[order[1:]] != kind[order[:-1]]
        return self.taken(order[is_first])


@kernel
def _label_patches(starts: Array, checks: Array, n_checks: int, shots: Array, variables: Array) -> Array:
    """For each entry, the last one of its patch."""
    parents = np.arange(len(variables))
    last_seen = np.full(n_checks, -1)
    for entry, variable in enumerate(variables):
        for check in checks[starts[variable] : starts[variable + 1]]:
            other = last_seen[check]
            last_seen[check] = entry
            if other >= 0 and shots[other] == shots[entry]:
                while other != entry:
                    following = parents[other]
                    parents[other] = entry
                    other = entry if following == other else following
    for entry in range(len(parents) - 1, -1, -1):
        parents[entry] = parents[parents[entry]]
    return parents


class LogicalCode:
    """Checks and observables modulo d. With two axes, columns j and j + n are one variable."""

    def __init__(self, matrix: Sparse, observables: Sparse, modulus: int = 2, axes: int = 1) -> None:
        self.matrix = matrix
        self.observables = observables
        self.modulus = modulus
        self.axes = axes
        self.width = matrix.shape[1] // axes
        self._checks_of, self._flips_of = (sparse.csr_array(own.T, dtype=np.int64) for own in (matrix, observables))
        sizes = abs(self._checks_of)
        self._graph = sizes if axes == 1 else sparse.csr_array(sizes[: self.width] + sizes[self.width :])
        self._keys = row_keys(observables.shape[0])

    def add(self, symbols: Array, steps: Array, sign: int = 1) -> Array:
        d = self.modulus
        if d == 2:
            return np.asarray(symbols ^ steps)
        on_x = (symbols + sign * steps) % d
        return np.asarray(on_x if self.axes == 1 else on_x + (symbols // d + sign * (steps // d)) % d * d)

    def symbols(self, values: Array) -> Array:
        return values if self.axes == 1 else values[:, : self.width] + self.modulus * values[:, self.width :]

    def _products(self, symbols: Sparse, by_column: Sparse) -> Sparse:
        if self.axes == 2:
            halves = np.divmod(symbols.data, self.modulus)[::-1]
            parts = [sparse.csr_array((half, symbols.indices, symbols.indptr), symbols.shape) for half in halves]
            symbols = sparse.hstack(parts, format="csr")
        products = symbols @ by_column
        products.data %= self.modulus
        products.eliminate_zeros()
        return products

    def classes(self, flips: Sparse) -> Array:
        return np.asarray(flips @ self._keys)

    def _sparse(self, symbols: Array) -> Sparse:
        entries = Entries.where(symbols.view(np.bool_) if self.modulus == 2 and self.axes == 1 else symbols)
        starts = np.searchsorted(entries.shots, np.arange(len(symbols) + 1))
        return sparse.csr_array((symbols[entries].astype(np.int64), entries.variables, starts), symbols.shape)

    def images(self, symbols: Array) -> tuple[Array, Array]:
        """The syndromes and the observables, in the type of the symbols."""
        rows = self._sparse(symbols)
        checks, flips = (self._products(rows, own).astype(symbols.dtype) for own in (self._checks_of, self._flips_of))
        return checks.toarray(), flips.toarray()

    def split(self, answers: Answers, shots: Array, candidates: Array) -> tuple[Patches, Entries, Array]:
        """The logical patches of each candidate against its shot's answer; and the other entries with their symbols."""
        rows, variables = Entries.where(candidates != answers.symbols[shots])
        entries = Entries(shots[rows], variables)
        symbols = candidates[rows, variables]
        lasts = _label_patches(self._graph.indptr, self._graph.indices, self._graph.shape[1], rows, variables)
        is_last = lasts == np.arange(len(lasts))
        labels = (np.cumsum(is_last) - 1)[lasts]
        added = self.add(symbols.astype(np.int64), answers.symbols[entries], -1)
        steps = sparse.csr_array((added, (labels, variables)), (np.count_nonzero(is_last), self.width))
        flips = self._products(steps, self._flips_of)
        new, old = (
            np.bincount(labels, answers.excesses(entries, own), steps.shape[0])
            for own in (symbols, answers.symbols[entries])
        )
        is_logical = np.diff(flips.indptr) > 0
        patches = Patches(entries.shots[is_last], new - old, new + old, steps, flips, self.classes(flips))
        others = ~is_logical[labels]
        return patches.taken(np.flatnonzero(is_logical)), entries.taken(others), symbols[others]
