"""Qubit and qudit stabilizer codes on single-mode GKP codes. Everything here stays sparse."""

import math
from functools import cached_property
from typing import Any

import flint
import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, Exact, Matrix, Sparse
from qldlc_plugin.gkp.blocks import Block, ModularBlock, split_rows
from qldlc_plugin.gkp.code import MAX_GENERAL_ROWS, GkpCode
from qldlc_plugin.gkp.failure import FailureTest, OuterStabilizers, inner_probes
from qldlc_plugin.gkp.syndrome_reader import SyndromeReader
from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice import exact, modular
from qldlc_plugin.lattice.membership import ROUNDING, Probes
from qldlc_plugin.lattice.min_weight import lightest_outside

MAX_MODES = 200_000
SQUARE = np.eye(2)
HEXAGONAL = math.sqrt(2 / math.sqrt(3)) * np.array([[1, 0], [0.5, math.sqrt(3) / 2]])


def rectangular(aspect: float) -> Array:
    """The inner code whose logical shift along q is ``aspect`` times that along p."""
    stretch = math.sqrt(_validate.number("aspect", aspect, 1e-4, 1e4))
    return np.diag([stretch, 1 / stretch])


def inner_matrix(inner: Any) -> Array:
    """The 2 x 2 symplectic matrix whose rows are the directions of X and Z."""
    if isinstance(inner, str):
        named = {"square": SQUARE, "hexagonal": HEXAGONAL, "hex": HEXAGONAL}
        if inner not in named:
            raise ValueError(
                f"inner must be 'square', 'hexagonal', adapters.rectangular(aspect) or a 2 x 2 matrix; got {inner!r}"
            )
        return np.array(named[inner])
    matrix = _validate.reals("inner", inner, -1e3, 1e3)
    if matrix.shape != (2, 2):
        raise ValueError(f"inner must be a 2 x 2 matrix, not of shape {matrix.shape}")
    determinant = float(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    if abs(determinant - 1) > 1e-6:
        raise ValueError(f"inner must be symplectic, with determinant 1, not {determinant:.8g}")
    return matrix / (1 if abs(determinant - 1) < 1e-14 else math.sqrt(determinant))


def noncommuting_pair(stabilizers: Sparse, modulus: int) -> tuple[int, int] | None:
    form = symplectic_form(stabilizers.shape[1] // 2)
    clashes = modular.reduce_mod(stabilizers @ form @ stabilizers.T, modulus).tocoo()
    return (int(clashes.row[0]), int(clashes.col[0])) if clashes.nnz else None


class ConcatenatedCode(GkpCode):
    """An outer code with rows [X | Z] modulo d, each of its qudits one GKP mode.

    The checks are the outer rows over sqrt(d), then sqrt(d) times each unit vector, all mapped
    by the inner matrix. ``checks``, ``generator``, ``dual`` and ``logicals`` are sparse.
    """

    def __init__(self, stabilizers: Matrix, *, inner: Any = "square", modulus: int = 2, name: str | None = None):
        self.name = name
        self.modulus = _validate.integer("modulus", modulus, 2, _validate.MAX_MODULUS)
        self.stabilizers: Sparse = _validate.modular_matrix("stabilizers", stabilizers, self.modulus)
        self.inner = inner_matrix(inner)
        width = self.stabilizers.shape[1]
        if width % 2:
            raise ValueError(f"a symplectic matrix [X | Z] needs an even number of columns, not {width}")
        self.n_modes = _validate.integer("the number of modes", width // 2, 1, MAX_MODES)
        if pair := noncommuting_pair(self.stabilizers, self.modulus):
            raise ValueError(f"stabilizers {pair[0]} and {pair[1]} do not commute")
        self._rational = None
        self._outer = self.stabilizers.copy()
        self._outer.data = modular.centred(self._outer.data, self.modulus)
        self.checks = self._embed(sparse.vstack([self._outer, self.modulus * sparse.eye_array(width)]))

    @property
    def hx(self) -> Sparse:
        """The X checks of a CSS code: displacements along q."""
        return self._css_part("q")

    @property
    def hz(self) -> Sparse:
        """The Z checks of a CSS code, which detect shifts along q."""
        return self._css_part("p")

    @cached_property
    def is_css(self) -> bool:
        return "q" in split_rows(self.stabilizers)

    @cached_property
    def generator(self) -> Sparse:
        return self._embed(self._integer_basis)

    @cached_property
    def dual(self) -> Sparse:
        if not self._is_free:
            return sparse.csr_array(self._general.dual)
        # The basis is triangular with a known inverse, and J A^-1 M = J M^-T J^T.
        form, free = symplectic_form(self.n_modes), self._echelon.free_columns
        units = sparse.eye_array(2 * self.n_modes, format="csr")
        rows = self._integer_basis[: len(self._echelon.pivots)]
        pivot_units = units[self._echelon.pivots]
        inverse = sparse.vstack([self.modulus * pivot_units, units[free] - rows[:, free].T @ pivot_units])
        return self._embed(form @ inverse @ form.T)

    @cached_property
    def dimension(self) -> int:
        return int(self.modulus**self.n_modes // self._outer_group.size)

    @cached_property
    def invariant_factors(self) -> tuple[int, ...]:
        if not self._is_free:
            return self._general.invariant_factors
        rank = round(math.log(self._outer_group.size, self.modulus))
        return (1,) * rank + (self.modulus,) * (self.n_modes - rank)

    @cached_property
    def logicals(self) -> Sparse:
        if self._outer_logicals is None:
            return sparse.csr_array(self._general.logicals)
        return self._embed(self._outer_logicals)

    def _css_part(self, half: str) -> Sparse:
        if not self.is_css:
            raise ValueError("this code is not CSS, so it has no hx and hz; see its stabilizers")
        return split_rows(self.stabilizers)[half]

    def _frame(self, inner: Array) -> Sparse:
        return sparse.csr_array(sparse.kron(sparse.coo_array(inner), sparse.eye_array(self.n_modes), format="csr"))

    def _embed(self, integer_rows: Sparse) -> Sparse:
        return sparse.csr_array(integer_rows @ self._frame(self.inner / math.sqrt(self.modulus)))

    @cached_property
    def _echelon(self) -> modular.Echelon:
        return modular.echelon(self.stabilizers, self.modulus)

    @cached_property
    def _is_free(self) -> bool:
        """Whether every pivot is a unit, as it is for any prime modulus."""
        return bool(flint.fmpz(self.modulus).is_prime() or (self._echelon.leads == 1).all())

    @cached_property
    def _integer_basis(self) -> Sparse:
        rows = self._echelon.rows.copy()
        rows.data = modular.centred(rows.data, self.modulus)
        return modular.completed_basis(rows, self._echelon.free_columns, self.modulus)

    @cached_property
    def _general(self) -> GkpCode:
        if 2 * self.n_modes > MAX_GENERAL_ROWS:
            raise ValueError(
                f"this needs dense exact algebra, which takes at most {MAX_GENERAL_ROWS // 2} modes, "
                f"not {self.n_modes:,}"
            )
        return GkpCode(self.generator)

    @cached_property
    def _short(self) -> tuple[Exact, Exact]:
        return self._general._short

    @cached_property
    def _basis_gram(self) -> Exact:
        basis = self._integer_basis.astype(np.int64)
        return exact.integer_matrix((basis @ symplectic_form(self.n_modes) @ basis.T).toarray() // self.modulus)

    @cached_property
    def _outer_logicals(self) -> Sparse | None:
        """Paired logicals from the standard form, in which no mode holds two pivots."""
        n, first = self.n_modes, self._echelon.pivots
        taken = n + first[first < n]
        order = np.concatenate([np.setdiff1d(np.arange(2 * n), taken), taken])
        form = modular.echelon(self.stabilizers[:, order], self.modulus)
        if not (self._is_free and (form.leads == 1).all()):
            return None
        pivots = order[form.pivots]
        free = np.setdiff1d(np.arange(n), pivots % n)
        # Each logical is a unit vector on a free mode, plus what makes it commute: a term on each pivot's partner.
        coordinates, symplectic = np.concatenate([free, free + n]), symplectic_form(n).astype(np.int32)
        units = sparse.eye_array(2 * n, dtype=np.int32, format="csr")[coordinates]
        partners = symplectic[coordinates]
        pairings = (
            sparse.diags_array(partners.data, dtype=np.int32) @ form.rows[:, np.argsort(order)[partners.indices]].T
        )
        logicals = modular.reduce_mod(units + pairings @ symplectic[pivots], self.modulus)
        logicals.data = modular.centred(logicals.data, self.modulus)
        return logicals

    @cached_property
    def _outer_group(self) -> OuterStabilizers:
        return OuterStabilizers(self.stabilizers, self.modulus)

    @cached_property
    def _failure_test(self) -> FailureTest:
        return FailureTest(inner_probes(self.inner, self.modulus, self.n_modes), self._outer_group)

    @cached_property
    def _probes(self) -> Probes:
        rows = sparse.vstack([self._parity, self.logicals @ symplectic_form(self.n_modes)], format="csr")
        return Probes(rows, np.full(rows.shape[0], 1 / self.modulus), ROUNDING * abs(rows))

    @cached_property
    def _outer_parity(self) -> Sparse:
        """The matrix that takes logical shifts of the inner codes to the outer syndrome."""
        return sparse.csr_array(self._outer @ symplectic_form(self.n_modes))

    @cached_property
    def _blocks(self) -> dict[str, Block]:
        inverse = self._frame(np.linalg.inv(self.inner))
        if not self.is_css or self.inner[0, 1] or self.inner[1, 0]:
            return {"both": ModularBlock("both", self._outer_parity, self.modulus, inverse)}
        parts, frames = split_rows(self._outer_parity), split_rows(inverse)
        return {s: ModularBlock(s, parts[s], self.modulus, frames[s]) for s in ("q", "p")}

    def _reader(self, columns: slice) -> SyndromeReader:
        return SyndromeReader(self._outer_parity, self.modulus, columns)

    @cached_property
    def _block_readers(self) -> list[tuple[Any, SyndromeReader, Sparse]]:
        frame = self._frame(self.inner / math.sqrt(self.modulus))
        return [(b, self._reader(b.columns), frame[b.columns, b.columns].T) for b in self._blocks.values()]

    def _pure_error(self, syndromes: Array, columns: slice) -> Array:
        block, reader, frame = next(entry for entry in self._block_readers if entry[0].columns == columns)
        fractions, outer = reader.read(syndromes)
        return np.ascontiguousarray((frame @ (fractions + block.solver.solve(outer)).T).T)

    def _distance_bounds(self, budget: int) -> tuple[float, float]:
        n, logicals = self.n_modes, self._outer_logicals
        known = math.sqrt(self.logicals.power(2).sum(axis=1).min())
        is_square = np.allclose(self.inner, SQUARE, rtol=0, atol=1e-12)
        is_hexagonal = np.allclose(self.inner, HEXAGONAL, rtol=0, atol=1e-12)
        if self.modulus != 2 or logicals is None or not (is_square or is_hexagonal):
            lower, upper = super()._distance_bounds(budget)
            return lower, min(upper, known)
        # Each X or Z adds the same squared length, and on the hexagonal lattice so does each Y.
        # In a CSS code a Y never helps.
        paulis = sparse.eye_array(2 * n, dtype=np.int64, format="csr")
        if is_hexagonal and not self.is_css:
            paulis = sparse.vstack([paulis, paulis[:n] + paulis[n:]])
        unit = float(self.inner[0] @ self.inner[0]) / 2
        probes = modular.reduce_mod(logicals @ symplectic_form(n) @ paulis.T, 2)
        checks = modular.reduce_mod(self._outer_parity @ paulis.T, 2)
        found = lightest_outside(checks, probes, int(np.diff(logicals.indptr).min()), budget)
        return math.sqrt(found.lower * unit), math.sqrt(found.upper * unit)
