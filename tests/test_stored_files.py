"""Files in each released format must open whole in every later release."""

from pathlib import Path

import pytest

from qldlc_plugin import adapters, codes, make_decoder
from qldlc_plugin.experiments import compare, estimate, read_estimates, read_results

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("kind", "modes", "distance"),
    [("concatenated", 5, 3**0.25), ("real", 2, 2**-0.25), ("rational", 2, 1), ("reduced", 8, 1.2537111884)],
)
def test_code_files(kind, modes, distance):
    code = adapters.read_code(STORED / f"code-1-{kind}.json")
    assert (code.n_modes, code.dimension, code.distance()) == (modes, 2, pytest.approx(distance))


def test_nested_code_file():
    """[[5,1,3]] on two D4, a hexagonal mode, ldlc-8, and [[5,1,3]] on D4."""
    code = adapters.read_code(STORED / "code-2-nested.json")
    assert [inner.n_modes for inner in code.inner_codes] == [2, 2, 1, 8, 10]
    assert (code.dimension, code.distance()) == (2, pytest.approx((2 + 3**-0.5) ** 0.5))


def test_results_files_open_and_take_more_rows(tmp_path):
    (path := tmp_path / "runs.csv").write_bytes((STORED / "results-1.csv").read_bytes())
    compare("square", "auto", 0.5, shots=10, out=path)
    auto, hard, _ = read_results(path, baseline="bposd-hard")
    assert (auto.code, auto.sigma, auto.shots, auto.errors, hard.errors) == (
        "rep-3",
        0.6,
        1500,
        62,
        87,
    )
    assert auto.paired.both + auto.paired.only_baseline == hard.errors


def test_results_files_keep_their_discards():
    whole, kept = read_results(STORED / "results-1-discards.csv")
    assert (whole.shots, whole.discards, kept.shots + kept.discards) == (1500, 0, 1500)
    assert (whole.errors, kept.errors, kept.discards) == (62, 9, 186)


def test_estimates_files_open_and_take_more_runs(tmp_path):
    (path := tmp_path / "low.jsonl").write_bytes((STORED / "estimates-1.jsonl").read_bytes())
    estimate("square", "auto", 0.5, out=path)
    lost, low, counted, _, hard, *_ = read_estimates(path, baseline="auto")
    assert (low.code, low.sigma, low.sector, low.trusted, low.count) == ("rep-3", 0.2, "q", True, None)
    assert (low.rate, low.anchor.errors, counted.count) == (pytest.approx(8.6e-14, rel=1e-3, abs=0), 128, (48, 1560))
    assert lost.doubts[0].startswith("out of reach") and hard.ratio.value > 1000
    answer = make_decoder("auto", "rep-3", sigma=0.2, sector="q").decode(low.witness.syndrome)
    assert codes.get("rep-3").is_logical_error(low.witness.truth - answer)
