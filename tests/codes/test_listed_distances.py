"""Each listed distance has a witness of that size, and a bounded search finds nothing smaller.

In a library file, ``light_logical`` is the support of a logical among q1..qn and p1..pn, and ``short_logical``
holds a logical's integer symplectic products with the rows of ``checks``. Without one, the search must find a witness.
Qudit codes give ``light_word`` for their weight and ``short_word`` for their length, as columns and values.
A ``small`` code gives ``short_logical`` for the rows of ``generator``, or its outer code's ``light_pauli``.
"""

import functools
import importlib.util
import json
import subprocess
import sys

import numpy as np
import pytest
from logical_searches import (
    ExactLattice,
    class_lengths,
    dual_and_classifier,
    enumerated_distance,
    is_css_logical,
    lightest_css_logical,
)
from oracles import dense, form, is_integer, is_qudit_logical, rank_mod

from qldlc_plugin import adapters, codes
from qldlc_plugin.codes import catalog

QUBIT_CODES = [e.name for family in ("gb", "bb", "lp", "hgp", "surface", "toric") for e in codes.find(family=family)]
NATIVE_CODES = [entry.name for entry in codes.find(family="ldlc")]

# The best distance at each number of modes from Lin, Chamberland and Noh, PRX Quantum 4, 040334, or from putting the
# best known qubit codes on theirs.
FLOORS = {1: 0.760, 2: 1.0, 3: 1.067, 4: 1.189, 5: 1.316, 7: 1.328, 8: 1.414, 9: 1.421, 10: 1.732, 13: 1.771}
FLOORS |= {15: 1.848, 17: 2.010, 20: 2.059, 22: 2.236, 25: 2.279}


@functools.cache
def evidence(name):
    """The size of the witness, and the least size that the search finds."""
    code, document = codes.get(name), catalog.document(name)[0]
    if name in NATIVE_CODES:
        lattice = ExactLattice(code.exact_checks)
        length, found = lattice.shortest_logical(rounds=40 if code.n_modes < 13 else 6 if code.n_modes < 30 else 1)
        return lattice.logical_length(document.get("short_logical", found)), length
    found = lightest_css_logical(code.hx, code.hz, rounds=30 if code.n_modes < 600 else 10)
    witness = document.get("light_logical", found)
    assert is_css_logical(code.hx, code.hz, witness) and is_css_logical(code.hx, code.hz, found)
    return len(set(witness)), len(found)


def is_borne_out(name, distance):
    witness, least = evidence(name)
    return witness == pytest.approx(distance, abs=1e-9) and least > distance - 1e-9


@pytest.mark.parametrize("name", QUBIT_CODES)
def test_qubit_distance_holds_and_its_neighbours_do_not(name):
    listed = codes.info(name).qubit_distance.value
    assert [is_borne_out(name, listed + change) for change in (-1, 0, 1)] == [False, True, False]


@pytest.mark.parametrize("name", NATIVE_CODES)
def test_native_distance_holds_and_its_neighbours_do_not(name):
    listed = codes.info(name).distance.value
    assert [is_borne_out(name, listed + change) for change in (-1e-6, 0, 1e-6)] == [False, True, False]


@pytest.mark.parametrize("name", ["bb-144-12-12", "gb-126-12-10", "lp-225-21", "lp-544-80", "ldlc-10"])
def test_the_search_alone_reaches_the_distance(name):
    """So a heavier logical, listed with its own witness, would not pass."""
    witness, least = evidence(name)
    assert least == pytest.approx(witness)


@pytest.mark.parametrize("name", [entry.name for family in ("qudit-bb", "lda") for entry in codes.find(family=family)])
def test_a_qudit_entry_has_its_dimension_its_weights_and_its_witnesses(name):
    entry, code, document = codes.info(name), codes.get(name), catalog.document(name)[0]
    short = document.get("origin", document)["short_word"]
    assert np.linalg.norm(short["values"]) / np.sqrt(code.modulus) == pytest.approx(entry.distance.value)
    assert tuple(np.unique(np.diff(code.stabilizers.indptr))) == entry.check_weights
    assert is_qudit_logical(code, short)
    if code.n_modes < 2000:
        qudits = code.n_modes - rank_mod(code.hx, code.modulus) - rank_mod(code.hz, code.modulus)
        assert code.modulus**qudits == entry.dimension
    if entry.qubit_distance:
        light = document["light_word"]
        assert is_qudit_logical(code, light) and len(light["columns"]) == entry.qubit_distance.value


def test_a_stabilizer_or_a_detected_error_is_no_witness():
    code = codes.get("bb-72-12-6")
    assert not is_css_logical(code.hx, code.hz, code.hx[[0]].indices)
    assert not is_css_logical(code.hx, code.hz, catalog.document("bb-72-12-6")[0]["light_logical"][1:])


