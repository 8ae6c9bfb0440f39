"""The work on one subject and decoder at several levels, as it runs in any process.

The chains keep the decoder of the lowest level all the way down. At any other level, the rate of its own decoder
follows from the failures that the two have in common: the chains' rate, times their share of those, over its own.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qldlc_plugin.experiments.experiment import point_key
from qldlc_plugin.experiments.rare.chains import CUT_RUNGS, LOOKS, Chains, Level, Sample, resampled, sample
from qldlc_plugin.experiments.rare.laws import NO_FAULT, NoisePath, States, joined
from qldlc_plugin.experiments.rare.moves import Neighbours
from qldlc_plugin.experiments.rare.plan import LEAST_RUNS, RunPlan, Survey
from qldlc_plugin.experiments.rare.witness import SEARCHERS, find_witness
from qldlc_plugin.experiments.storage.estimates import CurveRun, LevelReading
from qldlc_plugin.experiments.trials import chunk_rng, digest
from qldlc_plugin.support.types import Array

LOWEST_RATE = 1e-100
_SURVEY_CHAINS = 32
_SURVEY_SHOTS = 256
_ENOUGH_FAILURES = 4
_RAISE = math.log(2) / 2  # Of the logarithm of the temperature, in each step towards a noise that fails often.
_BELOW_COUNTING = math.log(1e-9)
_FEWEST_KEPT = 1e-4  # As a share of the failures, in the survey.
_TIE = 0.01  # In nats. Weights have single precision.


class Curve:
    """``levels`` run from the noisiest to the lowest."""

    def __init__(self, levels: list[Level], neighbours: Neighbours, seed: int) -> None:
        self.levels = levels
        self._neighbours = neighbours
        self._seed = seed
        self._key = digest([point_key(level.experiment.metadata) for level in levels])

    def warm_up(self) -> None:
        """Nothing is timed."""

    def run(self, task: tuple[Any, ...]) -> Survey | CurveRun:
        for level in self.levels:
            level.calls = 0
        kind, *arguments = task
        return self._survey(*arguments) if kind == "survey" else self._run(RunPlan(*arguments[0]), *arguments[1:])

    @property
    def _calls(self) -> int:
        return sum(level.calls for level in self.levels)

    def _survey(self, calls: int, moves: int, is_whole: bool) -> Survey:
        """Unless it ``is_whole``, it stops once the lowest level is plainly too rare to count."""
        rng = chunk_rng(self._key, self._seed, -1)
        lowest = self.levels[-1]
        found = Survey(0, [], 0, {}, [], [], 0, *self._fatal_faults(calls // 4), lowest.largest_batch)
        for level in self.levels:
            if (shots := min(_SURVEY_SHOTS, calls - self._calls)) < SEARCHERS:
                break
            seen = sample(level, level.law, rng, shots, 4 * _ENOUGH_FAILURES, stops=True)
            if seen.errors < _ENOUGH_FAILURES:
                found = found._replace(first=len(found.log_rates))
                cut = lowest.cut
                with self._keeping_all():
                    found = self._survey_path(found, rng, calls, moves, is_whole, cut)
                break
            found.log_rates.append(math.log(seen.errors / seen.shots))
        return found._replace(calls=self._calls)

    @contextlib.contextmanager
    def _keeping_all(self) -> Iterator[None]:
        """Failures that are kept are rare at any noise, so chains start from all failures."""
        with contextlib.ExitStack() as stack:
            for level in self.levels:
                stack.enter_context(level.cut_at(None))
            yield

    def _fatal_faults(self, calls: int) -> tuple[list[int], list[float]]:
        """A rare fault that fails alone is the commonest floor, and the one that no chain would come across."""
        lowest = self.levels[-1]
        possible = np.flatnonzero(lowest.chances).astype(np.int32)
        if not 0 < len(possible) <= calls // len(self.levels):
            return [], [0.0] * len(self.levels)
        batches = np.array_split(possible, -(-len(possible) // lowest.largest_batch))
        fatal = np.concatenate([batch[lowest.fails(self._alone(batch))] for batch in batches])
        fatal = fatal[np.argsort(-lowest.law.means[fatal], kind="stable")[: lowest.largest_batch]]
        means = [level.law.means[fatal[level.fails(self._alone(fatal))]].sum() for level in self.levels]
        return fatal[: SEARCHERS // 4].tolist(), [-math.expm1(-2 * mean) / 2 for mean in means]

    def _alone(self, faults: Array) -> States:
        normals = np.zeros((len(faults), len(self.levels[-1].law.deviations)), np.float32)
        return States(normals, faults[:, None])

    def _failing_place(self, path: NoisePath, rng: np.random.Generator, calls: int) -> tuple[float, Sample] | None:
        """A noise at which some shots fail, but not most. Decoders are slowest where all do, so it comes from below."""
        place = 0.0
        step = _RAISE
        best = None
        while self._calls + _SURVEY_CHAINS <= calls and step > _RAISE / 40:
            law = path.at(place)
            seen = sample(self.levels[-1], law, rng, _SURVEY_CHAINS, _SURVEY_CHAINS)
            is_failing = seen.errors >= _ENOUGH_FAILURES
            best = (place, seen) if is_failing else best
            if is_failing and (2 * seen.errors <= seen.shots or not place):
                break
            if best is None and law.is_like(path.at(place - step)):
                break
            step = step if best is None else step / 2
            place += step if is_failing else -step
        return best

    def _survey_path(
        self, found: Survey, rng: np.random.Generator, calls: int, moves: int, is_whole: bool, cut: float | None
    ) -> Survey:
        lowest = self.levels[-1]
        path = NoisePath([level.law for level in self.levels[found.first :]])
        if (failing := self._failing_place(path, rng, calls)) is None:
            return found._replace(never_fails=self._calls + _SURVEY_CHAINS <= calls)
        place, seen = failing
        rungs = path.rungs(place, len(self.levels) - 1 - found.first)
        walks = len(rungs) + 3 * (len(self.levels) - found.first)
        moves = min(moves, max(4, (calls - self._calls) // (_SURVEY_CHAINS * walks)))
        chains = Chains(self._neighbours, rng, _SURVEY_CHAINS, moves)
        states = resampled(seen.states, np.zeros(seen.errors), chains.count, rng)
        log_rate = math.log(seen.errors / seen.shots)
        for place, lower in itertools.zip_longest(rungs, rungs[1:]):
            found.places.append(place)
            found.path_log_rates.append(log_rate)
            index = len(found.log_rates)
            is_last = self.levels[index] is lowest
            if log_rate < math.log(LOWEST_RATE) or self._calls + 3 * chains.count * (moves + LOOKS) > calls:
                break
            if is_last and (lower is None or (log_rate < _BELOW_COUNTING and not is_whole)):
                found.log_rates.append(log_rate)
                found.overlaps[index] = 1.0
                break
            if place == index - found.first:
                theirs, own, _ = self._shares(chains, self.levels[index], states, rng)
                found.log_rates.append(log_rate + math.log(max(theirs, 1e-3) / own))
                found.overlaps[index] = min(theirs, own)
            states, log_ratio = chains.step(lowest, path.at(place), path.at(lower), states)
            log_rate += log_ratio
        causes = np.count_nonzero(states.faults != NO_FAULT) / states.size - path.at(place).means.sum()
        found = found._replace(rungs=len(rungs) - 1, causes=float(causes))
        if cut is None:
            return found
        kept = _FEWEST_KEPT
        if self._calls + CUT_RUNGS * chains.count * (moves + 1) <= calls:
            with lowest.cut_at(cut):
                kept = max(chains.tighten(lowest, path.at(place), states)[1], kept)
        found.log_rates[found.first :] = [own + math.log(kept) for own in found.log_rates[found.first :]]
        return found._replace(rungs=found.rungs + CUT_RUNGS + 2)  # Two more for the log-odds and the discards.

    def _shares(
        self, chains: Chains, level: Level, states: States, rng: np.random.Generator
    ) -> tuple[float, float, States]:
        """The common failures as a share of the lowest level's decoder's, and of this level's; and some of its own."""
        lowest = self.levels[-1]
        theirs, common, _ = chains.overlap(lowest, level, level.law, states.take(np.arange(states.size)))
        if not theirs:
            return 0.0, 1.0, common
        common = resampled(common, np.zeros(common.size), chains.count, rng)
        own, _, failing = chains.overlap(level, lowest, level.law, common)
        return theirs, max(own, 1 / (LOOKS * chains.count)), failing

    def _run(self, plan: RunPlan, index: int, size: int) -> CurveRun:
        rng = chunk_rng(self._key, self._seed, index)
        count, moves = plan.shape(size)
        readings = {}
        for number, shots in plan.counted:
            level = self.levels[number]
            seen = sample(level, level.law, rng, size * shots, count)
            # Later runs search only if that is cheap beside their counting.
            rounds = plan.witness_rounds if index < LEAST_RUNS else min(plan.witness_rounds, seen.shots // 512)
            reading = self._reading(level, seen.states, plan._replace(witness_rounds=rounds), rng)
            reading = reading._replace(rate=seen.errors / seen.shots, errors=seen.errors, shots=seen.shots)
            readings[number] = reading if level.cut is None else reading._replace(discards=(seen.discards, seen.shots))
        if not plan.estimated:
            return CurveRun(index, size, self._calls, readings, 0.0, 0, 0)
        path = NoisePath([level.law for level in self.levels[plan.first :]])
        chains = Chains(self._neighbours, rng, count, moves)
        with self._keeping_all():
            seen, rate, states = self._start(path, plan.start, plan.anchor_shots(size) // 8, count, rng)
            predicted, _ = self._descend(chains, path, plan.start, plan.anchor, rate, states)
            chains.least_moved = 1.0
            seen, rate, states = self._start(path, plan.anchor, plan.anchor_shots(size), count, rng)
        if self.levels[-1].cut is not None and rate:
            states, kept = chains.tighten(self.levels[-1], path.at(plan.anchor), states)
            rate *= kept
        places = [plan.anchor, *(number - plan.first for number in plan.estimated)]
        for number, (place, lower) in zip(plan.estimated, itertools.pairwise(places), strict=True):
            rate, states = self._descend(chains, path, place, lower, rate, states)
            level = self.levels[number]
            is_bridged = rate > 0 and level is not self.levels[-1]
            theirs, own, failing = self._shares(chains, level, states, rng) if is_bridged else (1.0, 1.0, states)
            reading = self._reading(level, failing, plan, rng)
            if level is not self.levels[-1]:
                own_sample = sample(level, level.law, rng, plan.spot_shots(size), 1)
                reading = reading._replace(spot_check=(own_sample.errors, own_sample.shots))
            if level.cut is not None:
                own_sample = sample(level, level.law, rng, plan.discard_shots(size), 1)
                reading = reading._replace(discards=(own_sample.discards, own_sample.shots))
            readings[number] = reading._replace(rate=rate * theirs / own, moved=chains.least_moved, overlap=own)
        return CurveRun(index, size, self._calls, readings, predicted, seen.errors, seen.shots)

    def _start(
        self, path: NoisePath, place: float, shots: int, count: int, rng: np.random.Generator
    ) -> tuple[Sample, float, States]:
        """A direct sample, its rate, and its failures as ``count`` states."""
        seen = sample(self.levels[-1], path.at(place), rng, shots, count, stops=True)
        if not seen.errors:
            return seen, 0.0, seen.states
        is_stopped = seen.errors == count  # Then the last shot failed by design, and counting it would bias the rate.
        rate = (seen.errors - is_stopped) / (seen.shots - is_stopped)
        return seen, rate, resampled(seen.states, np.zeros(seen.errors), count, rng)

    def _descend(
        self, chains: Chains, path: NoisePath, start: float, stop: float, rate: float, states: States
    ) -> tuple[float, States]:
        for law, lower in itertools.pairwise(map(path.at, path.rungs(start, stop))):
            if rate < LOWEST_RATE:
                return 0.0, states.take(np.zeros(0, np.int64))
            states, log_ratio = chains.step(self.levels[-1], law, lower, states)
            rate *= math.exp(log_ratio)
        return rate, states

    def _reading(self, level: Level, failing: States, plan: RunPlan, rng: np.random.Generator) -> LevelReading:
        """What some failing shots show, apart from their rate."""
        share = None
        if failing.size:
            excess = level.experiment.excess_costs(level.decoder, failing.normals, level.occurred(failing))
            level.calls += 0 if excess is None else failing.size
            share = None if excess is None else float(np.mean(excess > _TIE))
        if plan.fatal_faults:
            failing = joined([failing, self._alone(np.array(plan.fatal_faults, np.int32))])
        return LevelReading(0.0, share, find_witness(level, self._neighbours, failing, rng, plan.witness_rounds))
