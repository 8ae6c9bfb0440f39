"""Orders of gates, judged by stim's flows and error models."""

import json
import shlex

import numpy as np
import pytest
import search_orders
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from qldlc_plugin import adapters, circuits, codes, experiments
from qldlc_plugin.circuits import Schedule, memory, memory_distances, order_search, schedule, schedules
from qldlc_plugin.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*lost distance")


def supports(code):
    x, z = np.hsplit(code.stabilizers.toarray(), 2)
    return (x + z) > 0


def largest_degree(code):
    return max(supports(code).sum(axis=axis).max() for axis in (0, 1))


def measures_the_checks(code, layers):
    """Whether each ancilla's result is its own check's value, by stim's flows."""
    n = code.n_modes
    checks = [stim.PauliString.from_numpy(xs=row[:n] > 0, zs=row[n:] > 0) for row in code.stabilizers.toarray()]
    ancillas = range(n, n + len(checks))
    circuit = stim.Circuit()
    circuit.append("RX", ancillas)
    for check, qubit in (gate for layer in layers for gate in layer):
        circuit.append("C" + "IXYZ"[checks[check][qubit]], [n + check, qubit])
    circuit.append("MX", ancillas)
    flows = [stim.Flow(input=check, measurements=[i]) for i, check in enumerate(checks)]
    return circuit.has_all_flows(flows, unsigned=True)


def renumbered(name, seed=1):
    code = codes.get(name)
    order = np.random.default_rng(seed).permutation(code.n_modes)
    return adapters.from_css(code.hx.toarray()[:, order], code.hz.toarray()[:, order])


def fewest_faults(code, basis="Z", **options):
    noisy = circuits.with_noise(memory(code, rounds=2, basis=basis, **options), 0.001)
    limits = {"dont_explore_detection_event_sets_with_size_above": 4, "dont_explore_edges_with_degree_above": 4}
    return len(
        noisy.search_for_undetectable_logical_errors(**limits, dont_explore_edges_increasing_symptom_degree=True)
    )


@pytest.fixture
def no_search(monkeypatch):
    schedules._usual.cache_clear()
    monkeypatch.setattr(order_search, "OrderSolver", None)


@pytest.mark.parametrize("name", search_orders.library_names())
def test_library_codes_have_shallow_valid_orders_without_a_search(name, no_search):
    code = codes.get(name)
    order = schedule(code)
    gates = [gate for layer in order.layers for gate in layer]
    assert sorted(gates) == list(zip(*supports(code).nonzero(), strict=True))
    assert all(len(set(ends)) == len(layer) for layer in order.layers for ends in zip(*layer, strict=True))
    assert measures_the_checks(code, order.layers)
    assert order.depth <= (8 if name in ("gb-46-2-9", "gb-48-6-8") else largest_degree(code) + 2) or not code.is_css


@pytest.mark.parametrize("name", ["toric-2", "toric-3", "toric-4", "unrotated-2", "unrotated-7", "unrotated-5x3"])
def test_toric_and_unrotated_codes_keep_their_distance_in_four_layers(name, no_search):
    code = codes.get(name)
    assert schedule(code).depth == 4
    assert min(fewest_faults(code, basis) for basis in "ZX") == code.qubit_distance


@pytest.mark.parametrize(("name", "depth", "least"), [("toric-3", 4, 3), ("unrotated-3", 4, 3), ("colour-5", 6, 4)])
def test_the_search_keeps_distance_without_a_symmetry(name, depth, least):
    code = renumbered(name)
    assert measures_the_checks(code, schedule(code).layers)
    assert schedule(code).depth == depth
    assert min(fewest_faults(code, basis) for basis in "ZX") >= least


