"""Figures from results."""

import itertools
import math
import re
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qldlc_plugin.experiments.discards import without_share
from qldlc_plugin.experiments.experiment import Axis, axis_of, kind_of
from qldlc_plugin.experiments.reports.axes import along
from qldlc_plugin.experiments.reports.labels import (
    Label,
    code_labels,
    decoder_labels,
    doubts_in_brief,
    family_labels,
    method_notes,
    noise_label,
    size_notes,
    sweep_labels,
    with_notes,
)
from qldlc_plugin.experiments.reports.rate_plot import draw_reaches, find_reaches
from qldlc_plugin.experiments.reports.threshold import families, fit_threshold
from qldlc_plugin.experiments.storage.estimates import Estimate
from qldlc_plugin.experiments.storage.point_rate import PointRate
from qldlc_plugin.experiments.storage.results import Result, only_counts
from qldlc_plugin.experiments.storage.sinter_names import with_names_read
from qldlc_plugin.gkp.units import decibels_of
from qldlc_plugin.support import validate
from qldlc_plugin.support.files import atomic_write
from qldlc_plugin.support.types import PathLike

KINDS = ("sigma", "distance", "time", "rate", "discard")
PANELS = ("auto", "code", "decoder", "none")
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_DASHES = ((0, (4, 3)), (0, (1, 2.5)), (0, (2.5, 5)), (2, (1, 5)))
_MARKERS = "osD^Ph"
_MARKER_SIZES = (11, 5.5, 9, 6.5, 12)
_TITLE_LETTERS = 10.5  # In an inch.
_TICKS_PER_INCH = 1.1
_FILL = 0.5  # The opacity of a filled mark, through which those of other curves show.
_DOUBT_MARK: dict[str, Any] = {"marker": "x", "color": "red", "ms": 13, "mew": 1.5, "ls": ""}
_STYLE: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "font.size": 10, "text.usetex": False}


def image_format(path: PathLike) -> str:
    return validate.choice(f"the suffix of {path}", Path(path).suffix.lower(), (".png", ".pdf", ".svg"))[1:]


def curve_style(index: int) -> dict[str, Any]:
    """Matplotlib's options for one of several curves.

    Curves often coincide. So markers are hollow and differ in size, and each line leaves gaps for those beneath it.
    """
    colour = _COLOURS[index % len(_COLOURS)]
    marker = _MARKERS[index % len(_MARKERS)]
    dashes = _DASHES[(index - 1) % len(_DASHES)] if index else "-"  # Only the lowest line may be solid.
    size = _MARKER_SIZES[index % len(_MARKER_SIZES)]
    return {"color": colour, "marker": marker, "ms": size, "mfc": "none", "mew": 1.2, "ls": dashes, "lw": 1.4}


def _labels(results: Sequence[PointRate]) -> tuple[Label, Label]:
    """Labels for code and decoder that keep apart whatever must not be joined by a line."""
    code = code_labels(results, with_rounds=True)
    several_sectors = len({result.sector for result in results}) > 1

    def label(result: PointRate) -> str:
        is_unnamed = re.fullmatch(r"(code|circuit)-[0-9a-f]{6}", result.code)
        size = size_notes(result, ["n_modes"]) if is_unnamed else []
        return with_notes(code(result), size + [result.sector] * several_sectors)

    return label, decoder_labels(results)


def _name_methods(results: Sequence[PointRate], decoder: Label) -> tuple[Label, Callable[[PointRate], list[str]]]:
    """The decoder's label with what ``auto`` ran; and notes for the curves, where it ran several methods."""
    methods = defaultdict(set)
    for result in results:
        methods[decoder(result)].update(method_notes(result))

    def curve_notes(result: PointRate) -> list[str]:
        return method_notes(result) if len(methods[decoder(result)]) > 1 else []

    return lambda r: with_notes(decoder(r), [] if curve_notes(r) else method_notes(r)), curve_notes


def _x_axis(results: Sequence[PointRate], kind: str) -> tuple[str, Callable[[PointRate], float]]:
    if kind == "time":
        return "Time per shot (s)", lambda result: only_counts([result], 'the kind "time"')[0].seconds_per_shot
    if kind == "discard":
        return "Shots discarded (%)", lambda result: 100 * only_counts([result], 'the kind "discard"')[0].discarded
    if kind == "distance":
        distances = {result.metadata.get("qubit_distance") for result in results}
        if None not in distances and len(distances) > 1:
            return "Distance of the outer code", lambda result: result.metadata["qubit_distance"]
        return "Number of modes", lambda result: result.metadata.get("n_modes", 0)
    axis = _noise_axis(results)
    fixed = set(map(sweep_labels(results), results))  # If they differ, the legend gives them.
    title = with_notes(axis.title, list(filter(None, fixed)) if len(fixed) == 1 else [])
    return title, lambda result: float(result.metadata.get(axis.key, result.level))


