"""Results as text."""

from collections.abc import Sequence

from qldlc_plugin.experiments.experiment import Metadata, kind_of
from qldlc_plugin.experiments.reports.labels import code_labels, decoder_labels, method_notes, with_notes
from qldlc_plugin.experiments.storage.results import Result
from qldlc_plugin.gkp.units import decibels_of
from qldlc_plugin.support import validate
from qldlc_plugin.support.text import align


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 0.9995 else (1e3, "ms") if seconds >= 0.9995e-3 else (1e6, "us")
    return f"{seconds * scale:.3g} {unit}"


def _rate(rate: float, low: float, high: float) -> str:
    return f"{rate:.2e} ({low:.2e}, {high:.2e})" if rate else f"< {high:.2e}"


def _in_unit(metadata: Metadata, unit: str | None) -> dict[str, str]:
    """The Gaussian noise as a column in this unit, if there is any."""
    levels = [metadata[key] for key in ("sigma", "sigma_p") if key in metadata]
    if unit is None or not levels:
        return {}
    return {
        unit: "/".join(f"{level if unit == 'sigma' else round(decibels_of(level), 9) + 0.0:.6g}" for level in levels)
    }


def _cells(result: Result, code: str, decoder: str, unit: str | None) -> dict[str, str]:
    kind = kind_of(result.metadata)
    cells = {"code": code}
    if kind.has_sectors:
        cells["sector"] = result.sector
    if result.rounds:
        cells["rounds"] = str(result.rounds)
    cells |= _in_unit(result.metadata, unit) | kind.noise_cells(result.metadata)
    cells |= {
        "decoder": with_notes(decoder, method_notes(result)),
        "failures": str(result.errors),
        "shots": str(result.shots),
    }
    cells["rate (95% interval)"] = _rate(result.rate, *result.interval)
    if result.rounds:
        cells["rate per round"] = _rate(result.rate_per_round, *result.interval_per_round)
    cells |= kind.count_cells(result.metadata, result.custom_counts, result.shots)
    cells["time per shot"] = duration(result.seconds_per_shot)
    if (paired := result.paired) and paired.both + paired.only_decoder + paired.only_baseline:
        low, high = paired.ratio_interval
        cells[f"failures / {paired.baseline}"] = f"{paired.ratio:.2f} ({low:.2f}, {high:.2f})"
        if paired.shots != result.shots:
            cells[f"failures / {paired.baseline}"] += f" on {paired.shots} shots"
        cells["p"] = f"{paired.p_value:.1g}" if paired.p_value >= 1e-9 else "<1e-9"
    return cells


def format_table(results: Sequence[Result], *, unit: str | None = None) -> str:
    """Failures, rate with its interval, time per shot, and any paired comparison, one result a line.

    Args:
        results: From :func:`compare` or :func:`read_results`.
        unit: "sigma" or "squeezing_db", to give Gaussian noise in that unit beside the one that was swept.

    Returns:
        The table as aligned text, under a line of headings.

    Raises:
        ValueError: If the unit is unknown.
    """
    if unit is not None:
        validate.choice("unit", unit, ("sigma", "squeezing_db"))
    code = code_labels(results)
    decoder = decoder_labels(results)
    rows = [_cells(result, code(result), decoder(result), unit) for result in results]
    names = list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))
    return align([names, *([row.get(name, "") for name in names] for row in rows)])
