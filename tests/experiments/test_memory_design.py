import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import ROOT_2PI, dense
from plain_extraction import linear_response, periods

from qldlc_plugin import adapters, codes, gkp
from qldlc_plugin.cli import main
from qldlc_plugin.codes import catalog
from qldlc_plugin.experiments import compare, memory_design, optimise_memory
from qldlc_plugin.gkp.analysis.memory_score import MemoryScore
from qldlc_plugin.gkp.construct.check_exchange import Exchanges
from qldlc_plugin.gkp.construct.memory_descent import design_of

SETTING = {"sigma": 0.2, "ancilla_db": 12, "rounds": 5}


def scored(name, rng):
    code = codes.get(name)
    checks = rng.permutation(dense(code.checks))
    noise = {"sigma": rng.uniform(0.1, 0.3, 2 * code.n_modes), "gain": rng.uniform(0.7, 1.5, len(checks))}
    memory = gkp.NoisyMemory(code, **SETTING | noise, checks=checks)
    design = design_of(memory, len(checks))
    return (
        memory,
        design,
        MemoryScore(design.basis, code.invariant_factors[-1], memory.noise.sigma, memory.noise.ancilla),
    )


@pytest.mark.parametrize("name", ["d4", "qutrit-3-1-2"])
def test_the_score_has_the_plain_simulations_covariance_and_lists_only_logicals(name):
    memory, design, score = scored(name, np.random.default_rng(1))
    turns = (linear_response(memory)[0] / periods(memory))[:, : 5 * len(memory.checks)]
    assert np.allclose(score.covariance(design), turns.T @ turns)
    logicals = score.events(design).shifts.reshape(-1, 3, len(design.basis)).sum(axis=1)
    form = np.kron([[0, 1], [-1, 0]], np.eye(memory.code.n_modes))
    shifts = ROOT_2PI * np.linalg.solve(design.basis @ form, logicals.T).T
    assert memory.code.is_logical_error(shifts).all() and np.abs(memory.code.syndrome(shifts)).max() < 1e-9
    assert np.linalg.norm(shifts, axis=1).min() == pytest.approx(ROOT_2PI * memory.code.distance())


@settings(max_examples=6)
@given(st.sampled_from(["hexagonal", "d4", "qutrit-3-1-2"]), st.integers(0, 2**32))
def test_the_slopes_are_those_of_the_score(name, seed):
    rng = np.random.default_rng(seed)
    _, design, score = scored(name, rng)
    events = score.sample(design, score.events(design), rng)
    _, by_basis, by_strength = score.value_and_slopes(design, events)
    for field, slope in ("basis", by_basis), ("log_strengths", by_strength):
        step = 1e-6 * rng.normal(size=slope.shape)
        up, down = (score.value(design._replace(**{field: getattr(design, field) + s}), events) for s in (step, -step))
        assert (up - down) / 2 == pytest.approx((slope * step).sum(), rel=1e-3, abs=1e-9)


@settings(max_examples=15)
@given(st.integers(0, 2), st.integers(0, 2**32))
def test_a_cold_exchange_is_the_best_that_keeps_the_lattice(extra, seed):
    rng = np.random.default_rng(seed)
    candidates = np.array([row for row in itertools.product((0, 1, -1), repeat=3) if row > (0, 0, 0)], float)
    exchanges = Exchanges(np.eye(3) + 0.3 * rng.normal(size=(3, 3)), candidates)
    checks = np.vstack([np.eye(3), candidates[rng.integers(len(candidates), size=extra)]])

    def generates(rows):
        minors = [round(np.linalg.det(rows[list(own)])) for own in itertools.combinations(range(len(rows)), 3)]
        return np.gcd.reduce(minors) == 1

    others = [np.vstack([checks[:i], new, checks[i + 1 :]]) for i in range(len(checks)) for new in candidates]
    least = min(exchanges.blindness(rows) for rows in others if generates(rows) and (rows != checks).any())
    found = exchanges.drawn(checks, 1e-12, rng)
    assert generates(found) and exchanges.blindness(found) == pytest.approx(least)


