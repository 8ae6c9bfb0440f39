"""Files that sinter wrote are read, or the message says what they lack."""

import re
from collections import Counter

import pytest
import sinter

from qldlc_plugin.cli import main
from qldlc_plugin.experiments import format_table, plot, read_results


def write(path, metadata, counts=None):
    stats = sinter.TaskStats(
        "ab" * 32, "mine", metadata, shots=100, errors=7, discards=10, seconds=0.5, custom_counts=Counter(counts)
    )
    path.write_text("\n".join([sinter.CSV_HEADER, stats.to_csv_line(), stats.to_csv_line(), ""]))
    return path


def refusal(command, capsys):
    assert main(command.split()) == 1
    message = capsys.readouterr().err
    assert not re.search("damage|spreadsheet|edit", message)
    return message


@pytest.mark.parametrize("counts", [None, {"detection_events": 31}])
@pytest.mark.parametrize(
    ("metadata", "lack"),
    [
        *((other, 'lacks a noise level under "p" or "sigma"') for other in (None, [5, 0.1], "d=5", 3, {"d": 5})),
        ({"path": "circuits/mine.stim"}, 'lacks a noise level under "p"'),
        ({"code": "mine", "sigma": "high"}, 'lacks a noise level under "p" or "sigma"'),
        ({"code": "mine", "noise": "gkp-circuit"}, '"squeezing_db"'),
        ({"code": "mine", "noise": "sd6", "strength": 0.001}, "'sd6'"),
        ({"code": "mine", "noise": {"p": 0.001}}, "known kind of noise"),
    ],
)
def test_the_message_names_what_the_metadata_lacks(metadata, lack, counts, tmp_path, capsys):
    path = write(tmp_path / "stats.csv", metadata, counts)
    before = path.read_bytes()
    assert lack in refusal(f"plot {path}", capsys)
    assert lack in refusal(f"compare --code rep-3 --sigma 0.5 --decoder matching --out {path}", capsys)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "level",
    [
        {"sigma": 0.25},
        {"noise": "gkp-circuit", "squeezing_db": 0.25},
        {"noise": "flips", "error_rate": 0.25},
        {"noise": "pauli-circuit", "faults": 0.25},
    ],
)
def test_rows_with_a_name_and_a_level_add_up_as_in_sinter_but_do_not_resume(level, tmp_path, capsys):
    path = write(tmp_path / "stats.csv", {"code": "mine"} | level, {"detection_events": 31})
    (ours,), (theirs,) = read_results(path), sinter.read_stats_from_csv_files(path)
    assert (ours.shots, ours.errors, ours.level) == (theirs.shots - theirs.discards, theirs.errors, 0.25)
    assert ours.custom_counts == theirs.custom_counts
    assert main(["plot", str(path), "--out", str(tmp_path / "rates.svg")]) == 0
    assert "sinter's own files" in refusal(f"compare --code rep-3 --sigma 0.5 --decoder matching --out {path}", capsys)


@pytest.mark.parametrize(("key", "values"), [("basis", "XZ"), ("d", (3, 5)), ("method", "ab"), ("loss", (0.1, 0.2))])
def test_rows_are_told_apart_by_the_words_in_their_metadata(key, values, tmp_path):
    points = [{"code": "mine", "sigma": sigma, "p": sigma / 2, key: value} for value in values for sigma in (0.4, 0.5)]
    rows = [
        sinter.TaskStats(f"{index:064x}"[::-1] + "a", "theirs", point, 100, 7) for index, point in enumerate(points)
    ]
    (tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))
    results = read_results(tmp_path / "s.csv")
    labels = [f"mine ({key} {value})" for value in values]
    assert [text.get_text() for text in plot(results, panels="none").legends[0].get_texts()] == labels
    assert all(label in format_table(results) for label in labels) and "(id" not in format_table(results)


@pytest.mark.parametrize("rates", [[0.01], [0.01, 0.02, 0.03]])
def test_a_sweep_of_circuits_has_one_curve_for_each_distance(rates, tmp_path):
    common = {"code": "mine", "noise": "pauli-circuit", "libraries": "stim 1.15"}
    points = [common | {"faults": d * p, "d": d, "p": p} for d in (3, 5) for p in rates]
    rows = [sinter.TaskStats(f"{index}a" * 32, "theirs", point, 100, 7) for index, point in enumerate(points)]
    (tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))
    legend = plot(read_results(tmp_path / "s.csv"), panels="none").legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["mine (d 3)", "mine (d 5)"]
