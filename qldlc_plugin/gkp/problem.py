"""A code's decoding problem: all that decoders, experiments and adapters need to know about it.

A syndrome fixes an error up to a point of the dual lattice. That lattice falls into blocks, which are decoded
one at a time: q and p if no check mixes them, or else one block for both.
"""

import hashlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.algebra import LatticeAlgebra
from qldlc_plugin.gkp.syndrome_reader import SyndromeReader
from qldlc_plugin.gkp.units import on_each_mode, parity_rows, split_rows, symplectic_form
from qldlc_plugin.lattice import exact
from qldlc_plugin.lattice.check_lattice import CheckLattice, ModularLattice
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.lattice.trellis import Cosets
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Matrix, Sparse


class Block(ABC):
    """The part of the dual lattice on the ``columns`` of one ``sector``: "q", "p" or "both"."""

    def __init__(self, sector: str, lattice: CheckLattice) -> None:
        self.sector = sector
        self.lattice = lattice
        self.columns = slice(lattice.size, 2 * lattice.size) if sector == "p" else slice(0, lattice.size)

    @abstractmethod
    def pure_errors(self, syndromes: Array) -> Array:
        """This block's coordinates of some displacement with each syndrome, in lattice units."""


class DecodingProblem:
    """``graph`` is the matrix that message passing runs on. The blocks are worked out when first asked for."""

    def __init__(self, checks: Matrix, graph: Sparse, split: Callable[[], list[Block]]) -> None:
        self._checks = checks
        self.graph = graph
        self._split = split
        self.n_checks: int = checks.shape[0]
        self.n_modes: int = checks.shape[1] // 2

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self._checks)

    @cached_property
    def blocks(self) -> list[Block]:
        return self._split()

    def blocks_of(self, sector: str, code_name: str | None = None) -> list[Block]:
        """The blocks that decode a sector. The name goes into the error if the code has no such sector."""
        validate.choice("sector", sector, ("q", "p", "both"))
        if found := [block for block in self.blocks if sector in ("both", block.sector)]:
            return found
        raise ValueError(
            f"{code_name or 'this code'} does not split into q and p, so sector must be 'both', not {sector!r}"
        )


def fingerprint(checks: Matrix) -> str:
    """A digest of a matrix that ignores its storage and its last digits. Result files depend on it."""
    rows = sparse.csr_array(checks).sorted_indices()
    rows.data = np.rint(rows.data * 2**24)
    rows.eliminate_zeros()
    parts = (rows.shape, rows.indptr, rows.indices, rows.data)
    return hashlib.sha256(b"".join(np.asarray(part, "<f8").tobytes() for part in parts)).hexdigest()


