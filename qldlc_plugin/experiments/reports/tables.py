"""Results as text."""

import math
from collections.abc import Sequence

from qldlc_plugin.experiments.experiment import Metadata, is_level, kind_of
from qldlc_plugin.experiments.reports.labels import (
    code_labels,
    decoder_labels,
    doubts_in_brief,
    method_notes,
    with_notes,
)
from qldlc_plugin.experiments.storage.estimates import Estimate
from qldlc_plugin.experiments.storage.point_rate import PointRate
from qldlc_plugin.experiments.storage.results import Result
from qldlc_plugin.experiments.storage.sinter_names import with_names_read
from qldlc_plugin.gkp.units import decibels_of
from qldlc_plugin.support import validate
from qldlc_plugin.support.text import align


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 0.9995 else (1e3, "ms") if seconds >= 0.9995e-3 else (1e6, "us")
    return f"{seconds * scale:.3g} {unit}"


def _rate(rate: float, low: float, high: float) -> str:
    if math.isnan(rate):
        return "unknown"
    return f"{rate:.2e} ({low:.2e}, {high:.2e})" if rate else f"< {high:.2e}"


def _in_unit(metadata: Metadata, unit: str | None) -> dict[str, str]:
    """The Gaussian noise as a column in this unit, if there is any."""
    levels = [metadata[key] for key in ("sigma", "sigma_p") if key in metadata]
    if unit is None or not levels:
        return {}
    return {
        unit: "/".join(f"{level if unit == 'sigma' else round(decibels_of(level), 9) + 0.0:.6g}" for level in levels)
    }


def _rate_cells(result: PointRate) -> dict[str, str]:
    cells = {"rate (95% interval)": _rate(*result.with_interval())}
    if result.rounds:
        cells["rate per round"] = _rate(*result.with_interval(per_round=True))
    return cells


def _count_cells(result: Result) -> dict[str, str]:
    cells = {"discarded": f"{100 * result.discarded:.3g}%"} if result.discards or "discard" in result.metadata else {}
    cells |= {"failures": str(result.errors), "shots": str(result.shots)} | _rate_cells(result)
    cells |= kind_of(result.metadata).count_cells(result.metadata, result.custom_counts, result.shots)
    cells["time per shot"] = duration(result.seconds_per_shot)
    if (paired := result.paired) and paired.both + paired.only_decoder + paired.only_baseline:
        low, high = paired.ratio_interval
        cells[f"failures / {paired.baseline}"] = f"{paired.ratio:.2f} ({low:.2f}, {high:.2f})"
        if paired.shots != result.shots + result.discards:
            cells[f"failures / {paired.baseline}"] += f" on {paired.shots} shots"
        cells["p"] = f"{paired.p_value:.1g}" if paired.p_value >= 1e-9 else "<1e-9"
    return cells


def _estimate_cells(estimate: Estimate, with_seed: bool) -> dict[str, str]:
    cells = {"seed": str(estimate.seed)} if with_seed else {}
    if "discard_below" in estimate.metadata:
        cells["discarded"] = "-" if estimate.discarded is None else f"{100 * estimate.discarded:.3g}%"
    errors, shots = estimate.count or ("estimated" if estimate.rate > 0 else "-", "-")
    cells |= {"failures": str(errors), "shots": str(shots)} | _rate_cells(estimate)
    cells["decoder's share"] = "-" if estimate.decoder_share is None else f"{estimate.decoder_share:.0%}"
    cells["calls"] = str(estimate.calls)
    if ratio := estimate.ratio:
        shown = "{:.3g} ({:.3g}, {:.3g})".format(ratio.value, *ratio.interval)
        cells[f"rate / {ratio.baseline}"] = shown + " not trusted" * (not ratio.trusted)
    cells["trusted"] = "yes" if estimate.trusted else f"no: {doubts_in_brief(estimate)}"
    return cells


def _circuit_cells(metadata: Metadata) -> dict[str, str]:
    return {key.replace("_", " "): str(metadata[key]) for key in ("depth", "circuit_distance") if key in metadata}


def _usual_cells(metadata: Metadata) -> dict[str, str]:
    """The settings, for the columns that only other rows need."""
    kind = kind_of(metadata)
    values = kind.completed(metadata)
    cells = {axis.key: f"{values[axis.key]:.6g}" for axis in kind.settings if is_level(values.get(axis.key))}
    return cells | ({"qubits": "square"} if values.get("aspect") == 1 else {})


def _cells(result: Result | Estimate, code: str, decoder: str, unit: str | None, with_seed: bool) -> dict[str, str]:
    kind = kind_of(result.metadata)
    cells = {"code": code}
    if kind.has_sectors:
        cells["sector"] = result.sector
    if result.rounds:
        cells["rounds"] = str(result.rounds)
    cells |= _circuit_cells(result.metadata)
    cells |= _in_unit(result.metadata, unit) | kind.noise_cells(result.metadata)
    cells["decoder"] = with_notes(decoder, method_notes(result))
    return cells | (_count_cells(result) if isinstance(result, Result) else _estimate_cells(result, with_seed))


def format_table(results: Sequence[Result | Estimate], *, unit: str | None = None) -> str:
    """Failures, rate with its interval, time per shot, and any paired comparison, one result a line.

    An estimate by chains has no failures or shots. Its line says so, and whether it is trusted.

    Args:
        results: From :func:`compare`, :func:`estimate`, or their files.
        unit: "sigma" or "squeezing_db", to give Gaussian noise in that unit beside the one that was swept.

    Returns:
        The table as aligned text, under a line of headings.

    Raises:
        ValueError: If the unit is unknown.
    """
    if unit is not None:
        validate.choice("unit", unit, ("sigma", "squeezing_db"))
    results = with_names_read(results)
    code = code_labels(results)
    decoder = decoder_labels(results)
    with_seed = len({result.seed for result in results if isinstance(result, Estimate)}) > 1
    rows = [_cells(result, code(result), decoder(result), unit, with_seed) for result in results]
    names = list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))
    rows = [_usual_cells(result.metadata) | row for result, row in zip(results, rows, strict=True)]
    return align([names, *([row.get(name, "") for name in names] for row in rows)])
