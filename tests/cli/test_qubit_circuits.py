"""Sweeps and the command line on Pauli noise."""

import numpy as np
import pytest
import sinter
import stim
from oracles import noisy_surface, within_sampling_error
from scipy import stats

from qldlc_plugin import adapters, circuits, make_decoder
from qldlc_plugin.cli import main
from qldlc_plugin.experiments import compare, read_results

CIRCUIT = noisy_surface(3, 3, 0.0123456789)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CIRCUIT.to_file("noisy.stim")
    CIRCUIT.detector_error_model().to_file("noisy.dem")
    CIRCUIT.without_noise().to_file("clean.stim")


def test_a_circuits_own_noise_resumes_and_agrees_with_sinters_predictions(capsys):
    command = "compare --circuit noisy.stim noisy.dem --rounds 3 --decoder auto bposd-hard --baseline auto --out"
    for ending in ("a.csv --shots 1300", "a.csv --shots 2500 --plot a.png", "b.csv --shots 2500"):
        assert main(f"{command} {ending}".split()) == 0
    assert "per round" in capsys.readouterr().out
    resumed, direct = (sorted((r.strong_id, r.errors) for r in read_results(name)) for name in ("a.csv", "b.csv"))
    assert resumed == direct and len(direct) == 4
    detectors, observables = CIRCUIT.compile_detector_sampler(seed=1).sample(5000, separate_observables=True)
    own = {"decoder": "mine", "custom_decoders": adapters.sinter_decoders(name="mine", seed=3)}
    predicted = sinter.predict_observables(dem=CIRCUIT.detector_error_model(), dets=detectors, **own)
    for result in read_results("b.csv"):
        assert result.decoder != "auto" or within_sampling_error(
            result.errors, 2500, (predicted != observables).mean(), 5000
        )


def test_workers_draw_the_same_shots_of_a_circuit_in_memory():
    alone, shared = (compare(CIRCUIT, "bposd-hard", shots=2000, workers=n)[0] for n in (1, 2))
    assert alone.errors == shared.errors > 0
    assert (
        circuits.NoisyCircuit(noisy_surface(3, 3, 0.0123457)).digest
        != circuits.NoisyCircuit(noisy_surface(3, 3, 0.0123458)).digest
    )


@pytest.mark.parametrize("sector", ["q", "p", "both"])
def test_flips_on_a_repetition_code_fail_as_a_binomial_says(sector):
    assert (
        main(f"compare --code rep-5 --error-rate 0.1:0.3:0.2 --sector {sector} --shots 4000 --out r.csv".split()) == 0
    )
    for result in read_results("r.csv"):
        on_q, on_p = stats.binom.sf(2, 5, result.level), (1 - (1 - 2 * result.level) ** 5) / 2
        assert within_sampling_error(
            result.errors, 4000, {"q": on_q, "p": on_p, "both": on_q + on_p - on_q * on_p}[sector]
        )


def test_flips_on_the_five_qubit_code_are_mended_up_to_its_distance():
    (result,) = compare("five-qubit", "auto", 0.02, noise="flips", shots=20_000)
    assert 0.5 < result.rate / stats.binom.sf(1, 5, 1 - 0.98**2) < 1.4


@pytest.mark.parametrize("shot_format", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_decode_writes_observables_in_stims_formats(shot_format):
    detectors = CIRCUIT.compile_detector_sampler(seed=2).sample(128)
    detectors[-1] = detectors[detectors.any(axis=1)][0]
    stim.write_shot_data_file(data=detectors, path=f"d.{shot_format}", format=shot_format, num_detectors=24)
    assert main(f"decode --model noisy.dem --detectors d.{shot_format} --out o.{shot_format}".split()) == 0
    found = stim.read_shot_data_file(path=f"o.{shot_format}", format=shot_format, num_observables=1)
    assert found.any() and np.array_equal(found, make_decoder("auto", CIRCUIT).decode_batch(detectors))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("compare --circuit clean.stim", "no noise of its own"),
        ("compare --code steane --rounds 2", "runs its own"),
        ("compare --circuit noisy.stim --code steane", "a code has no noise"),
        ("compare --circuit noisy.stim --loss 0.1", "GKP qubits"),
        ("compare --circuit noisy.stim --sector q", "sector"),
        ("compare --code steane", "give the noise"),
        ("compare --code d4 --error-rate 0.1", "qubit code"),
        ("compare --code steane --error-rate 0.7", "error rate"),
        ("decode --model noisy.dem --detectors noisy.stim --sigma 0.3", "own noise"),
        ("decode --code steane --syndromes x --out-format b8", "--model"),
    ],
)
def test_mistakes_name_their_cause(command, cause, capsys):
    assert main(command.split()) == 1 and cause in capsys.readouterr().err


def test_sinter_decoders_check_their_options_at_once():
    assert list(adapters.sinter_decoders(method="bposd-hard", osd_order=3)) == ["qldlc"]
    fast = adapters.sinter_decoders(max_iter=5)["qldlc-fast"]
    assert (fast.effort, fast.options) == ("fast", {"max_iter": 5})
    with pytest.raises((TypeError, ValueError), match="efort"):
        adapters.sinter_decoders(efort="fast")
