import json
import shlex

import numpy as np
import pytest
import stim
from oracles import analog_shots, dense

from qldlc_plugin import LdlcDecoder, adapters, codes
from qldlc_plugin.cli import main
from qldlc_plugin.experiments import read_results
from qldlc_plugin.gkp.construct.lda.logicals import shortest_cycle


@pytest.fixture
def qldlc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, succeeds=True):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        captured = capsys.readouterr()
        assert (status == 0) == succeeds, captured.err
        return captured

    return run


@pytest.mark.parametrize("command", ["", "compare", "plot", "decode", "codes", "construct"])
def test_help_has_an_example(qldlc, command):
    assert f"example:\n  qldlc {command}" in qldlc(f"{command} --help").out


def test_compare_then_plot(qldlc, tmp_path):
    table = qldlc(
        "compare --code rep-3 rep-7 --sector q --sigma 0.5:0.7:0.1 --shots 2e3 --out a/runs.csv --plot a/runs.pdf"
    ).out
    assert len(table.splitlines()) == 13
    assert sorted({result.sigma for result in read_results("a/runs.csv")}) == [0.5, 0.6, 0.7]
    assert qldlc("plot a/runs.csv").out == table
    shown = qldlc("plot a/runs.csv --kind time --sigma 0.5 --baseline bposd-analog --threshold --out time.svg").out
    assert "failures / bposd-analog" in shown and "do not cross" in shown
    assert (tmp_path / "time.svg").exists() and (tmp_path / "a/runs.pdf").exists()


def test_noise_in_decibels_and_classical_codes(qldlc):
    assert "0.223607/0.5" in qldlc("compare --code square --squeezing-db 10 --sigma-p 0.5 --shots 10").out
    assert (
        "symbol error rate"
        in qldlc("compare --classical 40 4 --capacity-db 2 3 --decoder mp-quantized:resolution=1/16 --shots 10").out
    )


@pytest.mark.parametrize(
    ("name", "suffix"), [("gb-30-8-4", "csv"), *(("qutrit-3-1-2", suffix) for suffix in ("txt", "npz", "mtx"))]
)
def test_exported_matrices_give_the_same_counts(qldlc, name, suffix):
    qldlc(f"codes {name} --export m --format {suffix}")
    qldlc(
        f"compare --code {name} m/{name}.json --hx m/{name}_hx.{suffix} --hz m/{name}_hz.{suffix} "
        "--sigma 0.5 --shots 300 --decoder auto --out r.csv"
    )
    assert len({(result.errors, result.metadata["code_id"]) for result in read_results("r.csv")}) == 1


def test_codes_lists_filters_and_shows(qldlc):
    assert [entry["name"] for entry in json.loads(qldlc("codes --family bb --modes :100 --json").out)] == [
        "bb-72-12-6",
        "bb-90-8-10",
    ]
    assert "upper bound" in qldlc("codes ldlc-50").out
    assert len(qldlc("codes").out.splitlines()) == len(codes.names()) + 1


def test_construct_writes_a_code_that_compare_takes(qldlc):
    built = qldlc("construct --modes 9 --tries 20 --seed 2 --out code.json")
    assert f"{adapters.read_code('code.json').distance():.6f} (exact)" in built.out and "try 1:" in built.err
    assert "code" in qldlc("compare --code code.json --sigma 0.4 --shots 100").out
    assert "--force" in qldlc("construct --modes 10 --out code.json", succeeds=False).err
    assert "kept" in qldlc("construct --modes 9 --tries 1 --seed 2 --out code.json").out
    assert adapters.read_code("code.json").origin["tries"] == 20
    assert "best of 30" in qldlc("construct --modes 9 --tries 30 --seed 2 --out code.json").out


