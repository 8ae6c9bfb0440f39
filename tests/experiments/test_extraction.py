"""Noisy extraction as a kind of noise."""

import numpy as np
import pytest
from oracles import ROOT_PI, dense, within_sampling_error
from scipy.stats import norm

from qldlc_plugin import codes, gkp, make_decoder
from qldlc_plugin.cli import main
from qldlc_plugin.experiments import compare, estimate, format_table, plot, read_estimates, read_results


def memory_of(name="d4", **changes):
    return gkp.NoisyMemory(codes.get(name), **{"sigma": 0.25, "ancilla_db": 12, "rounds": 3} | changes)


def counts(results):
    return [(result.level, result.decoder, result.errors, result.shots) for result in results]


def test_each_level_gets_its_own_ancillas_and_decoder():
    results = compare(memory_of(ancilla_db=40), ["auto", "closest-point:tracked=False"], [10, 14], shots=5000)
    for result in results:
        memory = memory_of(ancilla_db=result.level)
        readings, errors = memory.sample(5000, seed=1)
        estimates = make_decoder("auto", memory, tracked=result.decoder == "auto").decode_batch(readings)
        rate = memory.code.is_logical_error(errors - estimates).mean()
        assert within_sampling_error(result.errors, result.shots, rate, 5000)
    assert counts(compare(memory_of(ancilla_db=14), "auto", shots=5000)) == counts(results[2:3])


def test_resuming_and_workers_change_no_count(tmp_path):
    whole = compare(memory_of(), "auto", [11, 13], shots=2500)
    compare(memory_of(), "auto", [13], shots=700, out=tmp_path / "runs.csv")
    assert counts(compare(memory_of(), "auto", [11, 13], shots=2500, out=tmp_path / "runs.csv", workers=2)) == counts(
        whole
    )


def test_unlike_memories_never_share_a_result_or_a_line():
    checks = dense(codes.get("d4").checks)
    changes = [{}, {"rounds": 4}, {"gain": 1.2}, {"gain": [1, 1, 1, 1.2]}, {"gain": [1, 1, 1.2, 1]}]
    changes += [{"checks": checks[::-1]}, {"sigma": 0.2}, {"sigma": (0.25, 0.2)}, {"sigma": [0.25, 0.2, 0.2, 0.2]}]
    results = compare([memory_of(**change) for change in changes], "auto", [10, 11], shots=100)
    assert len({result.strong_id for result in results}) == 2 * len(changes)
    lines = [line for axes in plot(results).axes for line in axes.lines if line.get_linestyle() != "None"]
    assert [list(line.get_xdata()) for line in lines] == len(changes) * [[10, 11]]
    assert "uneven" in format_table(results)


def test_an_estimate_meets_the_closed_form_of_perfect_ancillas():
    [found] = estimate(memory_of("square", sigma=0.15, rounds=2), "auto", 100, calls=10**6)
    exact = 2 * 3 * 2 * norm.sf(0.5 * ROOT_PI / 0.15)
    assert exact < 1e-7 and found.count is None and found.interval[0] / 1.2 < exact < found.interval[1] * 1.2
    assert found.decoder_share == 0


@pytest.mark.parametrize(
    ("flags", "key", "values"),
    [
        ("--rounds 2 --sigma 0.25 --ancilla-db 10:12:1", "ancilla_db", [10, 11, 12]),
        ("--rounds 2 --sigma 0.2 0.25 0.3 --ancilla-db 11", "sigma", [0.2, 0.25, 0.3]),
        ("--rounds 1:3:1 --sigma 0.25 --ancilla-db 11", "rounds", [1, 2, 3]),
        ("--rounds 2 --sigma 0.25 --ancilla-db 11 --gain 0.5:1.5:0.5", "gain", [0.5, 1, 1.5]),
    ],
)
def test_the_command_sweeps_any_setting(flags, key, values, tmp_path):
    assert main(f"compare --code square d4 {flags} --shots 500 --out {tmp_path / 'runs.csv'}".split()) == 0
    results = read_results(tmp_path / "runs.csv")
    figure = plot(results)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["square", "d4"]
    assert list(figure.axes[0].lines[-1].get_xdata()) == values == [one.metadata[key] for one in results[3:]]
    assert results[4].errors == compare(memory_of(rounds=2), "auto", 11, shots=500)[0].errors > 0


