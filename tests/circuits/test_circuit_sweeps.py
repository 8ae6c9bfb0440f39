"""GKP circuits in ``compare`` and on the command line."""

import shlex
import tracemalloc

import numpy as np
import pytest
import stim
from scipy import stats

from qldlc_plugin import adapters, codes, experiments
from qldlc_plugin.circuits import GkpCircuit, memory
from qldlc_plugin.cli import main
from qldlc_plugin.experiments.experiment import point_key

CIRCUIT = memory(codes.get("surface-3"), rounds=3)
DECODERS = ["analog-bp", "analog-bp:readings=False"]


def model(circuit=CIRCUIT, **settings):
    return GkpCircuit(circuit, **{"squeezing_db": 12, "name": "mine", "rounds": 3} | settings)


def counts(results):
    return [(result.strong_id, result.shots, result.errors, result.paired) for result in results]


def test_counts_are_the_same_after_a_resume_with_workers_and_on_dask(tmp_path):
    import distributed

    def run(**settings):
        options = {"shots": 2500, "baseline": DECODERS[1]} | settings
        return experiments.compare(model(), DECODERS, [9.5, 10.5], **options)

    whole = run()
    assert whole[2].errors < whole[0].errors < whole[1].errors / 2 and whole[0].paired.p_value < 1e-9
    run(shots=1234, out=tmp_path / "runs.csv")
    assert counts(run(out=tmp_path / "runs.csv", workers=2)) == counts(whole)
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        assert counts(run(scheduler=cluster.scheduler_address)) == counts(whole)


def test_the_circuit_and_every_setting_are_in_the_id():
    noisy = [stim.Circuit(f"X_ERROR({p}) 0") for p in (0.01, 0.02)]
    circuits = [memory(codes.get("surface-3"), rounds=3, basis="X"), *(CIRCUIT[:9] + n + CIRCUIT[9:] for n in noisy)]
    models = [model(), model(loss=0.01), model(efficiency=0.99), model(idle=False), *map(model, circuits)]
    results = experiments.compare([*models, model(squeezing_db=5)], "analog-bp", [10, 11], shots=10)
    assert len({result.strong_id for result in results}) == len(results) == 2 * len(models)


def test_each_setting_gets_one_curve():
    results = experiments.compare([model(), model(loss=0.02)], "analog-bp", [9, 10], shots=500)
    assert results[3].errors > 2 * results[1].errors
    assert len(experiments.plot(results, panels="none").legends[0].get_texts()) == 2


def test_the_rate_a_round_adds_up_to_the_rate():
    (result,) = experiments.compare(model(), "analog-bp", [9], shots=1000)
    assert 1 - (1 - np.array([result.rate_per_round, *result.interval_per_round])) ** 3 == pytest.approx(
        [result.rate, *result.interval]
    )
    assert f"{result.rate_per_round:.2e}" in experiments.format_table([result])
    assert experiments.plot([result], per_round=True).axes[0].lines[-1].get_ydata() == [result.rate_per_round]
    with pytest.raises(ValueError, match="no number of rounds"):
        experiments.plot(experiments.compare(model(rounds=None), "analog-bp", [9], shots=10), per_round=True)


def test_memory_does_not_grow_with_the_shots():
    def peak(shots):
        tracemalloc.start()
        experiments.compare(model(), "analog-bp", [12], shots=shots)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(60_000) < 1.1 * peak(3000)  # Their readings would take 130 MB.


def test_the_command_line_runs_codes_and_files_alike(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    CIRCUIT.to_file("mine.stim")
    common = "--decoder analog-bp --squeezing-db 9:11:0.5 --shots 2000 --efficiency 0.999 --out runs.csv"
    assert main(shlex.split(f"compare --code surface-3 surface-5 --rounds d --threshold {common}")) == 0
    assert 9.3 < float(capsys.readouterr().out.partition("squeezing_db = ")[2].split()[0]) < 10.3
    assert main(shlex.split(f"compare --circuit mine.stim {common}")) == 0
    assert main(shlex.split("plot runs.csv --code surface-3 surface-5 --per-round --out rates.png")) == 0
    results = experiments.read_results("runs.csv")
    assert [r.errors for r in results if r.code == "mine"] == [r.errors for r in results if r.code == "surface-3"]
    assert {result.metadata["efficiency"] for result in results} == {0.999}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--code steane --loss 0.01", "apply to circuits"),
        ("--code steane --no-idle", "apply to circuits"),
        ("--code steane --basis X", "--basis"),
        ("--code steane rep-3 --rounds 2 3 4", "one for each"),
        ("--code steane --aspect 2", "apply to circuits"),
        ("--code steane --rounds 2 --aspect 2 --inner hexagonal", "either --inner or --aspect"),
        ("--code steane-hex --rounds 2 --inner square", "lattice of its own"),
        ("--code steane --rounds 2 --sector q", "no sectors"),
        ("--code gb-180-10 --rounds d", "not known"),
        ("--code steane --circuit mine.stim", "needs --rounds"),
        ("--circuit mine.stim --rounds d", "applies to codes"),
        ("--circuit missing.stim", "missing.stim"),
    ],
)
def test_the_command_line_refuses_what_it_would_ignore(arguments, cause, capsys):
    assert main(shlex.split(f"compare --sigma 0.2 {arguments}")) == 1
    assert cause in capsys.readouterr().err


