"""Searching for a large distance by many climbs over symplectic transformations."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import linalg

from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import HEXAGONAL, SQUARE
from qldlc_plugin.gkp.construct.climb import Climb, Lattice, lattice_of, squeeze, squeezing_directions
from qldlc_plugin.gkp.units import dual_rows
from qldlc_plugin.lattice.short_vectors import ListTooLongError
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

MAX_MODES = 20  # Listing short logicals takes seconds here, and twice as long with each further mode.
_MAX_ORDER = 10_000  # Logicals are told from stabilizers by products that are 1 / order from an integer.
PROOF_BUDGET = 100_000_000_000
# In units of the number of modes, at or below which the sum over all logicals would diverge.
_SHARPNESSES = (2.5, 8, 30, 120, 600, 4000, 30_000, 300_000)
_RELEASE = 0.05  # A symmetric summit is stationary in all directions, so leaving it takes a push.
_HOPS = (0.02, 0.4)  # From a push that keeps the summit's shortest logicals to one that loses most of them.


def _require_few_modes(n_modes: int) -> None:
    if n_modes > MAX_MODES:
        raise ValueError(f"the optimiser takes at most {MAX_MODES} modes, not {n_modes:,}")


def require_climbable(start: GkpCode) -> None:
    _require_few_modes(start.n_modes)
    if start.dimension == 1:
        raise ValueError("the start encodes nothing (its dimension is 1), so it has no distance")
    if start.invariant_factors[-1] > _MAX_ORDER:
        raise ValueError(f"the optimiser takes codes whose invariant factors are at most {_MAX_ORDER:,}")


class DistanceSearch:
    """The climbs of :func:`optimise_distance`, one at a time."""

    def __init__(self, n_modes: int | None, start: GkpCode | None, seed: int) -> None:
        if start is not None and not isinstance(start, GkpCode):
            raise TypeError(f"start must be a code, such as codes.get('d4'), not {validate.misplaced(start)}")
        if start is None and n_modes is None:
            raise ValueError("give n_modes for random starts, or start for a code to climb from")
        n_modes = validate.integer("n_modes", start.n_modes if start and n_modes is None else n_modes, 1)
        _require_few_modes(n_modes)
        self._n_modes = n_modes
        self._seed = validate.integer("seed", seed)
        self._start = start
        self.tries = 0
        self.best = 0.0
        self._abandoned = 0
        if start is not None:
            if start.n_modes > n_modes:
                raise ValueError(f"the start has {start.n_modes:,} modes, and cannot be cut down to {n_modes}")
            require_climbable(start)
            self._winner: tuple[Lattice, int | None] = padded(lattice_of(start), n_modes), None
            self.best = start.distance(budget=PROOF_BUDGET)
        self._directions = squeezing_directions(n_modes)

    def try_one(self) -> bool:
        """Climb once more; return whether that gave the best code so far."""
        rng = np.random.default_rng([self._seed, self.tries])
        before = self.best
        try:
            if self._start is None:
                self._climb_from_random(rng)
            else:
                size = np.exp(rng.uniform(*np.log(_HOPS)))
                climb = Climb(shaken(self._winner[0], self._directions, size, rng))
                self._sharpen(climb, self._directions, first=int(rng.integers(3)))
        except ListTooLongError:
            self._abandoned += 1
        self.tries += 1
        return self.best > before

    def _climb_from_random(self, rng: np.random.Generator) -> None:
        lattice, symmetric = random_start(self._n_modes, rng)
        self._sharpen(climb := Climb(lattice), symmetric, first=0)
        if len(symmetric) < len(self._directions):
            self._sharpen(Climb(shaken(climb.lattice, self._directions, _RELEASE, rng)), self._directions, first=1)

    def _sharpen(self, climb: Climb, directions: Array, first: int) -> None:
        """Climb at each sharpness in turn, while the best code may still be beaten."""
        for stage in range(first, len(_SHARPNESSES)):
            climb.ascend(directions, sharpness := _SHARPNESSES[stage] * self._n_modes)
            if stage and climb.promise(sharpness) < self.best * (1 + 1e-6):
                return
        # The pool may lack a logical, so only a proven distance can make a winner.
        if climb.shortest > self.best:
            distance = climb.lattice.code().distance(budget=PROOF_BUDGET)
            if distance > self.best * (1 + 1e-9):
                self._winner = (climb.lattice, self.tries)
                self.best = distance

    def best_code(self, budget: int | None = None) -> GkpCode:
        """The best code so far. Its distance is already proven, so ``budget`` changes nothing."""
        if not self.best:
            raise RuntimeError(f"all {self.tries} climbs met too many short logicals to list; take more tries")
        if self._abandoned:
            message = f"{self._abandoned} of {self.tries} climbs ended early, with too many short logicals to list"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        lattice, index = self._winner
        code = lattice.code()
        origin: dict[str, Any] = {"optimised_from": "random starts"}
        if self._start is not None:
            origin["optimised_from"] = self._start.name or "an unnamed code"
        code.origin = origin | {
            "tries": self.tries,
            "seed": self._seed,
            "best_try": index,
            "invariant_factors": [factor for factor in code.invariant_factors if factor > 1],
            "distance_bounds": [self.best, self.best],
        }
        return code


def optimise_distance(
    n_modes: int | None = None, *, start: GkpCode | None = None, tries: int = 100, seed: int = 0
) -> GkpCode:
    """The code of largest distance that ``tries`` climbs over symplectic transformations reach.

    A symplectic transformation keeps what a code encodes and changes the lengths of its logicals. The idea of
    searching over them is from Lin, Chamberland and Noh, PRX Quantum 4, 040334.

    Args:
        n_modes: From 1 to 20. With a ``start`` of fewer modes, the others are added and encode nothing.
        start: The code to climb from, of any dimension. Each try pushes the best code so far at random and climbs
            again, so the result is never worse than the start. Without it, each try climbs from a new random
            single-qubit lattice, first keeping a random cyclic symmetry and then freely.
        tries: The number of climbs.
        seed: The same seed gives the same code on one installation. Another processor or linear algebra library
            rounds differently, and may reach another summit.

    Returns:
        A code with dense checks. ``code.origin`` records the search, and its ``distance_bounds`` hold the
        distance, which an exhaustive search has proven. The code is the best found, and may not be the best there is.

    Raises:
        ValueError: If there are too many modes, fewer than the start has, or the start encodes nothing.
        TypeError: If ``start`` is not a code.
        RuntimeError: If there is no start and every climb ended early.

    A ``RuntimeWarning`` counts any climbs that ended early because they met more than 300,000 short logicals.

    >>> round(optimise_distance(2, tries=5).distance(), 4)
    1.0
    """
    tries = validate.integer("tries", tries, 1)
    search = DistanceSearch(n_modes, start, seed)
    for _ in range(tries):
        search.try_one()
    return search.best_code()


def random_squeeze(directions: Array, size: float, rng: np.random.Generator) -> Array:
    """A random exp(X / 2), where the eigenvalues of X have the root mean square ``size``."""
    side = math.isqrt(directions.shape[1])
    # Projecting makes the draw independent of which basis of the directions the eigensolver chose.
    exponent = (directions @ rng.normal(size=directions.shape[1]) @ directions).reshape(side, side)
    return squeeze(exponent * size * np.sqrt(side) / np.linalg.norm(exponent))


def shaken(lattice: Lattice, directions: Array, size: float, rng: np.random.Generator) -> Lattice:
    return lattice.moved(random_squeeze(directions, size, rng)) if len(directions) else lattice


def padded(lattice: Lattice, n_modes: int) -> Lattice:
    """The same code beside hexagonal modes that encode nothing, which leaves its distance as it is."""
    old = len(lattice.dual) // 2
    columns = np.r_[:old, 2 * old : old + n_modes, old : 2 * old, old + n_modes : 2 * n_modes]
    dual = linalg.block_diag(lattice.dual, np.kron(HEXAGONAL, np.eye(n_modes - old)))
    logicals = np.pad(lattice.logicals, ((0, 0), (0, 2 * (n_modes - old))))
    return Lattice(dual[:, columns], logicals[:, columns], lattice.order)


def _cycle_lengths(n_modes: int, rng: np.random.Generator) -> list[int]:
    """As many cycles of one random length as fit, and then cycles whose lengths divide it."""
    longest = n_modes // int(rng.integers(1, 4)) - int(rng.integers(2)) if rng.random() < 0.6 else 0
    longest = longest if longest > 0 else int(rng.integers(1, n_modes + 1))
    lengths = [longest] * (n_modes // longest)
    while left := n_modes - sum(lengths):
        lengths.append(int(rng.choice([length for length in range(1, left + 1) if longest % length == 0])))
    return lengths


def symmetric_qubit(n_modes: int, rng: np.random.Generator) -> tuple[Lattice, Array]:
    """A single-qubit lattice, and a random rotation of phase space that maps it to itself.

    The rotation moves the modes in cycles, and turns a mode once in each cycle. The lattice is a square or hexagonal
    one on every mode, with a parity condition on the last cycle that makes room for the qubit.
    """
    lengths = _cycle_lengths(n_modes, rng)
    cell, turns = (HEXAGONAL, 6) if rng.random() < 0.5 else (SQUARE, 4)
    twists = rng.integers(turns, size=1 if rng.random() < 0.5 else len(lengths)) * np.ones(len(lengths), int)
    rows = np.eye(2 * n_modes)
    carrier = np.arange(n_modes - lengths[-1], n_modes)
    if len(carrier) == 1:
        rows[[n_modes - 1, -1]] *= np.sqrt(2)
    else:
        if turns == 6:  # Only a half turn keeps a parity of the hexagonal lattice.
            twists[-1] = 3 * (twists[-1] % 2)
        even = carrier if turns == 6 else np.r_[carrier, carrier + n_modes]
        rows[even, even[0]] += 1
    cycles = [np.roll(np.eye(length, dtype=complex), 1, axis=1) for length in lengths]
    for cycle, twist in zip(cycles, twists, strict=True):
        cycle[0] *= np.exp(2j * np.pi * twist / turns)
    unitary = linalg.block_diag(*cycles)
    rows = rows @ np.kron(cell, np.eye(n_modes))
    dual = dual_rows(rows)
    coordinates = dual @ np.linalg.inv(rows)
    logicals = dual[np.abs(coordinates - np.rint(coordinates)).max(axis=1) > 0.25]
    return Lattice(dual, logicals, 2), np.block([[unitary.real, unitary.imag], [-unitary.imag, unitary.real]])


def random_start(n_modes: int, rng: np.random.Generator) -> tuple[Lattice, Array]:
    """A random single-qubit lattice, and the directions that keep its symmetry."""
    lattice, symmetry = symmetric_qubit(n_modes, rng)
    directions = squeezing_directions(n_modes, symmetry)
    return shaken(lattice, directions, rng.uniform(0.8, 2.0), rng), directions
