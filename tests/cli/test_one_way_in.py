"""Help, code files, native codes, fitting columns, and compiling ahead."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from oracles import noise, noisy_surface

from qldlc_plugin import adapters, codes, make_decoder
from qldlc_plugin.cli import main, warmup
from qldlc_plugin.decoders.engines.analog_bp.options import EFFORTS
from qldlc_plugin.decoders.methods import MODEL_METHODS


@pytest.fixture
def qldlc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("command", ["", "compare", "decode"])
def test_help_lists_the_decoders_and_efforts(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    words = set(re.findall(r"[\w-]+", re.sub(r"-\n +", "-", capsys.readouterr().out)))
    assert {"auto", *MODEL_METHODS, *EFFORTS} <= words


@pytest.mark.parametrize("name", ["steane", "five-qubit", "d4", "ldlc-8", "qutrit-3-1-2", "lda-296-w8-mod17"])
def test_a_file_is_described_as_the_library_describes_its_code(name, qldlc):
    adapters.write_code(codes.get(name), "mine.json")
    of_file, of_name = (json.loads(qldlc(f"codes {one} --json").out) for one in ("mine.json", name))
    assert all(of_file[key] == of_name[key] for key in ("n_modes", "dimension", "check_weights"))
    assert of_file["distance"]["value"] == pytest.approx(of_name["distance"]["value"])
    assert (of_file["qubit_distance"] or {}).get("value") == codes.get(name).qubit_distance
    assert "mine.json" in qldlc("codes mine.json").out


def test_a_large_matrix_is_described_without_a_distance_and_a_circuit_is_sent_on(qldlc):
    adapters.write_matrix(codes.get("bb-144-12-12").stabilizers, "mine.mtx")
    assert re.search(r"(?s)qubits +12\n.*lattice distance +-\n", qldlc("codes mine.mtx --kind stabilizers").out)
    assert "--circuit" in qldlc("codes noisy.stim", 1).err


@pytest.mark.parametrize("out", ["shifts.txt", "shifts.csv", "shifts.npy"])
@pytest.mark.parametrize("name", ["ldlc-8", "five-qubit", "steane-hex"])
def test_decode_takes_angles_and_gives_shifts(name, out, qldlc):
    code = codes.get(name)
    syndromes = code.syndrome(noise(code, 0.4, 70))
    np.savetxt("angles.txt", syndromes)
    qldlc(f"decode --code {name} --syndromes angles.txt --sigma 0.4 --out {out}")
    found = np.load(out) if out.endswith("npy") else np.loadtxt(out, delimiter="," if out.endswith("csv") else None)
    assert np.array_equal(found, make_decoder("auto", code, sigma=0.4).decode_batch(syndromes))
    assert "--sigma" in qldlc(f"decode --code {name} --syndromes angles.txt", 1).err
    np.savetxt("unwrapped.txt", syndromes + 4 * np.pi)
    assert "radians" in qldlc(f"decode --code {name} --syndromes unwrapped.txt --sigma 0.4").err
    np.savetxt("bits.txt", syndromes > 0, "%d")
    for bits in "bits.txt", "bits.01":
        assert "--matrix" in qldlc(f"decode --code {name} --syndromes {bits} --sigma 0.4", 1).err
    assert ".npy" in qldlc(f"decode --code {name} --syndromes angles.txt --sigma 0.4 --out a.mtx", 1).err


@pytest.mark.parametrize(
    ("words", "cells"),
    [
        ("--code steane --squeezing-db 4.5", {"sector": "both", "squeezing_db": "4.5"}),
        ("--code steane --squeezing-db 0 --squeezing-db-p 7", {"sector": "both", "squeezing_db": "0/7"}),
        ("--code steane --sigma 0.1 --squeezing-db-p 7", {"squeezing_db": "16.9897/7"}),
        ("--code steane --sigma 0.45", {"sector": "both", "sigma": "0.45", "decoder": "auto (coset)"}),
        ("--code steane --rounds 2 --sigma 0.22", {"sector": None, "sigma": "0.22"}),
        ("--code steane --rounds 2 --squeezing-db 11", {"sector": None, "squeezing_db": "11", "sigma": None}),
        ("--circuit noisy.stim", {"sector": None, "sigma": None}),
        ("--classical 30 3 --capacity-db 2", {"sector": None, "dB": "2"}),
    ],
)
def test_columns_fit_the_subject(words, cells, qldlc):
    noisy_surface(3, 2, 0.01).to_file("noisy.stim")
    lines = qldlc(f"compare {words} --decoder auto --shots 10").out.splitlines()
    row = dict(zip(*(re.split(" {2,}", line) for line in lines), strict=True))
    assert {name: row.get(name) for name in cells} == cells


@pytest.mark.slow
@pytest.mark.parametrize("kind", warmup.KINDS)
def test_every_kind_warms_up(qldlc, kind):
    assert qldlc(f"warmup {kind}").out.startswith(f"{kind}: ready")


def test_after_a_warmup_a_job_compiles_nothing(qldlc):
    assert "gkp-circuits" in qldlc("warmup circuits", 1).err
    assert re.fullmatch(
        r"bits: ready .*\nqubit-circuits: ready .*\n.* kept under .*\n", qldlc("warmup bits qubit-circuits").out
    )
    noisy_surface(7, 7, 0.01).to_file("noisy.stim")
    script = """
from qldlc_plugin import circuits, experiments
from qldlc_plugin.kernels import compiling
experiments.compare("gb-126-12-10", "auto", 0.08, noise="flips", shots=50)
experiments.compare(circuits.NoisyCircuit("noisy.stim"), "auto", shots=50)
print([one.__name__ for one in compiling._KERNELS if one.stats.cache_misses])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize("source", ["--model steane", "--matrix steane", "--model steane.json"])
def test_a_code_given_as_another_subject_is_sent_to_its_flag(source, qldlc):
    adapters.write_code(codes.get("steane"), "steane.json")
    assert "--code" in qldlc(f"decode {source} --syndromes none.txt", 1).err
