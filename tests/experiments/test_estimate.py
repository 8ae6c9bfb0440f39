"""Estimates against exact rates and counts, and the ways in which they must own up."""

import math
import re

import numpy as np
import pytest
import reference_rates
import stim
from oracles import noisy_surface
from rare_failures import FLIPS, PlantedFloor, Q, gkp_memory, plant_floor, small_model
from scipy import optimize, stats

from qldlc_plugin import GkpCode, circuits, codes, gkp, make_decoder
from qldlc_plugin.experiments import Estimate, compare, estimate, find_crossings, fit_threshold, format_table, plot

pytestmark = pytest.mark.filterwarnings("ignore:.*is not known within", "ignore:.*is not trusted")


def holds(found, rate, slack=1.15):
    return found.interval[0] / slack <= rate <= found.interval[1] * slack


def test_most_intervals_hold_exact_rates():
    model = small_model(1, 1e-7)
    cases = [
        ("square", 0.1, Q, reference_rates.square_flip(0.1)),
        ("rep-5", 0.25, Q, reference_rates.analog_repetition(5, 0.25, 1000)),
        ("rep-7", 1e-4, FLIPS, reference_rates.majority(7, 1e-4)),
        (model, None, {}, reference_rates.enumerated(model.error_model, make_decoder("auto", model))),
    ]
    found = [
        (estimate(subject, "auto", level, calls=60_000, seed=seed, **options)[0], exact)
        for subject, level, options, exact in cases
        for seed in range(4)
    ]
    assert sum(holds(one, exact, 1) for one, exact in found) >= 14
    assert all(0.4 < one.rate / exact < 2.5 and one.calls <= 60_000 and one.count is None for one, exact in found)


def test_a_curve_counts_where_that_is_cheaper_and_costs_less_than_its_levels_apart():
    levels = [0.15, 0.5, 0.1, 0.12, 0.2]
    curve = estimate("square", "auto", levels, **Q)
    assert [one.sigma for one in curve] == levels
    assert [one.count is not None for one in curve] == [False, True, False, False, False]
    assert all(one.trusted and holds(one, reference_rates.square_flip(one.sigma)) for one in curve)
    assert curve[0].calls < 3 * estimate("square", "auto", 0.1, **Q)[0].calls
    [often] = estimate("square", "auto", 0.5, **Q)
    assert often.count[1] < 1000 and often.anchor is None


@pytest.mark.parametrize("precision", [1.05, 1.5])
@pytest.mark.parametrize("sigma", [0.5, 0.18])
def test_it_runs_until_it_is_as_precise_as_asked(sigma, precision):
    [found] = estimate("square", "auto", sigma, precision=precision, calls=10**8, **Q)
    assert found.rate / precision <= found.interval[0] and found.interval[1] <= found.rate * precision
    assert holds(found, reference_rates.square_flip(sigma), 1.02)


class OffCentre:
    """Rounds one square quadrature towards a centre that is not zero."""

    def __init__(self, code, centre):
        self.plain = make_decoder("auto", code, sigma=0.3, sector="q")
        self.centre = centre

    def decode_batch(self, syndromes):
        answers = self.plain.decode_batch(syndromes)
        answers[:, 0] += math.sqrt(math.pi) * (answers[:, 0] < self.centre - math.sqrt(math.pi) / 2)
        return answers


@pytest.mark.parametrize("centres", [(0.0, 0.01, 0.0), (0.0, 0.15, 0.0), (0.0, -0.0, 0.2)])
def test_each_level_has_the_rate_of_its_own_decoder(centres):
    """The settings share most of their failures, or few, in either direction."""
    centre_at = dict(zip((0.16, 0.14, 0.12), centres, strict=True))
    curve = estimate("square", lambda code, sigma, sector: OffCentre(code, centre_at[sigma]), centre_at, **Q)
    for found in curve:
        edges = math.sqrt(math.pi) / 2 + np.array([1, -1]) * centre_at[found.sigma]
        assert found.trusted and holds(found, stats.norm.sf(edges / found.sigma).sum())
        assert (found.decoder_share > 0.2) == (centre_at[found.sigma] > 0)


