"""Thresholds by finite-size scaling."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qldlc_plugin.experiments.experiment import axis_of, kind_of
from qldlc_plugin.experiments.reports.axes import along
from qldlc_plugin.experiments.reports.labels import (
    Label,
    code_labels,
    family_labels,
    method_notes,
    name_stem,
    size_of,
    software_labels,
    sweep_labels,
    with_notes,
)
from qldlc_plugin.experiments.storage.identity import differing_libraries
from qldlc_plugin.experiments.storage.point_rate import Rate
from qldlc_plugin.experiments.storage.results import Result, only_counts
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array

_NOISE_LEVELS_FITTED = 7
_POOR_FIT = 10  # Of the reduced chi-square.


class NoCrossingError(ValueError):
    """The curves show no crossing within the noise levels given."""


class Threshold(NamedTuple):
    """The result of :func:`fit_threshold`.

    Attributes:
        sigma: The crossing, on the axis of the sweep, which need not be a standard deviation.
        interval: Its 95% bootstrap interval.
        reduced_chi2: The fit's chi-squared for each degree of freedom. A value far above 1 means that the curves have
            no common crossing, and above 10 a warning says so.
    """

    sigma: float
    interval: tuple[float, float]
    reduced_chi2: float


def _are_several_families(results: Sequence[Rate], family: Label) -> bool:
    """Unlike names may still be one family. They are not if they share a size, or if two have several sizes each."""
    sizes = defaultdict(set)
    for result in results:
        sizes[family(result)].add(size_of(result))
    counts = [len(own) for own in sizes.values()]
    return sum(counts) > len(set(map(size_of, results))) or sum(count > 1 for count in counts) > 1


def families(results: Sequence[Rate]) -> dict[str, list[Rate]]:
    """The results that may share a fit, under a name for each such set."""
    software = software_labels(results)
    groups = defaultdict(list)
    for result in results:
        groups[with_notes(software(result), method_notes(result)), result.sector].append(result)
    found = defaultdict(list)
    for (decoder, sector), group in groups.items():
        sweep = sweep_labels(group)
        family = family_labels(group)
        is_mixed = _are_several_families(group, family)
        for result in group:
            scored = f"sector {sector}" if kind_of(result.metadata).has_sectors else ""
            found[", ".join(filter(None, [decoder, scored, sweep(result), family(result) * is_mixed]))].append(result)
    return found


def _sizes(results: Sequence[Result]) -> list[int]:
    """The numbers of modes, or else the distances, which are all that some of sinter's files give."""
    for key in ("n_modes", "qubit_distance", "d"):
        sizes = [result.metadata.get(key, 0) for result in results]
        if all(isinstance(size, int) and size > 0 for size in sizes) and len(set(sizes)) > 1:
            return sizes
    raise ValueError("a threshold needs codes of at least two sizes")


def _rough_crossing(results: Sequence[Result]) -> float:
    """Where the largest code goes from clearly better than the smallest to clearly worse."""
    sizes = _sizes(results)
    sign = 1 if axis_of(results[0].metadata).more_is_noisier else -1
    small, large = (
        {sign * result.level: result for result, own in zip(results, sizes, strict=True) if own == size}
        for size in (min(sizes), max(sizes))
    )
    better: list[float] = []
    worse: list[float] = []
    for level in sorted(small.keys() & large.keys()):
        a, b = small[level], large[level]
        pooled = (a.errors + b.errors) / (a.shots + b.shots)
        if abs(a.rate - b.rate) > 2 * np.sqrt(pooled * (1 - pooled) * (1 / a.shots + 1 / b.shots)):
            (better if b.rate < a.rate else worse).append(level)
    above = [level for level in worse if better and level > better[0]]
    if not above:
        trend = (
            "never clearly worse than the smallest above a level where it is better"
            if better
            else "never clearly better than the smallest"
        )
        raise NoCrossingError(f"the curves do not cross: the largest code is {trend}; widen the range or add shots")
    return sign * (max(level for level in better if level < above[0]) + above[0]) / 2


def _fit(sizes: Array, levels: Array, errors: Array, shots: Array, start: float) -> tuple[float, float]:
    from scipy.optimize import least_squares

    failed = errors + 0.5
    passed = shots - errors + 0.5
    logits = np.log(failed / passed)
    weights = (1 / failed + 1 / passed) ** -0.5

    def residuals(parameters: Array) -> Array:
        scaled = (levels - parameters[0]) / np.ptp(levels) * (sizes / sizes.min()) ** parameters[1]
        design = np.vander(scaled, 3 if len(levels) > 5 else 2) * weights[:, None]
        return np.asarray(design @ np.linalg.lstsq(design, logits * weights)[0] - logits * weights)

    bounds = [levels.min(), 0.01], [levels.max(), 3]
    fit = least_squares(residuals, [start, 0.35], bounds=bounds, x_scale=[np.ptp(levels) / 10, 0.1])
    return float(fit.x[0]), 2 * float(fit.cost) / max(1, len(levels) - 5)