def _noise_axis(results: Sequence[PointRate]) -> Axis:
    points = [result.metadata for result in results]
    if (setting := axis_of(points[0])) != kind_of(points[0]).axis:
        return setting
    kinds = list(dict.fromkeys(map(kind_of, points)))
    kinds = [kind for kind in kinds if not set(kind.__bases__) & set(kinds)]  # A special case has its base's axis too.
    if len(keys := sorted({kind.axis.key for kind in kinds})) > 1:
        raise ValueError(
            f"these results have no common noise axis, but {' and '.join(keys)}; keep one kind with --code"
        )
    return kinds[0].plot_axis(points) if len(kinds) == 1 else kinds[0].axis


def _grouping(results: Sequence[PointRate], kind: str, panels: str) -> tuple[Label, Label]:
    """What names a panel, and what names a curve within it."""
    code, decoder = _labels(results)
    if kind == "discard":
        with_share = decoder

        def decoder(result: PointRate) -> str:
            return with_share(result).replace(result.decoder, without_share(result.decoder), 1)

    decoder, curve_notes = _name_methods(results, decoder)
    panel, curve = _panels_and_curves(results, kind, panels, code, decoder)
    return panel, lambda result: with_notes(curve(result), curve_notes(result))


def _panels_and_curves(
    results: Sequence[PointRate], kind: str, panels: str, code: Label, decoder: Label
) -> tuple[Label, Label]:
    if kind == "distance":
        sectors = len({result.sector for result in results}) > 1
        by_decoder: Label = lambda r: decoder(r) + f" ({r.sector})" * sectors  # noqa: E731
        panel, curve = (
            (noise_label, by_decoder) if len(set(map(noise_label, results))) == 1 else (by_decoder, noise_label)
        )
        size = _x_axis(results, kind)[1]
        family = family_labels(results)
        places = {(panel(r), family(r), curve(r), size(r), *method_notes(r)) for r in results}
        name = family if len(places) == len(results) else code
        return panel, lambda r: ", ".join(filter(None, [name(r), curve(r)]))
    if kind in ("time", "discard"):
        return lambda r: f"{code(r)}, {noise_label(r)}", decoder
    if len(set(map(sweep := sweep_labels(results), results))) > 1:
        plain = decoder

        def decoder(result: PointRate) -> str:
            return ", ".join(filter(None, [plain(result), sweep(result)]))

    codes, decoders = (len(set(map(label, results))) for label in (code, decoder))
    if panels == "none":
        return lambda _: "", code if decoders == 1 else lambda r: f"{code(r)}, {decoder(r)}"
    by_code = panels == "code" or (panels == "auto" and decoders > 1 and codes <= 4)
    return (code, decoder) if by_code else (decoder, code)


def _is_by_chains(result: PointRate) -> bool:
    return isinstance(result, Estimate) and result.count is None


def draw_curve(
    axes: Any,
    results: Sequence[PointRate],
    x: Callable[[PointRate], float],
    style: dict[str, Any],
    per_round: bool = False,
) -> Any:
    """Draw the rates with their intervals, and return the line for a legend."""
    seen = sorted((result for result in results if result.rate > 0), key=x)
    rates, bounds = np.hsplit(np.array([r.with_interval(per_round) for r in seen]).reshape(-1, 3), [1])
    rates = rates[:, 0]
    places = list(map(x, seen))
    axes.errorbar(places, rates, np.abs(bounds.T - rates), fmt="none", color=style["color"], capsize=2, lw=0.9)
    for result in results:
        rate, _, high = result.with_interval(per_round)
        if not rate:
            axes.plot(x(result), high, **style | {"marker": "v", "ls": ""})
        elif rate > 0 and _is_by_chains(result):
            axes.plot(x(result), rate, **style | {"mfc": (style["color"], _FILL), "ls": ""})
        if rate > 0 and isinstance(result, Estimate) and not result.trusted:
            axes.plot(x(result), rate, **_DOUBT_MARK)
    return axes.plot(places, rates, **style)[0]


