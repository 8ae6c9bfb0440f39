"""What an engine can tell about a shot's first run of belief propagation."""

from typing import NamedTuple, Protocol

from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.interface import BitEngine


class FirstRun(NamedTuple):
    ratios: Array  # log(P(0) / P(1)) of each bit
    decision: Array


class StagedEngine(BitEngine, Protocol):
    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        """Repeat one shot's first run. If it misses the syndrome and is ``searched``, order 0 gives the decision.

        An unreachable syndrome is no error here.
        """
