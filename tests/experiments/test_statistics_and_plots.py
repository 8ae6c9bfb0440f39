import dataclasses
import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qldlc_plugin.experiments import (
    NoCrossingError,
    Paired,
    Result,
    binomial_interval,
    fit_threshold,
    format_table,
    plot,
)


@given(st.integers(0, 300), st.integers(0, 300))
def test_intervals_and_tests_match_scipy(a, b):
    reference = stats.binomtest(a, a + b + 1)
    assert binomial_interval(a, a + b + 1) == pytest.approx(reference.proportion_ci(), abs=1e-9)
    assert Paired("x", 1000, 5, a, b + 1).p_value == pytest.approx(reference.pvalue)


@pytest.mark.parametrize("means", [(80, 10, 30), (5, 3, 12), (0, 2, 9)])
def test_the_ratios_interval_covers_the_truth(means):
    truth = (means[0] + means[1]) / (means[0] + means[2])
    intervals = [
        Paired("x", 10**4, *draw).ratio_interval for draw in np.random.default_rng(0).poisson(means, (1000, 3)).tolist()
    ]
    assert 0.93 < np.mean([low <= truth <= high for low, high in intervals]) < 0.999


def family(sigmas, seed=0, name="c", shots=20_000):
    """Curves that cross at 0.57, of another shape than the fit assumes."""
    rng = np.random.default_rng(seed)
    return [
        Result(
            "",
            "auto",
            {"code": f"{name}{d}", "sigma": s, "n_modes": d * d, "qubit_distance": d},
            shots,
            int(rng.binomial(shots, 0.75 * stats.norm.cdf(-0.5 + 3 * (s - 0.57) * d**0.7))),
            0.01 * d,
        )
        for d in (5, 9, 13)
        for s in sigmas
    ]


def test_threshold_interval_covers_the_true_crossing():
    fits = [fit_threshold(family(np.linspace(0.54, 0.62, 6), seed), resamples=60) for seed in range(12)]
    assert sum(fit.interval[0] < 0.57 < fit.interval[1] for fit in fits) >= 9
    assert all(abs(fit.sigma - 0.57) < 0.004 and fit.interval[1] - fit.interval[0] < 0.008 for fit in fits)


def test_a_plot_marks_each_decoders_threshold_in_its_own_panel():
    crossing = family(np.linspace(0.54, 0.62, 6))
    apart = [dataclasses.replace(result, decoder="matching") for result in family([0.45, 0.5, 0.55])]
    with pytest.warns(UserWarning, match="no threshold of matching.*do not cross"):
        figure = plot(crossing + apart, panels="decoder", threshold=True)
    upright = [[line.get_xdata()[0] for line in axes.lines if list(line.get_ydata()) == [0, 1]] for axes in figure.axes]
    assert upright == [[pytest.approx(0.57, abs=0.004)], []]
    with pytest.raises(ValueError, match="only in the kind"):
        plot(crossing, kind="time", threshold=True)


def test_a_title_does_not_stack_on_that_of_the_only_panel():
    figure = plot(family([0.5, 0.6]), title="Mine")
    assert (figure.axes[0].get_title(), figure.legends[0].get_title().get_text()) == ("", "auto")


def test_a_fit_over_unrelated_families_warns():
    levels = np.linspace(0.54, 0.62, 6)
    with pytest.warns(UserWarning, match="names suggest surface and toric"):
        fit_threshold(family(levels, name="surface-")[:12] + family(levels, name="toric-")[12:], resamples=10)


@pytest.mark.parametrize("sigmas", [[0.1, 0.15], [0.45, 0.5, 0.55], [0.6, 0.62, 0.64]])
def test_curves_that_do_not_cross_are_reported(sigmas):
    with pytest.raises(NoCrossingError, match="do not cross"):
        fit_threshold(family(sigmas))


@pytest.mark.parametrize("kind", ["sigma", "distance", "time"])
def test_plots_show_the_rates_and_keep_names_as_text(tmp_path, kind):
    name = '_$\\frac{$ "a", <b>'
    results = family([0.1, 0.5], name=name)
    figure = plot(results, tmp_path / "plot.SVG", kind=kind, title=name)
    drawn = {y for axes in figure.axes for line in axes.lines for y in np.ravel(line.get_ydata())}
    assert {r.rate or r.interval[1] for r in results} <= drawn
    texts = "".join(ElementTree.parse(tmp_path / "plot.SVG").getroot().itertext())
    assert (name if kind == "distance" else f"{name}13") in texts
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        plot(results, tmp_path / f"plot.{suffix}", kind=kind)
        assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(magic)


