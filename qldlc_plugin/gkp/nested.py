"""Qubit stabilizer codes on single-qubit GKP codes of any number of modes. Everything here stays sparse."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.algebra import MAX_GENERAL_ROWS, LatticeAlgebra
from qldlc_plugin.gkp.analysis.nested_distance import nested_bounds
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import MAX_MODES, require_commuting
from qldlc_plugin.gkp.failure import FailureTest
from qldlc_plugin.gkp.inner_qubit import InnerQubit
from qldlc_plugin.gkp.outer_algebra import OuterAlgebra
from qldlc_plugin.gkp.problem import Block, DecodingProblem, whole_phases
from qldlc_plugin.gkp.units import parity_rows, symplectic_form
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.check_lattice import CheckLattice
from qldlc_plugin.lattice.membership import Probes
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Matrix, Sparse

MAX_INNER_MODES = MAX_GENERAL_ROWS // 2


def check_inner(code: GkpCode, label: str) -> None:
    """Raise unless the code can stand for one qubit."""
    validate.integer(f"the number of modes of {label}", code.n_modes, 1, MAX_INNER_MODES)
    if code.dimension != 2:
        raise ValueError(f"{label} must encode one qubit, but its dimension is {code.dimension}")


class NestedCode(GkpCode):
    """An outer code with binary rows [X | Z], each of its qubits a GKP code of its own.

    The modes of qubit 0 come first, then those of qubit 1, and so on. The checks are the outer rows, written in the
    inner codes' logicals, and then each inner code's checks. ``checks``, ``generator``, ``dual`` and ``logicals``
    are sparse. ``stabilizers`` holds the outer rows, and ``inner_codes`` each qubit's code.
    """

    def __init__(self, stabilizers: Matrix, qubits: Sequence[InnerQubit], *, name: str | None = None) -> None:
        self.name = name
        self.qubits = tuple(qubits)
        self.stabilizers: Sparse = validate.modular_matrix("stabilizers", stabilizers)
        if self.stabilizers.shape[1] != 2 * len(qubits):
            raise ValueError(
                f"the outer code has {self.stabilizers.shape[1] / 2:g} qubits, but {len(qubits)} inner codes are given"
            )
        require_commuting(self.stabilizers, 2)
        self._first_modes = np.cumsum([0, *(qubit.code.n_modes for qubit in qubits)])
        self.n_modes = validate.integer("the number of modes", self._first_modes[-1], 1, MAX_MODES)
        self.outer = OuterAlgebra(self.stabilizers, 2)
        self.inner_logicals = self._pairs_first([qubit.logicals for qubit in qubits])
        inner_checks = self._side_by_side([qubit.code.checks for qubit in qubits])
        self.checks = sparse.csr_array(sparse.vstack([self.stabilizers @ self.inner_logicals, inner_checks]))

    @property
    def inner_codes(self) -> tuple[GkpCode, ...]:
        """The code of each outer qubit."""
        return tuple(qubit.code for qubit in self.qubits)

    @property
    def exact_checks(self) -> None:
        """Inner codes may hold roots, so the checks are not kept as fractions."""

    @cached_property
    def generator(self) -> Sparse:
        return self._in_dual_basis(self.outer.basis, [qubit.dual_basis for qubit in self.qubits])

    @cached_property
    def dual(self) -> Sparse:
        # J A^-1 M = J M^-T J^T, and M is the outer basis times the inner ones, whose inverses are known.
        outer_form = symplectic_form(len(self.qubits))
        form = symplectic_form(self.n_modes)
        outer_inverse = outer_form.T @ self.outer.dual() @ outer_form / 2
        inverse = self._in_dual_basis(outer_inverse, [qubit.dual_probes[0] for qubit in self.qubits])
        return sparse.csr_array(form @ inverse @ form.T)

    @cached_property
    def dimension(self) -> int:
        return int(2 ** len(self.qubits) // self.outer.group.size)

    @cached_property
    def invariant_factors(self) -> tuple[int, ...]:
        encoded = self.dimension.bit_length() - 1
        return (1,) * (self.n_modes - encoded) + (2,) * encoded

    @cached_property
    def logicals(self) -> Sparse:
        return sparse.csr_array(self.outer.logicals @ self.inner_logicals)

    @cached_property
    def algebra(self) -> LatticeAlgebra:  # type: ignore[override]
        return LatticeAlgebra(self.generator)

    @cached_property
    def problem(self) -> DecodingProblem:
        form = symplectic_form(self.n_modes)
        inner_graphs = self._side_by_side([qubit.code.problem.graph for qubit in self.qubits])
        graph = sparse.csr_array(sparse.vstack([self.checks[: self.stabilizers.shape[0]] @ form, inner_graphs]))
        return DecodingProblem(self.checks, graph, self._blocks)

    def coordinates_of(self, qubit: int) -> Array:
        """The q and then the p coordinates of one outer qubit's modes."""
        modes = np.arange(*self._first_modes[qubit : qubit + 2])
        return np.concatenate([modes, self.n_modes + modes])

    def _blocks(self) -> list[Block]:
        return [NestedBlock(self)]

    def _side_by_side(self, matrices: list[Matrix]) -> Sparse:
        """Each qubit's rows in turn, on that qubit's coordinates."""
        distinct = {id(matrix): matrix for matrix in matrices}
        entries = {key: sparse.coo_array(matrix) for key, matrix in distinct.items()}
        rows = sparse.csr_array(sparse.block_diag([entries[id(matrix)] for matrix in matrices]))
        columns = np.concatenate([self.coordinates_of(qubit) for qubit in range(len(matrices))])
        return sparse.csr_array((rows.data, columns[rows.indices], rows.indptr), rows.shape).sorted_indices()

    def _pairs_first(self, matrices: list[Array]) -> Sparse:
        """As :meth:`_side_by_side`, but with every qubit's row 0 on top, and then every qubit's row 1."""
        starts = np.cumsum([0, *map(len, matrices)])
        pairs = np.concatenate([starts[:-1], starts[:-1] + 1])
        return self._side_by_side(matrices)[np.concatenate([pairs, np.setdiff1d(np.arange(starts[-1]), pairs)])]

    def _in_dual_basis(self, outer_rows: Sparse, bases: list[Array]) -> Sparse:
        rows = self._pairs_first(bases)
        paired = 2 * len(self.qubits)
        return sparse.csr_array(sparse.vstack([outer_rows @ rows[:paired], rows[paired:]]))

    @cached_property
    def _failure_test(self) -> FailureTest:
        rows, errors = (self._pairs_first([qubit.dual_probes[part] for qubit in self.qubits]) for part in (0, 1))
        return FailureTest(Probes(rows, np.full(2 * self.n_modes, 0.5), errors), self.outer.group)

    def _distance_bounds(self, budget: int) -> tuple[float, float]:
        return nested_bounds(self.outer, self.qubits, budget)


