"""The options of ``analog-bp`` and the plan that they stand for."""

import math
from dataclasses import dataclass

from qldlc_plugin.decoders.engines.analog_bp.acceptance import AcceptanceTest
from qldlc_plugin.decoders.engines.analog_bp.ensemble import Disorder
from qldlc_plugin.decoders.engines.analog_bp.osd import Depth
from qldlc_plugin.decoders.engines.analog_bp.post_processing import RerunPlan, Round, StoppingRule
from qldlc_plugin.decoders.engines.analog_bp.progress import LEAST_PATIENCE, Length
from qldlc_plugin.decoders.engines.analog_bp.short_words import has_short_words
from qldlc_plugin.decoders.engines.analog_bp.tuning import CIRCUIT_TUNINGS, RIVAL_TUNINGS, TUNINGS, BitTuning
from qldlc_plugin.decoders.engines.ldpc_spellings import osd_settings
from qldlc_plugin.decoders.engines.sparse_search.solver import RARE, Budget
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Sparse

EFFORTS = tuple(TUNINGS)
_FEW_FAULTS = 4  # A shot that so many could have fired counts as sparse on any matrix.
_LEAST_CHECKED_EDGES = 1000
_MOST_CHECKED_EDGES = 5000  # A hard spot is no harder on a larger matrix.


@dataclass
class AnalogBpOptions:
    effort: str = "balanced"
    max_iter: int = 0  # Caps each run. With 0, a first run that makes progress may take as many as there are bits.
    osd_method: str | None = None
    osd_order: int | None = None
    seed: int = 0
    rerun_all: bool = False  # Post-process even a first run that converged at once, unless the search confirms it.
    windows: bool = True  # Whether a long memory may be decoded in windows.
    confidence: bool = False

    def __post_init__(self) -> None:
        validate.choice("effort", self.effort, EFFORTS)
        self.max_iter = validate.integer("max_iter", self.max_iter)
        self.osd_method, self.osd_order = osd_settings(self.osd_method, self.osd_order)
        self.rerun_all = validate.flag("rerun_all", self.rerun_all)
        self.windows = validate.flag("windows", self.windows)
        self.confidence = validate.flag("confidence", self.confidence)
        self.seed = validate.integer("seed", self.seed)

    @property
    def tuning(self) -> BitTuning:
        return TUNINGS[self.effort]

    def first_budget(self, matrix: Sparse) -> Budget:
        tuning = self.tuning
        height = matrix.shape[0]
        most_fired = max(tuning.first_share * height, tuning.few_edges * height / max(matrix.nnz, 1))
        edges = max(matrix.nnz, tuning.least_first_edges)
        return Budget(tuning.first_load, most_fired, tuning.least_first_work * edges, tuning.most_first_work * edges)

    def check_budget(self, matrix: Sparse) -> Budget:
        tuning = self.tuning
        most_fired = max(tuning.checked_share * matrix.shape[0], _FEW_FAULTS * matrix.nnz / matrix.shape[1])
        edges = max(matrix.nnz, _LEAST_CHECKED_EDGES)
        least = tuning.least_check_work * edges
        most = tuning.most_check_work * min(edges, _MOST_CHECKED_EDGES)
        return Budget(tuning.checked_load, most_fired, least, max(most, RARE * least))

    def capped(self, iterations: int) -> int:
        return min(iterations, self.max_iter or iterations)

    def length(self, n_checks: int, n_bits: int) -> Length:
        usual = self.capped(self.tuning.first_run_length)
        patience = max(LEAST_PATIENCE, int(self.tuning.patience_a_check * n_checks))
        return Length(usual, patience, self.max_iter or max(usual, n_bits))

    def plan(self, matrix: Sparse, tries_all: bool = False) -> RerunPlan:
        """Where every solution is tried in the end, any one will do to start from, so the least effort is enough."""
        tuning = TUNINGS["fast"] if tries_all else self.tuning
        n_bits = matrix.shape[1]
        order = min(self.osd_order or 0, n_bits)
        depth = Depth(
            singles=True,
            pairs=max(tuning.pairs, order if self.osd_method == "OSD_CS" else 0),
            subsets=order if self.osd_method == "OSD_E" else 0,
            whole=self.osd_method != "OSD_0",
        )
        late = max(tuning.least_lateness, round(math.log2(n_bits)) - tuning.earliness)
        reruns_all = self.rerun_all or (tuning.rounds and has_short_words(matrix))
        late = 1 if reruns_all and not tries_all else late
        spread = min(tuning.most_spread, tuning.spread * (128 / n_bits) ** tuning.spread_power)
        return RerunPlan(
            acceptance=AcceptanceTest(
                float(late), tuning.accepted_cost * n_bits, tuning.nats_an_iteration, tuning.surprise
            ),
            rounds=tuning.rounds,
            deep_rounds=tuning.deep_rounds if tuning.rounds else 0,
            deep_load=tuning.deep_load,
            usual=Round(self.capped(tuning.sweeps), tuning.searches, depth, float(tuning.least_votes)),
            deep=Round(
                self.capped(tuning.deep_sweeps),
                tuning.deep_searches,
                depth._replace(pairs=max(depth.pairs, tuning.deep_pairs)),
                float(tuning.deep_votes),
            ),
            plain_sweeps=tuning.plain_sweeps,
            stopping=StoppingRule(
                tuning.votes,
                tuning.typical_cost * n_bits,
                tuning.vote_power,
                tuning.most_relative_cost,
                tuning.quiet_votes,
            ),
            seed=self.seed,
            disorder=Disorder(spread, tuning.memory, tuning.shrink, tuning.offset),
        )


class RivalOptions(AnalogBpOptions):
    """The same options, with the numbers that suit the search for rivals."""

    @property
    def tuning(self) -> BitTuning:
        return RIVAL_TUNINGS[self.effort]


class GkpCircuitOptions(AnalogBpOptions):
    """The same options, with the numbers that suit a GKP circuit."""

    @property
    def tuning(self) -> BitTuning:
        return CIRCUIT_TUNINGS[self.effort]