def failures(memory):
    return compare(memory, "auto", shots=min(6000, 200_000 // memory.rounds))[0].errors


def test_a_skewed_basis_is_replaced_and_more_checks_help_further():
    code = codes.get("d4")
    skewed = gkp.NoisyMemory(code, **SETTING, checks=np.tril(np.ones((4, 4))) @ dense(code.checks))
    basis, redundant = (optimise_memory(skewed, n_checks=count, tries=2) for count in (None, 8))
    assert failures(skewed) > 2 * failures(basis) > 2.5 * failures(redundant)
    for found, count in (basis, 4), (redundant, 8):
        assert len(gkp.NoisyMemory(code, **SETTING, checks=found.checks).checks) == count
        assert np.array_equal(gkp.NoisyMemory(found.code, **SETTING).gain, found.gain) and np.ptp(found.gain) > 0
        assert np.array_equal(gkp.NoisyMemory(found.code, **SETTING, checks=found.checks).gain, found.gain)
        with pytest.warns(UserWarning, match="these get a gain of 1"):
            assert (gkp.NoisyMemory(found.code, **SETTING, checks=found.checks[::-1]).gain == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "ancilla_db", "rounds"), [(0.1, 13, 100), (0.03, 20, 1000)])
def test_a_long_memory_is_not_left_with_checks_that_only_suit_a_short_one(sigma, ancilla_db, rounds):
    start = gkp.NoisyMemory(codes.get("square"), sigma=sigma, ancilla_db=ancilla_db, rounds=rounds, gain=0.01)
    assert failures(start) > 3 * failures(optimise_memory(start, tries=2))


def test_another_number_of_checks_is_no_worse_than_the_start_or_says_so():
    weak = gkp.NoisyMemory(codes.get("square"), sigma=0.1, ancilla_db=12, rounds=5, gain=0.01)
    assert failures(optimise_memory(weak, n_checks=3, tries=2)) < failures(weak) + 10
    rich = optimise_memory(gkp.NoisyMemory(codes.get("d4"), **SETTING), n_checks=12, tries=1)
    with pytest.warns(RuntimeWarning, match="the start, with its 12 checks, fails less often"):
        optimise_memory(rich, n_checks=4, tries=1)


def test_reshaping_suits_a_lattice_to_uneven_noise():
    start = gkp.NoisyMemory(codes.get("square"), sigma=(0.45, 0.1), ancilla_db=25, rounds=2)
    found = optimise_memory(start, reshape=True, tries=3)
    assert found.code.dimension == 2 and failures(start) > 10 * failures(found)


def test_a_worse_proposal_never_wins(monkeypatch):
    def spoilt(self, design, rng, exchange):
        return design._replace(log_strengths=design.log_strengths + 4)

    monkeypatch.setattr(memory_design.Descent, "descended", spoilt)
    start = gkp.NoisyMemory(codes.get("rep-3"), sigma=0.05, ancilla_db=22, rounds=2)
    found = optimise_memory(start, tries=2)
    assert np.allclose(found.checks, start.checks) and np.allclose(found.gain, 1)
    assert found.code.origin["best_try"] is None


@pytest.mark.parametrize(
    ("name", "changes", "options", "message"),
    [
        ("ldlc-21", {}, {}, "at most 20 modes"),
        ("d4", {"rounds": 0}, {}, "at least one round"),
        ("d4", {}, {"n_checks": 3}, "at least 4"),
        ("d4", {}, {"tries": 0}, "at least 1"),
    ],
)
def test_bad_input(name, changes, options, message):
    with pytest.raises(ValueError, match=message):
        optimise_memory(gkp.NoisyMemory(codes.get(name), **SETTING | changes), **options)


def test_the_command_writes_a_design_that_sweeps_and_the_library_take(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = "construct --optimise --modes 2 --sigma 0.2 --ancilla-db 12.0 --checks 6 --tries 1 --out mine.json"
    assert main(command.split()) == 0
    code = adapters.read_code("mine.json")
    memory = gkp.NoisyMemory(code, **SETTING)
    assert memory.gain.tolist() == code.origin["gain"] and len(memory.gain) == 6
    assert failures(memory) < 0.7 * failures(gkp.NoisyMemory(codes.get("d4"), **SETTING))
    monkeypatch.setitem(catalog._files(), "mine", tmp_path / "mine.json")
    assert (
        codes.info("mine").family == "memory" and "--ancilla-db 12.0 --rounds 5 --checks 6" in codes.info("mine").origin
    )
    for refused, message in [
        (command, "--force"),
        ("construct --optimise --modes 2 --tries 1 --out mine.json", "no search of this kind"),
        ("construct --modes 8 --sigma 0.2 --ancilla-db 12 --out a.json", "needs --optimise"),
        ("construct --optimise --modes 2 --ancilla-db 12 --out a.json", "--sigma"),
        ("construct --optimise --modes 2 --keep-lattice --out a.json", "needs --optimise and --ancilla-db"),
    ]:
        assert main(refused.split()) == 1 and message in capsys.readouterr().err
