"""Qubit and qudit stabilizer codes on single-mode GKP codes. Everything here stays sparse."""

import math
from functools import cached_property, partial
from typing import Any, TypeGuard

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.algebra import LatticeAlgebra
from qldlc_plugin.gkp.analysis.distance import lattice_bounds
from qldlc_plugin.gkp.analysis.nested_distance import fits_trellis, nested_bounds, weight_bounds
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.failure import FailureTest, inner_probes
from qldlc_plugin.gkp.inner_qubit import InnerQubit
from qldlc_plugin.gkp.outer_algebra import OuterAlgebra
from qldlc_plugin.gkp.problem import DecodingProblem, outer_blocks
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, on_each_mode, parity_rows, split_rows, symplectic_form
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE
from qldlc_plugin.lattice.membership import ROUNDING, Probes
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Matrix, Sparse

MAX_MODES = 200_000
SQUARE = np.eye(2)
HEXAGONAL = math.sqrt(2 / math.sqrt(3)) * np.array([[1, 0], [0.5, math.sqrt(3) / 2]])


def rectangular(aspect: float) -> Array:
    """The inner code whose logical shift along q is ``aspect`` times that along p.

    Args:
        aspect: The ratio, from 1e-4 to 1e4.

    Returns:
        The 2 x 2 matrix diag(sqrt(aspect), 1 / sqrt(aspect)), to give as ``inner``.

    Raises:
        ValueError: If the ratio is out of range.
    """
    stretch = math.sqrt(validate.number("aspect", aspect, 1e-4, 1e4))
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
    matrix = validate.reals("inner", inner, -1e3, 1e3)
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


def require_commuting(stabilizers: Sparse, modulus: int) -> None:
    if pair := noncommuting_pair(stabilizers, modulus):
        raise ValueError(f"stabilizers {pair[0]} and {pair[1]} do not commute")


def is_on_square_qubits(code: GkpCode) -> TypeGuard["ConcatenatedCode"]:
    return isinstance(code, ConcatenatedCode) and code.modulus == 2 and np.allclose(code.inner, SQUARE)


