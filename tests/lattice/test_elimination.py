import flint
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_vectors, seeds, span
from scipy import sparse

from qldlc_plugin.lattice import modular
from qldlc_plugin.lattice.sparse_systems import SparseSystem


def random_columns(rng, height, width, weight, modulus):
    rows = np.concatenate([rng.choice(height, weight, replace=False) for _ in range(width)])
    entries = rng.integers(1, modulus, len(rows))
    return sparse.csr_array((entries, (rows, np.repeat(np.arange(width), weight))), shape=(height, width))


@given(seeds, st.sampled_from([2, 3, 4, 6, 8, 9]), st.integers(1, 4), st.integers(1, 4))
def test_both_spans_match_brute_force(seed, modulus, height, width):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(0, modulus, (height, width)) * rng.integers(0, 4, (height, 1)) % modulus
    found, words = SparseSystem(sparse.csr_array(matrix), modulus), span(matrix, modulus)
    vectors = all_vectors(range(modulus), width)
    assert found.span_size == len(words)
    assert found.contains(vectors - modulus).tolist() == [tuple(vector) in words for vector in vectors]
    targets = vectors @ matrix.T
    assert not ((found.candidates(targets) @ matrix.T - targets) % modulus).any()


@pytest.mark.parametrize("prime", [2, 3, 61, 32749])
@pytest.mark.parametrize(("height", "width", "weight"), [(60, 240, 2), (150, 200, 4), (90, 60, 30), (120, 130, 60)])
def test_rank_and_membership_match_flint(prime, height, width, weight):
    rng = np.random.default_rng(prime)
    part = random_columns(rng, height, width, weight, prime)
    redundant = sparse.vstack([part, part[:20] + 2 * part[20:40]])
    matrix = sparse.block_diag([redundant, random_columns(rng, 9, 12, 3, prime)], format="csr")

    def rank(*rows):
        return flint.nmod_mat(np.vstack([matrix.toarray(), *rows]).tolist(), prime).rank()

    found = SparseSystem(matrix, prime)
    assert found.span_size == prime ** rank()
    vectors = rng.integers(0, prime, (8, matrix.shape[0])) @ matrix
    vectors[np.arange(4), rng.integers(0, matrix.shape[1], 4)] += 1
    assert found.contains(vectors).tolist() == [rank(vector) == rank() for vector in vectors]


@pytest.mark.parametrize("modulus", [4, 12, 30, 2**15])
def test_composite_moduli_match_the_smith_form(modulus):
    matrix = random_columns(np.random.default_rng(modulus), 24, 30, 3, modulus)
    smith = flint.fmpz_mat(matrix.toarray().tolist()).snf()
    assert SparseSystem(matrix, modulus).span_size == np.prod([modulus // smith[i, i].gcd(modulus) for i in range(24)])


@pytest.mark.parametrize(
    ("height", "weight", "modulus", "core"), [(2500, 2, 61, 5), (3750, 3, 61, 200), (2500, 2, 6, 900)]
)
def test_ten_thousand_unknowns_stay_sparse(height, weight, modulus, core):
    rng = np.random.default_rng(1)
    part = random_columns(rng, height, 10_000, weight, modulus)
    matrix = sparse.vstack([part, part[[0]] + part[[1]]], format="csr")
    assert SparseSystem(matrix, modulus).core_size <= core
    solver, targets = modular.Solver(matrix, modulus), rng.integers(0, modulus, (3, 10_000)) @ matrix.T % modulus
    assert np.array_equal(solver.solve(targets) @ matrix.T % modulus, targets)
    targets[2, -1] += 1
    with pytest.raises(modular.UnreachableSyndromeError, match="shot 2"):
        solver.solve(targets)


@pytest.mark.parametrize("prime", [3, 61, 32749])
def test_echelon_form_is_that_of_flint(prime):
    matrix = random_columns(np.random.default_rng(0), 60, 50, 2, prime)
    expected, rank = flint.nmod_mat(matrix.toarray().tolist(), prime).rref()
    assert modular.echelon(matrix, prime).rows.toarray().tolist() == [
        list(map(int, r)) for r in expected.tolist()[:rank]
    ]


@pytest.mark.parametrize("shuffled", [False, True])
def test_echelon_form_of_a_long_chain_ties_each_bit_to_the_last(shuffled):
    size = 30_000
    order = np.random.default_rng(0).permutation(size) if shuffled else np.arange(size)
    units = sparse.eye_array(size, dtype=int, format="csr")
    form = modular.echelon((units[:-1] + units[1:])[order[order < size - 1]], 2)
    assert (form.rows != units[:-1] + units[np.full(size - 1, size - 1)]).nnz == 0