@pytest.mark.parametrize(
    ("subject", "level", "options"),
    [
        (lambda: "d4", (0.3, 0.25), {}),
        (lambda: "qutrit-3-1-2", 7, {"noise": "hashing-gap"}),
        (lambda: gkp.classical_ldlc(8, 3), 0.13, {}),
        (lambda: gkp_memory("surface-3", 2), 11.7, {}),
        (lambda: noisy_surface(3, 2, 5e-4), None, {}),
    ],
)
def test_every_kind_agrees_with_counts_and_has_a_witness_that_replays(subject, level, options):
    subject = subject()
    [count] = compare(subject, "auto", [level], shots=2 * 10**6, max_errors=20, **options)
    [found] = estimate(subject, "auto", [level], precision=1.01, calls=50_000, **options)
    assert found.count is None and found.strong_id == count.strong_id
    assert found.interval[0] < count.interval[1] and count.interval[0] < found.interval[1]
    syndrome, extras, truth, *_ = found.witness
    if isinstance(subject, stim.Circuit | circuits.GkpCircuit):
        noise = {} if level is None else {"squeezing_db": level}
        assert (make_decoder("auto", subject, **noise).decode(syndrome, **extras) != truth).any()
    elif isinstance(subject, str):
        answer = make_decoder("auto", subject, sigma=level if subject == "d4" else found.sigma).decode(syndrome)
        assert codes.get(subject).is_logical_error(truth - answer)
    else:
        assert subject.symbol_error_rate(truth, make_decoder("auto", subject, sigma=level).decode(syndrome)) > 0


def test_witnesses_are_as_light_as_half_a_logical():
    [analog] = estimate("surface-5", "auto", 0.3, calls=200_000, **Q)
    assert analog.witness.cost == pytest.approx(5 * math.pi / 8 / 0.3**2, rel=0.03)
    [flips] = estimate("surface-5", "bposd-hard", 1e-4, calls=100_000, **FLIPS)
    assert len(flips.witness.faults) <= 3 and flips.witness.cost == pytest.approx(
        len(flips.witness.faults) * math.log(9999)
    )


@pytest.mark.slow
def test_a_planted_floor_is_found():
    errors, floor = plant_floor("surface-9", 1e-6, 3, 0.01)
    [found] = estimate("surface-9", lambda model: PlantedFloor(model, errors), 1e-6, precision=5, **FLIPS)
    # Other errors of three flips share the planted syndromes. The code itself fails a million times less often.
    assert floor < found.interval[1] and found.interval[0] < 4 * floor and len(found.witness.faults) == 3


def test_chains_on_an_isolated_failure_are_called_stuck():
    errors = (np.arange(15) % 5 == 2)[None].astype(int)
    [found] = estimate("rep-15", lambda model: PlantedFloor(model, errors), 1e-6, calls=200_000, **FLIPS)
    assert holds(found, 1e-18)
    assert [doubt.partition(":")[0] for doubt in found.doubts] == ["chains do not move"]


def chain(size, p, first=0):
    """The lines of a repetition code's model, whose observable is numbered as its first detector."""
    pairs = [f"D{first + i} D{first + i + 1}" for i in range(size - 2)]
    return [f"error({p}) {targets}" for targets in (f"D{first} L{first}", *pairs, f"D{first + size - 2}")]


@pytest.mark.parametrize(("size", "p"), [(3, 1e-7), (5, 1e-5)])
def test_a_few_rare_faults_do_not_hide_behind_many_common_ones(size, p):
    model = stim.DetectorErrorModel("\n".join(chain(11, 1e-3) + chain(size, p, first=10)))
    [found] = estimate(model, "auto", calls=400_000)
    assert holds(found, reference_rates.majority(11, 1e-3) + reference_rates.majority(size, p))


@pytest.mark.parametrize("levels", [[(0.1, 0.12), (0.2, 0.12)], [(0.2, 0.1), (0.1, 0.2), (0.15, 0.15), (0.1, 0.1)]])
def test_levels_at_which_unlike_failures_are_the_commonest(levels):
    for found, pair in zip(estimate("square", "auto", levels, calls=300_000), levels, strict=True):
        assert holds(found, sum(map(reference_rates.square_flip, pair)))


@pytest.mark.slow
def test_runs_too_small_for_failures_of_a_hundred_faults_are_not_trusted():
    model = stim.DetectorErrorModel("\n".join(chain(201, 0.25)))
    for seed in range(3):
        [found] = estimate(model, "auto", calls=40_000, seed=seed)
        assert not found.trusted or holds(found, reference_rates.majority(201, 0.25))


def test_a_single_fault_that_gives_the_rate_is_trusted():
    [found] = estimate(stim.DetectorErrorModel("error(1e-20) L0"), "auto", calls=50_000)
    assert found.trusted and holds(found, 1e-20)


