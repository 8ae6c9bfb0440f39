"""Post-selection in sweeps, estimates, sinter and the command line."""

import math

import numpy as np
import pytest
import sinter
import stim
from oracles import noise, noisy_surface, within_sampling_error
from scipy.special import ndtr

from qldlc_plugin import adapters, circuits, codes, make_decoder
from qldlc_plugin.cli import main
from qldlc_plugin.experiments import compare, estimate, format_table, plot, read_estimates, read_results

HALF = math.sqrt(math.pi) / 2


def one_mode(sigma, log_odds):
    """The share of a square mode's shots that a cut on the log-odds discards, and the rate among the others."""
    margin = log_odds * sigma**2 / (2 * HALF)
    discarded = 2 * (ndtr((margin - HALF) / sigma) - ndtr((-margin - HALF) / sigma))
    return discarded, 2 * ndtr((-margin - HALF) / sigma) / (1 - discarded)


def counts(results):
    return [(one.decoder, one.shots, one.errors, one.discards) for one in results]


def test_one_run_gives_each_share_as_a_single_mode_has_it(tmp_path):
    path = tmp_path / "runs.csv"
    settings = {"sector": "q", "discard": [0.2, 0, 0.05], "baseline": "auto"}
    compare("square", "auto", 0.45, shots=1500, out=path, **settings)
    results = compare("square", "auto", 0.45, shots=20_000, out=path, **settings)
    assert [one.decoder for one in results] == ["auto:discard=0", "auto:discard=0.05", "auto:discard=0.2"]
    assert results[0].errors == compare("square", "auto", 0.45, shots=20_000, sector="q")[0].errors
    for one, share in zip(results[1:], (0.05, 0.2), strict=True):
        discarded, rate = one_mode(0.45, one.metadata["least_log_odds"])
        assert one.discarded == pytest.approx(share, rel=0.3) and within_sampling_error(one.discards, 20_000, discarded)
        assert within_sampling_error(one.errors, one.shots, rate) and one.paired.only_decoder == 0
    assert counts(compare("square", "auto", 0.45, shots=20_000, workers=2, **settings)) == counts(results)
    by_sinter = {one.decoder: one for one in sinter.read_stats_from_csv_files(path)}
    assert [(by_sinter[one.decoder].shots, by_sinter[one.decoder].discards) for one in results] == [
        (20_000, one.discards) for one in results
    ]
    (combined := tmp_path / "combined.csv").write_text(
        "\n".join([sinter.CSV_HEADER, *map(str, by_sinter.values()), ""])
    )
    assert counts(read_results(combined)) == counts(read_results(path)) == counts(results)
    assert f"{100 * results[1].discarded:.3g}%" in format_table(results)
    figure = plot(results, kind="discard")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["auto (coset)"]
    assert figure.axes[0].lines[-1].get_xdata() == pytest.approx([100 * one.discarded for one in results])
    path.write_text(path.read_text().replace(",0,", ",7,", 1))
    with pytest.raises(adapters.FileFormatError, match="discards"):
        read_results(path)


@pytest.mark.parametrize(
    ("decoder", "shares", "message"),
    [("bposd-analog", 0.1, "gives no confidence"), ("auto", [5], "between 0 and 0.99"), ("auto", 1e-9, "at least")],
)
def test_refusals_of_a_sweep(decoder, shares, message):
    with pytest.raises(ValueError, match=message):
        compare("steane", decoder, 0.5, discard=shares)


@pytest.mark.parametrize(("sigma", "confidence"), [(0.45, 0.9), (0.15, 1 - 1e-9), (0.25, 1 - 1e-9), (0.28, 1 - 1e-5)])
def test_an_estimate_gives_the_rate_among_the_shots_that_are_kept(sigma, confidence, tmp_path):
    path = tmp_path / "low.jsonl"
    [found] = estimate(
        "square", "auto", sigma, sector="q", discard_below=confidence, calls=300_000, precision=1.3, out=path
    )
    discarded, rate = one_mode(sigma, math.log(confidence / (1 - confidence)))
    assert found.interval[1] < 5 * found.interval[0] and found.interval[0] / 1.1 < rate < 1.1 * found.interval[1]
    assert found.discarded == pytest.approx(discarded, abs=0.03)
    assert read_estimates(path)[0].discarded == found.discarded and "confidence from" in format_table([found])


def test_failures_that_are_kept_may_be_rare_at_any_noise():
    settings = {"sector": "q", "calls": 200_000, "precision": 1.4}
    [found] = estimate("rep-5", "auto", 0.5, discard_below=0.99, **settings)
    code = codes.get("rep-5")
    decoder = make_decoder("auto", code, sigma=0.5, sector="q")
    decoder.decode_batch(code.syndrome(noise(code, 0.5, 50_000, sector="q")))
    risks = 1 - decoder.confidence[decoder.confidence >= 0.99]  # They are exact, so their mean is the rate.
    assert found.trusted and found.rate == pytest.approx(risks.mean(), rel=0.4)