@pytest.mark.slow
def test_construct_does_not_trust_the_distance_in_a_file_that_was_searched_for_cycles_only(qldlc):
    command = "construct --modes 96 --modulus 17 --check-weight 8 --tries 1 --seed 4 --out lda.json"
    qldlc(f"{command} --lda-version 1")
    old = adapters.read_code("lda.json")
    assert (old.stabilizers != codes.random_lda(96, seed=4).stabilizers).nnz == 0
    cycle = shortest_cycle(old, 2)
    overstated = np.sqrt(cycle.squared_length / 17)
    del old.origin["version"]
    old.origin["distance_bounds"] = [0.0, overstated]
    old.origin["short_word"] = {"columns": cycle.modes.tolist(), "values": cycle.values.tolist()}
    adapters.write_code(old, "lda.json")
    assert "kept" not in qldlc(command).out
    new = adapters.read_code("lda.json").origin
    assert new["version"] == 2 and new["distance_bounds"][1] < overstated
    assert "version" in qldlc(f"{command} --lda-version 3", succeeds=False).err
    assert "--modulus" in qldlc("construct --modes 9 --lda-version 1 --out code.json", succeeds=False).err


@pytest.mark.slow
def test_construct_writes_an_lda_code_that_is_swept_by_its_gap(qldlc):
    built = qldlc("construct --modes 120 --modulus 11 --check-weight 6 --tries 2 --out lda.json").out
    assert f"at most {adapters.read_code('lda.json').origin['distance_bounds'][1]:.6f}" in built
    assert "--force" in qldlc("construct --modes 120 --modulus 13 --check-weight 6 --out lda.json", succeeds=False).err
    table = qldlc("compare --code lda.json --gap-db 1.2:2:0.8 --shots 3000 --out gap.csv --plot gap.png").out
    assert "gap, dB" in table and [result.level for result in read_results("gap.csv")] == [1.2, 2]
    assert qldlc("plot gap.csv --kind rate --out rate.png").out.startswith(
        f"{table}lda-120-w6-mod11-v2 under auto fails 1%"
    )
    assert len(qldlc(f"plot gap.csv --sigma {read_results('gap.csv')[0].sigma:.6g}").out.splitlines()) == 2
    qldlc("compare --code lda.json --sigma 0.38 --shots 100 --out gap.csv")
    assert "1 results were not swept" in qldlc("plot gap.csv --kind rate --out rate.png").err
    assert len(qldlc("plot gap.csv --out both.png").out.splitlines()) == 4


def test_decode_matches_the_library(qldlc):
    matrix = codes.get("gb-30-8-4").hz
    syndromes, readings, _ = analog_shots(matrix, 0.5, 40)
    adapters.write_matrix(matrix, "h.npz"), np.savetxt("s.csv", syndromes, delimiter=","), np.savetxt("a.txt", readings)
    qldlc("decode --matrix h.npz --syndromes s.csv --analog a.txt --sigma 0.5 --out c.npy")
    assert np.array_equal(np.load("c.npy"), LdlcDecoder(matrix, sigma=0.5).decode_batch(syndromes, analog=readings))
    printed = qldlc("decode --code gb-30-8-4 --syndromes s.csv --error-rate 0.05").out
    assert np.array_equal(
        np.loadtxt(printed.splitlines()), LdlcDecoder(matrix, error_rate=0.05).decode_batch(syndromes)
    )


@pytest.mark.parametrize("suffix", ["txt", "csv", "npy", "npz", "mtx"])
@pytest.mark.parametrize("name", ["five-qubit", "ldlc-8", "d4", "tesseract"])
def test_exported_generators_and_stabilizers_read_back(qldlc, name, suffix):
    path = qldlc(f"codes {name} --export m --format {suffix}").out.split()[0]
    code, again = codes.get(name), adapters.read_code(path)
    assert again.dimension == code.dimension and np.array_equal(dense(again.checks), dense(code.checks))


