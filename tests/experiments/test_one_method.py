"""A family under "auto": fits and labels never hide which method ran, or what else differs."""

import dataclasses
import warnings

import pytest
import stim

from qldlc_plugin import circuits, codes, experiments
from qldlc_plugin.cli import main

FAMILY = [
    "surface-3",
    "surface-5",
    "surface-13",
]  # At the least effort, coset takes only the first two.
SWEEP = {"decoders": "auto:effort=fast", "sigmas": [0.5, 0.56, 0.62, 0.68], "sector": "q", "shots": 1500}


def legend(results, **options):
    return [text.get_text() for text in experiments.plot(results, **options).legends[0].get_texts()]


@pytest.fixture(scope="module")
def mixed():
    return experiments.compare(FAMILY, **SWEEP)


def test_a_fit_across_methods_names_them(mixed):
    with pytest.warns(RuntimeWarning, match="analog-bp and coset"):
        experiments.fit_threshold(mixed, resamples=10)


def test_tables_and_plots_say_what_ran(mixed):
    table = experiments.format_table(mixed)
    assert table.count("auto:effort=fast (coset)") == 8 and table.count("auto:effort=fast (analog-bp)") == 4
    assert legend(mixed) == ["surface-3 (coset)", "surface-5 (coset)", "surface-13 (analog-bp)"]
    assert experiments.plot(mixed[:8]).axes[0].get_title() == "auto:effort=fast (coset)"


def test_one_method_is_that_of_the_largest_code_in_any_order():
    with warnings.catch_warnings(action="error"):
        results = experiments.compare(FAMILY[::-1], **SWEEP, one_method=True)
        experiments.fit_threshold(results, resamples=10)
    named = experiments.compare(FAMILY[::-1], **SWEEP | {"decoders": "analog-bp:effort=fast"})
    assert [result.errors for result in results] == [result.errors for result in named]


def test_codes_that_share_no_method_get_a_warning():
    with pytest.warns(RuntimeWarning, match="none of them decodes all"):
        experiments.compare(["bb-144-12-12", "d4"], "auto", 0.3, shots=5, one_method=True)


def test_the_commands_fit_each_method_alone(tmp_path, capsys):
    sweep = ["--code", *FAMILY, "--decoder", "auto:effort=fast", "--sigma", "0.5:0.68:0.06", "--sector", "q"]
    sweep += ["--shots", "1500", "--out", str(tmp_path / "runs.csv")]
    assert main(["compare", *sweep]) == main(["compare", *sweep, "--threshold"]) == 0
    assert capsys.readouterr().out.count("threshold of auto:effort=fast (analog-bp), sector q: sigma") == 1
    assert main(["plot", str(tmp_path / "runs.csv"), "--threshold"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("threshold of") == 2 and "(analog-bp), sector q: sigma" in printed and "(id " not in printed


def test_labels_give_words_before_hashes():
    def memory(name, rounds):
        circuit = circuits.memory(codes.get(name), rounds=rounds)
        return circuits.GkpCircuit(circuit, squeezing_db=9, name=name, rounds=rounds)

    def noisy(distance, p):
        task = "repetition_code:memory"
        circuit = stim.Circuit.generated(task, distance=distance, rounds=2, before_measure_flip_probability=p)
        return circuits.NoisyCircuit(circuit, name="rep")

    results = experiments.compare(
        [memory("rep-3", 1), memory("rep-3", 4), memory("rep-5", 4)], "auto", [7, 8], shots=300
    )
    assert legend(results)[:3] == ["rep-3 (1 round)", "rep-3 (4 rounds)", "rep-5 (4 rounds)"]
    assert legend(results[2:])[:2] == ["rep-3", "rep-5"]
    results = experiments.compare([noisy(3, 0.1), noisy(3, 0.2), noisy(5, 0.2)], "matching", shots=300)
    assert legend(results) == [
        "rep (5 modes, 0.7 faults per shot)",
        "rep (5 modes, 1.4 faults per shot)",
        "rep (9 modes)",
    ]
    twin = dataclasses.replace(results[2], strong_id="twin", metadata=results[2].metadata | {"code_id": "abcdef01"})
    assert "rep (abcdef)" in legend([results[2], twin])