def test_a_floor_of_single_faults_that_the_chains_miss_is_reported_everywhere():
    """The fault fails only alone, which it never is at a noise that fails often."""
    errors = (np.arange(61) == 9)[None].astype(int)
    with pytest.warns(RuntimeWarning, match="floor missed.* 0.01 of shots"):
        found = estimate("rep-61", lambda model: PlantedFloor(model, errors), 0.01, calls=60_000, **FLIPS)
    assert not found[0].trusted and holds(found[0], 0.01 * 0.99**60, 1) and found[0].witness.faults.tolist() == [9]
    assert re.search("no: .*floor missed", format_table(found))
    assert re.fullmatch("not trusted: .*floor missed", plot(found).legends[0].get_texts()[-1].get_text())


def test_a_floor_of_one_levels_decoder_shows_in_its_direct_shots():
    class Holed(OffCentre):
        def decode_batch(self, syndromes):
            answers = super().decode_batch(syndromes)
            answers[np.abs(answers[:, 0]) < self.centre, 0] += math.sqrt(math.pi)
            return answers

    noisy, quiet = estimate("square", lambda code, sigma, **_: Holed(code, 5e-5 * (sigma > 0.12)), [0.15, 0.1], **Q)
    assert quiet.trusted and not noisy.trusted and holds(noisy, 1e-4 * stats.norm.pdf(0, scale=0.15))


@pytest.mark.parametrize("method", ["auto", "analog-bp", "bposd-hard"])
def test_a_witness_of_flips_replays_on_the_code(method):
    [found] = estimate("surface-3", method, 1e-4, calls=30_000, **FLIPS)
    answer = make_decoder(method, "surface-3", error_rate=1e-4, sector="q").decode(found.witness.syndrome)
    assert codes.get("surface-3").is_logical_error(np.pad(math.sqrt(math.pi) * (answer ^ found.witness.truth), (0, 9)))


@pytest.mark.parametrize(
    "answers", [np.zeros, lambda n: np.zeros((n, 1)), lambda n: np.zeros((1, 2)), lambda n: np.full((n, 2), np.nan)]
)
@pytest.mark.parametrize("options", [Q, FLIPS])
def test_answers_of_a_wrong_form_are_never_scored(answers, options):
    class Misshapen:
        def decode_batch(self, syndromes):
            return answers(len(syndromes))

    with pytest.raises(ValueError, match=r"Misshapen.decode_batch must answer"):
        estimate("rep-3", lambda *_, **__: Misshapen(), 0.1, **options)


def test_a_decoder_that_fails_by_chance_does_not_pass():
    """Its failures do not become rarer with the noise, and no chain can follow them."""

    class Unsteady(OffCentre):
        rng = np.random.default_rng(0)

        def decode_batch(self, syndromes):
            answers = super().decode_batch(syndromes)
            answers[self.rng.random(len(answers)) < 0.002, 0] += math.sqrt(math.pi)
            return answers

    [found] = estimate("square", lambda code, **_: Unsteady(code, 0), 0.1, calls=200_000, **Q)
    assert not found.trusted or holds(found, 0.002)


def test_chains_that_go_wrong_fail_their_check(monkeypatch):
    from qldlc_plugin.experiments.rare.chains import Chains

    step = Chains.step
    monkeypatch.setattr(Chains, "step", lambda *given: (lambda states, log: (states, log - 0.5))(*step(*given)))
    [found] = estimate("rep-5", "auto", 0.25, calls=200_000, **Q)
    assert (
        found.doubts[0].startswith("check failed") and found.anchor.predicted < found.anchor.errors / found.anchor.shots
    )


