"""Files and rows that say what was run in sinter's way join into curves and thresholds."""

import math

import pytest
import sinter
import stim

from qldlc_plugin.cli import main
from qldlc_plugin.experiments import fit_threshold, format_table, plot, read_results

RATES = [0.004, 0.006, 0.008, 0.01]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize(
    ("metadata", "label"),
    [
        (lambda d, p: {"d": d, "p": p}, "d={}"),
        (lambda d, p: {"d": d, "p": p, "r": 3 * d, "q": 2 * d * d, "b": "X", "noise": "si1000"}, "d={0} ({1} rounds)"),
        (lambda d, p: {"code": "mine", "distance": d, "noise": p, "readout": 5 * p, "eta": 0.5}, "distance={}"),
        (lambda d, p: {"path": f"C:\\runs\\d={d},p={p},nkd=[[9,1,3]],g=cz.stim"}, "d={}"),
        (lambda d, p: {"path": f"out/d={d},error_rate={p:e}.stim"}, "d={}"),
        (lambda d, p: {"d": d, "sigma": p}, "d={}"),
    ],
)
def test_rows_of_sinters_give_a_curve_for_each_distance_and_their_crossing(metadata, label, tmp_path, capsys):
    rows = []
    for d in (3, 5, 7):
        for p in RATES:
            errors = round(10**6 / (1 + math.exp(3 - 100 * d * (p - 0.0071))))
            rows.append(sinter.TaskStats(f"{len(rows):02}ab" * 16, "pymatching", metadata(d, p), 10**6, errors))
    path = tmp_path / "stats.csv"
    path.write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))
    results = read_results(path)
    assert [result.level for result in results] == 3 * RATES
    assert legend(plot(results)) == [label.format(d, 3 * d) for d in (3, 5, 7)]
    assert list(plot(results, kind="distance").axes[0].lines[-1].get_xdata()) == [3, 5, 7]
    assert fit_threshold(results, resamples=10).sigma == pytest.approx(0.0071, rel=1e-3)
    assert main(["plot", str(path), "--threshold"]) == 0
    assert " = 0.007100 (95%" in capsys.readouterr().out


def test_rows_of_the_gkp_sampler_need_only_their_squeezing(tmp_path):
    rows = [sinter.TaskStats(f"{db}ab" * 16, "gkp", {"squeezing_db": db, "loss": 0.01}, 100, 7) for db in (10, 11)]
    (tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))
    assert list(plot(read_results(tmp_path / "s.csv")).axes[0].lines[-1].get_xdata()) == [10, 11]


def test_circuit_files_join_and_keep_their_names_in_results(tmp_path, capsys):
    names = []
    for d in (3, 9):
        for p in (0.05, 0.1, 0.15, 0.2):
            noise = {"before_round_data_depolarization": p, "before_measure_flip_probability": p}
            names.append(f"d={d},p={p},r={d}")
            circuit = stim.Circuit.generated("repetition_code:memory", distance=d, rounds=d, **noise)
            circuit.to_file(tmp_path / f"{names[-1]}.stim")
    files = [str(tmp_path / f"{name}.stim") for name in names]
    flags = f"--decoder matching --shots 4000 --threshold --out {tmp_path / 'runs.csv'}"
    assert main(["compare", "--circuit", *files, *flags.split()]) == 0
    assert "threshold of matching: error_rate = 0.1" in capsys.readouterr().out
    results = read_results(tmp_path / "runs.csv")
    assert [result.code for result in results] == names
    assert legend(plot(results, per_round=True)) == ["d=3 (3 rounds)", "d=9 (9 rounds)"]
    assert "rate per round" in format_table(results)