class ConcatenatedCode(GkpCode):
    """An outer code with rows [X | Z] modulo d, each of its qudits one GKP mode.

    The checks are the outer rows over sqrt(d), then sqrt(d) times each unit vector, all mapped
    by the inner matrix. ``checks``, ``generator``, ``dual`` and ``logicals`` are sparse.
    """

    def __init__(self, stabilizers: Matrix, *, inner: Any = "square", modulus: int = 2, name: str | None = None):
        self.name = name
        self.modulus = validate.integer("modulus", modulus, 2, validate.MAX_MODULUS)
        self.stabilizers: Sparse = validate.modular_matrix("stabilizers", stabilizers, self.modulus)
        self.inner = inner_matrix(inner)
        width = self.stabilizers.shape[1]
        if width % 2:
            raise ValueError(f"a symplectic matrix [X | Z] needs an even number of columns, not {width}")
        self.n_modes = validate.integer("the number of modes", width // 2, 1, MAX_MODES)
        require_commuting(self.stabilizers, self.modulus)
        self._outer = OuterAlgebra(self.stabilizers, self.modulus)
        self.checks = self._embed(sparse.vstack([self._outer.centred_rows, self.modulus * sparse.eye_array(width)]))

    @property
    def exact_checks(self) -> None:
        """The checks hold the root of the modulus, so they are not kept as fractions."""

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
        return self._embed(self._outer.basis)

    @cached_property
    def dual(self) -> Sparse:
        return self._embed(self._outer.dual()) if self._outer.is_free else sparse.csr_array(self.algebra.dual())

    @cached_property
    def dimension(self) -> int:
        return int(self.modulus**self.n_modes // self._outer.group.size)

    @cached_property
    def invariant_factors(self) -> tuple[int, ...]:
        if not self._outer.is_free:
            return self.algebra.normal_form.factors
        rank = round(math.log(self._outer.group.size, self.modulus))
        return (1,) * rank + (self.modulus,) * (self.n_modes - rank)

    @cached_property
    def logicals(self) -> Sparse:
        outer = self._outer.logicals
        return sparse.csr_array(self.algebra.logicals()) if outer is None else self._embed(outer)

    @cached_property
    def algebra(self) -> LatticeAlgebra:  # type: ignore[override]
        return LatticeAlgebra(self.generator, make_gram=self._outer.basis_gram)

    @cached_property
    def problem(self) -> DecodingProblem:
        split = partial(outer_blocks, self._outer.parity, self.modulus, self.inner)
        return DecodingProblem(self.checks, parity_rows(self.checks), split)

    def _css_part(self, half: str) -> Sparse:
        if not self.is_css:
            raise ValueError("this code is not CSS, so it has no hx and hz; see its stabilizers")
        return split_rows(self.stabilizers)[half]

    def _embed(self, integer_rows: Sparse) -> Sparse:
        return sparse.csr_array(integer_rows @ on_each_mode(self.inner / math.sqrt(self.modulus), self.n_modes))

    @cached_property
    def _failure_test(self) -> FailureTest:
        return FailureTest(inner_probes(self.inner, self.modulus, self.n_modes), self._outer.group)

    def _recorded_length(self) -> float:
        """The length of the logical that a search left in ``origin``, if there is one and it is a logical."""
        try:
            word = (self.origin or {})["short_word"]
            row = sparse.csr_array((word["values"], word["columns"], [0, len(word["values"])]), (1, 2 * self.n_modes))
            row.check_format(full_check=True)
            vector = self._embed(row).toarray()[0]
        except (KeyError, TypeError, ValueError):
            return math.inf
        shift = PHYSICAL_PER_LATTICE * vector
        is_logical = np.abs(self.syndrome(shift)).max() < 1e-6 and self.is_logical_error(shift)
        return float(np.linalg.norm(vector)) if is_logical else math.inf

    def _distance_bounds(self, budget: int) -> tuple[float, float]:
        recorded = self._recorded_length()
        if recorded < math.inf and self.n_modes > MAX_ENUMERATION_SIZE:
            return 0.0, recorded
        n = self.n_modes
        logicals = self._outer.logicals
        known = min(recorded, math.sqrt(self.logicals.power(2).sum(axis=1).min()))
        is_square = np.allclose(self.inner, SQUARE, rtol=0, atol=1e-12)
        is_hexagonal = np.allclose(self.inner, HEXAGONAL, rtol=0, atol=1e-12)
        if self.modulus == 2 and not (is_square or is_hexagonal) and fits_trellis(self._outer, budget):
            mode = InnerQubit(ConcatenatedCode(np.zeros((0, 2)), inner=self.inner))
            return nested_bounds(self._outer, [mode] * n, budget)
        if self.modulus != 2 or logicals is None or not (is_square or is_hexagonal):
            rows = parity_rows(sparse.vstack([self.checks, self.logicals]))
            tests = Probes(rows, np.full(rows.shape[0], 1 / self.modulus), ROUNDING * abs(rows))
            lower, upper = lattice_bounds(self.problem.blocks, tests, budget)
            return lower, min(upper, known)
        # Each X or Z adds the same squared length, and on the hexagonal lattice so does each Y.
        # In a CSS code a Y never helps.
        fewest, most = weight_bounds(self._outer, budget, y_counts_once=is_hexagonal and not self.is_css)
        unit = float(self.inner[0] @ self.inner[0]) / 2
        return math.sqrt(fewest * unit), math.sqrt(most * unit)


def flip_products(operators: Sparse, sector: str) -> Sparse:
    """Which flips anticommute with each binary row [X | Z]. They are X in sector q, Z in p, and [X | Z] in both."""
    n = operators.shape[1] // 2
    columns = {"q": np.r_[n : 2 * n], "p": np.r_[:n], "both": np.r_[n : 2 * n, :n]}
    chosen = columns[validate.choice("sector", sector, columns)]
    return sparse.csr_array(operators[:, chosen], dtype=np.uint8).sorted_indices()
