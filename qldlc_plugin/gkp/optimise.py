"""Searching for a large distance by many climbs over symplectic transformations."""

import warnings
from typing import Any

import numpy as np

from qldlc_plugin import _validate
from qldlc_plugin._types import Array
from qldlc_plugin.gkp.climb import Climb, Lattice, lattice_of, squeezing_directions
from qldlc_plugin.gkp.climb_starts import padded, random_start, shaken
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.lattice.short_vectors import ListTooLongError

MAX_MODES = 20  # Listing short logicals takes seconds here, and twice as long with each further mode.
_MAX_ORDER = 10_000  # Logicals are told from stabilizers by products that are 1 / order from an integer.
_PROOF_BUDGET = 100_000_000_000
# In units of the number of modes, at or below which the sum over all logicals would diverge.
_SHARPNESSES = (2.5, 8, 30, 120, 600, 4000, 30_000, 300_000)
_RELEASE = 0.05  # A symmetric summit is stationary in all directions, so leaving it takes a push.
_HOPS = (0.02, 0.4)  # From a push that keeps the summit's shortest logicals to one that loses most of them.


class DistanceSearch:
    """The climbs of :func:`optimise_distance`, one at a time."""

    def __init__(self, n_modes: int | None, start: GkpCode | None, seed: int) -> None:
        if start is not None and not isinstance(start, GkpCode):
            raise TypeError(f"start must be a code, such as codes.get('d4'), not {type(start).__name__}")
        if start is None and n_modes is None:
            raise ValueError("give n_modes for random starts, or start for a code to climb from")
        n_modes = _validate.integer("n_modes", start.n_modes if start and n_modes is None else n_modes, 1)
        if n_modes > MAX_MODES:
            raise ValueError(f"the optimiser takes at most {MAX_MODES} modes, not {n_modes:,}")
        self._n_modes, self._seed, self._start = n_modes, _validate.integer("seed", seed), start
        self.tries, self.best, self._abandoned = 0, 0.0, 0
        if start is not None:
            if start.n_modes > n_modes:
                raise ValueError(f"the start has {start.n_modes:,} modes, and cannot be cut down to {n_modes}")
            if start.dimension == 1:
                raise ValueError("the start encodes nothing (its dimension is 1), so it has no distance")
            if start.invariant_factors[-1] > _MAX_ORDER:
                raise ValueError(f"the optimiser takes codes whose invariant factors are at most {_MAX_ORDER:,}")
            self._winner: tuple[Lattice, int | None] = padded(lattice_of(start), n_modes), None
            self.best = start.distance(budget=_PROOF_BUDGET)
        self._directions = squeezing_directions(n_modes)

    def try_one(self) -> bool:
        """Climb once more; return whether that gave the best code so far."""
        rng, before = np.random.default_rng([self._seed, self.tries]), self.best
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
            distance = climb.lattice.code().distance(budget=_PROOF_BUDGET)
            if distance > self.best * (1 + 1e-9):
                self._winner, self.best = (climb.lattice, self.tries), distance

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
    tries = _validate.integer("tries", tries, 1)
    search = DistanceSearch(n_modes, start, seed)
    for _ in range(tries):
        search.try_one()
    return search.best_code()
