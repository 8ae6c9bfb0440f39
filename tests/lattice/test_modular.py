import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_vectors, same_lattice, seeds, span
from scipy import sparse

from qldlc_plugin import codes
from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.basis import CheckBasis, square_checks

moduli = st.sampled_from([2, 3, 4, 6, 8, 9, 12])


@given(seeds, moduli)
def test_echelon_form_has_the_same_span_and_counts_it(seed, modulus):
    matrix = np.random.default_rng(seed).integers(0, modulus, (3, 4))
    form = modular.echelon(sparse.csr_array(matrix), modulus)
    words = span(matrix, modulus)
    assert span(form.rows.toarray(), modulus) == words
    assert math.prod(modulus // form.leads) == len(words)


@given(seeds, moduli)
def test_solver_solves_exactly_the_reachable_targets(seed, modulus):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(0, modulus, (3, 3)) * rng.integers(1, 3, (3, 1)) % modulus
    solver, reachable = modular.Solver(sparse.csr_array(matrix), modulus), span(matrix.T, modulus)
    for target in rng.permutation(all_vectors(range(modulus), 3))[:20]:
        if tuple(target) in reachable:
            assert (matrix @ solver.solve(target[None])[0] % modulus == target).all()
        else:
            with pytest.raises(modular.UnreachableSyndromeError):
                solver.solve(target[None])


@pytest.mark.parametrize("name", ["gb-30-8-4", "gb-62-10-6", "gb-126-12-10"])
def test_sparse_basis_stays_sparse_and_spans_the_whole_lattice(name):
    checks = codes.get(name).hz
    basis = modular.sparse_basis(checks, 2)
    assert np.diff(basis.indptr).max() == 6
    assert same_lattice(basis, modular.echelon_basis(checks, 2))


def test_a_large_graph_gets_a_spanning_forest_as_its_basis():
    checks = codes.toric(33, modulus=3).hz
    basis = modular.sparse_basis(checks, 3)
    assert np.diff(basis.indptr).max() == 4
    assert np.linalg.slogdet(basis.toarray())[1] == pytest.approx((33**2 + 1) * math.log(3))


def test_sparse_basis_warns_when_no_pivot_is_a_unit():
    with pytest.warns(RuntimeWarning, match="echelon form"):
        basis = modular.sparse_basis(sparse.csr_array([[2, 2]]), 4)
    assert same_lattice(basis, [[2, 2], [0, 4]])


@given(seeds)
def test_overcomplete_real_rows_give_a_basis_of_their_lattice(seed):
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=(4, 4)) + 3 * np.eye(4)
    rows = np.vstack([2 * basis, 3 * basis, rng.integers(-2, 3, (2, 4)) @ basis])
    assert same_lattice(square_checks(sparse.csr_array(rows)), basis)


def test_rows_that_span_no_lattice_are_refused():
    with pytest.raises(ValueError, match="do not span a lattice"):
        square_checks(sparse.csr_array([[1.0, 1], [1, -1], [np.sqrt(2), np.pi]]))
    with pytest.raises(ValueError, match="singular"):
        CheckBasis(sparse.csr_array(np.ones((2, 2)))).solve(np.ones((1, 2)))