def test_a_share_that_equal_log_odds_rule_out_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="equal log-odds"):
        compare("surface-3", "auto", 0.001, noise="flips", sector="q", shots=10, discard=0.5)


def test_sinter_counts_the_discards():
    circuit = noisy_surface(3, 3, 0.01)
    decoders = adapters.sinter_decoders(discard_below=0.9, effort="balanced")
    tasks = [sinter.Task(circuit=circuit, decoder="qldlc")]
    [stats] = sinter.collect(num_workers=1, tasks=tasks, custom_decoders=decoders, max_shots=4000)
    decoder = make_decoder("auto", circuit, confidence=True)
    detectors, observables = circuits.NoisyCircuit(circuit).sample(4000, seed=0)
    failed = (decoder.decode_batch(detectors) != observables)[:, 0]
    is_kept = decoder.confidence >= 0.9
    assert stats.discards > 200 and within_sampling_error(stats.discards, stats.shots, 1 - is_kept.mean(), 4000, 5)
    assert within_sampling_error(stats.errors, stats.shots, (failed & is_kept).mean(), 4000, 5)


@pytest.mark.parametrize("count", [1, 8, 9])
def test_the_discard_is_a_byte_of_its_own(count):
    model = stim.DetectorErrorModel(f"error(0.1) D0 L{count - 1}\nerror(0.09) D0\nerror(0.1) D1 L0")
    compiled = adapters.sinter_decoders(discard_below=0.9)["qldlc"].compile_decoder_for_dem(dem=model)
    packed = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.array([[1], [2]], np.uint8))
    assert packed.dtype == np.uint8 and packed.shape == (2, (count + 7) // 8 + 1)
    assert packed[:, -1].tolist() == [1, 0] and packed[1, 0] == 1


def test_a_gkp_sampler_counts_them_too():
    task = sinter.Task(circuit=circuits.memory(codes.get("rep-3"), rounds=2), json_metadata={"squeezing_db": 8})
    samplers = [adapters.sinter_sampler(discard_below=cut).compiled_sampler_for_task(task) for cut in (None, 0.99)]
    plain, picky = (sampler.sample(20_000) for sampler in samplers)
    assert picky.discards > 2000 and plain.discards == 0 and picky.errors < plain.errors / 4


@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_the_command_line_writes_confidences(tmp_path, monkeypatch, suffix, capsys):
    monkeypatch.chdir(tmp_path)
    code, circuit = codes.get("steane"), noisy_surface(3, 2, 0.01)
    circuit.to_file("c.stim")
    np.savetxt("h.txt", code.hz.toarray(), "%d")
    np.savetxt("l.txt", np.ones((1, 7)), "%d")
    bits = np.random.default_rng(0).integers(2, size=(1500, 3))
    d4 = codes.get("d4")
    cases = [
        ("--model c.stim", circuits.NoisyCircuit(circuit).sample(1500, 0)[0].view(np.uint8), (circuit, {})),
        ("--code steane --error-rate 0.1", bits, (code, {"error_rate": 0.1, "sector": "q"})),
        (
            "--matrix h.txt --logicals l.txt --error-rate 0.1",
            bits,
            (code.hz, {"error_rate": 0.1, "logicals": [[1] * 7]}),
        ),
        ("--code d4 --sigma 0.4", d4.syndrome(np.random.default_rng(0).normal(0, 0.4, (9, 4))), (d4, {"sigma": 0.4})),
    ]
    for flags, shots, (subject, options) in cases:
        np.save("s.npy", shots)
        assert not main(f"decode {flags} --syndromes s.npy --out a.npy --confidence c.{suffix}".split())
        decoder = make_decoder("auto", subject, confidence=True, **options)
        decoder.decode_batch(shots)
        written = np.load("c.npy") if suffix == "npy" else np.loadtxt("c.csv", delimiter=",")
        assert np.array_equal(
            written, np.column_stack([decoder.confidence, decoder.log_odds, decoder.observable_log_odds])
        )
    assert main(["decode", "--matrix", "h.txt", "--syndromes", "s.npy", "--confidence", "c.npy"])
    assert "needs --logicals" in capsys.readouterr().err
    assert not main(["compare", "--circuit", "c.stim", "--discard", "0", "0.1", "--shots", "1000", "--plot", "p.svg"])
    assert "discarded" in capsys.readouterr().out and "Shots discarded" in (tmp_path / "p.svg").read_text()
