"""From a block's syndrome to the posterior of its logical classes.

A concatenated code weighs the classes of its sites, and sums over a trellis. If the sites are codes themselves, their
classes are weighed in the same way. Any other lattice sums over its near points.
"""

import math
import warnings
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.decoders.bridges.mode_classes import Combs, Planes, Reading, Sites
from qldlc_plugin.decoders.engines.coset.engine import CosetOptions, TrellisSums
from qldlc_plugin.decoders.engines.coset.near_points import LARGEST_EASY_SIZE, NearPoints
from qldlc_plugin.decoders.engines.interface import Method, Outcome
from qldlc_plugin.decoders.engines.rivals.odds import LogOdds
from qldlc_plugin.decoders.engines.rivals.sums import weigh_exact_classes
from qldlc_plugin.gkp.inner_qubit import InnerQubit
from qldlc_plugin.gkp.nested import NestedBlock
from qldlc_plugin.gkp.problem import Block, GeneralBlock, OuterBlock
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.lattice.modular import UnreachableSyndromeError
from qldlc_plugin.lattice.reduction import reduce_basis
from qldlc_plugin.support.types import Array, Sparse

MAX_SUMMED_SIZE = 60
MAX_SUMMED_CLASSES = 4096


class Classes(NamedTuple):
    """The first two have every logical class of each shot, or only the likeliest."""

    costs: Array  # [shot, class]: minus the log posterior.
    errors: Array  # [shot, class, coordinate]: a likely member, in physical units.
    complete: Array


def inner_refusal(block: NestedBlock) -> str:
    """Why the classes of some inner code cannot be weighed, or nothing."""
    parts = (part for qubit in dict.fromkeys(block.qubits) for part in qubit.code.problem.blocks)
    return next((f"for an inner code, {reason}" for reason in map(refusal, parts) if reason), "")


def refusal(block: Block) -> str:
    """Why this block's classes cannot be weighed, or nothing."""
    if isinstance(block, OuterBlock | NestedBlock):
        return block.cosets.refusal or (inner_refusal(block) if isinstance(block, NestedBlock) else "")
    assert isinstance(block, GeneralBlock)
    if block.lattice.size > MAX_SUMMED_SIZE:
        return f"it is a general lattice of {block.lattice.size} dimensions, and the limit is {MAX_SUMMED_SIZE}"
    if block.n_classes > MAX_SUMMED_CLASSES:
        return f"it is a general lattice with {block.n_classes:,} classes, and the limit is {MAX_SUMMED_CLASSES:,}"
    return ""


def warn_if_cut_short(complete: Array) -> None:
    if not complete.all():
        warnings.warn(
            "some sums over near points reached max_nodes before their tolerance, so those shots may be decoded worse "
            "and have converge false; give coset a larger max_nodes or tolerance, or use closest-point",
            RuntimeWarning,
            stacklevel=2,
        )