class _PureErrors:
    """Solves for a displacement in a short basis of the stabilizers, where floats are accurate."""

    def __init__(self, algebra: LatticeAlgebra) -> None:
        self._algebra = algebra

    @cached_property
    def _maps(self) -> tuple[Sparse, Sparse, Sparse]:
        algebra = self._algebra
        size = self._algebra.checks.shape[1]
        changes = [change for change in (algebra.working.transform, algebra.combinations) if change is not None]
        combinations = exact.to_floats(math.prod(changes)) if changes else np.eye(size)
        if (np.abs(combinations) @ abs(algebra.checks)).max() > 1e10:
            raise ValueError(
                "these checks are so skewed that float64 syndromes cannot resolve them; "
                "build the code from a reduced basis"
            )
        inverse = symplectic_form(size // 2).T @ algebra.probes.rows.T
        return sparse.csr_array(combinations), sparse.csr_array(inverse), parity_rows(algebra.checks)

    def __call__(self, syndromes: Array) -> Array:
        """One error a column."""
        combinations, inverse, parity = self._maps
        turns = syndromes.T / (-2 * np.pi)
        short_turns = combinations @ turns
        errors = inverse @ (short_turns - np.rint(short_turns))
        if len(turns) > len(errors):
            mismatch = parity @ errors - turns
            unreached = (np.abs(mismatch - np.rint(mismatch)) > 1e-3).any(axis=0)
            if unreached.any():
                raise UnreachableSyndromeError(int(np.argmax(unreached)))
        return np.asarray(errors)


class GeneralBlock(Block):
    """A block of a code that is only a lattice. ``short_checks`` are a short square basis of its parity rows."""

    def __init__(self, sector: str, lattice: CheckLattice, short_checks: Sparse, solve: _PureErrors, rows: Array):
        super().__init__(sector, lattice)
        self._solve = solve
        self._short_checks = short_checks
        self._rows = rows

    @cached_property
    def stabilizers(self) -> Array:
        """A short basis of the stabilizers on this block's coordinates."""
        own = self._rows[:, self.columns]
        return np.asarray(own[own.any(axis=1)])

    @cached_property
    def _class_counts(self) -> list[int]:
        """How many multiples of each vector of the dual basis it takes to meet every logical class once."""
        triangle = exact.integer_matrix(np.rint(self.stabilizers @ self._short_checks.T)).hnf()
        return [int(triangle[index, index]) for index in range(self.lattice.size)]

    @property
    def n_classes(self) -> int:
        return math.prod(self._class_counts)

    @property
    def class_shifts(self) -> Array:
        """One dual vector of each logical class."""
        multiples = np.array(list(itertools.product(*map(range, self._class_counts))))
        return np.asarray(multiples @ np.linalg.inv(self._short_checks.toarray()).T)

    def pure_errors(self, syndromes: Array) -> Array:
        return np.ascontiguousarray(self._solve(syndromes)[self.columns].T)


def general_blocks(algebra: LatticeAlgebra, graph: Sparse) -> list[Block]:
    forms = [split_rows(rows) for rows in (graph, parity_rows(algebra.generator), parity_rows(algebra.working.rows))]
    sectors = ("q", "p") if all("q" in form for form in forms) else ("both",)
    solve = _PureErrors(algebra)
    lattices = {sector: CheckLattice(*(form[sector] for form in forms)) for sector in sectors}
    return [GeneralBlock(s, lattice, forms[2][s], solve, algebra.working.rows) for s, lattice in lattices.items()]


def whole_phases(turns: Sparse, modulus: int) -> Sparse:
    """The phases that logical shifts give some operators, in units of 1 / ``modulus`` of a turn."""
    phases = sparse.csr_array(turns, copy=True)
    phases.data = np.rint(modulus * phases.data) % modulus
    phases.eliminate_zeros()
    return phases.astype(np.int64).sorted_indices()


class OuterBlock(Block):
    """A block of a concatenated code. Its syndrome reads as an offset on each mode and the outer code's syndrome."""

    lattice: ModularLattice

    def __init__(self, sector: str, lattice: ModularLattice, parity: Sparse, inner: Array) -> None:
        super().__init__(sector, lattice)
        self._parity = parity
        self.inner = inner
        self.stretch = float(inner[1, 1] if sector == "p" else inner[0, 0])  # Of a q or p block, against a square one.

    @cached_property
    def reader(self) -> SyndromeReader:
        return SyndromeReader(self._parity, self.lattice.modulus, self.columns)

    @cached_property
    def cosets(self) -> Cosets:
        """The outer code's logical classes on this block."""
        stabilizers = sparse.csr_array(self._parity @ symplectic_form(self._parity.shape[1] // 2).T)[:, self.columns]
        stabilizers = stabilizers[np.flatnonzero(np.diff(stabilizers.indptr))]
        return Cosets(self.lattice.parity, stabilizers, self.lattice.modulus, 2 if self.sector == "both" else 1)

    @cached_property
    def _to_displacements(self) -> Sparse:
        frame = on_each_mode(self.inner / math.sqrt(self.lattice.modulus), self._parity.shape[1] // 2)
        return frame[self.columns, self.columns].T

    def outer_observables(self, observables: Sparse) -> Sparse:
        return whole_phases(observables[:, self.columns] @ self._to_displacements, self.lattice.modulus)

    def pure_errors(self, syndromes: Array) -> Array:
        fractions, outer = self.reader.read(syndromes)
        return np.ascontiguousarray((self._to_displacements @ (fractions + self.lattice.solver.solve(outer)).T).T)


def outer_blocks(parity: Sparse, modulus: int, inner: Array) -> list[Block]:
    """``parity`` takes logical shifts of the inner codes to the outer syndrome."""
    parts = split_rows(parity)
    frames = split_rows(on_each_mode(np.linalg.inv(inner), parity.shape[1] // 2))
    sectors = ("q", "p") if "q" in parts and not (inner[0, 1] or inner[1, 0]) else ("both",)
    return [OuterBlock(s, ModularLattice(parts[s], modulus, frames[s]), parity, inner) for s in sectors]
