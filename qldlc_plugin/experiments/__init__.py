"""Monte Carlo comparisons: sweeps, estimates of rare failures, their files, statistics and plots."""

from qldlc_plugin.experiments.estimation import estimate
from qldlc_plugin.experiments.memory_design import optimise_memory
from qldlc_plugin.experiments.reports.crossings import Crossing, find_crossings
from qldlc_plugin.experiments.reports.plots import plot
from qldlc_plugin.experiments.reports.rate_plot import Reach, find_reaches
from qldlc_plugin.experiments.reports.statistics import Paired, binomial_interval
from qldlc_plugin.experiments.reports.tables import format_table
from qldlc_plugin.experiments.reports.threshold import NoCrossingError, Threshold, fit_threshold
from qldlc_plugin.experiments.storage.estimate_file import read_estimates
from qldlc_plugin.experiments.storage.estimates import Anchor, Estimate, Ratio, Witness
from qldlc_plugin.experiments.storage.results import Result, read_results
from qldlc_plugin.experiments.sweep import compare

__all__ = [
    "Anchor",
    "Crossing",
    "Estimate",
    "NoCrossingError",
    "Paired",
    "Ratio",
    "Reach",
    "Result",
    "Threshold",
    "Witness",
    "binomial_interval",
    "compare",
    "estimate",
    "find_crossings",
    "find_reaches",
    "fit_threshold",
    "format_table",
    "optimise_memory",
    "plot",
    "read_estimates",
    "read_results",
]


def __dir__() -> list[str]:
    return __all__
