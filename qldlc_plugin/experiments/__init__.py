"""Monte Carlo comparisons: sweeps, result files, statistics and plots."""

from qldlc_plugin.experiments.plots import plot
from qldlc_plugin.experiments.rate_plot import Reach, find_reaches
from qldlc_plugin.experiments.results import Result, read_results
from qldlc_plugin.experiments.statistics import Paired, binomial_interval
from qldlc_plugin.experiments.sweep import compare
from qldlc_plugin.experiments.tables import format_table
from qldlc_plugin.experiments.threshold import NoCrossingError, Threshold, fit_threshold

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
