"""The tuned numbers of the search for rivals, for each kind of matrix and each effort.

They were set on the cases that docs/measurements/confidence.md lists,
for the most failures found in four times the time.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from qldlc_plugin.decoders.engines.analog_bp.options import GkpCircuitOptions
from qldlc_plugin.support.types import Sparse

# In columns for each check.
_LEAST_IN_A_CIRCUIT = 2.5
_LEAST_WITH_Y = 6


@dataclass(frozen=True)
class RivalTuning:
    quiet: float = 0.3  # Under the usual priors, an answer that costs less than this share of any word gets no run.
    iterations: int = 0  # A cap on each run, or none. On a GKP circuit the search after the run does the work.
    forced: int = 2  # With so few observables, a shot is decoded again with each of them forced to flip.
    # With more, each run makes the answer's flips dearer by a share of their weights, until it reaches another class.
    # A weak tilt meets the nearest rival. The equivalent faults that it leads to become dearer too in the next.
    tilts: tuple[float, ...] = (0.45,)
    least_tilt: float = 0.1  # In nats, so that erased bits move too.
    # A tilted run finds a poor member of its class. Each further run forces one observable that the best rival flips,
    # if that rival costs less than this many nats more than the answer.
    pursuits: tuple[float, ...] = (18.0, 10.0)
    # The cheapest member understates a class, and more so the dearer it is. This many nats of odds go for one of cost.
    slope: float = 0.97
    tilted_loss: float = 0.13  # Of the slope, where tilts miss rivals and the known words do not make up for that.
    # A rival that no run met costs between a lower bound and the cheapest word's gap. This share of the way is taken.
    unseen: float = 0.4
    is_code: bool = False


_CODES = RivalTuning(is_code=True)
_GKP_CIRCUITS = RivalTuning(
    iterations=8, tilts=(0.15, 0.3, 0.6), pursuits=(math.inf, 25.0, 12.0), tilted_loss=0.25, unseen=0.35
)
_CIRCUITS = RivalTuning(tilts=(0.3, 0.7), pursuits=(math.inf, math.inf, 25.0, 25.0, 12.0), slope=0.88)
_CIRCUITS_WITH_Y = replace(_CIRCUITS, slope=0.8, tilted_loss=0.04)


def rival_tuning(matrix: Sparse, modulus: int, options: Any) -> RivalTuning:
    """``options`` are those of the decoder whose answers are judged."""
    columns_a_check = matrix.shape[1] / max(matrix.shape[0], 1)
    if isinstance(options, GkpCircuitOptions):
        tuning = _GKP_CIRCUITS
    elif modulus > 2 or columns_a_check < _LEAST_IN_A_CIRCUIT:
        tuning = _CODES
    else:
        tuning = _CIRCUITS if columns_a_check < _LEAST_WITH_Y else _CIRCUITS_WITH_Y
    if getattr(options, "effort", None) == "thorough":
        return replace(tuning, forced=32, pursuits=(math.inf,) * 4 + (12.0,) * 8)
    return tuning
