"""Monte Carlo comparisons: sweeps, result files, statistics and plots."""

from qldlc_plugin.experiments.reports.plots import plot
from qldlc_plugin.experiments.reports.rate_plot import Reach, find_reaches
from qldlc_plugin.experiments.reports.statistics import Paired, binomial_interval
from qldlc_plugin.experiments.reports.tables import format_table
from qldlc_plugin.experiments.reports.threshold import NoCrossingError, Threshold, fit_threshold
from qldlc_plugin.experiments.storage.results import Result, read_results
from qldlc_plugin.experiments.sweep import compare

__all__ = [
    "NoCrossingError",
    "Paired",
    "Reach",
    "Result",
    "Threshold",
    "binomial_interval",
    "compare",
    "find_reaches",
    "fit_threshold",
    "format_table",
    "plot",
    "read_results",
]


def __dir__() -> list[str]:
    return __all__