def test_noise_on_p_that_keeps_its_ratio_gives_one_curve():
    results = compare([memory_of(sigma=(sigma, sigma / 2)) for sigma in (0.2, 0.25, 0.3)], "auto", shots=100)
    assert list(plot(results).axes[0].lines[-1].get_xdata()) == [0.2, 0.25, 0.3]


def test_the_command_finds_the_squeezing_for_a_target(tmp_path, capsys):
    flags = "--code square --rounds 1 --sigma 0.1 --ancilla-db 14 --target 1e-3 --calls 3e5"
    assert main(f"estimate {flags} --out {tmp_path / 'found.jsonl'}".split()) == 0
    level = float(capsys.readouterr().out.split("at ancilla_db = ")[1].split()[0])
    [counted] = compare(memory_of("square", sigma=0.1, rounds=1), "auto", level, shots=50_000)
    assert (
        25 < counted.errors < 100 and np.isfinite([one.rate for one in read_estimates(tmp_path / "found.jsonl")]).all()
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--code d4 --sigma 0.2 --ancilla-db 12", "needs --rounds"),
        ("--code d4 --rounds 2 --ancilla-db 12", "noise of each round"),
        ("--code d4 --sigma 0.2 --gain 2", "--gain needs --ancilla-db"),
        ("--code d4 --rounds 2 --sigma 0.2 --ancilla-db 12 --loss 0", "--loss does not go"),
        ("--code d4 --rounds 2 --sigma 0.2 --ancilla-db 12 --aspect 2", "--aspect does not go"),
        ("--code d4 --rounds 2 --sigma 0.2 --ancilla-db 12 --noise-model si1000", "--noise-model does not go"),
        ("--code steane --rounds 2 --sigma 0.2 --ancilla-db 12 --inner hexagonal", "suffix -hex"),
        ("--code d4 --rounds 2 --error-rate 0.1 --ancilla-db 12", "--error-rate does not go"),
        ("--code d4 --rounds 2 --sigma 0.2 --ancilla-db 12 --no-idle", "--no-idle does not go"),
        ("--code d4 --rounds 2 --sigma 0.2 --ancilla-db 12 --sector q", "no sectors"),
        ("--code d4 --rounds 2 --sigma 0.2 --ancilla-db 12 --discard 0.1", "no confidence"),
        ("--code d4 --rounds 2 --sigma 0.2 --ancilla-db 12 200", "between 0 and 100"),
        ("--code d4 --rounds d --sigma 0.2 --ancilla-db 12", "not known"),
        ("--code d4 square --rounds 1 2 3 --sigma 0.2 --ancilla-db 12", "one for each"),
        ("--code bb-72-12-6 --rounds 2 --sigma 0.2 --ancilla-db 12", "at most 32 modes"),
    ],
)
def test_bad_flags(flags, message, capsys):
    assert main(f"compare {flags}".split()) == 1
    assert message in capsys.readouterr().err


def test_a_target_below_the_floor_that_sigma_sets_is_called_so():
    memory = gkp.NoisyMemory(codes.get("square"), sigma=0.25, ancilla_db=15, rounds=2)
    with pytest.warns(UserWarning, match="levels off near 0.002"):
        estimate(memory, "auto", target=1e-9, calls=300_000, precision=3)


def test_unlike_memories_are_told_apart_in_words():
    code = codes.get("square")
    setting = {"sigma": 0.2, "ancilla_db": 12, "rounds": 1}
    twice = np.tile(gkp.NoisyMemory(code, **setting).checks, (2, 1))
    memories = [gkp.NoisyMemory(code, **setting, checks=checks) for checks in (None, twice)]
    table = format_table(compare(memories, "auto", shots=10))
    assert "square (2 checks)" in table and "square (4 checks)" in table