def _marks(results: Sequence[PointRate]) -> dict[str, dict[str, Any]]:
    """The entries of the legend that explain marks."""
    plain = {"color": "0.3", "mfc": "none", "ls": "", "marker": "o"}
    drawn = [result for result in results if result.rate > 0]
    marks: dict[str, dict[str, Any]] = {}
    if any(map(_is_by_chains, drawn)):
        marks |= {} if all(map(_is_by_chains, drawn)) else {"hollow: counted": plain}
        marks["filled: estimated"] = plain | {"mfc": ("0.3", _FILL)}
    if any(result.rate == 0 for result in results):
        marks["no failure: upper bound"] = plain | {"marker": "v"}
    for result in results:
        if isinstance(result, Estimate) and math.isnan(result.rate):
            marks[f"not drawn: {doubts_in_brief(result)}"] = plain | {"marker": ""}
        elif isinstance(result, Estimate) and not result.trusted:
            marks[f"not trusted: {doubts_in_brief(result)}"] = _DOUBT_MARK
    return marks


def _add_squeezing_scale(axes: Any) -> None:
    scale = axes.secondary_xaxis("top", functions=(decibels_of, lambda db: np.sqrt(10 ** (-db / 10) / 2)))
    scale.set_xlabel("Squeezing (dB)", fontsize=8)
    scale.tick_params(labelsize=8)


def _rate_title(results: Sequence[PointRate], per_round: bool) -> str:
    sectors = {result.sector for result in results}
    title = "Failure rate per round" if per_round else "Failure rate"
    return f"{title}, {sectors.pop()} only" if sectors in ({"q"}, {"p"}) else title


def _mark_thresholds(results: Sequence[PointRate], axes_of: Callable[[PointRate], Any]) -> dict[str, Any]:
    """Returns the entries of the legend."""
    handles = {}
    for index, (name, family) in enumerate((named := families(results)).items()):
        try:
            fit = fit_threshold(only_counts(family, "a threshold fit"))
        except ValueError as reason:
            warnings.warn(f"the plot marks no threshold of {name}, since {reason}", stacklevel=4)
            continue
        subject = f"threshold of {name}" if len(named) > 1 else "threshold"
        label = textwrap.fill("{}: {:.4g} ({:.4g} to {:.4g})".format(subject, fit.sigma, *fit.interval), 55)
        for axes in set(map(axes_of, family)):
            axes.axvspan(*fit.interval, color="0.5", alpha=0.2, lw=0)
            handles[label] = axes.axvline(fit.sigma, color="0.2", lw=1, ls=curve_style(index)["ls"])
    return handles


