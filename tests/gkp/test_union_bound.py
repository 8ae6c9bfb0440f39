import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from oracles import ROOT_2PI, ROOT_PI, all_vectors, dense, failures, form, noise, random_symplectic, seeds
from scipy.stats import norm

from qldlc_plugin import GkpCode, codes, gkp, make_decoder


def test_the_square_qubit_approaches_its_closed_form():
    sigmas = np.array([0.05, 0.1, 0.2, 0.3, 0.5, 0.8])
    odd = np.arange(1, 40, 2)[:, None]
    flip = 2 * (norm.sf((odd - 0.5) * ROOT_PI / sigmas) - norm.sf((odd + 0.5) * ROOT_PI / sigmas)).sum(axis=0)
    exact, found = flip * (2 - flip), gkp.union_bound(codes.get("square"), sigmas)
    assert found.estimate[:3] == pytest.approx(exact[:3], rel=1e-5, abs=0)
    assert (found.bound >= exact * (1 - 1e-12)).all() and (found.bound >= found.estimate).all()


@pytest.mark.parametrize(
    ("name", "terms"),
    [("hexagonal", 6), ("d4", 24), ("five-qubit-hex", 30 * 2**3), ("steane", 14 * 2**3), ("qutrit-3-1-2", 12)],
)
def test_the_first_shell_has_the_known_number_of_logicals(name, terms):
    code = codes.get(name)
    found = gkp.union_bound(code, 0.15, radius=code.distance())
    assert found.terms == terms
    assert found.estimate == pytest.approx(terms * norm.sf(ROOT_2PI * code.distance() / 0.3), rel=1e-9, abs=0)


@settings(max_examples=15)
@given(seeds)
def test_the_sum_is_that_over_a_box_of_dual_vectors(seed):
    rng = np.random.default_rng(seed)
    rows = np.diag(np.sqrt([*rng.choice([[1, 2], [2, 2], [1, 3], [2, 6]])] * 2)) @ random_symplectic(rng, 2, 0.2)
    vectors = all_vectors(range(-7, 8), 4) @ np.linalg.inv(rows @ form(2)).T
    coordinates = vectors @ np.linalg.inv(rows)
    lengths = np.linalg.norm(vectors, axis=1)[np.abs(coordinates - np.rint(coordinates)).max(axis=1) > 1e-6]
    lengths = lengths[lengths < 1.4]
    found = gkp.union_bound(GkpCode(rows), 0.3, radius=1.4)
    assert found.terms == len(lengths) and found.estimate == pytest.approx(norm.sf(ROOT_2PI * lengths / 0.6).sum())


@pytest.mark.parametrize(("name", "sigma"), [("d4", 0.33), ("five-qubit-hex", 0.38), ("rep-3", 0.3), ("ldlc-8", 0.38)])
def test_the_estimate_is_near_the_sampled_rate_and_the_bound_is_above_it(name, sigma):
    code, shots = codes.get(name), 100_000
    count = failures(make_decoder("closest-point", code, sigma=sigma), code, noise(code, sigma, shots))
    found = gkp.union_bound(code, sigma)
    assert count > 50 and count - 3 * count**0.5 < found.estimate * shots < 2 * count
    assert found.bound >= found.estimate


def test_a_short_list_is_no_bound_but_the_tail_makes_it_one():
    code = GkpCode(np.sqrt(2) * np.diag([1.02, 1 / 1.02]))
    count = failures(make_decoder("closest-point", code, sigma=0.4), code, noise(code, 0.4, 20_000))
    found = gkp.union_bound(code, 0.4, radius=code.distance())
    assert found.estimate < 0.7 * count / 20_000 < 0.7 * found.bound


@pytest.mark.parametrize(
    ("code", "options", "error", "message"),
    [
        ("bb-144-12-12", {}, ValueError, "at most 32 modes"),
        ("ldlc-40", {}, ValueError, "at most 32 modes"),
        ("d4", {"radius": 0.9}, ValueError, "no logical lies within"),
        ("d4", {"radius": 1000}, RuntimeError, "more than 1,000,000"),
        ("d4", {"radius": 3, "budget": 10}, RuntimeError, "larger budget"),
        ("d4", {"sigma": 0}, ValueError, "sigma must"),
        (GkpCode(np.eye(2)), {}, ValueError, "encodes nothing"),
        (np.eye(2), {}, TypeError, "must be a GKP code"),
    ],
)
def test_refusals(code, options, error, message):
    with pytest.raises(error, match=message):
        gkp.union_bound(codes.get(code) if isinstance(code, str) else code, **{"sigma": 0.2} | options)


def test_the_default_radius_shrinks_to_a_list_that_fits(monkeypatch):
    code = codes.get("ldlc-10")
    whole = gkp.union_bound(code, 0.2)
    monkeypatch.setattr("qldlc_plugin.gkp.analysis.low_noise.MAX_LOGICALS", whole.terms // 4)
    with pytest.warns(RuntimeWarning, match="shrank.*short logicals to list.*radius"):
        smaller = gkp.union_bound(code, 0.2)
    assert code.distance() < smaller.radius < whole.radius
    assert smaller.estimate == pytest.approx(whole.estimate, rel=0.05)


def test_a_radius_that_shrinks_for_want_of_budget_says_so():
    with pytest.warns(RuntimeWarning, match="shrank.*larger budget"):
        gkp.union_bound(codes.get("ldlc-14"), 0.1, budget=100_000)


def estimate_and_warnings(code, sigma, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return gkp.union_bound(code, sigma, **options).estimate, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("entry", [*codes.find(n_modes=(None, 10)), *codes.find(family="ldlc", n_modes=(11, 18))])
def test_no_estimate_is_under_half_of_a_recorded_rate_without_a_warning(entry):
    code = codes.get(entry.name)
    for run in entry.failure_rates:
        estimate, messages = estimate_and_warnings(code, run.sigma)
        assert estimate > run.rate / 2 or "not converged" in messages[0]
    assert not estimate_and_warnings(code, 0.15)[1]


def test_the_warning_names_the_least_sigma_that_it_concerns_and_spares_a_given_radius():
    code = codes.get("ldlc-16")
    (message,) = estimate_and_warnings(code, [0.5, 0.2, 0.45])[1]
    assert "sigma 0.45 and above" in message
    assert not estimate_and_warnings(code, 0.45, radius=1.7)[1]


def test_a_lone_short_logical_does_not_pass_for_a_converged_sum():
    """Squeezing along one logical leaves nothing else within the default radius."""
    code = codes.get("ldlc-18")
    shortest = min(gkp.shortest_logicals(code).values(), key=lambda logical: logical.distance).vector
    along = shortest / np.linalg.norm(shortest)
    across = along @ form(code.n_modes)
    squeeze = np.eye(len(along)) + (0.85 - 1) * np.outer(along, along) + (1 / 0.85 - 1) * np.outer(across, across)
    lopsided = GkpCode(dense(code.generator) @ squeeze)
    estimate, messages = estimate_and_warnings(lopsided, 0.5)
    count = failures(make_decoder("closest-point", lopsided, sigma=0.5), lopsided, noise(lopsided, 0.5, 2000))
    assert estimate < count / 2000 / 5 and "not converged" in messages[0]
