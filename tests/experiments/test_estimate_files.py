"""Estimates are the same after a kill, on any workers, and when read back."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest
import sinter
from rare_failures import gkp_memory

from qldlc_plugin import make_decoder
from qldlc_plugin.adapters import FileFormatError
from qldlc_plugin.cli import main
from qldlc_plugin.experiments import compare, estimate, read_estimates, read_results
from qldlc_plugin.experiments.rare.curve import Curve

pytestmark = pytest.mark.filterwarnings("ignore:.*is not known within")
ARGUMENTS = "--code rep-3 rep-5 --sector q --sigma 0.2 0.25 0.7 --calls 2e5 --precision 1.05"


def run(out=None, **options):
    options = {"calls": 200_000, "precision": 1.05} | options
    return estimate(["rep-3", "rep-5"], "auto", [0.2, 0.25, 0.7], sector="q", out=out, **options)


def facts(estimates):
    with np.printoptions(precision=17, threshold=10**6):
        return sorted(map(repr, estimates))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("estimates") / "low.jsonl"
    return facts(run(path)), path.read_text()


def test_files_hold_everything_and_a_finished_job_repeats_no_run(saved, tmp_path, monkeypatch):
    (path := tmp_path / "low.jsonl").write_text(saved[1])
    monkeypatch.delattr(Curve, "_run")
    assert facts(read_estimates(path)) == facts(run(path)) == saved[0]
    assert path.read_text() == saved[1]


def test_a_witness_with_readings_is_read_back(tmp_path):
    found = estimate(gkp_memory("rep-3", 2), "auto", [13, 29], calls=60_000, out=tmp_path / "low.jsonl")
    assert found[0].witness.extras["analog"].any() and facts(read_estimates(tmp_path / "low.jsonl")) == facts(found)


def test_seeds_differ():
    assert not {one.rate for one in run(seed=1, calls=20_000)} & {one.rate for one in run(calls=20_000)}


@pytest.mark.slow
def test_local_workers_and_dask_give_the_same(saved):
    import distributed

    assert facts(run(workers=3)) == saved[0]
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster:
        assert facts(run(scheduler=cluster.scheduler_address)) == saved[0]


def test_a_decoder_of_ones_own_reaches_workers_and_is_not_taken_for_another_of_its_name(tmp_path):
    def rates(ratio, **options):
        def own(code, sigma, sector):
            return make_decoder("auto", code, sigma=(sigma, ratio * sigma))

        return estimate("five-qubit", own, 0.25, calls=30_000, **options)[0].rate

    assert rates(1, out=tmp_path / "low.jsonl", workers=2) == rates(1)
    assert rates(2, out=tmp_path / "low.jsonl") == rates(2) > 10 * rates(1)
    with pytest.warns(UserWarning, match="going on from the stored runs of own"):
        rates(2, out=tmp_path / "low.jsonl")


def test_it_resumes_after_a_kill(saved, tmp_path):
    path = tmp_path / "low.jsonl"
    command = [sys.executable, "-m", "qldlc_plugin.cli", "estimate", *ARGUMENTS.split(), "--out", path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 3):
            time.sleep(0.005)
        process.kill()
    assert 3 < path.read_text().count("\n") < saved[1].count("\n")
    assert facts(run(path)) == saved[0] and path.read_text() == saved[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_cut_file_resumes_in_its_own_encoding(saved, tmp_path, encoding):
    (path := tmp_path / "low.jsonl").write_text(saved[1][:-3000], encoding, newline="\r\n")
    with pytest.warns(UserWarning, match="cut"):
        assert len(read_estimates(path)) < 6
    with pytest.warns(UserWarning, match="cut"):
        assert facts(run(path)) == saved[0]
    assert path.read_text(encoding) == saved[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"rate":', '"rate":1', "line 2: this line was edited"), ('"version": 1', '"version": 2', "has version 2")],
)
def test_an_edited_file_is_refused_and_left(saved, tmp_path, old, new, cause):
    (path := tmp_path / "low.jsonl").write_text(text := saved[1].replace(old, new, 1))
    for read in (read_estimates, run):
        with pytest.raises(FileFormatError, match=cause):
            read(path)
    assert path.read_text() == text


def test_estimates_and_counts_are_never_taken_for_each_other(saved, tmp_path):
    (low := tmp_path / "low.csv").write_text(saved[1])
    compare("rep-3", "auto", 0.5, shots=10, out=(high := tmp_path / "high.csv"))
    counts = high.read_text()
    for read in (read_results, lambda path: compare("rep-3", "auto", 0.5, out=path)):
        with pytest.raises(FileFormatError, match="holds estimates, not counts"):
            read(low)
    for read in (read_estimates, run):
        with pytest.raises(FileFormatError, match="it holds counts"):
            read(high)
    with pytest.raises(ValueError, match="Bad CSV"):
        sinter.read_stats_from_csv_files(low)
    assert (low.read_text(), high.read_text()) == (saved[1], counts)
    assert all(json.loads(line) for line in saved[1].splitlines())


def test_the_commands(saved, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "low.jsonl").write_text(saved[1])
    assert main(f"estimate {ARGUMENTS} --out low.jsonl --plot low.svg".split()) == 0
    table = capsys.readouterr().out
    assert table.count("estimated") == 4 and "filled: estimated" in (tmp_path / "low.svg").read_text()
    assert main(["plot", "low.jsonl"]) == 0 and capsys.readouterr().out == table
    (tmp_path / "noted.jsonl").write_text("# A note\n" + saved[1])
    assert main(["plot", "noted.jsonl"]) == 1 and "by its first line" in capsys.readouterr().err
    assert (
        main(["estimate", "--code", "rep-3", "--rounds", "2", "--target", "1e-9", "--per-round", "--calls", "2e5"]) == 0
    )
    assert "rep-3 under auto fails 1e-09 per round at squeezing_db = 1" in capsys.readouterr().out
    assert (
        main(["estimate", "--code", "rep-3"])
        == main(["estimate", "--code", "rep-3", "--target", "1e-9", "--per-round"])
        == 1
    )
