"""Each listed distance has a witness of that size, and a bounded search finds nothing smaller.

In a library file, ``light_logical`` is the support of a logical among q1..qn and p1..pn, and ``short_logical``
holds a logical's integer symplectic products with the rows of ``checks``. Without one, the search must find a witness.
Qudit codes give ``light_word`` for their weight and ``short_word`` for their length, as columns and values.
"""

import functools

import numpy as np
import pytest
from logical_searches import ExactLattice, is_css_logical, lightest_css_logical
from oracles import is_qudit_logical, rank_mod

from qldlc_plugin import codes
from qldlc_plugin.codes import catalog

QUBIT_CODES = [e.name for family in ("gb", "bb", "lp", "hgp", "surface", "toric") for e in codes.find(family=family)]
NATIVE_CODES = [entry.name for entry in codes.find(family="ldlc")]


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
