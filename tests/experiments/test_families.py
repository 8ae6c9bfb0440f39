"""Unlike families of codes never share a line or a fit, and each gets its own."""

import itertools
import math

import numpy as np
import pytest
import sinter
import stim

from qldlc_plugin import experiments
from qldlc_plugin.cli import main
from qldlc_plugin.experiments.reports.axes import along
from qldlc_plugin.experiments.reports.threshold import families

RATES = (0.004, 0.006, 0.008, 0.010, 0.012)
EVEN_RATES = tuple(k / 1000 for k in range(4, 14))


def sinters_file(path, variants, rates=RATES, distances=(3, 5, 7)):
    """Each variant is a threshold, with the further metadata for a distance and a rate."""
    rows = [sinter.CSV_HEADER]
    for (threshold, more), d, p in itertools.product(variants.items(), distances, rates):
        metadata = {"d": d, "p": p} | more(d, p)
        errors = round(10**5 / (1 + math.exp(3 - 100 * (p - threshold) * d**0.7)))
        row = sinter.TaskStats(f"{len(rows):064x}", "pymatching", metadata, shots=10**5, errors=errors)
        rows.append(row.to_csv_line())
    path.write_text("\n".join(rows) + "\n")
    return str(path)


def lines(figure):
    return [line for axes in figure.axes for line in axes.lines if line.get_linestyle() != "None"]


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (lambda d, p: {"b": "X", "r": d}, lambda d, p: {"b": "Z", "r": d}, ["b=X", "b=Z"]),
        (lambda d, p: {"r": d}, lambda d, p: {"r": 3 * d}, ["rounds = 1 d", "rounds = 3 d"]),
        (lambda d, p: {"r": 1}, lambda d, p: {"r": 10}, ["1 round", "10 rounds"]),
        (lambda d, p: {"eta": 10, "n": d * d, "q": p}, lambda d, p: {"eta": 99, "n": d * d, "q": p}, ["10", "99"]),
    ],
)
def test_each_family_of_a_file_gets_its_threshold_and_its_line(first, second, names, tmp_path, capsys):
    path = sinters_file(tmp_path / "two.csv", {0.007: first, 0.009: second})
    assert main(["plot", path, "--threshold"]) == 0
    found = [line for line in capsys.readouterr().out.splitlines() if line.startswith("threshold")]
    for name, threshold in zip(names, (0.007, 0.009), strict=True):
        [line] = [line for line in found if f"{name}: " in line]
        assert float(line.split("error_rate = ")[1].split()[0]) == pytest.approx(threshold, rel=0.01)
    figure = experiments.plot(experiments.read_results(path), kind="distance")
    assert [list(line.get_xdata()) for line in lines(figure)] == [[3, 5, 7]] * 10


def without(results, unwanted):
    return [result for result in results if not unwanted(result.metadata)]


@pytest.mark.parametrize("key", [{"bias": (1, 100)}, {"b": "XZ"}])
@pytest.mark.parametrize("unshared", ["size", "level"])
def test_families_need_not_share_a_size_or_a_level(key, unshared, tmp_path):
    [(name, values)] = key.items()
    variants = {0.007: lambda d, p: {name: values[0]}, 0.009: lambda d, p: {name: values[1]}}
    results = experiments.read_results(sinters_file(tmp_path / "two.csv", variants, EVEN_RATES, (3, 5, 7, 9)))

    def is_of_first(own):
        return own["d"] in (3, 7) if unshared == "size" else own["p"] in EVEN_RATES[::2]

    results = without(results, lambda own: is_of_first(own) != (own[name] == values[0]))
    fits = [experiments.fit_threshold(family).sigma for family in families(along(results, None)).values()]
    assert sorted(fits) == pytest.approx([0.007, 0.009], rel=0.01)


def test_one_code_of_another_family_is_announced(tmp_path):
    path = sinters_file(tmp_path / "one.csv", {0.008: lambda d, p: {"bias": 100 if d == 7 else 1}})
    with pytest.warns(UserWarning, match="bias=1 and bias=100"):
        experiments.fit_threshold(experiments.read_results(path))


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        (lambda d, p: {"n": 12 * d, "k": 12 if d in (3, 9) else 8}, 1),
        (lambda d, p: {"c": f"surface-{d}"}, 1),
        (lambda d, p: {"c": f"surface-{d}" if d in (3, 7) else f"toric-{d}"}, 2),
    ],
)
def test_keys_that_only_give_the_size_part_no_family(keys, count, tmp_path):
    results = experiments.read_results(sinters_file(tmp_path / "one.csv", {0.008: keys}, RATES, (3, 5, 7, 9)))
    assert len(families(along(results, None))) == count


