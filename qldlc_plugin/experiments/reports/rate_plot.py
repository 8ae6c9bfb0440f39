"""Qubits per mode against the noise at which each code fails 1% of its shots."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from qldlc_plugin.experiments.reports.labels import code_labels, decoder_labels, method_notes, with_notes
from qldlc_plugin.experiments.storage.results import Result
from qldlc_plugin.gkp.analysis.hashing import hashing_bound

FAILURE_RATE = 0.01
_FEWEST_FAILURES = 5  # With fewer, the rate at a gap says too little.


class Reach(NamedTuple):
    """The noise at which a code fails 1% of its shots under one decoder.

    Attributes:
        code: The code's label.
        decoder: The decoder's label, with the sector if only one was decoded.
        n_modes: The code's number of modes.
        qubits_per_mode: Its rate, which is log2 of its dimension over its number of modes.
        sigma: That noise in physical units, interpolated between the results on either side.
        sigma_interval: The span of the answers from the ends of the two nearest results' 95% intervals.
        gap_db: How many dB ``sigma`` lies below the noise at which the hashing bound equals the rate.
    """

    code: str
    decoder: str
    n_modes: int
    qubits_per_mode: float
    sigma: float
    sigma_interval: tuple[float, float]
    gap_db: float


def _reach(code: str, decoder: str, curve: list[Result]) -> Reach:
    """Interpolates the logarithm of the failure rate between the noisiest neighbours that lie on either side."""
    ordered = sorted(curve, key=lambda result: result.level)
    pairs = (pair for pair in itertools.pairwise(ordered) if pair[1].rate <= FAILURE_RATE < pair[0].rate)
    if (pair := next(pairs, None)) is None:
        raise ValueError(
            f"{code} under {decoder} needs a {'wider' if ordered[-1].rate > FAILURE_RATE else 'narrower'} gap"
        )
    noisy, quiet = pair
    if quiet.errors < _FEWEST_FAILURES:
        raise ValueError(
            f"{code} under {decoder} has fewer than {_FEWEST_FAILURES} failures at {quiet.level:g} dB, "
            f"and needs more shots there or a gap nearer to {noisy.level:g} dB"
        )

    def sigma(at_noisy: float, at_quiet: float) -> float:
        share = math.log(FAILURE_RATE / at_quiet) / max(math.log(at_noisy / at_quiet), 1e-9)
        return float(quiet.sigma * (noisy.sigma / quiet.sigma) ** min(max(share, -10), 10))

    limit = quiet.sigma * 10 ** (quiet.level / 20)
    middle = sigma(noisy.rate, quiet.rate)
    high, low = map(sigma, noisy.interval, quiet.interval)
    gap = 20 * math.log10(limit / middle)
    return Reach(code, decoder, quiet.metadata["n_modes"], hashing_bound(limit), middle, (low, high), gap)


def find_reaches(results: Sequence[Result]) -> list[Reach]:
    """Where each code fails 1% of its shots under each decoder, from sweeps by the gap to the hashing bound.

    A warning names the results that give no answer, and says what they lack.

    Args:
        results: From :func:`compare` with ``noise="hashing-gap"``. A curve needs neighbouring gaps on either side of
            1%, with at least five failures at the wider one.

    Returns:
        A :class:`Reach` for each code, decoder and sector that gives an answer.

    Raises:
        ValueError: If none gives an answer.
    """
    by_gap = [result for result in results if "gap_db" in result.metadata]
    code = code_labels(by_gap)
    decoder = decoder_labels(by_gap)
    curves = defaultdict(list)
    for result in by_gap:
        sector = [f"{result.sector} only"] * (result.sector != "both")
        curves[code(result), with_notes(decoder(result), sector), *method_notes(result)].append(result)
    found = []
    lacks = [f"{len(results) - len(by_gap)} results were not swept with --gap-db"] * (by_gap != list(results))
    for names, curve in curves.items():
        try:
            found.append(_reach(names[0], names[1], curve))
        except ValueError as lack:
            lacks.append(str(lack))
    if not found:
        raise ValueError(f"no code is seen to cross {FAILURE_RATE:.0%} of failures: {'; '.join(lacks)}")
    if lacks:
        warnings.warn(f"left out of the rates: {'; '.join(lacks)}", stacklevel=2)
    return found


def _family(code: str) -> str:
    return (
        code.split("-")[0] + " on qudits" * ("-mod" in code and not code.startswith("lda")) + ", hex" * ("-hex" in code)
    )


def _label_modes(axes: Any, points: list[Reach]) -> None:
    """Neighbours share one label, since labels of their own would print over each other."""
    leftmost = {point.code: point for point in sorted(points, key=lambda point: -point.sigma)}
    ordered = sorted(leftmost.values(), key=lambda point: point.sigma)
    places = np.array([(point.sigma, point.qubits_per_mode) for point in ordered])
    shares = (axes.transScale + axes.transLimits).transform(places)  # Of the axes' width and height.
    n_groups, group_of = connected_components((np.abs(shares[:, None] - shares) < (1 / 9, 1 / 30)).all(axis=2))
    for members in (np.flatnonzero(group_of == group) for group in range(n_groups)):
        text = ", ".join(str(ordered[member].n_modes) for member in members)
        place = places[members, 0].min(), places[members, 1].mean()
        axes.annotate(text, place, (-9, 0), textcoords="offset points", ha="right", va="center", size=7)


def draw_reaches(axes: Any, points: list[Reach], style_of: Callable[[int], dict[str, Any]]) -> dict[str, Any]:
    """Returns the entries of the legend. Codes whose names start alike share a marker, and show their modes."""
    from matplotlib import ticker

    sigmas = np.linspace(0.6 * min(point.sigma for point in points), 1 / math.sqrt(math.e), 200)
    handles = {
        label: axes.plot(sigmas, [hashing_bound(sigma, modulus=modulus) for sigma in sigmas], line, c="0.2", lw=1.1)[0]
        for label, modulus, line in (("hashing bound", None, "-"), ("the same for square GKP qubits", 2, "--"))
    }
    series = defaultdict(list)
    for point in points:
        series[f"{_family(point.code)}, {point.decoder}"].append(point)
    for index, (label, members) in enumerate(series.items()):
        style: dict[str, Any] = style_of(index) | {"ls": "", "mew": 1}
        style["ms"] = 0.65 * style["ms"]
        places = [point.sigma for point in members], [point.qubits_per_mode for point in members]
        axes.hlines(places[1], *zip(*(point.sigma_interval for point in members), strict=True), style["color"], lw=0.9)
        handles[label] = axes.plot(*places, **style)[0]
    top = 1.1 * max(1, *(point.qubits_per_mode for point in points))
    least = min(point.qubits_per_mode for point in points)
    if top > 20 * least > 0:  # Codes of low rate would pile up at the bottom.
        axes.set(yscale="log", ylim=(0.7 * least, 1.1 * top))
        axes.yaxis.set(major_locator=ticker.LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    else:
        axes.set_ylim(-0.07 * top, top)
    axes.autoscale_view(scaley=False)
    _label_modes(axes, points)
    axes.set(xlabel=f"Noise $\\sigma$ at which {FAILURE_RATE:.0%} of shots fail", ylabel="Qubits per mode")
    axes.set_title("Rate against noise, with each code's modes listed from left to right", fontsize=10)
    axes.grid(alpha=0.25)
    return handles
