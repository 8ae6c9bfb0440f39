"""Post-selection: discarding the shots of which a decoder is unsure."""

import copy
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from qldlc_plugin.experiments.experiment import Experiment, point_key
from qldlc_plugin.experiments.specs import listed
from qldlc_plugin.experiments.trials import chunk_rng
from qldlc_plugin.support import validate

_PILOT_DISCARDS = 100  # So many in the pilot set a share to about a tenth of itself.
_LEAST_PILOT = 1000
_LEAST_SHARE = 1e-4
_MOST_MISS = 0.25  # Of a share, before a warning.
_DIGITS = 3  # Of a cut, in nats. The last bits of a logarithm depend on the machine.
_NO_CUT = 1e9  # JSON has no infinity.


def checked_shares(shares: Any) -> list[float]:
    given = [validate.number("a share to discard", share, 0, 0.99) for share in listed("share to discard", shares)]
    if any(0 < share < _LEAST_SHARE for share in given):
        raise ValueError(f"a share to discard must be 0 or at least {_LEAST_SHARE:g}")
    return sorted(set(given))


def with_share(label: str, share: float) -> str:
    """The label that a decoder has once it discards this share."""
    method, _, written = label.partition(":")
    own = f"discard={share or 0}"
    return f"{method}:{','.join(sorted(filter(None, [*written.split(','), own]), key=_option_name))}"


def _option_name(option: str) -> str:
    return option.partition("=")[0]


def without_share(label: str) -> str:
    method, _, written = label.partition(":")
    options = [option for option in written.split(",") if option and _option_name(option) != "discard"]
    return f"{method}:{','.join(options)}" if options else method


def _pilot_size(share: float) -> int:
    return max(_LEAST_PILOT, math.ceil(_PILOT_DISCARDS / share))


def _cut(log_odds: Any, share: float) -> float:
    """Equal log-odds cannot be told apart, so the cut is at the step that comes nearest to the share."""
    steps, counts = np.unique(np.clip(log_odds, -_NO_CUT, _NO_CUT).round(_DIGITS), return_counts=True)
    below = np.cumsum(counts) - counts
    step = np.abs(below - share * len(log_odds)).argmin()
    if abs((reached := below[step] / len(log_odds)) / share - 1) > _MOST_MISS:
        message = f"so many shots have equal log-odds that about {reached:.2g} of them are discarded, and not {share}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return float(steps[step] - 0.5 * 10**-_DIGITS)


def find_cuts(experiment: Experiment, decoder: Any, shares: Iterable[float]) -> dict[float, float | None]:
    """For each share, the log-odds below which a pilot has that share of its shots.

    The pilot's shots are never counted and do not depend on the seed, so all runs of a point keep the same shots.
    """
    cuts: dict[float, float | None] = dict.fromkeys(shares)
    if not (sizes := {share: _pilot_size(share) for share in cuts if share}):
        return cuts
    decoder = copy.copy(decoder)
    experiment.set_level(decoder)
    parts = []
    for chunk, done in enumerate(range(0, max(sizes.values()), experiment.chunk_shots)):
        rng = chunk_rng(point_key(experiment.metadata), -1, chunk)
        trials = experiment.draw(rng, min(experiment.chunk_shots, max(sizes.values()) - done))
        decoder.decode_batch(trials.inputs, **trials.extras)
        parts.append(decoder.log_odds)
    log_odds = np.concatenate(parts)
    return cuts | {share: round(_cut(log_odds[:size], share), _DIGITS + 1) for share, size in sizes.items()}
