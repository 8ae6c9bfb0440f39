"""Searching for the noisy memory that fails least. Descents of a score propose designs, and counts judge them."""

import math
import warnings

import numpy as np

from qldlc_plugin.decoders import make_decoder
from qldlc_plugin.gkp.analysis.distance import DistanceBoundsError
from qldlc_plugin.gkp.analysis.memory_score import Design
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.construct.memory_descent import Descent, design_of
from qldlc_plugin.gkp.construct.optimise import PROOF_BUDGET, require_climbable
from qldlc_plugin.gkp.noisy_memory import GAIN_RANGE, MAX_CHECKS, NoisyMemory
from qldlc_plugin.lattice.short_vectors import ListTooLongError
from qldlc_plugin.support import validate

_BATCH_ROUNDS = 2500
_BATCH_SHOTS = (25, 500)
_LEAST_FAILURES = 8  # In a batch. The noise is raised until the best design has as many.
_DUEL_FAILURES = 400  # Of both designs together, which tells apart rates that differ by about a tenth.
_DUEL_BATCHES = 60
_DUEL_ROUNDS = _DUEL_BATCHES * _BATCH_ROUNDS


class _Contestant:
    """A design under the start's noise, with all variances raised by ``excess_db``."""

    def __init__(self, design: Design, start: NoisyMemory, excess_db: float) -> None:
        self._memory = NoisyMemory(
            GkpCode(design.checks),
            sigma=start.noise.sigma * 10 ** (excess_db / 20),
            ancilla_db=max(0, start.ancilla_db - excess_db),
            rounds=start.rounds,  # Fewer would favour weak checks, since the perfect last round makes up for them.
            gain=design.gains.clip(*GAIN_RANGE),
        )
        self._decoder = make_decoder("auto", self._memory)
        self._shots = int(np.clip(_BATCH_ROUNDS // start.rounds, *_BATCH_SHOTS))
        self.duel_batches = min(_DUEL_BATCHES, _DUEL_ROUNDS // (self._shots * start.rounds))

    def failures(self, rng: np.random.Generator) -> int:
        readings, errors = self._memory.sample(self._shots, seed=rng)
        with warnings.catch_warnings():  # A design that is hard to decode loses by its count.
            warnings.filterwarnings("ignore", ".*the search's budget", RuntimeWarning)
            estimates = self._decoder.decode_batch(readings)
        return int(self._memory.code.is_logical_error(errors - estimates).sum())


class MemorySearch:
    """The tries of :func:`optimise_memory`, one at a time."""

    def __init__(self, memory: NoisyMemory, n_checks: int | None, reshape: bool, seed: int) -> None:
        if not isinstance(memory, NoisyMemory):
            raise TypeError(f"memory must be a gkp.NoisyMemory, not {validate.misplaced(memory)}")
        require_climbable(memory.code)
        if not memory.rounds:
            raise ValueError("a memory without noisy rounds has no checks to choose; give it at least one round")
        n_checks = len(memory.checks) if n_checks is None else n_checks
        self._winner = design_of(memory, validate.integer("n_checks", n_checks, 2 * memory.code.n_modes, MAX_CHECKS))
        self._reshape = validate.flag("reshape", reshape)
        self._seed = validate.integer("seed", seed)
        self._start = memory
        self._descent = Descent(memory, self._reshape)
        self._excess_db = 0.0
        self._abandoned = 0
        self.tries = 0
        self.best_try: int | None = None

    def try_one(self) -> bool:
        """Propose one more design; return whether it beat the best so far."""
        rng = np.random.default_rng([self._seed, self.tries])
        # Annealing finds far better checks for most lattices, but loses those that a concatenated code is built with.
        turn = self.tries % 3
        try:
            start = self._descent.annealed(self._winner, rng) if turn == 0 else self._winner
            challenger = self._descent.descended(start, rng, exchange=turn != 1)
        except ListTooLongError:
            self._abandoned += 1
        else:
            if self._wins(challenger, rng):
                self._winner = challenger
                self.best_try = self.tries
        self.tries += 1
        return self.best_try == self.tries - 1

    def _wins(self, challenger: Design, rng: np.random.Generator) -> bool:
        """Whether it fails less often than the best so far, by a standard deviation or more, on new shots."""
        holder = _Contestant(self._winner, self._start, self._excess_db)
        while (count := holder.failures(rng)) < _LEAST_FAILURES:
            self._excess_db += 0.5 if count else 1
            holder = _Contestant(self._winner, self._start, self._excess_db)
        rival = _Contestant(challenger, self._start, self._excess_db)
        lead = 0
        total = 0
        for _ in range(holder.duel_batches):
            old = holder.failures(rng)
            new = rival.failures(rng)
            lead += old - new
            total += old + new
            if total >= _DUEL_FAILURES or abs(lead) > 3 * math.sqrt(total):
                break
        return lead > math.sqrt(total)

    def _start_wins(self) -> bool:
        start = design_of(self._start, len(self._start.checks))
        return self._wins(start, np.random.default_rng([self._seed, self.tries]))

    def best_code(self, budget: int = PROOF_BUDGET) -> GkpCode:
        """The best code so far. Its checks are in the order to measure them, and its origin holds their gains."""
        if self._abandoned:
            message = f"{self._abandoned} of {self.tries} tries ended early, with too many short vectors to list"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        start = self._start
        if len(start.checks) != len(self._winner.coordinates) and self._start_wins():
            message = f"the start, with its {len(start.checks)} checks, fails less often than the best design found"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        code = GkpCode(self._winner.checks)
        try:
            bounds = 2 * [code.distance(budget=budget)]
        except DistanceBoundsError as known:
            bounds = [known.lower, known.upper]
        code.origin = {
            "optimised_from": start.code.name or "an unnamed code",
            "tries": self.tries,
            "seed": self._seed,
            "best_try": self.best_try,
            "invariant_factors": [factor for factor in code.invariant_factors if factor > 1],
            "distance_bounds": bounds,
            "memory": {"sigma": start.sigma, "ancilla_db": start.ancilla_db, "rounds": start.rounds},
            "reshape": self._reshape,
            "gain": self._winner.gains.clip(*GAIN_RANGE).tolist(),
        }
        return code


def optimise_memory(
    memory: NoisyMemory, *, n_checks: int | None = None, reshape: bool = False, tries: int = 6, seed: int = 0
) -> NoisyMemory:
    """A memory with the same noise, whose checks, order and gains are chosen to lower its failures.

    Each try descends a smooth estimate of the failures. Its design replaces the best so far only if ``auto`` then fails
    clearly less often on it. Where failures are too rare for that count, all noise is raised until about one round in
    300 fails, or a third of long memories. The search selects by luck too, so measure the result on new shots.

    The estimate is that of a long memory. In a short and quiet one, a gain near 0 can do better, since the perfect last
    round then corrects all noise at once.

    Args:
        memory: The start, of at most 20 modes.
        n_checks: The number of checks in a round, from twice the modes to 128. The default is the start's.
            With another number, a warning says if the start fails less often than the result.
        reshape: Whether the lattice may change too, by a symplectic transformation as in ``gkp.optimise_distance``.
        tries: The number of designs to propose.
        seed: The same seed gives the same memory on one installation, as for ``gkp.optimise_distance``.

    Returns:
        A memory whose ``code`` is a new, unnamed code with the chosen checks. That code's ``origin`` holds their gains,
        which ``gkp.NoisyMemory`` takes by default, so ``adapters.write_code`` keeps the whole design.

    Raises:
        TypeError: If ``memory`` is not a ``gkp.NoisyMemory``.
        ValueError: If it has no rounds, its code has too many modes or encodes nothing, or a number is out of range.

    >>> skewed = NoisyMemory(GkpCode(np.sqrt(2) * np.array([[1, 0], [3, 1]])), sigma=0.2, ancilla_db=14, rounds=5)
    >>> np.linalg.norm(optimise_memory(skewed, tries=1).checks, axis=1).round(4).tolist()
    [1.4142, 1.4142]
    """
    tries = validate.integer("tries", tries, 1)
    search = MemorySearch(memory, n_checks, reshape, seed)
    for _ in range(tries):
        search.try_one()
    return NoisyMemory(search.best_code(), sigma=memory.sigma, ancilla_db=memory.ancilla_db, rounds=memory.rounds)