class _LatticeClasses:
    def __init__(self, block: GeneralBlock, sigma: Array, options: CosetOptions) -> None:
        self._block = block
        self._sigma = sigma[block.columns]
        size = block.lattice.size
        self._scale = PHYSICAL_PER_LATTICE / self._sigma
        basis = reduce_basis(block.stabilizers * self._scale, 2 if size <= LARGEST_EASY_SIZE else 20)
        self._sums = NearPoints(basis, block.class_shifts * self._scale, options.tolerance, options.max_nodes)
        self.chunk = max(1, 2**16 // (size * block.n_classes))

    def weigh(self, syndromes: Array, *, every_cost: bool, every_error: bool) -> Classes:
        costs, errors, complete = self._sums.solve(self._block.pure_errors(syndromes) * self._scale)
        costs -= costs.min(axis=1, keepdims=True)
        costs += np.logaddexp.reduce(-costs, axis=1, keepdims=True)
        likeliest = np.arange(len(costs))[:, None], costs.argmin(axis=1)[:, None]
        errors = errors if every_error else errors[likeliest]
        return Classes(costs if every_cost else costs[likeliest], errors * self._sigma, complete)


class _TrellisClasses:
    def __init__(self, block: OuterBlock | NestedBlock, sigma: Array, options: CosetOptions) -> None:
        self._sums = TrellisSums(block.cosets)
        self.chunk = self._sums.chunk
        if isinstance(block, NestedBlock):
            self._sites: Sites = InnerCodes(block, sigma, options)
        else:
            self._sites = Planes(block, sigma) if block.sector == "both" else Combs(block, sigma)

    def weigh(self, syndromes: Array, *, every_cost: bool, every_error: bool) -> Classes:
        reading = self._sites.read(syndromes)
        costs, values = self._sums.solve(reading.outer, reading.costs, every_cost=every_cost, every_error=every_error)
        errors = [self._sites.errors(reading, own) for own in values.swapaxes(0, 1)]
        return Classes(costs, np.stack(errors, axis=1), reading.complete)


def _classes_of(block: Any, sigma: Array, options: CosetOptions) -> _LatticeClasses | _TrellisClasses:
    return (_LatticeClasses if isinstance(block, GeneralBlock) else _TrellisClasses)(block, sigma, options)


class _Copies:
    """The outer qubits that have the same inner code and the same noise. They are weighed as one batch."""

    def __init__(self, block: NestedBlock, members: list[int], sigma: Array, options: CosetOptions) -> None:
        self.members = members
        self._qubit = block.qubits[members[0]]
        self.coordinates = np.array([block.coordinates[member] for member in members])
        self._checks = block.first_checks[members, None] + np.arange(self._qubit.code.problem.n_checks)
        own = sigma[self.coordinates[0]]
        self._parts = [_classes_of(part, own, options) for part in self._qubit.code.problem.blocks]

    def weigh(self, syndromes: Array) -> Classes:
        """A row for each shot and member. Class x + 2 z differs from class 0 by that Pauli."""
        own = np.ascontiguousarray(syndromes[:, self._checks].reshape(-1, self._checks.shape[1]))
        try:
            (costs, errors, complete), *others = (
                part.weigh(own, every_cost=True, every_error=True) for part in self._parts
            )
        except UnreachableSyndromeError as error:
            raise UnreachableSyndromeError(error.shot // len(self.members)) from None
        for p in others:
            on_q, on_p = np.indices((costs.shape[1], p.costs.shape[1])).reshape(2, -1)
            costs = costs[:, on_q] + p.costs[:, on_p]
            complete = complete & p.complete
            errors = np.concatenate([errors[:, on_q], p.errors[:, on_p]], axis=2)
        paulis = self._qubit.classes((errors - errors[:, :1]) / PHYSICAL_PER_LATTICE)
        in_order = np.arange(len(costs))[:, None], np.argsort(paulis, axis=1)
        return Classes(costs[in_order], errors[in_order], complete)


class InnerCodes:
    """The :class:`~qldlc_plugin.decoders.bridges.mode_classes.Sites` of a nested code: four classes for each qubit."""

    def __init__(self, block: NestedBlock, sigma: Array, options: CosetOptions) -> None:
        members: dict[tuple[InnerQubit, bytes], list[int]] = defaultdict(list)
        for index, (qubit, coordinates) in enumerate(zip(block.qubits, block.coordinates, strict=True)):
            members[qubit, sigma[coordinates].tobytes()].append(index)
        self._block = block
        self._groups = [_Copies(block, same, sigma, options) for same in members.values()]

    def read(self, syndromes: Array) -> Reading:
        shots = len(syndromes)
        shifts = []
        costs = np.empty((shots, len(self._block.qubits), 4))
        complete = np.ones(shots, np.bool_)
        for group in self._groups:
            classes = group.weigh(syndromes)
            costs[:, group.members] = classes.costs.reshape(shots, -1, 4)
            shifts.append(classes.errors.reshape(shots, len(group.members), 4, -1))
            complete &= classes.complete.reshape(shots, -1).all(axis=1)
        identities = self._place(shifts, np.zeros(costs.shape[:2], np.int64)) / PHYSICAL_PER_LATTICE
        return Reading(self._block.outer_syndromes(syndromes, identities), costs, shifts, complete)

    def errors(self, reading: Reading, values: Array) -> Array:
        x, z = np.hsplit(values, 2)
        return self._place(reading.shifts, x + 2 * z)

    def _place(self, shifts: list[Array], paulis: Array) -> Array:
        errors = np.empty((len(paulis), self._block.lattice.size))
        for group, own in zip(self._groups, shifts, strict=True):
            errors[:, group.coordinates] = np.take_along_axis(own, paulis[:, group.members, None, None], 2)[:, :, 0]
        return errors


class CosetBridge:
    """The likeliest logical class of a block of any code."""

    def __init__(
        self, block: Block, sigma: Array, method: Method, options: CosetOptions, observables: Sparse | None
    ) -> None:
        if reason := refusal(block):
            raise ValueError(f"this code is too large for coset: {reason}; 'auto' decodes any code")
        self._columns = block.columns
        self.engine = _classes_of(block, sigma, options)
        self._observables = None if observables is None else observables[:, block.columns]
        self._phases: Array | None = None

    def _log_odds(self, observables: Sparse, costs: Array, n_checks: int) -> LogOdds:
        """The classes differ from each other in the same way under any syndrome."""
        if self._phases is None:
            errors = self.engine.weigh(np.zeros((1, n_checks)), every_cost=True, every_error=True).errors[0]
            turns = (observables @ errors.T).T / PHYSICAL_PER_LATTICE
            self._phases = np.ascontiguousarray(np.rint(turns * len(errors)) % len(errors), np.int32)
        found = LogOdds.certain(len(costs), observables.shape[0])
        weigh_exact_classes(costs, self._phases, found)
        return found

    def decode(self, syndromes: Array, estimates: Array) -> Outcome:
        costs, errors, complete = self.engine.weigh(
            syndromes, every_cost=self._observables is not None, every_error=False
        )
        warn_if_cut_short(complete)
        estimates[:, self._columns] = errors[:, 0]
        details = {"confidence": _probabilities(costs.min(axis=1))}
        if self._observables is not None:
            details |= self._log_odds(self._observables, costs, syndromes.shape[1])._asdict()
        return Outcome(complete, np.zeros(len(costs), np.int32), details)


def _probabilities(costs: Array) -> Array:
    """NumPy's own exp rounds differently on each width of vector."""
    return np.fromiter(map(math.exp, (-costs).tolist()), np.float64, len(costs))
