import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from oracles import (
    HAMMING,
    ROOT_2PI,
    ROOT_PI,
    dense,
    form,
    is_integer,
    noise,
    random_symplectic,
    same_lattice,
    seeds,
    within_sampling_error,
)
from scipy import sparse

from qldlc_plugin import GkpCode, adapters, codes, gkp, make_decoder

EXAMPLES = {
    **{
        name: lambda name=name: codes.get(name)
        for name in ("square", "rep-3", "five-qubit", "steane-hex", "gb-30-8-4", "d4", "tesseract", "ldlc-8")
    },
    "qutrit": lambda: codes.toric(2, modulus=3),
    "mod 6": lambda: codes.toric(2, modulus=6),
    "mod 4 with zero divisors": lambda: adapters.from_css([[2, 2, 0]], [[1, 1, 2]], modulus=4),
    "mod 5, not CSS": lambda: adapters.from_stabilizers([[1, 2, 0, 3, 1, 4]], modulus=5),
    "sheared": lambda: adapters.from_css(HAMMING, HAMMING, inner=[[1.2, 0.5], [0.4, 1]]),
    "overcomplete": lambda: GkpCode(codes.get("steane").checks),
    "trivial": lambda: gkp.trivial_ldlc(8),
}


@pytest.fixture(params=EXAMPLES)
def code(request):
    return EXAMPLES[request.param]()


def test_generator_dual_and_dimension_agree(code):
    generator, j = dense(code.generator), form(code.n_modes)
    assert is_integer(generator @ j @ generator.T)
    assert is_integer(dense(code.checks) @ np.linalg.inv(generator))
    assert round(abs(np.linalg.det(generator))) == code.dimension == np.prod(code.invariant_factors)
    assert np.allclose(dense(code.dual) @ j @ generator.T, j)
    assert code.invariant_factors == GkpCode(code.checks).invariant_factors


def test_logicals_are_paired_and_fail(code):
    logicals, j = dense(code.logicals), form(code.n_modes)
    factors = np.array([factor for factor in code.invariant_factors if factor > 1])
    assert is_integer(logicals @ j @ dense(code.checks).T)
    assert is_integer(logicals @ j @ logicals.T - np.kron([[0, 1], [-1, 0]], np.diag(1 / factors)))
    assert code.is_logical_error(ROOT_2PI * logicals).all()


def test_failure_is_leaving_the_stabilizer_lattice(code):
    rng, generator = np.random.default_rng(0), dense(code.generator)
    stabilizers = rng.integers(-2, 3, (30, len(generator))) @ generator
    duals = stabilizers + (rng.random(stabilizers.shape) < 1 / len(generator)) @ dense(code.dual)
    expected = [not is_integer(np.linalg.solve(generator.T, vector)) for vector in duals]
    assert code.is_logical_error(ROOT_2PI * duals).tolist() == expected
    assert not code.is_logical_error(ROOT_2PI * stabilizers).any()
    assert code.is_logical_error(ROOT_2PI * stabilizers + rng.normal(0, 0.01, stabilizers.shape)).all()


def test_syndrome_follows_its_formula_and_survives_pickling(code):
    errors = noise(code, 2.0, 20)
    syndromes = pickle.loads(pickle.dumps(code)).syndrome(errors)
    expected = -ROOT_2PI * errors @ (dense(code.checks) @ form(code.n_modes)).T
    assert np.allclose(np.exp(1j * syndromes), np.exp(1j * expected))
    assert (syndromes >= -np.pi).all() and (syndromes < np.pi).all()
    assert np.array_equal(code.syndrome(errors[0]), syndromes[0])


def test_one_square_qubit_flips_at_the_known_rate():
    shifts = noise(codes.get("square"), 0.5, 200_000, sector="q")
    assert within_sampling_error(
        codes.get("square").is_logical_error(ROOT_PI * np.rint(shifts / ROOT_PI)).sum(), 200_000, 0.0763
    )


@given(seeds)
def test_a_gaussian_unitary_keeps_the_invariants(seed):
    plain = np.diag(np.sqrt([2, 3, 2, 3]))
    moved = GkpCode(plain @ random_symplectic(np.random.default_rng(seed), 2))
    assert moved.invariant_factors == (1, 6)
    assert gkp.are_equivalent(moved, GkpCode(plain))
    assert not gkp.are_equivalent(moved, GkpCode(np.sqrt(2) * np.eye(4)))


def test_exact_input_stays_exact():
    code = GkpCode([[Fraction(2, 3), 0], [0, 3 * 10**20], [0, 3]])
    assert code.dimension == 2
    assert code.exact_checks[0, 0] == Fraction(2, 3)
    assert same_lattice(code.generator, [[2 / 3, 0], [0, 3]])
    with pytest.raises(ValueError, match="rows 0 and 1 do not commute"):
        GkpCode([[1 + Fraction(1, 10**15), 0], [0, 2]])


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (np.diag([1, 1.5, 1, 1]), "rows 1 and 3 do not commute"),
        (np.eye(3), "2n columns"),
        (np.ones((2, 4)), "at least 2n rows"),
        (np.ones((2, 2)), "span all"),
        (np.zeros((3, 2)), "span all"),
        ([[1, np.nan], [0, 1]], "finite"),
        ([[1, 0], [1]], "rectangular"),
        (sparse.eye_array(100_000), "1,200 rows"),
    ],
)
def test_bad_generators_are_refused(generator, message):
    with pytest.raises(ValueError, match=message):
        GkpCode(generator)


@pytest.mark.parametrize("name", ["surface-3x5", "five-qubit", "five-qubit-hex", "steane-hex", "toric-3"])
def test_cluster_search_and_lattice_enumeration_find_the_same_distance(name):
    code = codes.get(name)
    assert code.distance() == pytest.approx(GkpCode(code.generator).distance())


@pytest.mark.parametrize("name", ["gb-126-12-10", "ldlc-20"])
def test_a_spent_budget_gives_true_bounds(name):
    with pytest.raises(gkp.DistanceBoundsError) as caught:
        codes.get(name).distance(budget=1000)
    assert 0 < caught.value.lower <= codes.info(name).distance.value <= caught.value.upper + 1e-9


@pytest.mark.filterwarnings("error")
def test_only_message_passing_warns_of_a_dense_basis():
    code = adapters.from_css([[2, 2, 0]], [[2, 0, 2]], modulus=4)
    make_decoder("closest-point", code, sigma=0.3)
    with pytest.warns(RuntimeWarning, match="echelon form"):
        make_decoder("mp-lsd", code, sigma=0.3)
