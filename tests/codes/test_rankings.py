import itertools
import json

import numpy as np
import pytest
from oracles import ROOT_PI, failures, noise, within_sampling_error
from scipy.stats import norm

from qldlc_plugin import adapters, codes, gkp, make_decoder
from qldlc_plugin.cli import main
from qldlc_plugin.codes import catalog
from qldlc_plugin.experiments import compare
from qldlc_plugin.experiments.specs import parse_decoder

SMALL = codes.find(n_modes=(None, 25))


def test_every_small_entry_has_a_record_of_its_own_code():
    records = json.loads((catalog.resources.files(catalog.__package__) / "data/_failure_rates.json").read_text())
    assert list(records) == [entry.name for entry in SMALL]
    for entry in SMALL:
        low, high = entry.failure_rates
        assert records[entry.name]["distance"] == pytest.approx(entry.distance.value, abs=1e-9)
        assert (low.sigma, high.sigma) == (0.45, 0.5) and 0 < low.rate < high.rate < 1
    assert codes.info("bb-72-12-6").failure_rates == codes.info("surface-3-hex").failure_rates == ()
    assert codes.info("color-3").failure_rates == codes.info("colour-3").failure_rates


def test_memory_rates_are_recorded_up_to_twelve_modes_and_ranked(capsys):
    assert [entry.name for entry in SMALL if entry.memory_rate] == [e.name for e in codes.find(n_modes=(None, 12))]
    ranked = codes.find(n_modes=(None, 13), logical_qubits=1, sort="memory-rate")
    rates = [entry.memory_rate.rate if entry.memory_rate else 1 for entry in ranked]
    assert rates == sorted(rates) and rates[0] > 0 and ranked[-1].memory_rate is None
    assert main(["codes", "--modes", ":13", "--sort", "memory-rate"]) == 0
    recorded, unranked = capsys.readouterr().out.split("no recorded rate")
    first = recorded.splitlines()[2]
    assert first.split()[0] == ranked[0].name and f"({ranked[0].memory_rate.failures:,} / " in first
    assert "ldlc-13" in unranked


@pytest.mark.parametrize("name", ["tesseract", "small-5", "ldlc-8", "surface-3"])
def test_new_shots_agree_with_the_memory_record(name):
    run = codes.info(name).memory_rate
    memory = gkp.NoisyMemory(codes.get(name), sigma=run.sigma, ancilla_db=run.ancilla_db, rounds=run.rounds)
    [found] = compare(memory, run.decoder, shots=3000, seed=1)
    assert within_sampling_error(found.errors, found.shots, run.rate, run.shots)


def count_again(name, run, shots, seed):
    code, (_, method, options) = codes.get(name), parse_decoder(run.decoder)
    return failures(make_decoder(method, code, sigma=run.sigma, **options), code, noise(code, run.sigma, shots, seed))


@pytest.mark.parametrize("name", ["small-3", "small-7", "small-10", "small-13", "ldlc-9", "surface-5", "toric-3"])
def test_new_shots_agree_with_the_record(name):
    run = codes.info(name).failure_rates[1]
    assert within_sampling_error(count_again(name, run, 4000, seed=1), 4000, run.rate, run.shots)


@pytest.mark.parametrize("name", ["small-4", "steane"])
def test_the_recorded_seed_gives_the_recorded_count(name):
    run = codes.info(name).failure_rates[1]
    assert count_again(name, run, run.shots, run.seed) == run.failures


def test_the_square_qubits_record_is_its_closed_form():
    for run in codes.info("square").failure_rates:
        flip = 2 * (norm.sf(0.5 * ROOT_PI / run.sigma) - norm.sf(1.5 * ROOT_PI / run.sigma))
        assert within_sampling_error(run.failures, run.shots, flip * (2 - flip))


@pytest.mark.parametrize(
    "options", [{"sort": "distance"}, {"sort": "failure-rate"}, {"sort": "failure-rate", "sigma": 0.45}]
)
def test_only_like_codes_are_ranked_together_and_unknowns_come_last(options):
    ranked = codes.find(**options)
    assert sorted(entry.name for entry in ranked) == sorted(codes.names())

    def badness(entry):
        if options["sort"] == "distance":
            return np.inf if entry.distance.standing == "upper bound" else -entry.distance.value
        return entry.failure_rates["sigma" not in options].rate if entry.failure_rates else np.inf

    for first, second in itertools.pairwise(ranked):
        assert first.dimension <= second.dimension
        assert first.dimension < second.dimension or badness(first) <= badness(second) + 1e-6


def test_the_default_order_is_by_name_and_a_tie_goes_to_fewer_modes():
    assert [entry.name for entry in codes.find()] == codes.names()
    assert codes.find(n_modes=(22, 24), sort="distance")[0].name == "small-22"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sort": "rate"}, "sort must be"),
        ({"sigma": 0.5}, "means nothing"),
        ({"sort": "failure-rate", "sigma": 0.3}, "0.45 and 0.5"),
    ],
)
def test_bad_sorts(options, message):
    with pytest.raises(ValueError, match=message):
        codes.find(**options)


def test_the_command_sets_apart_what_it_cannot_rank(capsys):
    def printed(arguments, status=0):
        assert main(["codes", *arguments.split()]) == status
        return "".join(capsys.readouterr())

    best = codes.find(n_modes=(None, 12), sort="failure-rate")[0]
    title, _, first, *_ = printed("--modes :12 --sort failure-rate").splitlines()
    assert title == "Logical qubits: 1; best first" and first.split()[0] == best.name
    assert f"{best.failure_rates[1].failures:,} / {best.failure_rates[1].shots:,}" in first
    for sort, reason in (("distance", "only an upper bound"), ("failure-rate", "no recorded rate")):
        ranked, unranked = printed(f"--family ldlc --sort {sort}").split(reason)
        assert "ldlc-25" in ranked and "ldlc-50" in unranked
    listed = json.loads(printed("--modes :12 --sort failure-rate --json"))
    assert listed[0]["failure_rates"][0]["shots"] == best.failure_rates[0].shots
    assert "failure rate at sigma 0.45" in printed("ldlc-8") and "do not go with a name" in printed(
        "d4 --sort distance", 1
    )


def test_an_optimised_file_joins_the_library_as_it_is(tmp_path, monkeypatch):
    code = gkp.optimise_distance(3, start=codes.get("qutrit-3-1-2"), tries=1)
    adapters.write_code(code, path := tmp_path / "mine.json")
    monkeypatch.setitem(catalog._files(), "mine", path)
    entry = codes.info("mine")
    assert (entry.dimension, entry.distance.value) == (3, pytest.approx(codes.get("mine").distance()))
