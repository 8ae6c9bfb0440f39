"""The random variables, their laws and the moves, against the samplers and closed forms that they must match."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import noisy_surface, within_sampling_error
from scipy import sparse, stats

from qldlc_plugin import circuits, codes, gkp
from qldlc_plugin.experiments import Estimate
from qldlc_plugin.experiments.experiment import kind_for
from qldlc_plugin.experiments.rare.chains import Level, resampled
from qldlc_plugin.experiments.rare.driver import is_settled
from qldlc_plugin.experiments.rare.laws import NO_FAULT, DensityRatio, Law, NoisePath, States
from qldlc_plugin.experiments.rare.moves import Neighbours, Proposals
from qldlc_plugin.experiments.rare.plan import run_size
from qldlc_plugin.experiments.rare.verdict import mean_of_runs
from qldlc_plugin.experiments.trials import Variables

OWN_NOISE = stim.Circuit("""
R 0 1 2
PAULI_CHANNEL_1(0.5, 0.3, 0.1) 0
X_ERROR(0.7) 1
TICK
CY 0 1
S 2
TICK
CX 1 2
PAULI_CHANNEL_2(0.1, 0.1, 0, 0.3, 0.2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.1) 1 2
TICK
M 0 1 2
DETECTOR rec[-1]
DETECTOR rec[-2]
OBSERVABLE_INCLUDE(0) rec[-3]
""")


def level_of(subject, level, noise=None, sector="both", method="auto"):
    experiment = kind_for(subject, noise)(subject, level, sector)
    return Level(experiment, experiment.make_decoder(method, {}))


def gkp_memory(name, **settings):
    return circuits.GkpCircuit(circuits.memory(codes.get(name), rounds=2), squeezing_db=10, **settings)


KINDS = {
    "displacements": lambda: level_of(codes.get("five-qubit"), (0.4, 0.6)),
    "sector": lambda: level_of(codes.get("steane"), 0.6, sector="p"),
    "hashing-gap": lambda: level_of(codes.get("d4"), 1, "hashing-gap"),
    "words": lambda: level_of(gkp.classical_ldlc(12, 3), 0.2),
    "flips": lambda: level_of(codes.get("surface-3"), 0.1, "flips", method="analog-bp"),
    "pauli-circuit": lambda: level_of(noisy_surface(3, 2, 0.02), None, method="analog-bp"),
    "gkp-circuit": lambda: level_of(gkp_memory("surface-3", loss=0.01, efficiency=0.99), 11.5),
    "own noise": lambda: level_of(circuits.GkpCircuit(OWN_NOISE, squeezing_db=8), 8),
}


@pytest.mark.parametrize("kind", KINDS)
def test_variables_give_the_shots_that_the_sampler_draws(kind):
    level = KINDS[kind]()
    rng = np.random.default_rng(1)
    own = [level.trials(level.law.draw(rng, 1000)) for _ in range(8)]
    drawn = [level.experiment.draw(rng, 1000) for _ in range(8)]
    failures = [
        sum(one.score(level.decoder.decode_batch(one.inputs, **one.extras), 0)[0].sum() for one in trials)
        for trials in (own, drawn)
    ]
    assert min(failures) > 30 and within_sampling_error(failures[0], 8000, failures[1] / 8000, 8000)
    if kind != "words":
        squares = [np.vstack([np.hstack([t.inputs, *t.extras.values()]) for t in ts]) ** 2.0 for ts in (own, drawn)]
        spread = np.hypot(*(stats.sem(one) for one in squares))
        assert (np.abs(squares[0].mean(axis=0) - squares[1].mean(axis=0)) <= 4.5 * spread).all()


def test_exclusive_outcomes_stay_exclusive():
    level = KINDS["own noise"]()
    rng = np.random.default_rng(2)
    pair = level.trials(level.law.draw(rng, 40_000)), level.experiment.draw(rng, 40_000)
    counts = [np.bincount(np.hstack([one.inputs, one.truths]) @ [1, 2, 4], minlength=8) for one in pair]
    assert stats.chi2_contingency(counts).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["flips", "pauli-circuit", "gkp-circuit", "own noise", "displacements", "words"])
def test_a_right_answer_is_seldom_less_likely_than_the_true_error(kind):
    """Were the true faults put on the wrong columns, the costs would seldom tie."""
    level = KINDS[kind]()
    states = level.law.draw(np.random.default_rng(3), 300)
    excess = level.experiment.excess_costs(level.decoder, states.normals, level.occurred(states))
    has_fired = level.trials(states).inputs.any(axis=1)
    assert np.mean(np.abs(excess[has_fired]) < 0.01) > 0.25 and np.mean(excess > 0.01) < 0.1


def mixed_variables(seed):
    rng = np.random.default_rng(seed)
    symptoms = sparse.csr_array(rng.random((4, 7)) < 0.4)
    return Variables(rng.uniform(0.01, 3, 5), rng.uniform(0.01, 0.45, 7), symptoms)


@given(st.integers(0, 10**6), st.integers(0, 5), st.sampled_from([0.1, 0.5, 1.0]))
def test_every_move_keeps_the_law(seed, kind, share):
    variables = mixed_variables(seed)
    law = Law.of(variables)
    rng = np.random.default_rng(seed)
    states = law.draw(rng, 4000)
    move = Proposals(law, Neighbours(variables), rng).moves[kind]
    for _ in range(6):
        states = move(states, share)
    assert stats.kstest((states.normals / variables.deviations)[:, 0], "norm").pvalue > 1e-5
    assert stats.kstest(law.squared_lengths(states.normals), stats.chi2(5).cdf).pvalue > 1e-5
    for fault, chance in enumerate(variables.chances):
        assert within_sampling_error(((states.faults == fault).sum(axis=1) % 2).sum(), 4000, chance, widths=5)


@given(st.integers(0, 10**6))
def test_density_ratios_are_those_of_scipy(seed):
    laws = [Law.of(mixed_variables(seed + offset)) for offset in (0, 1)]
    states = laws[0].draw(np.random.default_rng(seed), 20)
    counts = (states.faults[:, :, None] == np.arange(7)).sum(axis=1)
    own, other = (
        stats.norm.logpdf(states.normals, scale=law.deviations).sum(1) + stats.poisson.logpmf(counts, law.means).sum(1)
        for law in laws
    )
    assert DensityRatio(*laws)(states) == pytest.approx(own - other, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("variables", [Variables(np.full(3000, 0.1)), Variables(chances=np.full(3000, 0.01))])
def test_rungs_are_as_far_apart_as_weights_can_bridge(variables):
    path = NoisePath([Law.of(variables)])
    rungs = path.rungs(-0.25, 0)
    assert (rungs[0], rungs[-1]) == (-0.25, 0) and len(rungs) > 5
    for law, lower in itertools.pairwise(map(path.at, rungs)):
        assert 0.6 < DensityRatio(lower, law)(law.draw(np.random.default_rng(0), 400)).std() < 1


def test_heating_keeps_the_ratio_of_variants_and_lifts_what_is_rare_by_itself():
    symptoms = sparse.csr_array([[1, 1, 1, 0, 0], [0, 0, 0, 1, 1]])
    law = Law.of(Variables(chances=np.array([1e-4, 1e-6, 1e-10, 1e-6, 0]), symptoms=symptoms))
    assert law.heated(2).means == pytest.approx([1e-2, 1e-4, 1e-5, 1e-3, 0], rel=0.01)
    assert law.heated(1000).means == pytest.approx([2, 2, 2, 2, 0])


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=30), st.integers(1, 60))
def test_resampling_gives_each_state_its_share_to_within_one(log_weights, count):
    weights = np.exp(log_weights)
    states = States(np.arange(len(weights), dtype=np.float32)[:, None], np.full((len(weights), 1), NO_FAULT))
    picked = resampled(states, np.array(log_weights), count, np.random.default_rng(0)).normals[:, 0].astype(int)
    assert np.abs(np.bincount(picked, minlength=len(weights)) - count * weights / weights.sum()).max() <= 1


@pytest.mark.parametrize("spread", [0.1, 0.5, 1.0])
def test_intervals_hold_the_mean_of_skewed_runs(spread):
    samples = np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, (1000, 8)) / 1e9
    intervals = np.array([mean_of_runs(rates, np.ones(8))[1] for rates in samples])
    assert 0.93 < np.mean((intervals[:, 0] < 1e-9) & (intervals[:, 1] > 1e-9)) < 0.995


def interval_at_the_stop(draw_run):
    rates = []
    sizes = []
    for index in itertools.count():
        sizes.append(run_size(index))
        rates.append(draw_run(sizes[-1]))
        rate, interval = mean_of_runs(np.array(rates), np.array(sizes))
        if is_settled(Estimate("", "", {}, 0, rate, interval, 0, len(rates)), 2, sum(sizes)):
            return interval


@pytest.mark.parametrize(("share", "meetings"), [(0.0, 1.0), (0.4, 0.1), (0.4, 0.2), (0.7, 0.2)])
def test_small_runs_that_agree_by_missing_a_kind_of_failure_do_not_end_the_work(share, meetings):
    """That kind has a ``share`` of the rate, and a run of size 1 meets it ``meetings`` times on average."""
    rng = np.random.default_rng(0)

    def draw_run(size):
        seen = 1 - share + share * rng.poisson(meetings * size) / (meetings * size)
        return 1e-9 * seen * rng.lognormal(-0.045 / size, 0.3 / size**0.5)

    intervals = np.array([interval_at_the_stop(draw_run) for _ in range(400)])
    assert np.mean((intervals[:, 0] < 1e-9) & (intervals[:, 1] > 1e-9)) > 0.9
