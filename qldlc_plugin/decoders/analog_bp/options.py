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
        return self.capped(20)

    def plan(self, n_bits: int) -> Plan:
        order = min(self.osd_order or 0, n_bits)
        depth = Depth(
            singles=True,
            pairs=max(50 if self.effort == "thorough" else 15, order if self.osd_method == "OSD_CS" else 0),
            subsets=order if self.osd_method == "OSD_E" else 0,
            whole=self.osd_method != "OSD_0",
        )
        # A large code has more weak spots for the disorder to break, so it gets less.
        spread = min(0.75, 0.62 * (128 / n_bits) ** 0.25)
        balanced = Plan(
            doubt_from=max(2, round(math.log2(n_bits)) - 1),  # A typical run grows with the size's logarithm.
            doubt_above=0.235 * n_bits,
            rounds=1,
            sweeps=self.capped(14),
            searches=1,
            least_votes=2,
            votes=3.6,
            costly=0.19 * n_bits,
            seed=self.seed,
            disorder=Disorder(prior_spread=spread, memory=0.12, shrink=0.12, offset=0.22),
            depth=depth,
        )
        if self.effort == "fast":
            return balanced._replace(doubt_from=2**31, doubt_above=math.inf, rounds=0)
        if self.effort == "thorough":
            doubts = balanced._replace(doubt_from=max(1, balanced.doubt_from - 3), doubt_above=0.15 * n_bits)
            return doubts._replace(rounds=12, sweeps=self.capped(24), searches=3, least_votes=7, votes=12.0)
        return balanced
