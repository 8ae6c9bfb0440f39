import itertools
import math

import flint
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import form, seeds, unimodular

from qldlc_plugin import GkpCode, codes, gkp
from qldlc_plugin.gkp.construct.reduced import balanced_split

diagonals = st.lists(st.integers(1, 60), min_size=1, max_size=4)


def canonical(diagonal):
    return np.kron(np.array([[0, 1], [-1, 0]], object), np.diag(np.array(diagonal, object)))


def rational(array):
    return flint.fmpq_mat([[flint.fmpq(x.numerator, x.denominator) for x in row] for row in array])


def scrambled(diagonal, seed):
    change = unimodular(np.random.default_rng(seed), 2 * len(diagonal), 30)
    return change @ canonical(diagonal) @ change.T


def assert_transforms(result, gram):
    assert (result.transform @ gram @ result.transform.T == canonical(result.factors)).all()
    assert abs(rational(result.transform).det()) == 1


@given(diagonals, seeds)
def test_normal_form_matches_the_smith_form(diagonal, seed):
    gram = scrambled(diagonal, seed)
    result, smith = gkp.symplectic_normal_form(gram), flint.fmpz_mat(gram.tolist()).snf()
    assert_transforms(result, gram)
    assert result.factors == tuple(smith[i, i] for i in range(0, len(gram), 2))
    subsets = (itertools.combinations(diagonal, k + 1) for k in range(len(diagonal)))
    assert result.pfaffian_divisors == tuple(math.gcd(*map(math.prod, group)) for group in subsets)


@given(st.lists(st.sampled_from([1, 2, 3, 4, 5, 6, 9, 10, 12, 30, 36]), min_size=2, max_size=3), seeds)
def test_balancing_finds_the_least_largest_dimension(diagonal, seed):
    gram = scrambled(diagonal, seed)
    balanced = gkp.balance_dimensions(gram)
    assert_transforms(balanced, gram)
    placements = (set(itertools.permutations([math.gcd(d, prime**9) for d in diagonal])) for prime in (2, 3, 5))
    assert max(balanced.factors) == min(np.prod(choice, axis=0).max() for choice in itertools.product(*placements))


def test_balancing_says_when_its_search_is_cut_short(monkeypatch):
    monkeypatch.setattr("qldlc_plugin.gkp.construct.balancing._SEARCH_NODES", 2)
    with pytest.warns(RuntimeWarning, match="better balanced form may exist"):
        assert gkp.balance_dimensions(canonical([1, 36])).factors == (1, 36)


def test_the_papers_balancing_examples():
    before, after = gkp.symplectic_normal_form(canonical([1, 36])), gkp.balance_dimensions(canonical([1, 36]))
    assert (after.factors, after.pfaffian_divisors) == ((4, 9), (1, 36))
    assert before.distance == pytest.approx(GkpCode(np.diag([1, 6, 1, 6])).distance())
    assert after.distance == pytest.approx(GkpCode(np.diag([2, 3, 2, 3])).distance())
    assert gkp.balance_dimensions(canonical([1, 1, 8])).factors == (1, 1, 8)


@given(st.integers(1, 10**5))
def test_balanced_split_is_nearest_to_the_root(number):
    nearest = min((k for k in range(1, number + 1) if number % k == 0), key=lambda k: abs(k - math.sqrt(number)))
    assert balanced_split(number) == (nearest, number // nearest)


@settings(max_examples=12)
@given(st.sampled_from([8, 9, 12, 20, 35]), seeds)
def test_random_ldlc_is_exactly_one_qubit(n, seed):
    code = codes.random_ldlc(n, seed=seed)
    basis, j = rational(code.exact_checks), flint.fmpq_mat(form(n).tolist())
    assert (basis * j * basis.transpose()).numer_denom()[1] == 1
    assert abs(basis.det()) == 2
    assert (rational(code.extended_generator) * basis.inv()).numer_denom()[1] == 1
    assert code.n_dense == 2
    assert all(sorted(map(abs, row[row != 0])) == [1, 1, 1, 2] for row in code.extended_generator[:-2])
    logicals = rational(code.exact_logicals)
    assert (logicals * j * logicals.transpose())[0, 1].q == 2
    assert (logicals * j * basis.transpose()).numer_denom()[1] == 1


def test_rejection_gives_the_factors_and_the_general_reduction_takes_over():
    code = next(
        c
        for c in (gkp.trivial_ldlc(9, seed=s) for s in range(99))
        if c.invariant_factors[-2] > 1 and c.dimension % 6 == 0
    )
    with pytest.raises(gkp.NotReducibleError) as caught:
        gkp.reduce_to_qubit(code)
    assert caught.value.invariant_factors == code.invariant_factors
    for dimension in (1, 2, 6, code.dimension // 2, code.dimension):
        reduced = gkp.reduce_dimension(code, dimension)
        assert abs(rational(reduced.exact_checks).det()) == dimension
        assert (rational(code.exact_checks) * rational(reduced.exact_checks).inv()).numer_denom()[1] == 1
        reduced.verify()
    with pytest.raises(gkp.NotReducibleError, match="does not divide"):
        gkp.reduce_dimension(code, code.dimension + 1)


def test_shortest_logicals_keep_their_labels_and_give_the_distance():
    code = codes.random_ldlc(12, seed=3)
    found, (x, z) = gkp.shortest_logicals(code), code.logicals
    for label, vector in {"X": x, "Y": x + z, "Z": z}.items():
        assert not code.is_logical_error(np.sqrt(2 * np.pi) * (found[label].vector - vector))
    assert min(logical.distance for logical in found.values()) == pytest.approx(code.distance())


def test_distances_match_the_authors_sample():
    """Their ten 15-mode codes average 1.4357 (SymplecticGKP.jl, data of the first figure)."""
    assert np.mean([codes.random_ldlc(15, seed=seed).distance() for seed in range(30)]) == pytest.approx(
        1.4357, abs=0.06
    )


def test_search_is_seeded_and_beats_its_first_try():
    best = gkp.search_ldlc(9, 60, seed=4)
    assert best.origin["distance_bounds"] == pytest.approx([best.distance()] * 2)
    assert best.distance() > gkp.search_ldlc(9, 1, seed=4).distance()
    assert (best.exact_checks == gkp.search_ldlc(9, 60, seed=4).exact_checks).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: codes.random_ldlc(7), "at least 8"),
        (lambda: codes.random_ldlc(10**6), "at most 80"),
        (lambda: gkp.trivial_ldlc(20, 5), "must be a square"),
        (lambda: gkp.symplectic_normal_form([[0, 1], [1, 0]]), "antisymmetric"),
        (lambda: gkp.reduce_to_qubit(codes.get("steane")), "exact numbers"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
