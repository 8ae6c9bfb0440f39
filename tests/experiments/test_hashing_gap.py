"""Sweeps by the gap to the hashing bound, and the plot of rate against noise."""

import dataclasses
import itertools

import pytest
from matplotlib.figure import Figure

from qldlc_plugin import codes, experiments, gkp
from qldlc_plugin.experiments.reports.plots import curve_style
from qldlc_plugin.experiments.reports.rate_plot import Reach, draw_reaches


@pytest.fixture(scope="module")
def results():
    return experiments.compare(["steane", "bb-24-4-4-mod3"], "auto", [2, 3, 4], noise="hashing-gap", shots=8000, seed=1)


def test_each_code_gets_its_own_sigma_and_the_shots_of_that_sigma(results):
    for result in results[::2]:
        assert gkp.hashing_gap_db(codes.get(result.code), result.sigma) == pytest.approx(result.level)
        (plain,) = experiments.compare([result.code], "auto", [result.sigma], shots=8000, seed=1)
        assert plain.errors == result.errors


def test_a_reach_is_where_the_logarithm_of_the_rate_crosses(results):
    own = [result for result in results if result.code == "steane"]
    made_up = [dataclasses.replace(r, shots=10**6, errors=round(10 ** (6.4 - r.level))) for r in own]
    (reach,) = experiments.find_reaches(made_up)
    assert (reach.gap_db, reach.qubits_per_mode) == pytest.approx((2.4, 1 / 7), abs=1e-3)
    assert reach.sigma == pytest.approx(gkp.sigma_from_hashing_gap(1 / 7, reach.gap_db))
    assert 0.99 * reach.sigma < reach.sigma_interval[0] < reach.sigma < reach.sigma_interval[1] < 1.01 * reach.sigma
    with pytest.raises(ValueError, match="fewer than 5 failures at 3 dB"):
        experiments.find_reaches([made_up[0], dataclasses.replace(made_up[1], errors=0), made_up[2]])


def test_the_plot_shows_each_reach_and_names_what_it_leaves_out(results, tmp_path):
    figure = experiments.plot(results, tmp_path / "rate.svg", kind="rate")
    points = [tuple(line.get_xydata()[0]) for line in figure.axes[0].lines[2:]]
    assert (
        points == [(reach.sigma, reach.qubits_per_mode) for reach in experiments.find_reaches(results)]
        and len(points) == 2
    )
    with pytest.warns(UserWarning, match="steane under auto needs a wider gap"):
        experiments.plot([r for r in results if r.code != "steane" or r.level == 2], kind="rate")
    with pytest.raises(ValueError, match="no code is seen to cross"):
        experiments.plot(results[:1], kind="rate")
    with pytest.raises(ValueError, match="--gap-db"):
        experiments.plot(experiments.compare(["steane"], "auto", [0.5], shots=10), kind="rate")


@pytest.mark.parametrize("step", [0, 0.002, 0.008, 0.016, 0.03])
def test_the_modes_of_neighbouring_codes_are_all_shown_and_do_not_overlap(step):
    sigmas = {4032: 0.3 + 2 * step, 1080: 0.3 + step, 1020: 0.3}
    points = [Reach(f"lda-{n}", "auto", n, 1.5, sigma, (sigma, sigma), 1) for n, sigma in sigmas.items()]
    figure = Figure()
    draw_reaches(axes := figure.subplots(), points, curve_style)
    figure.draw_without_rendering()
    shown = [int(n) for text in axes.texts for n in text.get_text().split(", ")]
    assert shown == sorted(sigmas, key=sigmas.get)
    assert not any(a.overlaps(b) for a, b in itertools.combinations((t.get_window_extent() for t in axes.texts), 2))