def test_the_search_interleaves_a_new_bicycle_code_and_follows_its_seed():
    code = codes.generalized_bicycle(21, [0, 1, 3, 7], [0, 2, 10, 15])
    first, again, other = (schedule(code, tries=2, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first.depth == 8
    assert measures_the_checks(code, first.layers)


@settings(max_examples=150)
@given(st.sampled_from(["steane", "five-qubit", "surface-2", "yy-rep-rec-4"]), st.integers(0, 2**32), st.integers(0, 3))
def test_an_order_is_accepted_exactly_if_it_measures_the_checks(name, seed, swaps):
    code = codes.get(name)
    gates = [gate for layer in schedule(code).layers for gate in layer]
    for first, second in np.random.default_rng(seed).integers(len(gates), size=(swaps, 2)):
        gates[first], gates[second] = gates[second], gates[first]
    layers = [[gate] for gate in gates]
    if measures_the_checks(code, layers):
        memory(code, rounds=1, schedule=Schedule(layers)).detector_error_model()
    else:
        with pytest.raises(ValueError, match=r"pairs of checks clash.*: \(\d+, \d+\)"):
            memory(code, rounds=1, schedule=Schedule(layers))


@pytest.mark.parametrize(
    ("layers", "cause"),
    [
        ([[(0, 0), (1, 1)], [(0, 1)]], "check 1 never meets its qubit 2"),
        ([[(0, 1), (1, 1)]], "checks 0 and 1 both use qubit 1 in layer 0"),
        ([[(0, 0), (0, 1)]], "meets both qubits 0 and 1"),
        ([[(0, 0)], [(0, 0)]], "twice"),
        ([[(0, 2)]], "on which it does not act"),
        ([[(2, 0)]], "the code has 2"),
        ([[(0, -1)]], "a qubit's number"),
        ([(0, 0), (1, 1)], "pairs"),
        ("interleaved", "staged"),
        (4, "list of layers"),
    ],
)
def test_a_flawed_order_is_refused_with_its_cause(layers, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        memory(codes.get("rep-3"), rounds=2, schedule=layers)


def test_a_search_that_cannot_succeed_says_so(monkeypatch):
    with pytest.raises(ValueError, match="depth"):
        schedule(codes.get("steane"), depth=5)
    monkeypatch.setattr(schedules, "MAX_SEARCHED_ORBITS", 10)
    code = renumbered("hgp-58-16-3")
    with pytest.raises(ValueError, match="this code has 240"):
        schedule(code, tries=1)
    with pytest.warns(UserWarning, match="staged"):
        assert memory(code, rounds=1) == memory(code, rounds=1, schedule="staged")


@pytest.mark.parametrize(("name", "order"), [("colour-5", "staged"), ("colour-5", None), ("five-qubit", None)])
def test_a_warning_gives_the_distance_that_is_left(name, order):
    code = codes.get(name)
    left = fewest_faults(code, schedule=order)
    with pytest.warns(UserWarning, match=f"lost distance.*: {left} faults .* against {code.qubit_distance} errors"):
        memory(code, rounds=3, schedule=order)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["surface-3x5", "xzzx-3", "rep-5", "toric-4", "bb-72-12-6", "surface-3-hex"])
def test_a_memory_that_keeps_its_distance_has_no_warning(name):
    assert all(memory(codes.get(name), rounds=3, basis=basis).num_detectors for basis in "ZX")


@pytest.mark.parametrize("name", ["steane", "colour-5", "colour-7", "hgp-58-16-3", "gb-30-8-4", "small-6"])
@pytest.mark.parametrize("basis", "ZX")
def test_shipped_distances_hold_for_longer_memories(name, basis, capsys, monkeypatch):
    monkeypatch.setattr(memory_distances, "searched_distance", None)
    assert main(["codes", name, "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    found = circuits.distance(circuits.with_noise(memory(codes.get(name), rounds=3, basis=basis), 0.001))
    lower, upper = shown["circuit_distance"][basis]
    assert lower <= found.lower == found.upper <= upper
    assert shown["depth"] == schedule(codes.get(name)).depth


def test_colour_9_needs_seven_faults():
    assert fewest_faults(codes.get("colour-9")) >= 7


def test_sweeps_show_depth_and_distance_and_keep_the_two_orders_apart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = "compare --code unrotated-3 unrotated-5 --rounds d --error-rate 0.01 --decoder matching --shots 200"
    for more in ("", "--schedule staged"):
        assert main(shlex.split(f"{command} {more} --out runs.csv")) == 0
        assert "circuit distance" in capsys.readouterr().out
    results = experiments.read_results("runs.csv")
    found = {one.code: (one.metadata["depth"], one.metadata["circuit_distance"]) for one in results}
    assert found == {
        f"unrotated-{d}{suffix}": (depth, str(d)) for d in (3, 5) for suffix, depth in (("", 4), ("-staged", 8))
    }
    (axes,) = experiments.plot(results[:2], kind="distance").axes
    assert list(axes.lines[0].get_xdata()) == [3, 5]
