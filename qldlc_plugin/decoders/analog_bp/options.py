"""The options of ``analog-bp`` and the plan that they stand for."""

import math
from dataclasses import dataclass

from qldlc_plugin import _validate
from qldlc_plugin.decoders.analog_bp.ensemble import Disorder
from qldlc_plugin.decoders.analog_bp.osd import Depth
from qldlc_plugin.decoders.analog_bp.second_look import Plan
from qldlc_plugin.decoders.ldpc_options import osd_settings

EFFORTS = ("fast", "balanced", "thorough")


@dataclass
class AnalogBpOptions:
    effort: str = "balanced"
    max_iter: int = 0  # Caps each run; 0 leaves it to the effort.
    osd_method: str | None = None
    osd_order: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        _validate.choice("effort", self.effort, EFFORTS)
        self.max_iter = _validate.integer("max_iter", self.max_iter)
        self.osd_method, self.osd_order = osd_settings(self.osd_method, self.osd_order)
        self.seed = _validate.integer("seed", self.seed)

    def capped(self, iterations: int) -> int:
        return min(iterations, self.max_iter or iterations)

    @property
    def first_run_length(self) -> int:
        return self.capped(24)

    def plan(self, n_bits: int) -> Plan:
        # A typical run gets longer with the logarithm of the size, and a large code has more
        # weak spots for the disorder to break, so it gets less.
        doubt_from = max(2, round(math.log2(n_bits)) - 3)
        spread = min(0.75, 0.62 * (128 / n_bits) ** 0.25)
        doubt_from, rounds, sweeps, searches, agreement, pairs = {
            "fast": (2**31, 0, 0, 0, 1, 15),
            "balanced": (doubt_from, 1, 16, 1, 3, 15),
            "thorough": (max(1, doubt_from - 1), 10, 24, 2, 8, 40),
        }[self.effort]
        order = min(self.osd_order or 0, n_bits)
        depth = Depth(
            singles=True,
            pairs=max(pairs, order if self.osd_method == "OSD_CS" else 0),
            subsets=order if self.osd_method == "OSD_E" else 0,
            whole=self.osd_method != "OSD_0",
        )
        disorder = Disorder(prior_spread=spread, memory=0.1, memory_spread=0.05, shrink=0.1, offset=0.25)
        return Plan(doubt_from, rounds, self.capped(sweeps), searches, agreement, self.seed, disorder, depth)