@pytest.mark.parametrize("shot_format", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_decode_reads_what_stim_writes(qldlc, tmp_path, shot_format):
    matrix = codes.get("gb-30-8-4").hz
    syndromes = analog_shots(matrix, 0.45, 64)[0].astype(bool)
    stim.write_shot_data_file(data=syndromes, path=f"s.{shot_format}", format=shot_format, num_detectors=15)
    (tmp_path / "shots").write_bytes((tmp_path / f"s.{shot_format}").read_bytes())
    for shots in (f"s.{shot_format}", f"shots --syndromes-format {shot_format}"):
        qldlc(f"decode --code gb-30-8-4 --error-rate 0.05 --syndromes {shots} --out c.txt")
        assert np.array_equal(adapters.read_matrix("c.txt").toarray() @ matrix.T % 2, syndromes)
    (cut := tmp_path / f"cut.{shot_format}").write_bytes((tmp_path / "shots").read_bytes() + b"\x01")
    assert cut.name in qldlc(f"decode --code gb-30-8-4 --syndromes {cut.name}", succeeds=False).err


def test_code_files_take_a_kind(qldlc, tmp_path):
    (tmp_path / "c.txt").write_text("1 1 1 1 0 0 0 0\n0 0 0 0 1 1 1 1\n")
    (tmp_path / "s.txt").write_text("1\n0\n")
    printed = qldlc("decode --code c.txt --kind stabilizers --syndromes s.txt --error-rate 0.1").out
    assert np.loadtxt(printed.splitlines()).sum(axis=1).tolist() == [1, 0]
    assert "--kind" in qldlc("compare --code c.txt --sigma 0.5 --shots 10 --decoder auto").err
    assert "--kind" not in qldlc("compare --code c.txt --kind stabilizers --sigma 0.5 --shots 10 --decoder auto").err
    assert "another output" in qldlc("decode --code c.txt --syndromes s.txt --out c.txt", succeeds=False).err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        ("compare --sigma 0.5", "give a code"),
        ("compare --code stean --sigma 0.5", "steane"),
        ("compare --code none.json --sigma 0.5", "No such file"),
        ("compare --code steane --sigma -1", "sigma"),
        ("compare --code steane --sigma 0.6:0.5:0.1", "range"),
        ("compare --code steane --sigma 0.5 --shots many", "whole number"),
        ("compare --code steane --sigma 0.5 --decoder auto:effort=9", "effort"),
        ("compare --code steane --sigma 0.5 --decoder mp-lsd:max_iter=x", "max_iter"),
        ("compare --code ldlc-8 --sigma 0.5 --sector q", "does not split"),
        ("compare --code steane --sigma 0.5 --plot a.bmp", ".png"),
        ("compare --code steane --sigma 0.5 --out s.txt", "left as it is"),
        ("compare --code steane --sigma 0.5 --out .", "regular file"),
        ("compare --code steane --sigma 0.5 --plot s.txt/a.png", "cannot write"),
        ("compare --code steane --capacity-db 1", "--classical"),
        ("compare --hx s.txt --hz s.txt --sigma 0.5", "do not commute"),
        ("compare --code steane --kind classical --sigma 0.5", "--code FILE"),
        ("decode --code five-qubit --syndromes s.txt", "not CSS"),
        ("plot s.txt", "not a results file"),
        ("decode --code gb-30-8-4 --syndromes s.txt", "line 1: expected 15 checks"),
        ("decode --code steane --syndromes s.txt --out s.txt", "another output"),
        ("decode --code steane --syndromes s.txt --analog s.txt", "--sigma"),
        ("construct --modes 9 --out s.txt", "--force"),
        ("codes --modes few", "LOW:HIGH"),
        ("construct --modes 3 --out c.json", "at least 8"),
        ("construct --modes 1001 --modulus 17 --out c.json", "1000 and 1008"),
        ("compare --code steane --gap-db 1 --sigma-p 0.3", "equal noise"),
    ],
)
def test_a_mistake_gets_one_line(qldlc, tmp_path, command, cause):
    (tmp_path / "s.txt").write_text("1 1 1\n")
    captured = qldlc(command, succeeds=False)
    assert cause in captured.err and len(captured.err.splitlines()) == 1 and not captured.out
    assert (tmp_path / "s.txt").read_text() == "1 1 1\n"


@pytest.mark.parametrize(("name", "is_square"), [("yy-rep-rec-4", False), ("steane-hex", False), ("steane", True)])
def test_an_export_says_when_its_matrices_lose_the_inner_code(tmp_path, capsys, name, is_square):
    assert main(["codes", name, "--export", str(tmp_path)]) == 0
    assert ("leave out the inner code" not in capsys.readouterr().err) == is_square
