"""Drawing single-qubit GKP-LDLCs, and searching among them for a large distance."""

import numpy as np

from qldlc_plugin.gkp.analysis.distance import DistanceBoundsError
from qldlc_plugin.gkp.construct.reduced import NotReducibleError, ReducedCode, Reduction, qubit_reduction, trivial_ldlc
from qldlc_plugin.gkp.units import dual_rows, symplectic_form
from qldlc_plugin.lattice import exact
from qldlc_plugin.lattice.enumeration import make_frame
from qldlc_plugin.lattice.reduction import reduce_basis
from qldlc_plugin.lattice.shortest import shortest_outside
from qldlc_plugin.support import validate

MODE_RANGE = (8, 80)
_TRIES_PER_MATRIX = 50
_RANKING_BUDGET = 100_000_000
_PROOF_BUDGET = 30_000_000_000


def _draw(n_modes: int, rng: np.random.Generator) -> Reduction:
    while True:  # About 70% of draws reduce.
        try:
            return qubit_reduction(trivial_ldlc(n_modes, seed=rng))
        except NotReducibleError:
            continue


def random_ldlc(n_modes: int, *, seed: int | None = None) -> ReducedCode:
    """A random single-qubit GKP-LDLC of degree 4, on 8 to 80 modes.

    Args:
        n_modes: The number of modes.
        seed: The same seed gives the same code. By default each call draws a new one.

    Raises:
        ValueError: If ``n_modes`` is out of range, or the seed is negative.

    >>> random_ldlc(10, seed=1).dimension
    2
    """
    n_modes = validate.integer("n_modes", n_modes, *MODE_RANGE)
    rng = np.random.default_rng(None if seed is None else validate.integer("seed", seed))
    return _draw(n_modes, rng).code()


def _shortest_found(reduction: Reduction, twist: tuple[int, int], to_beat: float) -> float:
    """An upper bound on a candidate's distance, tightened only while it beats ``to_beat``."""
    stabilizers, _, logicals = reduction.lattice(twist)
    form = symplectic_form(stabilizers.nrows() // 2)
    # The dual's basis comes from a reduced one in reverse order, which is nearly reduced itself.
    basis = dual_rows(exact.to_floats(stabilizers))[::-1]
    probes = exact.to_floats(logicals) @ form
    upper = np.inf
    for block_size, budget in ((2, 100_000), (20, _RANKING_BUDGET)):
        basis = reduce_basis(basis, block_size)
        upper = min(upper, shortest_outside(make_frame(basis), probes, budget, to_beat).upper)
        if upper <= to_beat:
            break
    return upper


class LdlcSearch:
    """Random single-qubit codes, ranked by the shortest logical found in each."""

    def __init__(self, n_modes: int, seed: int) -> None:
        self._n_modes = validate.integer("n_modes", n_modes, *MODE_RANGE)
        self._seed = validate.integer("seed", seed)
        self._rng = np.random.default_rng(self._seed)
        self.tries = 0
        self.best = 0.0

    def try_one(self) -> bool:
        """Draw one more code; return whether it is the best so far."""
        if self.tries % _TRIES_PER_MATRIX == 0:  # New dense rows give a new code, and cost less.
            self._reduction = _draw(self._n_modes, self._rng)
        twist = (int(self._rng.integers(2**62)), int(self._rng.integers(2**62)))
        found = _shortest_found(self._reduction, twist, self.best)
        if improved := found > self.best:
            self._winner = (self._reduction, twist, self.tries)
            self.best = found
        self.tries += 1
        return improved

    def best_code(self, budget: int | None = None) -> ReducedCode:
        reduction, twist, index = self._winner
        code = reduction.code(twist)
        try:
            # From about 28 modes no budget proves the distance, so spend little on the bounds.
            lower = upper = code.distance(
                budget=budget or (_PROOF_BUDGET if self._n_modes < 28 else 5 * _RANKING_BUDGET)
            )
        except DistanceBoundsError as bounds:
            lower, upper = bounds.lower, min(bounds.upper, self.best)
        code.origin = {"tries": self.tries, "seed": self._seed, "best_try": index, "distance_bounds": [lower, upper]}
        return code


def search_ldlc(n_modes: int, tries: int, *, seed: int = 0) -> ReducedCode:
    """The best of ``tries`` random single-qubit codes.

    ``code.origin`` records the search, with bounds on the distance that are equal once it is proven.

    Args:
        n_modes: The number of modes, from 8 to 80.
        tries: The number of codes to draw, at least 1. They are ranked by the shortest logical found in each.
        seed: The seed of the draws.

    Raises:
        ValueError: If ``n_modes`` or ``tries`` is out of range, or the seed is negative.
    """
    search = LdlcSearch(n_modes, seed)
    for _ in range(validate.integer("tries", tries, 1)):
        search.try_one()
    return search.best_code()
