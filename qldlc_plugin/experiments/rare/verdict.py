"""From independent runs to a rate, its interval, and the reasons to doubt it."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from qldlc_plugin.experiments.rare.curve import LOWEST_RATE
from qldlc_plugin.experiments.reports.statistics import binomial_interval
from qldlc_plugin.experiments.storage.estimates import Anchor, CurveRun, Estimate, LevelReading
from qldlc_plugin.support.types import Array

_DEEPEST_DIP = 0.1  # A run that is lower than this share of the mean says no more than that it missed something.
_LEAST_EFFECTIVE_RUNS = 3
_MOST_SCATTER = 1.6  # Of the runs' logarithms. Past it, most of the mean can lie in runs too rare to have come up.
_LEAST_MOVED = 0.1
_LEAST_OVERLAP = 0.1
_CHECK_CONFIDENCE = 0.995
_SPOT_CONFIDENCE = 0.9999  # It is looked at after every run, at every level.

DISAGREE = "runs disagree"
CHECK_FAILS = "check failed"
FLOOR_MISSED = "floor missed"
_STUCK = "chains do not move"


def mean_of_runs(rates: Array, sizes: Array, confidence: float = 0.95) -> tuple[float, tuple[float, float]]:
    """The mean by size, and Student's interval for its logarithm.

    Most runs are low and a few far too high, so the spread that is seen is usually too small. A low run therefore
    counts by its logarithm, which grows where a plain difference would not, and the upper end is the wider.
    """
    weights = sizes / sizes.sum()
    if not (mean := float((weights * rates).sum())):
        return 0.0, (0.0, 1.0)
    relative = rates / mean
    deviations = np.maximum(relative - 1, -np.log(np.maximum(relative, _DEEPEST_DIP)))
    freedom = 1 / (weights**2).sum() - 1
    if freedom <= 0:
        return mean, (0.0, 1.0)
    error = math.sqrt(((weights * deviations) ** 2).sum() * (1 + 1 / freedom))
    reach = float(special.stdtrit(freedom, (1 + confidence) / 2)) * error
    return mean, (mean * math.exp(-reach), min(1.0, mean * math.exp(reach * (1 + error))))


def _checked(runs: Sequence[CurveRun], scale: float) -> tuple[Anchor, list[str]]:
    sizes = np.array([run.size for run in runs])
    predicted, (low, high) = mean_of_runs(np.array([run.predicted for run in runs]), sizes, _CHECK_CONFIDENCE)
    anchor = Anchor(scale, sum(run.errors for run in runs), sum(run.shots for run in runs), predicted)
    least, most = binomial_interval(anchor.errors, anchor.shots, _CHECK_CONFIDENCE)
    if predicted and low <= most and least <= high:
        return anchor, []
    seen = f"{anchor.errors:,} of {anchor.shots:,} shots failed"
    return anchor, [f"{CHECK_FAILS}: at {scale:.3g} times the noise, chains gave {predicted:.2g} where {seen}"]


def verdict(runs: Sequence[CurveRun], level: int, anchor_scale: float) -> dict[str, Any]:
    """The fields of an :class:`Estimate` that the runs decide."""
    readings = [run.readings[level] for run in runs]
    witnesses = [reading.witness for reading in readings if reading.witness is not None]
    found: dict[str, Any] = {"runs": len(runs), "witness": min(witnesses, key=lambda one: one.cost, default=None)}
    rates = np.array([reading.rate for reading in readings])
    sizes = np.array([run.size for run in runs])
    parts = rates * sizes / max((rates * sizes).sum(), 1e-300)
    if parts.any() and all(reading.decoder_share is not None for reading in readings if reading.rate):
        found["decoder_share"] = min(1.0, float(parts @ [reading.decoder_share or 0 for reading in readings]))
    if shots := sum(reading.shots for reading in readings):
        errors = sum(reading.errors for reading in readings)
        return found | {"rate": errors / shots, "interval": binomial_interval(errors, shots), "count": (errors, shots)}
    rate, interval = mean_of_runs(rates, sizes)
    anchor, doubts = _checked(runs, anchor_scale)
    if not rate:
        cause = f"chains give a rate below {LOWEST_RATE:g}" if anchor.errors else "no run found a failure to start from"
        cause = "no chain reached a failure that is kept" if anchor.errors and readings[0].discards[1] else cause
        return found | {"rate": math.nan, "interval": interval, "doubts": (f"out of reach: {cause}",)}
    if (parts**2).sum() > 1 / _LEAST_EFFECTIVE_RUNS:
        doubts.append(f"{DISAGREE}: one of {len(runs)} gives {parts.max():.0%} of the rate, so allow more calls")
    elif (scatter := math.sqrt(np.average(np.log(np.maximum(rates / rate, 1e-6)) ** 2, weights=sizes))) > _MOST_SCATTER:
        doubts.append(f"{DISAGREE}: they scatter by a factor of {math.exp(scatter):.2g}, so allow more calls")
    if (moved := parts @ [reading.moved for reading in readings]) < _LEAST_MOVED:
        doubts.append(f"{_STUCK}: at worst {moved:.0%} did, so failures of other kinds may be missing")
    if (overlap := parts @ [reading.overlap for reading in readings]) < _LEAST_OVERLAP:
        doubts.append(f"settings differ: the lowest level's decoder shares {overlap:.0%} of these; ask for it alone")
    return found | {"rate": rate, "interval": interval, "anchor": anchor, "doubts": tuple(doubts)}


def among_kept(estimate: Estimate, readings: Sequence[LevelReading]) -> Estimate:
    """From the chance that a shot is kept and fails, to the chance that a kept one does."""
    discards, shots = map(sum, zip(*(reading.discards for reading in readings), strict=True))
    if not shots:
        return estimate
    estimate = dataclasses.replace(estimate, discarded=discards / shots)
    if not (kept := shots - discards):
        doubts = (f"out of reach: all {shots:,} direct shots were discarded",)
        return dataclasses.replace(estimate, rate=math.nan, interval=(0.0, 1.0), count=None, doubts=doubts)
    if estimate.count is not None:
        errors = estimate.count[0]
        return dataclasses.replace(
            estimate, rate=errors / kept, interval=binomial_interval(errors, kept), count=(errors, kept)
        )
    least, most = binomial_interval(kept, shots)
    interval = estimate.interval[0] / most, min(1.0, estimate.interval[1] / least)
    return dataclasses.replace(estimate, rate=estimate.rate * shots / kept, interval=interval)


def _with_floor(estimate: Estimate, floor: float, evidence: str) -> Estimate:
    low, high = estimate.interval
    doubts = (*estimate.doubts, f"{FLOOR_MISSED}: {evidence}")
    return dataclasses.replace(estimate, interval=(low, min(1.0, high + floor)), doubts=doubts)


def with_floors(estimate: Estimate, readings: Sequence[LevelReading], fatal_chance: float) -> Estimate:
    """Set against the spot checks, and against the chance of the faults that fail alone."""
    errors, shots = map(sum, zip(*(reading.spot_check for reading in readings), strict=True))
    high = estimate.interval[1]
    if errors and binomial_interval(errors, shots, _SPOT_CONFIDENCE)[0] > high:
        evidence = f"{errors:,} of {shots:,} direct shots failed at this level; ask for it alone"
        return _with_floor(estimate, binomial_interval(errors, shots)[1], evidence)
    if fatal_chance > 2 * high:
        return _with_floor(estimate, fatal_chance, f"faults that fail alone occur in {fatal_chance:.2g} of shots")
    if fatal_chance > estimate.rate / 2:  # The chains sit on single faults, all of which were tried.
        return dataclasses.replace(estimate, doubts=tuple(one for one in estimate.doubts if not one.startswith(_STUCK)))
    return estimate