@pytest.mark.parametrize(
    ("subject", "level", "calls", "cause"),
    [
        (GkpCode(np.eye(2)), 0.3, 10**6, "never fails"),
        (stim.DetectorErrorModel("error(0.01) D0 L0\nerror(0.01) D1"), None, 10**6, "never fails"),
        ("rep-5", 0.01, 10**6, "below 1e-100"),
        ("rep-9", 0.2, 1000, "1,000 calls are too few"),
    ],
)
def test_a_level_without_a_rate_says_why(subject, level, calls, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        [found] = estimate(subject, "auto", level, calls=calls)
    assert math.isnan(found.rate) and not found.trusted and found.calls <= calls
    assert "unknown" in format_table([found])


def test_a_level_out_of_reach_leaves_the_others_their_rates():
    lost, found = estimate("square", "auto", [0.001, 0.15], calls=300_000, **Q)
    assert math.isnan(lost.rate) and holds(found, reference_rates.square_flip(0.15))


@pytest.mark.parametrize("target", [0.1, 1e-4, 1e-15])
def test_the_noise_of_a_target(target):
    [crossing] = find_crossings(estimate("square", "auto", target=target, calls=400_000, **Q), target)
    exact = optimize.brentq(lambda sigma: math.log(reference_rates.square_flip(sigma) / target), 0.05, 1)
    assert crossing.axis == "sigma" and crossing.trusted
    assert crossing.interval[0] * 0.995 < exact < crossing.interval[1] * 1.005 < 1.4 * exact


@pytest.mark.parametrize("target", [2e-6, 1e-7, 1e-8, 5e-11])
def test_crossings_of_a_power_law_up_to_just_past_its_ends(target):
    def point(p):
        metadata = {"code": "any", "noise": "flips", "error_rate": p}
        return Estimate(str(p), "auto", metadata, 0, p**2, (p**2 / 4, p**2 * 4), 1)

    curve = [point(p) for p in (1e-5, 1e-3, 1e-4)]
    [crossing] = find_crossings(curve, target)
    assert (crossing.level, *crossing.interval) == pytest.approx(np.array([1, 0.5, 2]) * target**0.5)
    with pytest.raises(ValueError, match="comes nearest with 1e-10"):
        find_crossings(curve, 1e-11)


def test_a_target_for_a_round_of_a_noisy_circuit():
    lines = ["error(0.01) D0 L0", "error(0.01) D0 D1", "error(0.01) D1"]
    model = circuits.NoisyCircuit(stim.DetectorErrorModel("\n".join(lines)), rounds=100)
    found = estimate(model, "auto", target=1e-12, per_round=True, calls=400_000)
    [crossing] = find_crossings(found, 1e-12, per_round=True)
    assert (crossing.axis, 0.01 * crossing.level) == ("scale", pytest.approx(math.sqrt(1e-10 / 3), rel=0.1))
    assert len(plot(found).legends[0].get_texts()) == 2


def test_a_target_below_the_floor_of_loss_is_not_met():
    memory = circuits.GkpCircuit(circuits.memory(codes.get("rep-3"), rounds=1), squeezing_db=10, loss=0.05)
    with pytest.warns(UserWarning, match="may set a floor"):
        found = estimate(memory, "auto", target=1e-30, calls=200_000)
    with pytest.raises(ValueError, match=r"no curve meets the rate 1e-30.* comes nearest with"):
        find_crossings(found, 1e-30)


def test_the_ratio_to_a_baseline():
    hard, best = estimate("rep-3", ["bposd-hard", "auto"], 0.3, baseline="auto", calls=100_000, **Q)
    exact = reference_rates.majority(3, reference_rates.square_flip(0.3)) / reference_rates.analog_repetition(3, 0.3)
    assert best.ratio is None and hard.ratio.interval[0] < exact < hard.ratio.interval[1] < 3 * exact
    assert hard.decoder_share > 0.8 and "rate / auto" in format_table([hard, best])
    with pytest.warns(UserWarning, match="bposd-hard got no ratio to auto"):
        estimate("rep-3", ["bposd-hard", "auto"], target=1e-3, baseline="auto", calls=30_000, **Q)


def test_counts_and_estimates_share_a_curve_and_differ_in_their_marks():
    both = compare("rep-3", "auto", [0.5, 0.6], shots=3000, **Q) + estimate("rep-3", "auto", 0.2, calls=50_000, **Q)
    lines = plot(both).axes[0].lines
    assert [0.2, 0.5, 0.6] in [list(line.get_xdata()) for line in lines if line.get_linestyle() == "-"]
    assert [line.get_xdata()[0] for line in lines if line.get_marker() == "o" and line.get_mfc() != "none"] == [0.2]
    assert ["estimated" in line for line in format_table(both).splitlines()] == [False, False, False, True]
    for refusing in (fit_threshold, lambda given: plot(given, kind="time"), lambda given: plot(given, kind="rate")):
        with pytest.raises(ValueError, match="needs counts"):
            refusing(both)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precision": 1}, "precision"),
        ({"calls": 10}, "calls"),
        ({"codes": "rep-3", "sigmas": [0, 0.1], "noise": "flips"}, "nothing is random in rep-3 at 0"),
        ({"target": 0}, "target"),
        ({"per_round": True}, "give one"),
        ({"per_round": True, "target": 1e-9}, "no number of rounds"),
        ({"baseline": "matching"}, "baseline"),
        ({"sigmas": np.linspace(0.1, 0.2, 101)}, "number of levels"),
        ({"decoders": [lambda *_, **__: 1, lambda *_, **__: 2]}, "a name of its own"),
        ({"decoders": lambda *_, **__: 1}, "decode_batch"),
        ({"decoders": make_decoder("auto", "square", sigma=0.3)}, "give a function"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        estimate(**{"codes": "square", "decoders": "auto", "sigmas": 0.2} | options)
