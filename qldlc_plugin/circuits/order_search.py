"""A search for shallow orders of gates whose hook errors keep the distance.

A SAT solver finds valid orders. Each light logical that one lets through rules out its set of hook errors, and the
solver is asked again.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from pysat.solvers import Solver

from qldlc_plugin.circuits.checks import Check, Layers, checks_on_qubits, clashes, gates_of, layers_of
from qldlc_plugin.circuits.distances import bounds
from qldlc_plugin.circuits.hooks import Cut, HookModel, hook_model
from qldlc_plugin.circuits.qubit_codes import QubitCode
from qldlc_plugin.support.types import Array

_CONFLICTS = 30_000  # For one call of the solver.
_FIRST_TRIES = 32  # Most orders show a light logical at once.
_CLOSER_TRIES = 256


class OrderSolver:
    """Valid orders in ``depth`` layers, in which the gates of an orbit share a layer."""

    def __init__(self, checks: list[Check], orbits: Array, depth: int, seed: int) -> None:
        self._checks = checks
        self._orbits = orbits
        self._orbit_of = dict(zip(gates_of(checks), orbits.tolist(), strict=True))
        self._solver = Solver("cadical153")
        self._fresh = itertools.count(1)
        # Entry [o][t] says that orbit o runs before layer t.
        self._is_done = [list(itertools.islice(self._fresh, depth + 1)) for _ in range(orbits.max() + 1)]
        self._ahead: dict[tuple[int, int], int] = {}
        self._absent: dict[frozenset[frozenset[int]], int] = {}
        for done in self._is_done:
            self._add([-done[0]], [done[-1]], *([-early, late] for early, late in itertools.pairwise(done)))
        self._keep_apart(depth)
        overlaps = (
            sorted(self._is_ahead(self._orbit_of[a, qubit], self._orbit_of[b, qubit]) for qubit in qubits)
            for (a, b), qubits in clashes(checks).items()
        )
        for literals in dict.fromkeys(map(tuple, overlaps)):
            self._even(literals)
        times = np.random.default_rng(seed).integers(depth, size=(len(self._is_done), 1))
        signs = np.where(np.arange(depth + 1) > times, 1, -1)
        self._solver.set_phases((signs * self._is_done).ravel().tolist())

    def _add(self, *clauses: list[int]) -> None:
        for clause in clauses:
            self._solver.add_clause(clause)

    def _keep_apart(self, depth: int) -> None:
        """The gates of a check or a qubit take different layers, and all of them if there are as many."""
        meetings = [[(index, qubit) for qubit in check] for index, check in enumerate(self._checks)]
        meetings += [[(index, qubit) for index in own] for qubit, own in checks_on_qubits(self._checks).items()]
        for orbits in sorted({tuple(sorted(self._orbit_of[gate] for gate in gates)) for gates in meetings}):
            for first, second in itertools.combinations(orbits, 2):
                self._is_ahead(first, second)
            for time in range(depth if len(orbits) == depth else 0):
                runs_now = list(itertools.islice(self._fresh, depth))
                self._add(runs_now)
                for now, orbit in zip(runs_now, orbits, strict=True):
                    self._add([-now, -self._is_done[orbit][time]], [-now, self._is_done[orbit][time + 1]])

    def _is_ahead(self, first: int, second: int) -> int:
        """The literal for one orbit's running before another. Its negation is for running after it."""
        if (first, second) not in self._ahead:
            literal = next(self._fresh)
            for sign, early, late in ((1, first, second), (-1, second, first)):
                self._ahead[early, late] = sign * literal
                steps = zip(self._is_done[early], self._is_done[late][1:], strict=False)
                self._add(*([-sign * literal, before, -after] for before, after in steps))
        return self._ahead[first, second]

    def _even(self, literals: tuple[int, ...]) -> None:
        parity = literals[0]
        for literal in literals[1:-1]:
            total = next(self._fresh)
            self._add([-parity, -literal, -total], [parity, literal, -total])
            self._add([-parity, literal, total], [parity, -literal, total])
            parity = total
        self._add([parity, -literals[-1]], [-parity, literals[-1]])

    def _is_absent(self, cut: Cut) -> int:
        """A literal that implies that neither side of the cut is wholly ahead of the other."""
        later = frozenset(self._orbit_of[cut.check, qubit] for qubit in cut.later)
        earlier = frozenset(self._orbit_of[cut.check, qubit] for qubit in self._checks[cut.check]) - later
        if (sides := frozenset([earlier, later])) not in self._absent:
            self._absent[sides] = literal = next(self._fresh)
            pairs = [self._is_ahead(*pair) for pair in itertools.product(sorted(earlier), sorted(later))]
            self._add([-literal, *pairs], [-literal, *(-pair for pair in pairs)])
        return self._absent[sides]

    def rule_out(self, cuts: Iterable[Cut]) -> None:
        """No later order has all of these cuts."""
        self._add(sorted(set(map(self._is_absent, cuts))))

    def next_order(self, conflicts: int = _CONFLICTS) -> Layers | None:
        """None if there is none, or the solver has not found one within its budget."""
        self._solver.conf_budget(conflicts)
        if not self._solver.solve_limited():
            return None
        is_true = np.array([0, *self._solver.get_model()]) > 0
        return layers_of(self._checks, (~is_true[self._is_done]).sum(axis=1)[self._orbits].tolist())


def _light_hooks(models: list[HookModel], tries: int, seed: int) -> list[tuple[int, list[Cut]]]:
    """The weights of light logicals, the lightest first, each with the cuts that it needs."""
    words = ((own, word) for own in models for word in bounds(own.model, tries, seed, proves=False).words)
    found = [(len(word), [cut for column in word for cut in own.cuts[column]]) for own, word in words]
    return sorted(found, key=lambda pair: pair[0])


def _hyperedges(own: HookModel) -> Iterator[tuple[Cut, ...]]:
    """In a code that matching can decode, the hook errors that would keep it from decoding the circuit."""
    weights = np.bincount(own.model.check_matrix.indices, minlength=len(own.cuts))
    if own.without_hooks.check_matrix.sum(axis=0).max(initial=0) <= 2:
        yield from itertools.compress(own.cuts, weights > 2)


def best_order(solver: OrderSolver, code: QubitCode, steps: int, seed: int) -> Layers | None:
    """Of at most ``steps`` orders, the one whose lightest logical is heaviest."""
    best = None
    most: tuple[float, bool] = (0, False)
    for step in range(steps):
        if (layers := solver.next_order()) is None:
            break
        models = [hook_model(code, layers, basis) for basis in "ZX"]
        light = _light_hooks(models, _FIRST_TRIES, seed + step)
        hyperedges = [cuts for own in models for cuts in _hyperedges(own)]
        if (light[0][0], not hyperedges) > most:
            light += _light_hooks(models, _CLOSER_TRIES, seed + steps + step)
        weight = min(weight for weight, _ in light)
        if (weight, not hyperedges) > most:
            best = layers
            most = weight, not hyperedges
        harmful = [cuts for weight, cuts in light if weight <= most[0]]
        if not all(harmful):  # A logical that needs no hook error is as light, so only lighter ones matter.
            harmful = [cuts for weight, cuts in light if weight < most[0]]
        if not harmful and not hyperedges:
            break
        for cuts in (*hyperedges, *harmful):
            solver.rule_out(cuts)
    return best
