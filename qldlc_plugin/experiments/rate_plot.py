"""Qubits a mode against the noise at which each code fails 1% of its shots."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qldlc_plugin.experiments.labels import code_labels, decoder_labels, with_notes
from qldlc_plugin.experiments.results import Result
from qldlc_plugin.gkp.hashing import hashing_bound

FAILURE_RATE = 0.01


class Reach(NamedTuple):
    """The noise at which a code fails ``FAILURE_RATE`` of its shots under one decoder."""

    code: str
    decoder: str
    n_modes: int
    qubits_per_mode: float
    sigma: float
    gap_db: float


def _gap_at_failure_rate(curve: list[Result]) -> float | None:
    """Interpolates the logarithm of the failure rate, between the quietest neighbours that lie on either side."""
    seen = sorted((result for result in curve if result.errors), key=lambda result: -result.level)
    for quiet, noisy in itertools.pairwise(seen):
        if quiet.rate <= FAILURE_RATE < noisy.rate:
            share = math.log(FAILURE_RATE / quiet.rate) / math.log(noisy.rate / quiet.rate)
            return quiet.level + share * (noisy.level - quiet.level)
    return None


def reaches(results: Sequence[Result]) -> list[Reach]:
    """One for each code and decoder whose results lie on both sides of ``FAILURE_RATE``. A warning names the rest."""
    if not all("gap_db" in result.metadata for result in results):
        raise ValueError("a plot of rates needs results that were swept by the gap to the hashing bound, with --gap-db")
    code, decoder, curves = code_labels(results), decoder_labels(results), defaultdict(list)
    for result in results:
        sector = [f"{result.sector} only"] * (result.sector != "both")
        curves[code(result), with_notes(decoder(result), sector)].append(result)
    found, missing = [], []
    for names, curve in curves.items():
        if (gap := _gap_at_failure_rate(curve)) is None:
            missing.append(" under ".join(names))
        else:
            limit = curve[0].sigma * 10 ** (curve[0].level / 20)
            found.append(
                Reach(*names, curve[0].metadata["n_modes"], hashing_bound(limit), limit / 10 ** (gap / 20), gap)
            )
    problem = f"{', '.join(missing)}: one gap must fail more than {FAILURE_RATE:.0%} of shots, and one some but fewer"
    if not found:
        raise ValueError(problem)
    if missing:
        warnings.warn(f"the plot leaves out {problem}", stacklevel=3)
    return found


def draw_reaches(axes: Any, points: list[Reach], styles: Iterator[tuple[str, str]]) -> dict[str, Any]:
    """Returns the entries of the legend. Codes whose names start alike share a marker, and show their modes."""
    sigmas = np.linspace(0.85 * min(point.sigma for point in points), 1 / math.sqrt(math.e), 200)
    handles = {
        label: axes.plot(sigmas, [hashing_bound(sigma, modulus=modulus) for sigma in sigmas], line, c="0.2", lw=1.1)[0]
        for label, modulus, line in (("hashing bound", None, "-"), ("the same for square GKP qubits", 2, "--"))
    }
    series = defaultdict(list)
    for point in points:
        series[f"{point.code.split('-')[0]}, {point.decoder}"].append(point)
    for (label, members), (colour, marker) in zip(series.items(), styles, strict=False):
        places = [point.sigma for point in members], [point.qubits_per_mode for point in members]
        handles[label] = axes.plot(*places, marker, color=colour, mfc="none", mew=1.3, ms=6)[0]
    for point in {point.code: point for point in sorted(points, key=lambda point: -point.sigma)}.values():
        place = point.sigma, point.qubits_per_mode
        axes.annotate(
            point.n_modes, place, (0, -6), textcoords="offset points", ha="center", va="top", size=6, rotation=90
        )
    axes.set(xlabel=f"Noise $\\sigma$ at which {FAILURE_RATE:.0%} of shots fail", ylabel="Qubits a mode")
    axes.set_ylim(-0.07 * (top := 1.1 * max(1, *(point.qubits_per_mode for point in points))), top)
    axes.grid(alpha=0.25)
    return handles