def test_unlike_qubits_have_their_own_ids_shots_and_labels():
    ramp = np.linspace(11, 13, 17)
    unlike = [{"squeezing_db_p": 13}, {"squeezing_db": ramp}, {"squeezing_db": ramp[::-1]}, {"inner": "hexagonal"}]
    unlike += [{"inner": adapters.rectangular(aspect)} for aspect in (0.9, 1.1)] + [{"inner": [[1, 0], [0.25, 1]]}]
    models = [model(), *(model(**qubits) for qubits in unlike)]
    same = [model(squeezing_db_p=12, inner=["square"] * 17), model(squeezing_db=ramp - 1)]
    results = experiments.compare(models + same, "analog-bp", [6, 7, 8], shots=300)
    assert len({point_key(result.metadata) for result in results}) == len(results) == 3 * len(models)
    assert not results[0].metadata.keys() & {"squeezing_db_p", "sigma_p", "inner", "aspect", "unequal"}
    assert " id " not in (table := experiments.format_table(results)).replace("(", " ") and "7/8" in table
    assert len(experiments.plot(results, panels="none").legends[0].get_texts()) == len(models)


@pytest.mark.parametrize(
    ("levels", "axis", "curves"),
    [
        ([(8, 9), (9, 9), (10, 9)], "Squeezing (dB)", [[8, 9, 10]]),
        ([(8, 9), (9, 10), (10, 11), 8, 9, 10], "Squeezing (dB)", [[8, 9, 10]] * 2),
        ([(10, 9), (10, 10), (10, 12)], "Squeezing of p (dB)", [[9, 10, 12]]),
    ],
)
def test_pairs_of_squeezings_join_into_curves(levels, axis, curves):
    (axes,) = experiments.plot(experiments.compare(model(), "analog-bp", levels, shots=1000)).axes
    assert axes.get_xlabel().startswith(axis)
    assert [list(line.get_xdata()) for line in axes.lines if line.get_linestyle() != "None"] == curves


@pytest.mark.parametrize(
    ("arguments", "qubits"),
    [
        ("--code surface-3 --rounds d --sigma-p 0.25", {"sigma_p": 0.25}),
        (
            "--circuit mine.stim --squeezing-db-p 9 --aspect 0.8",
            {"squeezing_db_p": 9, "inner": adapters.rectangular(0.8)},
        ),
        ("--code surface-3 --rounds d --inner hexagonal", {"inner": "hexagonal"}),
        ("--code surface-3-hex --rounds d", {"circuit": memory(codes.get("surface-3-hex"), rounds=3), "inner": "hex"}),
    ],
)
def test_the_command_line_runs_the_qubits_that_it_names(arguments, qubits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CIRCUIT.to_file("mine.stim")
    assert main(shlex.split(f"compare {arguments} --squeezing-db 8 --decoder auto --shots 500 --out runs.csv")) == 0
    (found,) = experiments.read_results("runs.csv")
    (expected,) = experiments.compare(model(squeezing_db=8, **qubits), "auto", [8], shots=500)
    assert (point_key(found.metadata), found.errors) == (point_key(expected.metadata), expected.errors)


def test_an_estimate_on_unequal_qubits_holds_the_exact_rate():
    circuit = stim.Circuit("R 0\nRX 1\nTICK\nI 0 1\nTICK\nM 0\nMX 1\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]")
    inner = [adapters.rectangular(1.5), adapters.rectangular(0.7)]
    unequal = GkpCircuit(circuit, sigma=[0.13, 0.3], sigma_p=[0.2, 0.13], inner=inner)
    (found,) = experiments.estimate(unequal, "auto", [unequal.squeezing_db], calls=200_000)
    deviations = 0.13 * np.sqrt(
        2 * np.array([1 / 1.5, 0.7])
    )  # At each reset and wait. Measurements add next to nothing.
    assert found.interval[0] < 4 * stats.norm.sf(np.sqrt(np.pi) / 2 / deviations).sum() < found.interval[1] < 1e-6
