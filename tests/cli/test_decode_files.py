"""``qldlc decode`` on files with true observables, and on files of many batches."""

import io
import re
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import stim
from scipy import stats

from qldlc_plugin import LdlcDecoder, make_decoder
from qldlc_plugin.adapters.shot_files import STIM_FORMATS
from qldlc_plugin.cli import main

DECODE = "decode --model memory.stim --decoder matching --detectors"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def memory(rounds):
    """With 2 * (rounds + 1) detectors."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=rounds, before_round_data_depolarization=0.1
    )
    circuit.to_file("memory.stim")
    return circuit


def sample(circuit, shots, shot_format, **options):
    circuit.compile_detector_sampler(seed=1).sample_write(
        shots, filepath=f"shots.{shot_format}", format=shot_format, **options
    )


def assert_scored(circuit, bits, printed):
    predictions = make_decoder("matching", circuit).decode_batch(bits[:, :-1])
    failures = int((predictions[:, 0] != bits[:, -1]).sum())
    assert failures and printed.out.split() == [str(int(flip)) for flip in predictions[:, 0]]
    assert f"{failures:,} of {len(bits):,} shots failed" in printed.err
    interval = re.search(r"95% interval of (\S+) to (\S+)", printed.err).groups()
    assert list(map(float, interval)) == pytest.approx(stats.binomtest(failures, len(bits)).proportion_ci(), rel=0.005)


def write(bits, name, shot_format, observables):
    counts = {"num_detectors": bits.shape[1] - observables, "num_observables": observables}
    stim.write_shot_data_file(data=bits, path=f"{name}.{shot_format}", format=shot_format, **counts)


@pytest.mark.parametrize("rounds", [2, 3])
@pytest.mark.parametrize("shot_format", STIM_FORMATS)
def test_failures_are_counted_wherever_the_truth_is(shot_format, rounds, capsys):
    circuit = memory(rounds)
    bits = circuit.compile_detector_sampler(seed=1).sample(64 * 37, append_observables=True)
    write(bits, "both", shot_format, 1)
    write(bits[:, :-1], "plain", shot_format, 0)
    write(bits[:, -1:], "truth", shot_format, 1)
    for shots in ("both.{0} --appended-observables", "plain.{0} --observables truth.{0}"):
        assert main(f"{DECODE} {shots.format(shot_format)}".split()) == 0
        assert_scored(circuit, bits, capsys.readouterr())
    status = main(f"{DECODE} both.{shot_format}".split())
    if shot_format == "b8" and rounds == 3:  # Its size fits twice as many shots of one byte.
        assert status == 1 and "--appended-observables" in capsys.readouterr().err
    else:
        assert_scored(circuit, bits, capsys.readouterr())
    assert main(f"{DECODE} plain.{shot_format}".split()) == 0
    assert not re.search("failed|observables", capsys.readouterr().err)


def test_a_few_quiet_shots_with_observables_are_not_read_out_of_step(capsys):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=5, after_clifford_depolarization=0.001
    )
    circuit.to_file("memory.stim")
    sample(circuit, 1000, "b8", append_observables=True)
    assert main(f"{DECODE} shots.b8".split()) == 1 and "--appended-observables" in capsys.readouterr().err


def test_a_file_that_shows_nothing_either_way_gets_a_note(capsys):
    memory(3)
    Path("shots.b8").write_bytes(bytes(10))
    for flag, shots in (("", 10), ("--no-appended-observables", 10), ("--appended-observables", 5)):
        assert main(f"{DECODE} shots.b8 {flag}".split()) == 0
        printed = capsys.readouterr()
        assert len(printed.out.split()) == shots and ("read as having none" in printed.err) == (not flag)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("both.01 --no-appended-observables", "expected 6 detectors in a row, not 7"),
        ("plain.01 --appended-observables", "and 1 more for the observables, not 6"),
        ("plain.01 --observables short.01", "plain.01 has 3000 shots, but short.01 has 1500"),
        ("plain.01 --observables plain.01", "expected 1 observables in a row, not 6"),
        ("both.01 --observables other.01", "different observables for shot 2,001"),
        ("plain.01 --observables-format b8", "needs --observables"),
        ("plain.01 --out-format ptb64", "there are 3000"),
    ],
)
def test_files_that_do_not_go_together_leave_the_old_output(options, cause, capsys):
    bits = memory(2).compile_detector_sampler(seed=1).sample(3000, append_observables=True)
    write(bits, "both", "01", 1)
    write(bits[:, :-1], "plain", "01", 0)
    write(bits[:1500, -1:], "short", "01", 1)
    write(bits[:, -1:] ^ (np.arange(3000) == 2000)[:, None], "other", "01", 1)
    Path("out.01").write_text("old")
    assert main(f"{DECODE} {options} --out out.01".split()) == 1
    assert cause in capsys.readouterr().err and Path("out.01").read_text() == "old"


def test_readings_stay_with_their_syndromes_and_errors_name_their_shot(capsys):
    checks = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    rng = np.random.default_rng(0)
    syndromes = rng.integers(2, size=(2500, 3)) @ checks.T % 2
    readings = rng.uniform(-0.88, 0.88, (2500, 3))
    np.save("h.npy", checks)
    np.save("s.npy", syndromes)
    np.savetxt("a.txt", readings)
    command = "decode --matrix h.npy --syndromes s.npy --analog a.txt --sigma 0.5 --decoder matching --out c.npy"
    assert main(command.split()) == 0
    decoder = LdlcDecoder(checks, sigma=0.5, method="matching")
    assert np.array_equal(np.load("c.npy"), decoder.decode_batch(syndromes, analog=readings))
    syndromes[2222, 0] ^= 1
    np.save("s.npy", syndromes)
    assert main(command.split()) == 1 and "shot 2222" in capsys.readouterr().err


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    sample(memory(2), 100, "b8")
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    assert main(f"{DECODE} shots.b8 --out out.01".split()) == 0
    assert "shot/s" in screen.getvalue()


@pytest.mark.parametrize("shot_format", ["01", "b8"])
def test_memory_does_not_grow_with_the_file(shot_format):
    circuit = stim.Circuit("M(1e-4) 0\nOBSERVABLE_INCLUDE(0) rec[-1]" + "\nDETECTOR rec[-1]" + "\nDETECTOR" * 1998)
    circuit.to_file("memory.stim")
    peaks = []
    for shots in (64, 4000, 12_000):
        sample(circuit, shots, shot_format)
        tracemalloc.start()
        assert main(f"{DECODE} shots.{shot_format} --out out.npy".split()) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
