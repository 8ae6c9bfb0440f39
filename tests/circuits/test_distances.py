"""Bounds on a circuit's distance, against brute force and published figures."""

import itertools
import math

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from qldlc_plugin import adapters, circuits, codes
from qldlc_plugin.circuits import distance, distances

pytestmark = pytest.mark.filterwarnings("ignore:.*lost distance")


def symptoms(model):
    return [frozenset(map(str, step.targets_copy())) for step in model.flattened() if step.type == "error"]


def is_logical(faults):
    flipped = frozenset()
    for symptom in faults:
        flipped ^= symptom
    return bool(flipped) and all(name.startswith("L") for name in flipped)


def random_model(seed, weight):
    rng = np.random.default_rng(seed)
    lines = ["logical_observable L1"]
    for _ in range(rng.integers(1, 13)):
        targets = [f"D{row}" for row in rng.choice(7, rng.integers(1, weight + 1), replace=False)]
        lines.append(" ".join(["error(0.01)", *targets, *(f"L{k}" for k in range(2) if rng.random() < 0.2)]))
    return stim.DetectorErrorModel("\n".join(lines))


def brute_force(faults):
    sizes = range(1, len(faults) + 1)
    return next((size for size in sizes if any(map(is_logical, itertools.combinations(faults, size)))), math.inf)


@given(st.integers(0, 2**32), st.integers(2, 5), st.booleans())
def test_small_models_get_their_exact_distance_and_a_witness(seed, weight, is_random_search_first):
    model = random_model(seed, weight)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(distances, "_FIRST_NODES", 0 if is_random_search_first else 10**6)
        found = distance(model, tries=16)
    assert found.lower == found.upper == brute_force(symptoms(model))
    witness = symptoms(found.faults)
    assert set(witness) <= set(symptoms(model))
    assert (len(witness), is_logical(witness)) == ((0, False) if found.upper == math.inf else (found.upper, True))


@pytest.mark.parametrize(
    ("task", "size", "expected"),
    [("surface_code:rotated_memory_x", 7, 7), ("repetition_code:memory", 9, 9), ("color_code:memory_xyz", 5, 3)],
)
def test_stim_locates_the_witness_in_its_own_circuits(task, size, expected):
    circuit = stim.Circuit.generated(task, distance=size, rounds=3, after_clifford_depolarization=0.001)
    found = distance(circuit)
    assert found[:2] == (expected, expected)
    explained = circuit.explain_detector_error_model_errors(dem_filter=found.faults)
    assert [bool(one.circuit_error_locations) for one in explained] == [True] * expected
    assert is_logical(symptoms(found.faults))


def test_the_published_bound_of_a_bicycle_circuit_is_found():
    """Bravyi et al., arXiv:2308.07915, give at most 8 for the [[90,8,10]] code."""
    noisy = circuits.with_noise(circuits.memory(codes.get("bb-90-8-10"), rounds=2), 0.001)
    found = distance(noisy)
    assert 4 < found.lower <= found.upper == 8
    assert is_logical(symptoms(found.faults))
    assert set(symptoms(found.faults)) <= set(symptoms(noisy.detector_error_model()))


@pytest.mark.parametrize(
    ("circuit", "options", "cause"),
    [
        (stim.Circuit("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), {}, "with_noise"),
        (stim.Circuit("M(0.1) 0\nDETECTOR rec[-1]"), {}, "no observable"),
        (stim.DetectorErrorModel("error(0.1) L0"), {"tries": 0}, "tries"),
        (adapters.from_parity_check([[1, 1]]), {}, "stim.Circuit"),
    ],
)
def test_refusals(circuit, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        distance(circuit, **options)
