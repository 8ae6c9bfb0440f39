"""The decoder of a memory with noisy syndrome extraction."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from qldlc_plugin.decoders.base import Decoder
from qldlc_plugin.decoders.bridges.noisy_rounds import NoisyRoundsBridge, memory_blocks
from qldlc_plugin.decoders.engines.closest_point import ClosestPointOptions
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.gkp.noisy_memory import MAX_ROUNDS, NoisyMemory
from qldlc_plugin.lattice.check_lattice import MAX_ENUMERATION_SIZE
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, ArrayLike

MAX_WINDOW = 400  # Readings. Reducing each lattice takes seconds here.
_LOOKAHEAD = 2  # A third round gains little, and makes the search miss more often.
_THOROUGH_LOOKAHEAD = 6  # Weak checks need many rounds to show a shift.
_BUDGETS = {"fast": 10**4, "balanced": 10**5, "thorough": 10**6}
_MARGINS = {"fast": 7.0, "balanced": 10.0, "thorough": 14.0}  # Wider than for one syndrome, as misses add up.
_EXACT_WINDOW = 56  # Readings. Up to here a proof costs little more than a pruned search.
_QUICK_MODES = 16  # Larger codes get ten times the budget, which single rounds of them need.
_NEARLY_PERFECT = 1e-4  # Of sigma: the ancilla noise that the untracked decoder assumes.
_LEAST_JUDGED_BATCH = 20


@dataclasses.dataclass
class MemoryOptions(ClosestPointOptions):
    lookahead: int = _LOOKAHEAD  # The later rounds that are seen before a round is decided.
    tracked: bool = True


def _window(memory: NoisyMemory, lookahead: int) -> int:
    """The most readings in one search."""
    return max(len(checks) for checks, _ in memory_blocks(memory.noise)) * (min(lookahead, memory.rounds) + 1)


def _usual_lookahead(memory: NoisyMemory, effort: str) -> int:
    if _window(memory, _LOOKAHEAD) > MAX_ENUMERATION_SIZE:
        return 1
    most = _THOROUGH_LOOKAHEAD if effort == "thorough" else _LOOKAHEAD
    return max(_LOOKAHEAD, min(most, _EXACT_WINDOW // _window(memory, 0) - 1))


def _make_options(method: str, memory: NoisyMemory, given: dict[str, Any]) -> MemoryOptions:
    given = dict(given)
    effort = "balanced"
    if method == "auto":
        effort = validate.choice("effort", given.pop("effort", effort), _BUDGETS)
        validate.integer("seed", given.pop("seed", 0))
    elif method != "closest-point":
        raise ValueError(f"a noisy memory is decoded by auto or closest-point, not by {method}")
    validate.known_options(method, given, [field.name for field in dataclasses.fields(MemoryOptions)] + ["threads"])
    if given.get("confidence"):
        raise ValueError("the decoder of a noisy memory gives no confidence")
    tracked = validate.flag("tracked", given.pop("tracked", True))
    usual = _usual_lookahead(memory, effort)
    lookahead = validate.integer("lookahead", given.pop("lookahead", usual if tracked else 0), 0, MAX_ROUNDS)
    if lookahead and not tracked:
        raise ValueError("the untracked decoder takes each round alone, so it has no lookahead")
    if (window := _window(memory, lookahead)) > MAX_WINDOW:
        raise ValueError(
            f"lookahead={lookahead} puts {window:,} readings into one search, and the limit is {MAX_WINDOW}"
        )
    defaults: dict[str, Any] = {
        "mode": "noise-aware" if lookahead and window > _EXACT_WINDOW else "exact",
        "budget": _BUDGETS[effort] * (1 if memory.code.n_modes <= _QUICK_MODES else 10),
        "margin": _MARGINS[effort],
        "bases": 4 if effort == "thorough" and window > _EXACT_WINDOW else 1,
        "block_size": 20 if window <= MAX_ENUMERATION_SIZE else 2,
    }
    return MemoryOptions(**(defaults | given), lookahead=lookahead, tracked=tracked)


class MemoryDecoder(Decoder):
    """What :func:`make_decoder` returns for a ``gkp.NoisyMemory``. It estimates the total shift from the readings.

    A Kalman filter tracks the shift. Each round's readings are unwrapped by a closest-point search that also covers
    the next ``lookahead`` rounds. ``converge`` says that no search of a shot ran out of its ``budget``, and ``iter``
    counts the nodes of all of them. A ``RuntimeWarning`` says when most of a batch has not converged.

    Args:
        method: "auto" or "closest-point".
        memory: The memory.
        threads: The number of threads that share a batch, from 1 to 1,024.
        options: Those of ``closest-point``, with ``lookahead`` and ``tracked``. ``mode`` applies to the searches
            over several rounds. With ``tracked=False`` each round is decoded as if its readings were perfect.

    Attributes:
        method: The method that runs, which is "closest-point".
        reason: Why that method runs.
    """

    method = "closest-point"
    reason = "A memory with noisy extraction. A Kalman filter tracks the shift, and closest points unwrap the readings."

    def __init__(self, method: str, memory: NoisyMemory, threads: int, options: dict[str, Any]) -> None:
        super().__init__(threads, 2 * memory.code.n_modes, np.float64)
        self._asked = method, dict(options)
        self.memory = memory

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}>"

    @property
    def options(self) -> dict[str, Any]:
        """The options of the search, with ``lookahead`` and ``tracked``, and with defaults filled in."""
        return dataclasses.asdict(self._options)

    @property
    def memory(self) -> NoisyMemory:
        """The memory that is decoded. Setting it to another of as many modes reduces the lattices anew."""
        return self._memory

    @memory.setter
    def memory(self, memory: NoisyMemory) -> None:
        if not isinstance(memory, NoisyMemory) or 2 * memory.code.n_modes != len(self._last):
            raise ValueError(f"memory must be a NoisyMemory of {len(self._last) // 2} modes, not {memory!r}")
        method, given = self._asked
        options = _make_options(method, memory, given)
        noise = memory.noise
        ancilla = noise.ancilla if options.tracked else _NEARLY_PERFECT * noise.sigma.min()
        blocks = memory_blocks(noise)
        self._parts = [NoisyRoundsBridge(noise, block, ancilla, options.lookahead, options) for block in blocks]
        self._options = options
        self._memory = memory
        self._n_readings = (memory.rounds + 1) * len(memory.checks)
        self._has_warned = False

    def decode(self, readings: ArrayLike) -> Array:
        """The estimated total shift of one shot.

        Args:
            readings: The shot's readings in physical units, round after round, as ``memory.sample`` gives them.

        Returns:
            A displacement q1..qn, p1..pn in physical units.

        Raises:
            ValueError: For a wrong shape, or an entry that is not finite or is larger in size than 1e9.
        """
        array = validate.numeric("readings", readings)
        return np.asarray(self.decode_batch(validate.one_shot("readings", array, self._n_readings))[0])

    def decode_batch(self, readings: ArrayLike) -> Array:
        """As :meth:`decode`, with one shot a row.

        Args:
            readings: A shot's readings in each row.

        Returns:
            A float64 array with each shot's estimate in a row.

        Raises:
            ValueError: For a wrong shape, or an entry that is not finite or is larger in size than 1e9.
        """
        inputs = self._by_round(readings)
        chunk = max(16, min(1024, 2**20 // self._n_readings))
        estimates = self._run(len(inputs), chunk, lambda rows, answers: self._solve(inputs[rows], answers))
        self._warn_of_budget()
        return estimates

    def _by_round(self, readings: ArrayLike) -> Array:
        inputs = validate.many_shots("readings", validate.reals("readings", readings, -1e9, 1e9), self._n_readings)
        return inputs.reshape(len(inputs), self._memory.rounds + 1, len(self._memory.checks))

    def _solve(self, readings: Array, answers: Array) -> Outcome:
        outcomes = [part.decode(readings, answers) for part in self._parts]
        converged = np.logical_and.reduce([outcome.converged for outcome in outcomes])
        return Outcome(converged, np.sum([outcome.iterations for outcome in outcomes], axis=0))

    def _warn_of_budget(self) -> None:
        converged = self._outcome.converged
        if self._has_warned or len(converged) < _LEAST_JUDGED_BATCH or converged.mean() >= 0.5:
            return
        self._has_warned = True
        warnings.warn(
            f"on {self._memory.code.name or 'this code'} at {self._memory.ancilla_db:g} dB, most shots "
            f"ran out of the search's budget of {self._options.budget:,} nodes, so the failure rate may be too high; "
            'compare it with that of a larger budget, or of "auto" with effort="thorough"',
            RuntimeWarning,
            stacklevel=3,
        )

    # What follows serves the rest of the package and is not public.

    def excess_costs(self, unwrapped: Array) -> Array | None:
        """By how many nats each answer is less likely than the truth, which readings that never wrapped show."""
        if not self._options.tracked:
            return None
        return np.asarray(sum(part.excess_costs(self._by_round(unwrapped)) for part in self._parts))