def test_points_that_coincide_all_show_in_the_plot_of_rates():
    point = {"code": "c", "n_modes": 9, "noise": "hashing-gap"}
    results = [
        Result("", f"decoder {index}", point | {"gap_db": gap, "sigma": sigma}, 1000, errors, 1.0)
        for index in range(3)
        for gap, sigma, errors in [(1, 0.3, 50), (2, 0.267, 6)]
    ]
    markers = plot(results, kind="rate").legends[0].get_lines()[2:]
    assert len({line.get_markersize() for line in markers}) == 3
    assert {line.get_markerfacecolor() for line in markers} == {"none"}


@pytest.mark.parametrize("kind", ["sigma", "time"])
@pytest.mark.parametrize("errors", [0, 50])
def test_curves_that_coincide_all_show_in_the_picture(tmp_path, kind, errors):
    from matplotlib import colors, image

    points = [{"code": "c", "sigma": sigma, "n_modes": 9} for sigma in (0.4, 0.5)[: 1 + (kind == "sigma")]]
    results = [Result("", f"decoder {index}", point, 1000, errors, 1.0) for index in range(3) for point in points]
    figure = plot(results, tmp_path / "plot.png", kind=kind)
    pixels, box = image.imread(tmp_path / "plot.png")[::-1, :, :3], figure.axes[0].get_position()
    inside = pixels[int(box.y0 * len(pixels)) : int(box.y1 * len(pixels))]
    for line in figure.legends[0].get_lines()[:3]:
        assert (abs(inside - colors.to_rgb(line.get_color())).max(axis=2) < 0.05).sum() > 25 * len(points)


@pytest.mark.parametrize("panels", [1, 3])
@pytest.mark.parametrize("sigmas", [(0.31, 0.51), (0.585, 0.62), (0.0011, 0.0031), (0.1, 0.9)])
def test_the_numbers_along_the_noise_axis_stand_apart(sigmas, panels):
    points = [{"code": f"c{panel}", "sigma": sigma, "n_modes": 9} for panel in range(panels) for sigma in sigmas]
    results = [Result("", decoder, point, 1000, 50, 1.0) for decoder in "abcd" for point in points]
    figure = plot(results)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) >= 3
    assert all(right.x0 - left.x1 > left.height / 2 for left, right in itertools.pairwise(boxes))


def test_table_gives_a_bound_where_nothing_failed():
    assert "< 3.68e-03" in format_table(family([0.01], shots=1000))


def test_a_plot_names_its_sector_its_fixed_noise_and_the_size_of_an_unnamed_code():
    point = {"code": "code-52d450", "n_modes": 49, "sector": "q", "sigma_p": 0.1}
    figure = plot([Result("", "auto", point | {"sigma": sigma}, 1000, 50, 1.0) for sigma in (0.4, 0.5)])
    (axes,) = figure.axes
    assert "q only" in axes.get_ylabel() and "p noise 0.1" in axes.get_xlabel()
    assert "49 modes" in figure.legends[0].get_texts()[0].get_text()
    figure.draw_without_rendering()
    in_decibels = [-10 * np.log10(2 * sigma**2) for sigma in axes.get_xlim()]
    assert sorted(axes.child_axes[0].get_xlim()) == pytest.approx(sorted(in_decibels))


def test_a_sweep_of_p_alone_is_one_curve_along_p():
    levels = [{}, {"sigma_p": 0.4}, {"sigma_p": 0.5}]
    (axes,) = plot([Result("", "auto", {"code": "c", "sigma": 0.3} | level, 1000, 50, 1.0) for level in levels]).axes
    assert "sigma_p" in axes.get_xlabel() and "q noise 0.3" in axes.get_xlabel()
    assert [0.3, 0.4, 0.5] in [list(line.get_xdata()) for line in axes.lines]


def test_no_solid_line_covers_another():
    point = {"code": "c", "sigma": 0.3}
    figure = plot([Result("", f"decoder {index}", point, 1000, 50, 1.0) for index in range(12)])
    assert [line.get_linestyle() == "-" for line in figure.legends[0].get_lines()] == [True] + [False] * 11
