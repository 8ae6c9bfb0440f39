"""Markov chains on the shots that a decoder fails, and their descent from noise to noise.

The descent is the waste-free sequential Monte Carlo of Dau and Chopin (arXiv:2011.02328). With the decoder
held fixed, the product of its mean weights is an unbiased estimate however badly the chains mix.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from qldlc_plugin.experiments.experiment import Experiment
from qldlc_plugin.experiments.rare.laws import NO_FAULT, DensityRatio, Law, States, joined, widened
from qldlc_plugin.experiments.rare.moves import Neighbours, Proposals
from qldlc_plugin.experiments.trials import Trials
from qldlc_plugin.support.types import Array, Sparse

_VALUES_A_BATCH = 2**23  # This bounds the memory, whatever the budget.
LOOKS = 4  # At the chains by a second decoder, in one walk.
CUT_RUNGS = 8
_KEPT_A_RUNG = 0.3
_ACCEPTANCE = 0.35
_LEAST_SHARE = 0.04  # Tinier moves would be accepted, and would hide that a chain is stuck.


class Level:
    """An experiment with the decoder that is set for it. It counts the shots that it decodes.

    With a ``cut``, a shot whose log-odds are below it is discarded, and does not fail.
    """

    def __init__(self, experiment: Experiment, decoder: Any, cut: float | None = None) -> None:
        self.cut = cut
        variables = experiment.variables()
        self.experiment = experiment
        self.decoder = decoder
        self.law = Law.of(variables)
        self.chances = variables.chances
        self._given = np.flatnonzero(variables.chances > 0.5).astype(np.int32)
        n_symptoms = 0 if variables.symptoms is None else variables.symptoms.shape[0]
        width = len(variables.deviations) + len(variables.chances) // 8 + n_symptoms
        self.largest_batch = int(np.clip(_VALUES_A_BATCH // max(1, width), 8, 2048))
        self.calls = 0
        self.on_calls: Callable[[int], object] | None = None

    def occurred(self, states: States) -> Sparse:
        """The faults of each shot."""
        shape = states.size, len(self.chances)
        listed = np.hstack([states.faults, np.broadcast_to(self._given, (states.size, len(self._given)))])
        is_fault = listed != NO_FAULT
        starts = np.append(0, np.cumsum(is_fault.sum(axis=1)))
        counts = sparse.csr_array((np.ones(starts[-1], np.uint8), listed[is_fault], starts), shape)
        if counts.nnz:
            counts.sum_duplicates()
            counts.data &= 1
            counts.eliminate_zeros()
        return counts

    def trials(self, states: States) -> Trials:
        return self.experiment.trials_of(states.normals, self.occurred(states))

    @contextlib.contextmanager
    def cut_at(self, cut: float | None) -> Iterator[None]:
        own, self.cut = self.cut, cut
        try:
            yield
        finally:
            self.cut = own

    def log_odds(self, states: States) -> Array:
        self.judged(states)
        return np.asarray(self.decoder.log_odds)

    def fails(self, states: States) -> Array:
        return self.judged(states)[0]

    def judged(self, states: States) -> tuple[Array, Array]:
        """Which shots are kept and fail, and which are kept."""
        if not states.size:
            return np.zeros(0, np.bool_), np.zeros(0, np.bool_)
        self.calls += states.size
        if self.on_calls is not None:
            self.on_calls(states.size)
        trials = self.trials(states)
        answers = np.array(self.decoder.decode_batch(trials.inputs, **trials.extras))
        if self.cut is not None and np.shape(getattr(self.decoder, "log_odds", 0.0)) != (states.size,):
            raise ValueError(f"discard_below needs {type(self.decoder).__name__} to have log_odds for each shot")
        is_kept = np.ones(states.size, np.bool_) if self.cut is None else self.decoder.log_odds >= self.cut
        try:
            if answers.ndim != 2 or len(answers) != states.size:
                raise ValueError("there must be a row for each shot")
            return trials.score(answers, 0)[0] & is_kept, is_kept
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{type(self.decoder).__name__}.decode_batch must answer as the decoders of make_decoder do, but its "
                f"{answers.dtype} array of shape {answers.shape} for {states.size} shots cannot be scored: {error}"
            ) from None


class Sample(NamedTuple):
    """What direct sampling saw, and the first of its failing shots."""

    errors: int
    shots: int
    states: States
    discards: int = 0  # Among the shots, unless the count was stopped.


def sample(level: Level, law: Law, rng: np.random.Generator, shots: int, kept: int, *, stops: bool = False) -> Sample:
    """Draw ``shots`` shots, and keep up to ``kept`` failures. If it ``stops``, the last of those ends the count."""
    parts: list[States] = []
    errors = 0
    done = 0
    discards = 0
    while done < shots:
        batch = min(level.largest_batch, shots - done, max(kept, done // 8) if stops else shots)
        states = law.draw(rng, batch)
        fails, is_kept = level.judged(states)
        failed = np.flatnonzero(fails)
        discards += int(np.count_nonzero(~is_kept))
        if errors < kept and (len(failed) or not parts):
            parts.append(states.take(failed[: kept - errors]))
        if stops and errors + len(failed) >= kept:
            return Sample(kept, done + int(failed[kept - errors - 1]) + 1, joined(parts))
        errors += len(failed)
        done += batch
    return Sample(errors, shots, joined(parts), discards)


def resampled(states: States, log_weights: Array, count: int, rng: np.random.Generator) -> States:
    """Systematic resampling, which drops no state that has its share of the weight."""
    running = np.cumsum(np.exp(log_weights - log_weights.max()))
    return states.take(np.searchsorted(running, (rng.random() + np.arange(count)) / count * running[-1]))


class Chains:
    """Moves failing shots, all in one batch, and tunes the length of each kind of move as it goes."""

    def __init__(self, neighbours: Neighbours, rng: np.random.Generator, count: int, moves: int) -> None:
        self._neighbours = neighbours
        self._rng = rng
        self.count = count
        self._moves = moves
        self._shares: dict[int, float] = {}
        self._turns = itertools.count()
        self.least_moved = 1.0  # The least share of the chains that moved at all, on any rung.

    def walk(self, level: Level, law: Law, states: States) -> Iterator[tuple[States, Array]]:
        """After each move, the states and which have changed. It overwrites ``states``."""
        moves = Proposals(law, self._neighbours, self._rng).moves
        has_moved = np.zeros(states.size, np.bool_)
        for turn in itertools.islice(self._turns, self._moves):
            kind = turn % len(moves)
            share = self._shares.get(kind, 0.3)
            proposed = moves[kind](states, share)
            tried = differing(states, proposed)
            accepted = tried[level.fails(proposed if len(tried) == states.size else proposed.take(tried))]
            states = states.updated(accepted, proposed.take(accepted))
            surplus = (len(accepted) - _ACCEPTANCE * len(tried)) / states.size
            self._shares[kind] = min(max(share * math.exp(surplus), _LEAST_SHARE), 1.0)
            has_moved[accepted] = True
            yield states, accepted
        self.least_moved = min(self.least_moved, float(has_moved.mean()))

    def step(self, level: Level, law: Law, lower: Law, states: States) -> tuple[States, float]:
        """Failing shots of the ``lower`` law, and the logarithm of its rate over that of ``law``.

        Every state that a chain visits has a weight. Each chain keeps only one, picked by weight as it goes.
        """
        ratio = DensityRatio(lower, law)
        log_weights = ratio(states)
        totals = log_weights.copy()
        picked = states.take(np.arange(states.size))
        for moved, changed in self.walk(level, law, states):
            log_weights[changed] = ratio(moved.take(changed))
            totals = np.logaddexp(totals, log_weights)
            rows = np.flatnonzero(self._rng.random(states.size) < np.exp(log_weights - totals))
            picked = picked.updated(rows, moved.take(rows))
        log_mean = special.logsumexp(totals) - math.log(states.size * (self._moves + 1))
        return resampled(picked, totals, self.count, self._rng), float(log_mean)

    def tighten(self, level: Level, law: Law, states: States) -> tuple[States, float]:
        """From any failures to those that the level's cut keeps, and their share. The cut rises rung by rung."""
        assert level.cut is not None
        share = 1.0
        for left in reversed(range(CUT_RUNGS)):
            log_odds = level.log_odds(states)
            # Just above the highest that is dropped. A cut at the lowest that stays would make the share too high.
            dropped = np.quantile(log_odds, 1 - _KEPT_A_RUNG, method="lower")
            cut = min(np.nextafter(dropped, np.inf), log_odds.max(), level.cut) if left else level.cut
            if not (kept := states.take(log_odds >= cut)).size:
                return kept, 0.0
            share *= kept.size / states.size
            with level.cut_at(cut):
                *_, (states, _) = self.walk(level, law, resampled(kept, np.zeros(kept.size), self.count, self._rng))
            if cut == level.cut:
                break
        return states, share

    def overlap(self, level: Level, other: Level, law: Law, states: States) -> tuple[float, States, States]:
        """The share of ``level``'s failures that ``other`` fails too, some that it does, and the chains' last states.

        The first half of the walk is left out, in which the chains may still remember their start.
        """
        looks = set(np.linspace(self._moves // 2, self._moves - 1, LOOKS).round())
        shared = []
        for turn, (moved, _) in enumerate(self.walk(level, law, states)):
            if turn in looks:
                shared.append(moved.take(other.fails(moved)))
        both = joined(shared)
        return both.size / (len(looks) * states.size), both, moved


def differing(states: States, proposed: States) -> Array:
    if proposed.normals is not states.normals:
        return np.flatnonzero((proposed.normals != states.normals).any(axis=1))
    width = max(states.faults.shape[1], proposed.faults.shape[1])
    return np.flatnonzero((widened(states.faults, width) != widened(proposed.faults, width)).any(axis=1))