def test_fixed_and_growing_rounds_stand_side_by_side(tmp_path):
    variants = {0.007: lambda d, p: {"r": 1}, 0.008: lambda d, p: {"r": d}, 0.009: lambda d, p: {"r": 3 * d}}
    results = experiments.read_results(sinters_file(tmp_path / "three.csv", variants, RATES, (3, 5, 9)))
    fits = [experiments.fit_threshold(family).sigma for family in families(along(results, None)).values()]
    assert sorted(fits) == pytest.approx(list(variants), rel=0.01)


def test_a_poor_fit_is_announced(tmp_path):
    results = experiments.read_results(sinters_file(tmp_path / "one.csv", {0.008: lambda d, p: {}}))
    for result in results:
        result.errors = round(result.errors * (0.7 if result.metadata["d"] == 5 else 1))
    with pytest.warns(UserWarning, match="reduced chi-square"):
        experiments.fit_threshold(results)


@pytest.mark.parametrize("panels", ["none", "code"])
def test_long_names_and_many_curves_leave_room_for_the_axes(panels, tmp_path):
    name = "a rather long name for a circuit of some kind, which goes on for longer than a line"
    variants = {0.007 + k / 10**4: lambda d, p, k=k: {"c": f"{name} {k}"} for k in range(8)}
    figure = experiments.plot(experiments.read_results(sinters_file(tmp_path / "many.csv", variants)), panels=panels)
    figure.draw_without_rendering()
    assert min(axes.get_window_extent().height for axes in figure.axes) > 1.7 * figure.dpi
    assert figure.legends[0].get_window_extent().x0 >= 0
    titles = [axes.title.get_window_extent() for axes in figure.axes]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(titles, 2))


def test_an_interval_at_the_end_of_the_levels_is_announced(tmp_path):
    rates = np.linspace(0.004, 0.0079, 7).tolist()
    results = experiments.read_results(sinters_file(tmp_path / "one.csv", {0.009: lambda d, p: {}}, rates))
    results[-1].errors = results[6].errors + 300  # Only this point says that the curves cross within these rates.
    with pytest.warns(UserWarning, match="cut off"):
        assert experiments.fit_threshold(results).interval[1] == pytest.approx(0.0079, rel=1e-3)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        assert main(command.split()) == 0
        return "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("other", ["--schedule staged", "--basis X"])
def test_no_line_joins_unlike_memories(other, run):
    common = "--rounds d --error-rate 0.01 --decoder matching --shots 1000 --out runs.csv"
    run(f"compare --code surface-3 {other} {common}")
    run(f"compare --code surface-5 surface-7 {common}")
    figure = experiments.plot(experiments.read_results("runs.csv"), kind="distance")
    assert sorted(list(line.get_xdata()) for line in lines(figure)) == [[3], [5, 7]]


def test_the_filter_takes_the_unit_of_the_axis_and_usual_settings_are_shown(run):
    run("compare --code rep-3 --rounds 2 --squeezing-db 9 10 --loss 0,0.01 --decoder matching --shots 20 --out l.csv")

    def cells(options):
        header, *rows = (line.split("  ") for line in run(f"plot l.csv {options}").splitlines())
        header, *rows = ([cell.strip() for cell in row if cell] for row in (header, *rows))
        return sorted((row[header.index("squeezing_db")], row[header.index("loss")]) for row in rows)

    assert cells("--sigma 10") == cells("--sigma 0.223607") == [("10", "0"), ("10", "0.01")]
    assert cells("--axis loss --sigma 0.01") == [("10", "0.01"), ("9", "0.01")]


def test_a_sweep_says_when_it_runs_another_circuit_than_one_would_expect(run):
    assert "runs one round" in run("compare --code rep-5 --rounds d --error-rate 0.1 --decoder matching --shots 10")
    stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=1).to_file("clean.stim")
    aspects = "--squeezing-db 11 --aspect 1,1.25 --decoder matching --shots 10"
    assert "free on only some" in run(f"compare --circuit clean.stim {aspects}")
    of_memory = run(f"compare --code surface-3 --rounds 1 {aspects}")
    assert "free on only some" not in of_memory and " square " in of_memory
