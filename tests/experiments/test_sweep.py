import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
from oracles import HAMMING, within_sampling_error

from qldlc_plugin import adapters, codes, gkp
from qldlc_plugin.experiments import compare, read_results

SWEEP = {
    "codes": ["gb-30-8-4", "steane"],
    "decoders": ["auto", "analog-bp:effort=fast"],
    "sigmas": [0.4, 0.5],
    "seed": 3,
}


def counts(results):
    return [(r.code, r.sigma, r.decoder, r.shots, r.errors) for r in results]


def test_rates_match_the_closed_form():
    (both,) = compare("square", "auto", [(0.5, 0.1)], shots=50_000)
    only_q, only_p = (compare("square", "auto", [(0.1, 0.5)], shots=50_000, sector=s)[0] for s in "qp")
    assert only_q.errors == 0
    assert within_sampling_error(both.errors, 50_000, 0.0763) and within_sampling_error(only_p.errors, 50_000, 0.0763)


@pytest.mark.parametrize("limits", [{"shots": 5300}, {"shots": 60_000, "max_errors": 120}])
def test_counts_do_not_depend_on_workers_or_on_resuming(tmp_path, limits):
    expected = counts(compare(**SWEEP, **limits))
    assert counts(compare(**SWEEP, **limits, workers=2)) == expected
    path = tmp_path / "runs.csv"
    compare(**SWEEP | {"decoders": "auto"}, shots=700, out=path)
    compare(**SWEEP, **limits | {"shots": 1001}, out=path)
    assert counts(compare(**SWEEP, **limits, out=path)) == expected
    before = path.read_bytes()
    assert counts(compare(**SWEEP, **limits, out=path)) == expected
    assert path.read_bytes() == before


def test_max_errors_stops_at_the_first_chunk_where_every_decoder_has_them():
    arguments = ("gb-30-8-4", ["auto", "bposd-hard"], 0.4)
    good, poor = compare(*arguments, shots=10**9, max_errors=30)
    assert good.shots == poor.shots and good.errors >= 30
    assert compare(*arguments, shots=good.shots - 1000)[0].errors < 30


def test_seeds_add_up_and_settings_stay_apart(tmp_path):
    path, swapped = tmp_path / "runs.csv", adapters.from_css(HAMMING[::-1], HAMMING, name="steane")
    separate = [compare("steane", "auto", 0.5, shots=2000, seed=seed)[0].errors for seed in (1, 2)]
    for seed in (1, 2, 1):
        (total,) = compare("steane", "auto", 0.5, shots=2000, seed=seed, out=path)
    assert (total.shots, total.errors) == (4000, sum(separate)) and separate[0] != separate[1]
    compare([swapped, "steane-hex"], "auto", 0.5, shots=10, out=path)
    compare("steane", ["auto:seed=1", ("auto", {"effort": "fast"})], 0.5, shots=10, out=path)
    compare("steane", "auto", [(0.5, 0.4)], shots=10, out=path)
    compare("steane", "auto", 0.5, shots=10, sector="q", out=path)
    assert sorted(result.shots for result in read_results([path, path])) == [10] * 6 + [4000]


def test_all_decoders_see_the_same_shots(tmp_path):
    compare("rep-5", "matching", 0.6, shots=1300, out=tmp_path / "runs.csv")
    exact, _, hard = compare(
        "rep-5", ["auto", "matching", "bposd-hard"], 0.6, shots=2500, baseline="matching", out=tmp_path / "runs.csv"
    )
    assert exact.paired == ("matching", 2500, exact.errors, 0, 0)
    assert hard.paired.both + hard.paired.only_decoder == hard.errors
    assert hard.paired.both + hard.paired.only_baseline == exact.errors
    assert hard.paired.p_value < 1e-3


def test_classical_sweeps_count_symbols():
    (result,) = compare(gkp.classical_ldlc(60, 4), "mp-lsd", gkp.sigma_from_capacity_gap(1), shots=150)
    assert result.metadata["capacity_db"] == 1
    assert 10 < result.errors < result.custom_counts["symbol_errors"] < 60 * result.errors


def test_sinter_combines_and_plots_the_file(tmp_path):
    code = codes.get("rep-3")
    code.name = 'my "$x$", \n code'
    results = compare(code, ["auto", "mp-lsd:gamma=0.1,max_iter=9"], [0.5, 0.6], shots=2500, out=tmp_path / "runs.csv")
    tool = Path(sys.executable).with_name("sinter")
    combined = subprocess.run([tool, "combine", "runs.csv"], cwd=tmp_path, capture_output=True, text=True, check=True)
    (tmp_path / "combined.csv").write_text(combined.stdout)
    theirs = sinter.read_stats_from_csv_files(tmp_path / "combined.csv")
    assert sorted(
        (s.json_metadata["code"], s.json_metadata["sigma"], s.decoder, s.shots, s.errors) for s in theirs
    ) == sorted(counts(results))
    assert sorted(counts(read_results(tmp_path / "combined.csv"))) == sorted(counts(results))
    with pytest.raises(ValueError, match="count twice"):
        read_results([tmp_path / "combined.csv", tmp_path / "runs.csv"])
    plot = "plot --in runs.csv --x_func m.sigma --group_func decoder --out sinter.png"
    subprocess.run([tool, *plot.split()], cwd=tmp_path, check=True)
    assert (tmp_path / "sinter.png").stat().st_size > 1000


def test_memory_does_not_grow_with_the_shots():
    import tracemalloc

    peaks = []
    for shots in (1000, 20_000, 400_000):
        tracemalloc.start()
        compare("rep-3", ["auto", "auto:seed=1"], 0.6, shots=shots, baseline="auto")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 200_000


@pytest.mark.parametrize("decoder", [len, object(), 3, ("auto",), ("auto", "fast"), ("auto", {}, {})])
def test_what_names_no_decoder_is_refused_with_the_forms_that_do(decoder):
    with pytest.raises(TypeError, match=r"name or a \(method, options\) pair.*estimate also takes a function"):
        compare(**SWEEP | {"decoders": ["auto", decoder]})


def test_mistakes_are_refused_before_anything_is_written(tmp_path):
    for changes in (
        {"codes": ["steane", "d4"]},
        {"sigmas": [0.4, np.nan]},
        {"baseline": "matching"},
        {"decoders": "auto:x"},
        {"shots": 0},
    ):
        with pytest.raises(ValueError):
            compare(**SWEEP | changes, out=tmp_path / "runs.csv")
    assert not list(tmp_path.iterdir())
