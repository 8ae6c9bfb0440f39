"""GKP codes as symplectically integral lattices."""

import hashlib
import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, ArrayLike, Exact, Matrix, Sparse
from qldlc_plugin.gkp import distance as _distance
from qldlc_plugin.gkp import gram, working_basis
from qldlc_plugin.gkp.blocks import Block, split_rows
from qldlc_plugin.gkp.failure import FailureTest
from qldlc_plugin.gkp.normal_form import NormalForm, symplectic_normal_form
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, symplectic_form
from qldlc_plugin.lattice import exact, float_lll, products
from qldlc_plugin.lattice.membership import Probes
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.lattice.reduction import lll

MAX_GENERAL_ROWS = 1200


class GkpCode:
    """A GKP code, given by rows that generate its stabilizer lattice, in lattice units.

    The rows may be square or overcomplete; dense, sparse or exact rationals. Their Gram matrix
    M J M^T must be integer, which says that the stabilizers commute.

    >>> code = GkpCode(np.sqrt(2) * np.eye(2))
    >>> code.dimension, round(code.distance(), 4)
    (2, 0.7071)
    >>> code.is_logical_error([[np.sqrt(np.pi), 0], [2 * np.sqrt(np.pi), 0]]).tolist()
    [True, False]
    """

    name: str | None = None
    qubit_distance: int | None = None  # The outer code's d, where it is known.
    origin: dict[str, Any] | None = None  # How a search found the code.

    def __init__(self, generator: Matrix, *, name: str | None = None) -> None:
        self.name = name
        if len(getattr(generator, "shape", ())) == 2:
            _check_shape(*generator.shape)
        elif hasattr(generator, "nrows"):
            _check_shape(generator.nrows(), generator.ncols())
        elif isinstance(generator, list | tuple) and len(generator) > MAX_GENERAL_ROWS:
            _check_shape(len(generator), 0)
        rational = exact.rational_matrix(generator.toarray() if sparse.issparse(generator) else generator)
        rows = _validate.real_matrix("generator", generator if rational is None else exact.to_floats(rational))
        _check_shape(*rows.shape)
        self.n_modes: int = rows.shape[1] // 2
        self.checks: Matrix = rows if sparse.issparse(generator) else rows.toarray()
        self._rational = rational
        if exact.rank(self._gram, rows.shape[1]) != rows.shape[1]:
            raise ValueError(f"the generator's rows must span all {rows.shape[1]} dimensions of phase space")

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key not in _FLINT_CACHES}
        return state | {"_rational": self.exact_checks}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _rational=exact.rational_matrix(state["_rational"]))

    def __repr__(self) -> str:
        label = f" {self.name!r}" if self.name else ""
        return f"<{type(self).__name__}{label}: {self.n_modes} modes>"

    @property
    def exact_checks(self) -> Array | None:
        """``checks`` as an array of ``Fraction``, if the code was given in exact numbers."""
        return None if self._rational is None else exact.to_objects(self._rational)

    @cached_property
    def generator(self) -> Matrix:
        """A square basis of the stabilizer lattice: the checks themselves if they are square."""
        return self._dense_checks if self._combinations is None else exact.to_floats(self._basis)

    @cached_property
    def dual(self) -> Matrix:
        """The basis J A^-1 M of the symplectic dual, for M = ``generator`` and A = M J M^T."""
        inverse = exact.to_floats(self._basis_gram.inv() * self._basis)
        return symplectic_form(self.n_modes) @ inverse

    @cached_property
    def dimension(self) -> int:
        """The logical dimension K."""
        return math.isqrt(int(self._basis_gram.det()))

    @cached_property
    def invariant_factors(self) -> tuple[int, ...]:
        """d1..dn, each dividing the next, whose product is K."""
        return self._normal_form.factors

    @cached_property
    def logicals(self) -> Matrix:
        """Rows X1..Xk, Z1..Zk: a pair for each invariant factor d above 1, with Xj J Zj = 1/d mod 1."""
        factors = np.array(2 * self.invariant_factors, dtype=object)[:, None]
        kept = (factors > 1).ravel()
        numerators, factors = self._normal_form.transform[kept] % factors[kept], factors[kept]
        numerators -= factors * (2 * numerators > factors)  # In integers, as (d - 1) / d may round to 1.
        return (numerators / factors).astype(np.float64) @ self._short_rows

    def syndrome(self, errors: ArrayLike) -> Array:
        """-sqrt(2 pi) M J e wrapped to [-pi, pi), for one physical displacement or one a row."""
        batch, single = self._displacements("errors", errors)
        angles = np.empty((len(batch), self.checks.shape[0]))
        products.wrapped_angles(self._syndrome_map, batch, angles)
        return angles[0] if single else angles

    def is_logical_error(self, residuals: ArrayLike) -> Any:
        """Whether error minus estimate, in physical units, lies outside the stabilizer lattice.

        Takes one residual or one a row. An estimate with the wrong syndrome counts as a failure.
        Raises ``ValueError`` where rounding in float64 could hide a logical shift.
        """
        batch, single = self._displacements("residuals", residuals)
        failed = self._failure_test(batch)
        return bool(failed[0]) if single else failed

    def distance(self, *, budget: int = _distance.DEFAULT_BUDGET) -> float:
        """The exact length of the shortest logical displacement, in lattice units.

        Raises :class:`DistanceBoundsError`, which holds bounds, after ``budget`` search nodes.
        """
        if self.dimension == 1:
            raise ValueError("this code encodes nothing (its dimension is 1), so it has no distance")
        lower, upper = self._distance_bounds(_validate.integer("budget", budget, 1))
        if lower < upper * (1 - 1e-9):
            raise _distance.DistanceBoundsError(lower, upper)
        return upper

    # What follows serves the rest of the package and is not public.

    def _distance_bounds(self, budget: int) -> tuple[float, float]:
        return _distance.lattice_bounds(self._blocks, self._probes, budget)

    def _displacements(self, name: str, value: ArrayLike) -> tuple[Array, bool]:
        array = _validate.reals(name, value, -1e9, 1e9)
        shape = _validate.one_shot if array.ndim == 1 else _validate.many_shots
        return shape(name, array, 2 * self.n_modes), array.ndim == 1

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self.checks)

    @cached_property
    def _parity(self) -> Sparse:
        """M J, which takes exactly the dual lattice to integer vectors."""
        return sparse.csr_array(self.checks) @ symplectic_form(self.n_modes)

    @cached_property
    def _syndrome_map(self) -> products.Diagonals:
        return products.make_diagonals(-self._parity / PHYSICAL_PER_LATTICE)

    @cached_property
    def _failure_test(self) -> FailureTest:
        return FailureTest(self._probes)

    @cached_property
    def _probes(self) -> Probes:
        return working_basis.stabilizer_probes(self._working, self._basis_gram, is_exact=self._rational is not None)

    @property
    def _dense_checks(self) -> Array:
        return np.array(self.checks.toarray() if sparse.issparse(self.checks) else self.checks)

    @cached_property
    def _gram(self) -> Exact:
        return gram.integer_gram(self._dense_checks, self._rational)

    @cached_property
    def _combinations(self) -> Exact | None:
        """The integer matrix that takes overcomplete checks to ``generator``."""
        if self.checks.shape[0] == self.checks.shape[1]:
            return None
        if self.checks.shape[0] <= 2 * working_basis.LARGEST_EXACT_SIZE:
            return exact.spanning_combinations(self._gram)
        return float_lll.spanning_combinations(self._dense_checks, self._gram)

    @cached_property
    def _basis(self) -> Exact:
        rows = exact.exact_floats(self._dense_checks) if self._rational is None else self._rational
        return rows if self._combinations is None else self._combinations * rows

    @cached_property
    def _basis_gram(self) -> Exact:
        change = self._combinations
        return self._gram if change is None else change * self._gram * change.transpose()

    @cached_property
    def _short(self) -> tuple[Exact, Exact]:
        """An exactly reduced basis, which keeps logicals and gates short, and its transform from ``generator``."""
        return lll(self._basis)

    @cached_property
    def _short_rows(self) -> Array:
        return exact.to_floats(self._short[0])

    @cached_property
    def _working(self) -> working_basis.WorkingBasis:
        # Floats are fractions of 53 bits, whose exact inverse grows costly at half the size.
        if 2 * self.n_modes <= working_basis.LARGEST_EXACT_SIZE // (2 if self._rational is None else 1):
            return working_basis.exact_basis(*self._short)
        return working_basis.float_basis(self.generator, lambda: self._basis)

    @cached_property
    def _normal_form(self) -> NormalForm:
        """The normal form of the reduced basis."""
        transform = self._short[1]
        return symplectic_normal_form(transform * self._basis_gram * transform.transpose())

    @cached_property
    def _error_maps(self) -> tuple[Sparse, Sparse]:
        changes = [change for change in (self._working.transform, self._combinations) if change is not None]
        combinations = exact.to_floats(math.prod(changes)) if changes else np.eye(2 * self.n_modes)
        if (np.abs(combinations) @ abs(self.checks)).max() > 1e10:
            raise ValueError(
                "these checks are so skewed that float64 syndromes cannot resolve them; "
                "build the code from a reduced basis"
            )
        inverse = symplectic_form(self.n_modes).T @ self._probes.rows.T
        return sparse.csr_array(combinations), sparse.csr_array(inverse)

    def _pure_error(self, syndromes: Array, columns: slice) -> Array:
        """These coordinates of some displacement with each syndrome, in lattice units."""
        combinations, inverse = self._error_maps
        turns = syndromes.T / (-2 * np.pi)
        short_turns = combinations @ turns
        errors = inverse @ (short_turns - np.rint(short_turns))
        if len(turns) > len(errors):
            mismatch = self._parity @ errors - turns
            unreached = (np.abs(mismatch - np.rint(mismatch)) > 1e-3).any(axis=0)
            if unreached.any():
                raise UnreachableSyndromeError(int(np.argmax(unreached)))
        return np.ascontiguousarray(errors[columns].T)

    @property
    def _graph(self) -> Sparse:
        """The matrix that message passing runs on."""
        return self._parity

    @cached_property
    def _blocks(self) -> dict[str, Block]:
        """The dual lattice as independent parts: ``q`` and ``p`` if it splits, else ``both``."""
        form = symplectic_form(self.n_modes)
        graphs, squares = split_rows(self._graph), split_rows(sparse.csr_array(self.generator) @ form)
        reduced = split_rows(sparse.csr_array(self._working.rows) @ form)
        sectors = ("q", "p") if "q" in graphs and "q" in squares and "q" in reduced else ("both",)
        return {s: Block(s, graphs[s], squares[s], reduced[s]) for s in sectors}

    def _sector_blocks(self, sector: str) -> list[Block]:
        if _validate.choice("sector", sector, ("q", "p", "both")) == "both":
            return list(self._blocks.values())
        if sector not in self._blocks:
            label = self.name or "this code"
            raise ValueError(f"{label} does not split into q and p, so sector must be 'both', not {sector!r}")
        return [self._blocks[sector]]


_FLINT_CACHES = ("_gram", "_combinations", "_basis", "_basis_gram", "_short", "_working")  # These do not pickle.


def fingerprint(checks: Matrix) -> str:
    """A digest of a matrix that ignores its storage and its last digits. Result files depend on it."""
    rows = sparse.csr_array(checks).sorted_indices()
    rows.data = np.rint(rows.data * 2**24)
    rows.eliminate_zeros()
    parts = (rows.shape, rows.indptr, rows.indices, rows.data)
    return hashlib.sha256(b"".join(np.asarray(part, "<f8").tobytes() for part in parts)).hexdigest()


def _check_shape(height: int, width: int) -> None:
    if width % 2 or height < width:
        raise ValueError(f"a generator needs 2n columns and at least 2n rows, not shape {(height, width)}")
    if height > MAX_GENERAL_ROWS:
        raise ValueError(
            f"a general generator may have {MAX_GENERAL_ROWS:,} rows, not {height:,}; "
            "build concatenated codes with the adapters, which keep them sparse"
        )
