"""The search for the levels on either side of a target rate."""

import math
import warnings

import numpy as np

from qldlc_plugin.experiments.experiment import Experiment
from qldlc_plugin.experiments.rare.driver import Contest, Settings
from qldlc_plugin.experiments.rare.laws import Law, NoisePath
from qldlc_plugin.experiments.rare.plan import Survey
from qldlc_plugin.experiments.rare.tasks import Steps
from qldlc_plugin.experiments.reports.crossings import REACH
from qldlc_plugin.experiments.storage.estimates import Estimate

_SURVEYS = 12
_SURVEY_MOVES = 64
_NEAR = math.log(3)
_MARGIN = math.log(20)  # The outer two levels fail about this much more and less often than the target.
_ATTEMPTS = 4
_LEAST_SLOPE = 0.5
_LEAST_FALL = 3  # Between the outer two levels, where 400 is aimed at.


def _slope(survey: Survey, law: Law, guess: float) -> float:
    """Of the logarithm of the rate against that of the noise. For normal variables, over the last factor of 100."""
    places = np.array(survey.places)
    log_rates = np.array(survey.path_log_rates)
    if len(places) < 2:
        return guess
    if not len(law.deviations):
        return max(1.0, survey.causes)
    first = min(int(np.argmax(log_rates < log_rates[-1] + math.log(100))), len(places) - 2)
    return max(_LEAST_SLOPE, float((log_rates[first] - log_rates[-1]) / (places[-1] - places[first])))


def _factor(experiment: Experiment, slope: float, fall: float) -> float:
    """On the noise, for the log of the rate to fall this far. That goes as -1 / variance, or as the log of a chance."""
    if fall > 0 and len(experiment.variables().deviations):
        return 1 / (1 + fall / slope)
    return math.exp(min(-fall / slope, 1.5))


def _moved(experiment: Experiment, factor: float) -> Experiment | None:
    """As far towards this factor as the range of the levels allows."""
    for power in (1, 1 / 2, 1 / 4, 1 / 8):
        try:
            other = experiment.scaled(factor**power)
        except ValueError:
            continue
        return other if other.metadata != experiment.metadata else None
    return None


def _locate(
    contest: Contest, experiment: Experiment, goal: float, settings: Settings, limit: int
) -> Steps[tuple[Experiment, float]]:
    """A level at which the logarithm of the rate is roughly ``goal``, and the slope there."""
    slope = 4.0
    for _ in range(_SURVEYS):
        calls = (limit - contest.spent) // 8
        level = contest.level(experiment)
        _, survey = yield from contest.survey([level], settings, calls, _SURVEY_MOVES, is_whole=True)
        if not (log_rates := survey.log_rates or survey.path_log_rates):
            break
        slope = _slope(survey, level.law, slope)
        fall = log_rates[-1] - goal
        factor = _factor(experiment, slope, fall)
        if not survey.log_rates:  # The survey ended on its way down, at a higher noise.
            factor *= NoisePath([level.law]).at(survey.places[-1]).strength / level.law.strength
        experiment = (moved := _moved(experiment, factor)) or experiment
        if moved is None or (survey.log_rates and abs(fall) < _NEAR):
            break
    return experiment, slope


def around_target(
    contest: Contest, experiment: Experiment, target: float, settings: Settings, limit: int
) -> Steps[list[Estimate]]:
    """Estimates at three levels around the ``target`` for a shot, and at further ones if those miss it."""
    goal = math.log(target)
    experiment, slope = yield from _locate(contest, experiment, goal, settings, limit)
    found: list[Estimate] = []
    lack = "more calls may help"
    for _ in range(_ATTEMPTS):
        rise = min(_MARGIN, -goal / 2)
        above, below = (_moved(experiment, _factor(experiment, slope, fall)) for fall in (-rise, _MARGIN))
        levels = [level for level in (above, experiment, below) if level is not None]
        estimates = yield from contest.curve(levels, settings, limit - (limit - contest.spent) // 4)
        known = [(level, one.rate) for level, one in zip(levels, estimates, strict=True) if one.rate > 0]
        found += estimates if known or not found else []
        rates = [one.rate for one in found if one.rate > 0]
        if not known:
            break
        if len(rates) > 1 and min(rates) / REACH <= target <= max(rates) * REACH:
            return sorted(found, key=lambda one: one.level)
        if len(known) == 3 and target < min(rates) and known[0][1] < _LEAST_FALL * known[-1][1]:
            lack = f"the rate levels off near {min(rates):.1g}, so noise that this level leaves fixed may set a floor"
            break
        nearest, rate = min(known, key=lambda pair: abs(math.log(pair[1]) - goal))
        if (moved := _moved(nearest, _factor(nearest, slope, math.log(rate) - goal))) is None:
            lack = "it reached the end of their range"
            break
        experiment = moved
    name = f"{found[0].code} under {contest.label}"
    warnings.warn(f"the search found no levels on either side of the target for {name}; {lack}", stacklevel=2)
    return sorted(found, key=lambda one: one.level)