def _check_one_family(results: Sequence[Result]) -> None:
    if len({(result.decoder, result.sector) for result in results}) != 1:
        raise ValueError("a threshold needs the results of one decoder and one sector")
    metadata = [result.metadata for result in results]
    versions = {"qldlc-plugin": sorted({str(one.get("version")) for one in metadata})} | differing_libraries(metadata)
    for name, found in versions.items():
        if len(found) > 1:
            raise ValueError(f"a threshold needs results from one version of {name}, not {' and '.join(found)}")
    if len(sweeps := sorted(set(map(sweep_labels(results), results)))) > 1:
        raise ValueError(
            "a threshold needs every other setting fixed, or in one ratio to the noise, but there are curves with "
            f"{sweeps[0]} and with {sweeps[1]}"
        )
    sizes = _sizes(results)
    if len({(size, result.level) for size, result in zip(sizes, results, strict=True)}) < len(results):
        raise ValueError("a threshold needs one family, with one result for each size and noise level")
    codes = set(zip(sizes, map(code_labels(results), results), strict=True))
    if len(codes) > len(set(sizes)) or len(set(map(kind_of, metadata))) > 1:
        raise ValueError("a threshold needs one family, with one code for each size, under one kind of noise")
    if len(methods := sorted({str(one["method"]) for one in metadata if "method" in one})) > 1:
        warnings.warn(
            f"this fit mixes {' and '.join(methods)}, whose thresholds differ; name one method, or give compare "
            "one_method=True",
            RuntimeWarning,
            stacklevel=3,
        )
    stems = sorted({name_stem(result.code) for result in results} - {""})
    if len(stems) < 2:
        stems = sorted(set(map(family_labels(results), results)) - {""})
    if len(stems) > 1:
        warnings.warn(
            f"a threshold needs one family, but these codes' names suggest {' and '.join(stems)}", stacklevel=3
        )


def fit_threshold(
    results: Sequence[Result], *, resamples: int = 300, seed: int = 0, axis: str | None = None
) -> Threshold:
    """Fit logit(rate) as a quadratic in (level - threshold) * n^a, for one family under one decoder.

    Here n is the number of modes, and a is fitted too. The seven noise levels nearest to the crossing are used. If
    those have five results or fewer, the fit is linear.

    Args:
        results: Of at least two sizes of code, with one result for each size and noise level. They must be of one
            version and sector, with the p noise fixed or in a fixed ratio to q. If "auto" ran several methods, a
            warning names them.
        resamples: The number of bootstrap draws behind the interval, from 10 to 100,000.
        seed: The seed of those draws.
        axis: The setting along which the curves cross, as for :func:`plot`.

    Returns:
        A :class:`Threshold`.

    Raises:
        NoCrossingError: If the curves of the smallest and the largest code do not clearly cross.
        ValueError: If the results are not such a family, or ``resamples`` is out of range.
    """
    results = along(only_counts(results, "a threshold fit"), axis)
    _check_one_family(results)
    start = _rough_crossing(results)
    nearest = sorted({result.level for result in results}, key=lambda level: abs(level - start))[:_NOISE_LEVELS_FITTED]
    used = [
        (n, r.level, r.errors, r.shots) for n, r in zip(_sizes(results), results, strict=True) if r.level in nearest
    ]
    modes, levels, errors, shots = np.array(used, np.float64).T
    level, chi2 = _fit(modes, levels, errors, shots, start)
    size = (validate.integer("resamples", resamples, 10, 10**5), len(shots))
    draws = np.random.default_rng(seed).binomial(shots.astype(np.int64), errors / shots, size)
    low, high = np.quantile([_fit(modes, levels, draw, shots, level)[0] for draw in draws], [0.025, 0.975])
    if min(low - levels.min(), levels.max() - high) < 1e-3 * np.ptp(levels):
        warnings.warn("the threshold's interval is cut off at an end of the levels; widen their range", stacklevel=2)
    if chi2 > _POOR_FIT:
        warnings.warn(
            f"the threshold's interval is too narrow, since the reduced chi-square is {chi2:.0f}; the levels may span "
            "too wide a range, or the codes may be too small or not of one family",
            stacklevel=2,
        )
    return Threshold(level, (float(low), float(high)), chi2)
