"""Any one setting can be the axis of a sweep, a plot, a threshold and a target."""

import math
import re

import pytest

from qldlc_plugin import circuits, codes
from qldlc_plugin.cli import main
from qldlc_plugin.experiments import Estimate, Result, compare, find_crossings, fit_threshold, plot, read_results

FIXED = {"noise": "gkp-circuit", "squeezing_db": 12.0, "loss": 0.0, "efficiency": 1.0, "idle": True, "rounds": 5}
SWEEPS = {
    "squeezing_db": ([9.0, 9.5, 10.0, 10.5, 11.0], 10.2),
    "loss": ([0.0, 0.001, 0.002, 0.003, 0.004], 0.0017),
    "efficiency": ([0.96, 0.97, 0.98, 0.99, 1.0], 0.983),
    "rounds": ([2, 4, 6, 8, 10], 6.5),
}


def crossing_curves(key, **others):
    """Rates whose logits are linear in the setting, and equal for all sizes at a known value."""
    levels, crossing = SWEEPS[key]
    slope = (1 if key in ("loss", "rounds") else -1) / (levels[-1] - levels[0])
    for size in (3, 5, 7):
        for level in levels:
            metadata = FIXED | others | {"code": f"mine-{size}", "n_modes": size**2, key: level}
            metadata["code_id"] = f"{size}-{metadata['rounds']}"
            rate = 1 / (1 + math.exp(2 - size * slope * (level - crossing)))
            yield Result(str(metadata), "matching", metadata, 10**6, round(rate * 10**6))


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("key", SWEEPS)
def test_the_setting_that_varies_is_the_axis(key):
    results = list(crossing_curves(key))
    assert fit_threshold(results, resamples=10).sigma == pytest.approx(SWEEPS[key][1], rel=2e-3)
    figure = plot(results)
    assert legend(figure) == ["mine-3", "mine-5", "mine-7"]
    assert list(figure.axes[0].lines[-1].get_xdata()) == SWEEPS[key][0]
    assert ("squeezing_db 12" in figure.axes[0].get_xlabel()) == (key != "squeezing_db")
    assert [result.level for result in results] == [result.metadata["squeezing_db"] for result in results]


def test_where_two_settings_vary_the_other_one_keeps_curves_and_fits_apart():
    results = [*crossing_curves("loss"), *crossing_curves("loss", squeezing_db=13.0)]
    assert list(plot(results).axes[0].lines[-1].get_xdata()) == [12, 13]
    figure = plot(results, axis="loss", panels="code")
    assert legend(figure) == ["matching, squeezing_db 12.0", "matching, squeezing_db 13.0"]
    with pytest.raises(ValueError, match="every other setting fixed"):
        fit_threshold(results, axis="loss")
    with pytest.raises(ValueError, match="axis must be one of squeezing_db, loss, efficiency, rounds"):
        plot(results, axis="sigma")


def test_a_target_is_met_along_a_setting_that_starts_at_zero():
    rates = {0.0: 1e-12, 0.01: 1e-10, 0.02: 1e-8}
    metadata = FIXED | {"code": "mine"}
    found = [Estimate("", "auto", metadata | {"loss": loss}, 0, r, (r / 2, r * 2), 1) for loss, r in rates.items()]
    (crossing,) = find_crossings(found, 1e-11)
    assert (crossing.axis, crossing.level) == ("loss", pytest.approx(0.005))


@pytest.mark.parametrize(
    ("flags", "key", "values"),
    [
        ("--rounds 2 --loss 0:0.04:0.02", "loss", [0, 0.02, 0.04]),
        ("--rounds 2 --efficiency 0.9,0.95,1", "efficiency", [0.9, 0.95, 1]),
        ("--rounds 1:5:2", "rounds", [1, 3, 5]),
    ],
)
def test_the_command_sweeps_it_with_the_counts_of_single_points(flags, key, values, tmp_path, capsys):
    out = tmp_path / "runs.csv"
    common = f"--squeezing-db 8 --decoder matching --shots 200 --threshold --plot {tmp_path / 'a.svg'} --out {out}"
    assert main(f"compare --code rep-3 rep-5 {flags} {common}".split()) == 0
    assert len(re.findall("threshold of matching, squeezing_db 8.0", capsys.readouterr().out)) == 1
    results = read_results(out)
    assert [result.metadata[key] for result in results] == 2 * values
    settings = {"rounds": 2, key: values[1]}
    circuit = circuits.memory(codes.get("rep-3"), rounds=settings["rounds"])
    (alone,) = compare(circuits.GkpCircuit(circuit, squeezing_db=8, **settings), "matching", 8, shots=200)
    assert alone.errors == results[1].errors > 0


def test_an_unknown_axis_is_refused_before_any_shot(tmp_path, capsys):
    assert main(f"compare --code rep-3 --sigma 0.5 --axis loss --out {tmp_path / 'a.csv'}".split()) == 1
    assert "--axis must be one of sigma" in capsys.readouterr().err
    assert not (tmp_path / "a.csv").exists()