class NestedBlock(Block):
    """The one block of a nested code. Its syndrome is the outer rows' angles, and then each inner code's syndrome."""

    def __init__(self, code: NestedCode) -> None:
        super().__init__("both", CheckLattice(code.problem.graph, parity_rows(code.generator)))
        self.qubits = code.qubits
        self.outer = code.outer
        self.cosets = code.outer.cosets
        self.coordinates = [code.coordinates_of(qubit) for qubit in range(len(code.qubits))]
        height = code.stabilizers.shape[0]
        self.first_checks = np.cumsum([height, *(qubit.code.checks.shape[0] for qubit in code.qubits)])
        self._outer_graph = code.problem.graph[:height]
        self._logicals = code.inner_logicals

    @cached_property
    def _solver(self) -> modular.Solver:
        return modular.Solver(self.outer.parity, 2)

    def outer_observables(self, observables: Sparse) -> Sparse:
        return whole_phases(observables @ self._logicals.T, 2)

    def outer_syndromes(self, syndromes: Array, shifts: Array) -> Array:
        """The bits that are left on the outer checks after ``shifts``, which meet the inner syndromes."""
        counts = -syndromes[:, : self.first_checks[0]] / np.pi - 2 * (self._outer_graph @ shifts.T).T
        whole = np.rint(counts)
        if (inconsistent := (np.abs(counts - whole) > 1e-2).any(axis=1)).any():
            raise modular.UnreachableSyndromeError(int(np.argmax(inconsistent)))
        return np.ascontiguousarray(whole % 2, np.int32)

    def pure_errors(self, syndromes: Array) -> Array:
        shifts = np.empty((len(syndromes), self.lattice.size))
        for index, (qubit, coordinates) in enumerate(zip(self.qubits, self.coordinates, strict=True)):
            own = np.ascontiguousarray(syndromes[:, self.first_checks[index] : self.first_checks[index + 1]])
            for block in qubit.code.problem.blocks:
                shifts[:, coordinates[block.columns]] = block.pure_errors(own)
        paulis = self._solver.solve(self.outer_syndromes(syndromes, shifts))
        return np.ascontiguousarray(shifts + (self._logicals.T @ paulis.T).T)