def _draw_failure_rates(
    results: Sequence[PointRate], kind: str, panels: str, per_round: bool, threshold: bool
) -> tuple[Any, dict[str, Any]]:
    """A figure, and the entries of its legend."""
    from matplotlib import ticker
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    x_label, x = _x_axis(results, kind)
    panel_of, curve_of = _grouping(results, kind, panels)
    titles, curves = (list(dict.fromkeys(map(label, results))) for label in (panel_of, curve_of))
    validate.integer("the number of panels", len(titles), 1, 48)
    styles = {curve: curve_style(index) | ({"ls": ""} if kind == "time" else {}) for index, curve in enumerate(curves)}
    columns = len(titles) if len(titles) <= 3 else 2 if len(titles) == 4 else 4 if len(titles) % 4 == 0 else 3
    rows = -(-len(titles) // columns)
    handles = {}
    is_wide = (
        kind == "sigma"
        and _noise_axis(results).more_is_noisier
        and 0 < 30 * min(map(x, results)) < max(map(x, results))
    )
    figure = Figure(figsize=(max(5.2, 3.3 * columns), 0.5 + 3 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, name in itertools.zip_longest(grid.flat, titles):
        axes.set_visible(name is not None)
        for curve in curves:
            if members := [r for r in results if panel_of(r) == name and curve_of(r) == curve]:
                handles[curve] = draw_curve(axes, members, x, styles[curve], per_round)
        axes.set_title(
            textwrap.fill(name or "", int(_TITLE_LETTERS * figure.get_figwidth() / columns)),
            parse_math=False,
            fontsize=10,
        )
        axes.set(yscale="log", xscale="log" if kind == "time" or is_wide else "linear", xlabel=x_label)
        axes.tick_params(labelbottom=True)
        axes.grid(alpha=0.25)
        if all(float(x(result)).is_integer() for result in results) and kind in ("sigma", "distance"):
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        elif axes.get_xscale() == "linear":
            bins = int(_TICKS_PER_INCH * figure.get_figwidth() / columns)
            axes.xaxis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=3))
    for axes in grid[:, 0]:
        axes.set_ylabel(f"{_rate_title(results, per_round)}\nwith 95% intervals")
    grid[0, 0].set_ylim(top=min(grid[0, 0].get_ylim()[1], 2))
    low, high = grid[0, 0].get_ylim()
    if high < 100 * low:  # Powers of ten alone would leave most of the axis without a number.
        locator = ticker.LogLocator(subs=(1, 2, 5)) if high > 10 * low else ticker.MaxNLocator(6)
        grid[0, 0].yaxis.set(major_locator=locator, major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
    if kind == "sigma" and all(kind_of(result.metadata).name == "displacements" for result in results):
        for axes in grid[0]:
            if 0 < axes.get_xlim()[1] < 10 * axes.get_xlim()[0]:  # Over a wider range the numbers would crowd.
                _add_squeezing_scale(axes)
    handles = {curve: handles[curve] for curve in curves}
    if threshold:
        handles |= _mark_thresholds(results, lambda result: grid.flat[titles.index(panel_of(result))])
    return figure, handles | {label: Line2D([], [], **style) for label, style in _marks(results).items()}


def plot(
    results: Sequence[Result | Estimate],
    path: PathLike | None = None,
    *,
    kind: str = "sigma",
    panels: str = "auto",
    title: str | None = None,
    per_round: bool = False,
    axis: str | None = None,
    threshold: bool = False,
) -> Any:
    """A matplotlib figure of failure rate against "sigma", "distance", "time" or "discard", saved as PNG, PDF or SVG.

    Bars are 95% intervals, and a downward triangle is the upper bound where nothing failed. Counts have hollow marks
    and estimates filled ones, with a red cross on those that are not trusted.

    Args:
        results: From :func:`compare`, :func:`estimate`, or their files. "time", "discard" and "rate" take only counts.
        path: The image file, whose suffix picks the format. By default nothing is saved.
        kind: "sigma" stands for whatever noise the experiment varied. "distance" is the outer code's if all have one
            and they differ, and otherwise the number of modes. "time" is the time per shot. The kind "rate" takes
            sweeps by the gap to the hashing bound. It draws each code's qubits per mode against the noise at which it
            fails 1% of shots, beside that bound. "discard" is the share of the shots that were discarded.
        panels: Against the noise, it gives each "code" or each "decoder" its own axes, or "none". "auto" is "code" if
            there are several decoders and at most four codes and no ``threshold``, and otherwise "decoder".
        title: A title above the figure.
        per_round: Whether the rates of circuits are drawn for one round.
        axis: The setting that the kind "sigma" draws against, such as "loss", "efficiency" or "rounds". By default it
            is the noise level, unless only another setting varies.
        threshold: Whether the kind "sigma" marks the crossing of :func:`fit_threshold` for each decoder, with its
            interval. A warning says where there is none.

    Raises:
        ValueError: For no results, an unknown suffix, ``kind``, ``panels`` or ``axis``, results with no common noise
            axis, more than 48 panels, ``per_round`` without rounds or with the kind "rate", ``threshold`` with
            another kind or ``per_round``, or where :func:`find_reaches` finds nothing to draw.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    if not results:
        raise ValueError("there are no results to plot")
    suffix = None if path is None else image_format(path)
    kind = validate.choice("kind", kind, KINDS)
    panels = validate.choice("panels", panels, PANELS)
    if threshold and (kind != "sigma" or per_round):
        raise ValueError('a threshold is marked only in the kind "sigma", and on the rates of whole shots')
    if threshold and panels == "auto":  # Curves can be seen to cross only in one panel.
        panels = "decoder"
    results = along(results, axis) if kind == "sigma" else with_names_read(results)
    with rc_context(_STYLE):
        if kind == "rate":
            if per_round:
                raise ValueError('the kind "rate" draws no failure rates, so it takes no per_round')
            figure = Figure(figsize=(7.5, 5.5), layout="constrained")
            handles = draw_reaches(
                figure.subplots(), find_reaches(only_counts(results, 'the kind "rate"')), curve_style
            )
        else:
            figure, handles = _draw_failure_rates(results, kind, panels, per_round, threshold)
        letters = int(12.5 * figure.get_figwidth())
        across = max(1, min(len(handles), letters // (7 + max(map(len, handles)))))
        legend = figure.legend(
            handles.values(), ["."] * len(handles), loc="outside lower center", ncols=across, frameon=False
        )
        for text, label in zip(legend.get_texts(), handles, strict=True):
            wrapped = label if len(label) <= letters else textwrap.fill(label, letters - 7)
            text.set(text=wrapped, parse_math=False)  # Set late, since a leading underscore would hide it.
        if title and len(figure.axes) == 1 and kind != "rate":  # Two headings would stack.
            legend.set_title(figure.axes[0].get_title())
            legend.get_title().set_parse_math(False)
            figure.axes[0].set_title("")
        if title:
            figure.suptitle(title, parse_math=False)
        figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
        if path is not None:
            with atomic_write(path) as file:
                figure.savefig(file, format=suffix, dpi=200)
    return figure
