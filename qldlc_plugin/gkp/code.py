"""GKP codes as symplectically integral lattices."""

import warnings
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS, LatticeAlgebra
from qldlc_plugin.gkp.analysis import distance as _distance
from qldlc_plugin.gkp.failure import FailureTest
from qldlc_plugin.gkp.problem import DecodingProblem, general_blocks
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE, parity_rows
from qldlc_plugin.lattice import exact, products
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike, Matrix


class GkpCode:
    """A GKP code, given by rows that generate its stabilizer lattice, in lattice units.

    The rows may be square or overcomplete; dense, sparse or exact rationals. Their Gram matrix
    M J M^T must be integer, which says that the stabilizers commute.

    Args:
        generator: The rows M, with 2n columns in the order q1..qn, p1..pn. There may be from 2n to 1,200 of them.
        name: What tables and plots call the code.

    Attributes:
        name: The code's name, or None.
        n_modes: The number of modes n.
        checks: The given rows as floats, sparse if they were given so. A syndrome has one entry for each.
        qubit_distance: The outer code's distance where it is known, and otherwise None.
        origin: A dictionary that says how a search found the code, or None.

    Raises:
        ValueError: If the shape is wrong, an entry is not finite, the Gram matrix is not integer, or the rows do not
            span phase space.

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
        rows = validate.real_matrix("generator", generator if rational is None else exact.to_floats(rational))
        _check_shape(*rows.shape)
        self.n_modes: int = rows.shape[1] // 2
        self.checks: Matrix = rows if sparse.issparse(generator) else rows.toarray()
        self.algebra = LatticeAlgebra(self.checks, rational)
        if exact.rank(self.algebra.gram, rows.shape[1]) != rows.shape[1]:
            raise ValueError(f"the generator's rows must span all {rows.shape[1]} dimensions of phase space")

    def __repr__(self) -> str:
        label = f" {self.name!r}" if self.name else ""
        return f"<{type(self).__name__}{label}: {self.n_modes} modes>"

    @property
    def exact_checks(self) -> Array | None:
        """``checks`` as an array of ``Fraction``, if the code was given in exact numbers, and otherwise None."""
        return None if self.algebra.rational is None else exact.to_objects(self.algebra.rational)

    @cached_property
    def generator(self) -> Matrix:
        """A square basis of the stabilizer lattice: the checks themselves if they are square."""
        return self.algebra.generator

    @cached_property
    def dual(self) -> Matrix:
        """The basis J A^-1 M of the symplectic dual, for M = ``generator`` and A = M J M^T."""
        return self.algebra.dual()

    @cached_property
    def dimension(self) -> int:
        """The logical dimension K."""
        return self.algebra.dimension()

    @cached_property
    def invariant_factors(self) -> tuple[int, ...]:
        """d1..dn, each dividing the next, whose product is K."""
        return self.algebra.normal_form.factors

    @cached_property
    def logicals(self) -> Matrix:
        """Rows X1..Xk, Z1..Zk: a pair for each invariant factor d above 1, with Xj J Zj = 1/d mod 1.

        They are in lattice units, as are ``generator`` and ``dual``.
        """
        return self.algebra.logicals()

    def syndrome(self, errors: ArrayLike) -> Array:
        """-sqrt(2 pi) M J e wrapped to [-pi, pi), for one physical displacement or one a row.

        Args:
            errors: Displacements e in physical units, of shape (2n,) or (shots, 2n).

        Returns:
            An angle for each row of M = ``checks``, flat or with one shot a row, as ``errors`` is.

        Raises:
            ValueError: For a wrong shape, or an entry that is not finite or is larger in size than 1e9.
        """
        batch, single = self._displacements("errors", errors)
        angles = np.empty((len(batch), self.checks.shape[0]))
        products.wrapped_angles(self._syndrome_map, batch, angles)
        return angles[0] if single else angles

    def is_logical_error(self, residuals: ArrayLike) -> Any:
        """Whether error minus estimate, in physical units, lies outside the stabilizer lattice.

        An estimate with the wrong syndrome counts as a failure.

        Args:
            residuals: One residual of shape (2n,), or one a row.

        Returns:
            A bool for one residual, and otherwise an array with a boolean for each row.

        Raises:
            ValueError: For a wrong shape, an entry that is not finite or is larger in size than 1e9, or where rounding
                in float64 could hide a logical shift.
        """
        batch, single = self._displacements("residuals", residuals)
        if getattr(residuals, "dtype", None) in (np.uint8, np.bool_) and batch.max(initial=0) == 1:
            warnings.warn("residuals are shifts, not bits; a square qubit's flip is a shift of sqrt(pi)", stacklevel=2)
        failed = self._failure_test(batch)
        return bool(failed[0]) if single else failed

    def distance(self, *, budget: int = _distance.DEFAULT_BUDGET) -> float:
        """The exact length of the shortest logical displacement, in lattice units.

        Args:
            budget: The most search nodes to visit. The default is 500 million.

        Raises:
            DistanceBoundsError: If the budget ends first, or the code is too large to search. It holds bounds.
            ValueError: If the code encodes nothing, or float64 cannot tell its logicals from its stabilizers.
        """
        if self.dimension == 1:
            raise ValueError("this code encodes nothing (its dimension is 1), so it has no distance")
        lower, upper = self._distance_bounds(validate.integer("budget", budget, 1))
        if lower < upper * (1 - 1e-9):
            raise _distance.DistanceBoundsError(lower, upper)
        return upper

    # What follows serves the rest of the package and is not public.

    @cached_property
    def problem(self) -> DecodingProblem:
        """What decoders, experiments and adapters need to know about this code."""
        graph = parity_rows(self._graph_rows())
        return DecodingProblem(self.checks, graph, partial(general_blocks, self.algebra, graph))

    def _graph_rows(self) -> Matrix:
        """The stabilizers that message passing runs on."""
        return self.checks

    def _distance_bounds(self, budget: int) -> tuple[float, float]:
        return _distance.lattice_bounds(self.problem.blocks, self.algebra.probes, budget)

    def _displacements(self, name: str, value: ArrayLike) -> tuple[Array, bool]:
        array = validate.reals(name, value, -1e9, 1e9)
        shape = validate.one_shot if array.ndim == 1 else validate.many_shots
        return shape(name, array, 2 * self.n_modes), array.ndim == 1

    @cached_property
    def _syndrome_map(self) -> products.Diagonals:
        return products.make_diagonals(-parity_rows(self.checks) / PHYSICAL_PER_LATTICE)

    @cached_property
    def _failure_test(self) -> FailureTest:
        return FailureTest(self.algebra.probes)


def require_code(code: object) -> None:
    if not isinstance(code, GkpCode):
        raise TypeError(f"code must be a GKP code, such as codes.get('d4'), not {validate.misplaced(code)}")


def _check_shape(height: int, width: int) -> None:
    if width % 2 or height < width:
        raise ValueError(f"a generator needs 2n columns and at least 2n rows, not shape {(height, width)}")
    if height > MAX_GENERAL_ROWS:
        raise ValueError(
            f"a general generator may have {MAX_GENERAL_ROWS:,} rows, not {height:,}; "
            "build concatenated codes with the adapters, which keep them sparse"
        )
