"""Results files that a spreadsheet or sinter has written again."""

import csv
import io
from pathlib import Path

import pytest
import sinter
from hypothesis import given
from hypothesis import strategies as st

from qldlc_plugin.adapters import FileFormatError
from qldlc_plugin.experiments import compare, read_results

STORED = Path(__file__).parent.parent / "stored/results-1.csv"
SEED = 12345678901234567


def sweep(path, shots, seed=SEED):
    options = {"shots": shots, "seed": seed, "sector": "q", "baseline": "bposd-hard", "out": path}
    return summary(compare("rep-3", ["auto", "bposd-hard"], 0.6, **options))


def summary(results):
    return sorted((r.decoder, r.shots, r.errors, r.paired, r.custom_counts) for r in results)


def table(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


def save(path, rows, columns=None, encoding="utf-8", ending=None, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, columns or list(rows[0]), extrasaction="ignore", **dialect)
    writer.writeheader()
    writer.writerows(rows)
    path.write_bytes((text.getvalue() if ending is None else text.getvalue().rstrip("\r\n") + ending).encode(encoding))
    return path


def combine(path, *sources):
    lines = [sinter.CSV_HEADER, *(stat.to_csv_line() for stat in sinter.read_stats_from_csv_files(*sources))]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "original.csv"
    return path, sweep(path, 2500), sweep(None, 3200)


@given(
    data=st.data(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    lineterminator=st.sampled_from(["\n", "\r\n", "\r"]),
    ending=st.sampled_from([None, ""]),
    number=st.sampled_from(["{}", "{}.0", "{:.2E}", "{:,}"]),
    mark=st.sampled_from(".,"),
)
def test_a_file_saved_again_reads_and_resumes(original, data, number, mark, **form):
    source, so_far, in_the_end = original
    rows = data.draw(st.permutations(table(source)))
    for row in rows:
        row |= {name: number.format(int(row[name])) for name in ("shots", "errors", "discards", "first_shot")}
        row |= {"seconds": row["seconds"].replace(".", mark), "notes": f'café, "1";{form["lineterminator"]}more'}
    path = save(source.with_name("again.csv"), rows, data.draw(st.permutations(list(rows[0]))), **form)
    before = path.read_bytes()
    assert summary(read_results([path, source], baseline="bposd-hard")) == so_far
    assert sweep(path, 3200) == in_the_end
    assert path.read_bytes().startswith(before)


@pytest.mark.parametrize("ending", [None, ""])
@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("seed", "1.23457E+16", f"says {SEED}"),
        ("seed", "12345678901234500", f"says {SEED}"),
        ("strong_id", "1.23457E+31", "strong_id cell"),
        ("strong_id", "12345678901234500000000000000000", "strong_id cell"),
        ("strong_id", "abc", "missing"),
        ("failed", "#NAME?", "failed cell holds '#NAME"),
        ("errors", "499", "errors cell"),
        ("shots", "501", "says 500"),
        ("first_shot", "1000", "says 2000"),
        ("seconds", "#VALUE!", "seconds cell"),
        ("seconds", "1,234", "decimals or thousands"),
        ("decoder", "Auto", "another decoder"),
        ("decoder", "café", "code page"),
        ("json_metadata", '{"code":"rep-3","sigma":0.6}', "another json_metadata"),
    ],
)
def test_a_changed_cell_is_named_and_the_file_is_kept(original, tmp_path, column, value, cause, ending):
    rows = table(original[0])
    rows[-1][column] = value
    before = save(path := tmp_path / "r.csv", rows, encoding="cp1252", ending=ending).read_bytes()
    for action in (read_results, lambda path: sweep(path, 3200)):
        with pytest.raises(FileFormatError, match=f"line 7: .*{cause}"):
            action(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("column", list(table(STORED)[0]))
def test_a_lost_column_never_changes_a_count(original, tmp_path, column):
    rows = table(original[0])
    before = save(path := tmp_path / "r.csv", rows, [name for name in rows[0] if name != column]).read_bytes()
    if column in ("custom_counts", "chunk", "failed"):
        assert [r[:3] for r in summary(read_results([path, original[0]]))] == [r[:3] for r in original[1]]
    with pytest.raises(FileFormatError):
        sweep(path, 3200)
    assert path.read_bytes() == before


def test_a_comparison_that_cannot_be_paired_says_why(original, tmp_path):
    rows = table(original[0])
    for path in (save(tmp_path / "r.csv", rows, list(rows[0])[:-1]), combine(tmp_path / "c.csv", original[0])):
        with pytest.warns(UserWarning, match="lack the column 'failed'"):
            assert [result.paired for result in read_results(path, baseline="auto")] == [None, None]


def test_a_label_edited_in_every_row_is_refused_before_more_are_written(original, tmp_path):
    save(path := tmp_path / "r.csv", [row | {"decoder": row["decoder"].upper()} for row in table(original[0])])
    with pytest.raises(FileFormatError, match="was edited"):
        sweep(path, 3200)
    assert [result.shots for result in read_results(path)] == [2500, 2500]


@pytest.mark.parametrize(("value", "cause"), [("1.23457E+11", "lost its last digits"), ("1.000", "1 or 1000")])
def test_rows_of_the_first_release_are_not_guessed_at(tmp_path, value, cause):
    with pytest.raises(FileFormatError, match=cause):
        read_results(save(tmp_path / "r.csv", [row | {"seed": value} for row in table(STORED)]))


def test_the_same_shots_with_other_counts_are_refused(tmp_path):
    auto, hard = table(STORED)[:2]
    other = save(tmp_path / "r.csv", [auto | {name: hard[name] for name in ("errors", "failed")}])
    with pytest.raises(FileFormatError, match="unlike runs"):
        read_results([STORED, other])


def test_combined_files_add_up_only_where_no_shot_repeats(original, tmp_path):
    raw, short, other = original[0], tmp_path / "short.csv", tmp_path / "other.csv"
    sweep(short, 1000), sweep(other, 700, seed=2)
    whole, twin, start, rest = (combine(tmp_path / f"{i}.csv", one) for i, one in enumerate((raw, raw, short, other)))
    for paths in ([whole, rest], [other, whole], [whole, twin, other], [combine(tmp_path / "all.csv", raw, other)]):
        assert [(result.shots, result.custom_counts) for result in read_results(paths)] == [(3200, {})] * 2
    old, old_twin = (combine(tmp_path / name, STORED) for name in ("old.csv", "old twin.csv"))
    assert [result.shots for result in read_results([old, old])] == [1500, 1500]
    (joined := tmp_path / "joined.csv").write_text(start.read_text() + whole.read_text())
    overlapping = [combine(tmp_path / "a.csv", raw, short), combine(tmp_path / "b.csv", whole, raw, other)]
    for paths in ([start, whole], [short, whole], [whole, short], joined, *overlapping, [old, old_twin], [STORED, old]):
        with pytest.raises(FileFormatError, match="count twice"):
            read_results(paths)
    with pytest.raises(FileFormatError, match="sinter combine"):
        sweep(whole, 3200)
