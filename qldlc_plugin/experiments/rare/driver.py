"""Running one decoder's curves until they are precise or their calls are spent."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from qldlc_plugin.decoders.engines.rivals.odds import least_log_odds
from qldlc_plugin.experiments.experiment import Experiment
from qldlc_plugin.experiments.rare.chains import Level
from qldlc_plugin.experiments.rare.curve import LOWEST_RATE, Curve
from qldlc_plugin.experiments.rare.laws import NoisePath
from qldlc_plugin.experiments.rare.moves import Neighbours
from qldlc_plugin.experiments.rare.plan import LEAST_RUNS, RunPlan, Survey, make_plan
from qldlc_plugin.experiments.rare.tasks import RunQueue, Steps
from qldlc_plugin.experiments.rare.verdict import CHECK_FAILS, DISAGREE, FLOOR_MISSED, among_kept, verdict, with_floors
from qldlc_plugin.experiments.running.workers import Dispatcher, Pool
from qldlc_plugin.experiments.specs import Method
from qldlc_plugin.experiments.storage.estimate_file import EstimateFile
from qldlc_plugin.experiments.storage.estimates import CurveRun, Estimate
from qldlc_plugin.experiments.storage.identity import identify, libraries_of
from qldlc_plugin.experiments.trials import digest

_SURVEY_MOVES = 24
# Small runs can all miss what a large one finds. Until their sizes add up to this, only close agreement ends the work.
_AMPLE_SIZE = 32
_CLOSE = 1.1


class Settings(NamedTuple):
    precision: float
    seed: int
    pool: Pool
    file: EstimateFile
    report: Callable[[str], None]  # It is told where each finished task has led,
    tick: Callable[[int], object]  # and of the calls within a task that runs in this process.


def is_precise(estimate: Estimate, precision: float) -> bool:
    low, high = estimate.interval
    return 0 < estimate.rate <= low * precision and high <= estimate.rate * precision


class Contest:
    """One decoder on one subject, with the calls that it has left."""

    def __init__(
        self,
        experiment: Experiment,
        label: str,
        method: Method,
        options: dict[str, Any],
        calls: int,
        discard_below: float | None = None,
    ) -> None:
        self._cut = None if discard_below is None else least_log_odds(discard_below)
        self._selection = {} if discard_below is None else {"discard_below": float(discard_below)}
        if discard_below is not None and not callable(method):
            options = options | {"confidence": True}
        self.label = label
        self.calls = calls
        self.spent = 0
        self._method = method
        self._options = options
        self._content_id = experiment.content_id()
        self._neighbours = Neighbours(experiment.variables())
        self._decoder = None if callable(method) else experiment.make_decoder(method, options)

    def level(self, experiment: Experiment) -> Level:
        if self._decoder is None:
            decoder = experiment.make_decoder(self._method, self._options)
            if not hasattr(decoder, "decode_batch"):
                raise TypeError(f"{self.label} must return a decoder with decode_batch, not {type(decoder).__name__}")
        else:
            decoder = copy.copy(self._decoder)
            experiment.set_level(decoder)
        return Level(experiment, decoder, self._cut)

    def _estimate(self, level: Level, settings: Settings, **fields: Any) -> Estimate:
        point = level.experiment.metadata | self._selection
        strong_id, metadata = identify(point, self._content_id, self.label, self._decoder)
        return Estimate(strong_id, self.label, metadata, settings.seed, calls=self.spent, **fields)

    def _out_of_reach(self, level: Level, settings: Settings, doubt: str) -> Estimate:
        return self._estimate(level, settings, rate=math.nan, interval=(0.0, 1.0), doubts=(doubt,))

    def survey(
        self, levels: list[Level], settings: Settings, calls: int, moves: int = _SURVEY_MOVES, *, is_whole: bool = False
    ) -> Steps[tuple[Dispatcher, Survey]]:
        libraries = {} if self._decoder is None else libraries_of(self._decoder)
        for level in levels:
            level.on_calls = settings.tick if settings.pool.executor is None else None
        dispatcher = Dispatcher(Curve(levels, self._neighbours, settings.seed), settings.pool, libraries)
        yield (task := dispatcher.submit(("survey", calls, moves, is_whole)))
        survey: Survey = task.result()
        self.spent += survey.calls
        settings.report(f"{levels[0].experiment.metadata['code']}, {self.label}")
        return dispatcher, survey

    def curve(self, experiments: list[Experiment], settings: Settings, limit: int) -> Steps[list[Estimate]]:
        """An estimate for each experiment, in their order. It stops before ``limit`` calls are spent in all."""
        given = list(map(self.level, experiments))
        levels = sorted(given, key=lambda level: -level.law.strength)
        found: dict[Level, Estimate] = {}
        while levels:
            alike = [level for level in levels if level.law.is_multiple_of(levels[-1].law)]
            share = self.spent + (limit - self.spent) * len(alike) // len(levels)
            found |= yield from self._some_levels(alike, settings, share)
            levels = [level for level in levels if level not in found]
        return [found[level] for level in given]

    def _some_levels(self, levels: list[Level], settings: Settings, limit: int) -> Steps[dict[Level, Estimate]]:
        """At least the lowest level, and those others that can share its chains."""
        dispatcher, survey = yield from self.survey(levels, settings, (limit - self.spent) // 4)
        if len(survey.log_rates) < len(levels):
            doubt = self._why_not_reached(survey)
            lost = levels[survey.first :] if survey.never_fails else levels[-1:]
            return {level: self._out_of_reach(level, settings, doubt) for level in lost}
        plan = make_plan(survey, settings.precision, limit - self.spent)
        if plan is not None and (served := len(plan.counted) + len(plan.estimated)) < len(levels):
            share = self.spent + (limit - self.spent) * (served + 1) // (len(levels) + 1)
            if (smaller := make_plan(survey, settings.precision, share - self.spent)) is not None:
                plan = smaller
                limit = share
        if plan is None:
            return {levels[-1]: self._out_of_reach(levels[-1], settings, self._why_not_reached(survey))}
        return (yield from self._runs(levels, settings, limit, dispatcher, survey, plan))

    def _why_not_reached(self, survey: Survey) -> str:
        if survey.never_fails:
            return "never fails: no shot failed at this noise, and hardly any at any higher noise"
        if survey.path_log_rates and survey.path_log_rates[-1] < math.log(LOWEST_RATE):
            fatal = f", but faults that fail alone occur in {survey.fatal_chances[-1]:.2g} of shots"
            return f"out of reach: chains give a rate below {LOWEST_RATE:g}{fatal if survey.fatal_chances[-1] else ''}"
        return f"out of reach: {self.calls:,} calls are too few for this level; try ten times as many"

    def _runs(
        self, levels: list[Level], settings: Settings, limit: int, dispatcher: Dispatcher, survey: Survey, plan: RunPlan
    ) -> Steps[dict[Level, Estimate]]:
        numbers = sorted([*(number for number, _ in plan.counted), *plan.estimated])
        found = {levels[n]: self._out_of_reach(levels[n], settings, self._why_not_reached(survey)) for n in numbers}
        looked = survey.calls, [round(log_rate, 2) for log_rate in survey.log_rates]
        key = digest([estimate.strong_id for estimate in found.values()], settings.seed, looked, plan)[:32]
        queue = RunQueue(plan, dispatcher, settings.file, key)
        if callable(self._method):
            yield from queue.tell_apart(self.label, [self._method, type(levels[-1].decoder)], limit - self.spent)
        anchor = NoisePath([level.law for level in levels[plan.first :]]).at(plan.anchor).strength
        runs: list[CurveRun] = []
        while task := queue.next_task(limit - self.spent, settings.pool.size()):
            yield task
            runs.append(run := _without_heavier_witnesses(task.result(), found, levels))
            settings.file.add_run(queue.key, run)
            self.spent += run.calls
            for number in numbers:
                level = levels[number]
                estimate = self._estimate(level, settings, **verdict(runs, number, anchor / level.law.strength))
                readings = [run.readings[number] for run in runs]
                found[level] = among_kept(with_floors(estimate, readings, survey.fatal_chances[number]), readings)
            low, high = estimate.interval
            settings.report(f"{estimate.code}, {self.label}: {low:.1e} to {high:.1e}")
            total_size = sum(run.size for run in runs)
            if all(is_settled(estimate, settings.precision, total_size) for estimate in found.values()):
                break
        queue.cancel()
        return found


def _without_heavier_witnesses(run: CurveRun, found: dict[Level, Estimate], levels: list[Level]) -> CurveRun:
    """Only a witness that is the lightest so far is kept, so that memory and files stay small."""
    readings = dict(run.readings)
    for number, reading in run.readings.items():
        best = found[levels[number]].witness
        if best is not None and reading.witness is not None and reading.witness.cost >= best.cost:
            readings[number] = reading._replace(witness=None)
    return run._replace(readings=readings)


def is_settled(estimate: Estimate, precision: float, total_size: int) -> bool:
    """More runs can mend a disagreement or a failed check, but no other doubt."""
    if estimate.count is None and estimate.runs < LEAST_RUNS:
        return False
    if estimate.count is None and total_size < _AMPLE_SIZE:
        precision = min(precision, _CLOSE)
    if math.isnan(estimate.rate) or any(doubt.startswith(FLOOR_MISSED) for doubt in estimate.doubts):
        return True
    is_mendable = any(doubt.startswith((DISAGREE, CHECK_FAILS)) for doubt in estimate.doubts)
    return is_precise(estimate, precision) and not is_mendable