@pytest.mark.parametrize("n_modes", range(1, 26))
def test_each_size_has_a_qubit_as_good_as_the_floors_and_as_any_smaller_entry(n_modes):
    entry = codes.info(f"small-{n_modes}")
    assert (entry.n_modes, entry.dimension, entry.distance.standing) == (n_modes, 2, "exact")
    assert round(entry.distance.value, 3) >= max(floor for size, floor in FLOORS.items() if size <= n_modes)
    rivals = codes.find(n_modes=(None, n_modes), logical_qubits=1)
    assert entry.distance.value > max(rival.distance.value for rival in rivals) - 1e-7


def pauli_group(strings):
    """Every product, as rows with 0 to 3 for I, X, Z and Y."""
    group = np.zeros((1, len(strings[0])), np.int8)
    for string in strings:
        group = np.vstack([group, group ^ np.array(["IXZY".index(letter) for letter in string], np.int8)])
    return group


@pytest.mark.parametrize("name", [entry.name for entry in codes.find(family="small")])
def test_a_small_code_has_its_witness_and_nothing_shorter(name):
    code, document, listed = codes.get(name), catalog.document(name)[0], codes.info(name).distance.value
    rows = dense(code.generator)
    assert is_integer(rows @ form(code.n_modes) @ rows.T, 1e-12) and abs(np.linalg.det(rows)) == pytest.approx(2)
    if "light_pauli" in document:  # Try every logical of the outer code, with each Pauli's length on its inner code.
        recipe = document["recipe"]
        lengths = {
            key: class_lengths(codes.get(key).generator, codes.get(key).logicals) for key in set(recipe["inner"])
        }
        costs, witness = [lengths[key] for key in recipe["inner"]], pauli_group([document["light_pauli"]])[1]
        stabilizers = pauli_group(recipe["stabilizers"])
        outer = adapters.from_stabilizers(recipe["stabilizers"])
        x, z = np.rint(dense(outer.logicals) * np.sqrt(2)).astype(np.int8).reshape(2, 2, -1).transpose(1, 0, 2) % 2
        first, second = x + 2 * z
        logicals = np.vstack([stabilizers ^ word for word in (first, second, first ^ second)])
        assert (logicals == witness).all(axis=1).any() and not (stabilizers == witness).all(axis=1).any()
        assert sum(own[kind] for own, kind in zip(costs, witness, strict=True)) == pytest.approx(listed**2, abs=1e-9)
        totals = sum(own[kinds] for own, kinds in zip(costs, logicals.T, strict=True))
        assert totals.min() == pytest.approx(listed**2, abs=1e-9)
    else:
        dual, is_logical = dual_and_classifier(rows)
        witness = np.array(document["short_logical"]) @ dual
        assert is_logical(witness) and np.linalg.norm(witness) == pytest.approx(listed, abs=1e-9)
    if code.n_modes <= 13:
        assert enumerated_distance(rows, listed) == pytest.approx(listed, abs=1e-9)


@pytest.mark.parametrize(
    "name",
    [e.name for e in codes.find(family="small", n_modes=(14, None)) if "recipe" not in catalog.document(e.name)[0]],
)
def test_fpylll_finds_the_listed_distance_of_a_larger_optimised_code(name):
    """fpylll takes over signal handlers, so it gets a process of its own."""
    if importlib.util.find_spec("fpylll") is None:
        pytest.skip("fpylll is not installed")
    script = """if True:
        import json, sys, fpylll
        rows, radius2 = json.load(sys.stdin)
        basis = fpylll.BKZ.reduction(fpylll.IntegerMatrix.from_matrix(rows), fpylll.BKZ.Param(20))
        (gso := fpylll.GSO.Mat(basis)).update_gso()
        found = fpylll.Enumeration(gso, nr_solutions=10**6).enumerate(0, len(rows), radius2, 0)
        json.dump([basis.multiply_left([round(c) for c in point]) for _, point in found], sys.stdout)
    """
    (dual, is_logical), listed = dual_and_classifier(codes.get(name).generator), codes.info(name).distance.value
    given = json.dumps([np.rint(2**40 * dual).astype(int).tolist(), (2**40 * (listed + 1e-8)) ** 2])
    output = subprocess.run([sys.executable, "-c", script], input=given, capture_output=True, text=True, check=True)
    lengths = [np.linalg.norm(vector) for vector in np.array(json.loads(output.stdout)) / 2**40 if is_logical(vector)]
    assert min(lengths) == pytest.approx(listed, abs=1e-9)
