"""The noise at which a curve of estimates meets a target rate."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from qldlc_plugin.experiments.experiment import axis_of, kind_of
from qldlc_plugin.experiments.reports.axes import along
from qldlc_plugin.experiments.reports.labels import code_labels, decoder_labels, sweep_labels, with_notes
from qldlc_plugin.experiments.storage.estimates import Estimate
from qldlc_plugin.support import validate

REACH = 3  # A curve is followed past its last rate by this factor.
_WIDEST_SPAN = 1e4  # Between the rates on either side. Over more, a curve is no straight line.


class Crossing(NamedTuple):
    """The level at which one decoder on one subject fails as often as a target.

    Attributes:
        code: The subject's label.
        decoder: The decoder's label.
        axis: What the level measures, such as "sigma" or "squeezing_db". On a noisy circuit it is "scale", the factor
            on all of its error probabilities.
        level: The level, interpolated between the estimates on either side.
        interval: Its 95% interval, from the ends of theirs.
        trusted: Whether both estimates are.
    """

    code: str
    decoder: str
    axis: str
    level: float
    interval: tuple[float, float]
    trusted: bool


def _crossing(code: str, decoder: str, curve: list[Estimate], target: float, per_round: bool) -> Crossing:
    axis = axis_of(curve[0].metadata)
    key = "scale" if any("scale" in one.metadata for one in curve) else axis.key
    known = sorted((one for one in curve if one.rate > 0), key=lambda one: one.metadata.get(key, 1))
    if not known:
        raise ValueError("has no rate at any level")
    known = known[::-1] if axis.more_is_noisier else known
    levels = [one.metadata.get(key, 1) for one in known]
    rates, *envelopes = zip(*(one.with_interval(per_round) for one in known), strict=True)

    def around(column: Sequence[float]) -> tuple[int, int]:
        """The points on either side of the target. Past an end of the curve, they are the two at that end."""
        inside = [first for first in range(len(column) - 1) if column[first + 1] <= target <= column[first]]
        first = inside[-1] if inside else 0 if target > column[0] else len(column) - 2
        return first, first + 1

    def level_at(column: Sequence[float]) -> float:
        noisy, quiet = around(column)
        if not column[quiet] <= target <= column[noisy] and column[noisy] < REACH * column[quiet]:
            noisy, quiet = 0, -1  # Two near rates give no slope to follow.
        share = math.log(column[noisy] / target) / max(math.log(column[noisy] / column[quiet]), 1e-9)
        share = min(max(share, -10), 10)
        if axis.more_is_noisier and min(levels) > 0:
            return float(levels[noisy] * (levels[quiet] / levels[noisy]) ** share)
        return float(levels[noisy] + share * (levels[quiet] - levels[noisy]))  # Decibels are logarithms already.

    if len(rates) < 2 or not min(rates) / REACH <= target <= max(rates) * REACH:
        rate, level = min(zip(rates, levels, strict=True), key=lambda point: abs(math.log(point[0] / target)))
        raise ValueError(f"comes nearest with {rate:.2g}, at {key} = {level:g}")
    noisy, quiet = around(rates)
    if rates[noisy] > _WIDEST_SPAN * rates[quiet]:
        raise ValueError(f"needs more levels between {levels[noisy]:g} and {levels[quiet]:g}")
    found = [level_at(column) for column in (rates, *envelopes)]
    return Crossing(
        code, decoder, key, found[0], (min(found), max(found)), known[noisy].trusted and known[quiet].trusted
    )


def find_crossings(
    estimates: Sequence[Estimate], target: float, *, per_round: bool = False, axis: str | None = None
) -> list[Crossing]:
    """The level at which each curve meets a failure rate. A warning names the curves that do not.

    Args:
        estimates: From :func:`estimate`, which picks levels on either side if it is given the same ``target``.
        target: The failure rate.
        per_round: Whether that is the rate for one round of a circuit, and not for a shot.
        axis: The setting along which the curves run, as for :func:`plot`.

    Returns:
        A :class:`Crossing` for each subject and decoder whose rates on either side are within a factor of 10,000
        of each other, or whose curve ends within a factor of 3 of the target.

    Raises:
        ValueError: If no curve meets the target, or for ``per_round`` without rounds.
    """
    target = validate.number("target", target, 1e-300, 1)
    estimates = along(estimates, axis)
    code = code_labels(estimates, with_rounds=True)
    decoder = decoder_labels(estimates)
    sweep = sweep_labels(estimates)
    several_seeds = len({one.seed for one in estimates}) > 1
    curves = defaultdict(list)
    for one in estimates:
        notes = [f"sector {one.sector}"] * (one.sector != "both") + [f"seed {one.seed}"] * several_seeds
        name = with_notes(code(one), [*notes, *filter(None, [sweep(one)])])
        curves[name, decoder(one), kind_of(one.metadata)].append(one)
    found = []
    lacks = []
    for (own_code, own_decoder, _), curve in curves.items():
        try:
            found.append(_crossing(own_code, own_decoder, curve, target, per_round))
        except ValueError as lack:
            lacks.append(f"{own_code} under {own_decoder} {lack}")
    if not found:
        raise ValueError(f"no curve meets the rate {target:g}: {'; '.join(lacks) or 'there are no estimates'}")
    if lacks:
        warnings.warn(f"not every curve meets the rate {target:g}: {'; '.join(lacks)}", stacklevel=2)
    return found
