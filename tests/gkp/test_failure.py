"""The failure test and the distance, at every scale of dimension and squeezing."""

import pickle
from fractions import Fraction

import flint
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logical_searches import as_float
from oracles import HAMMING, ROOT_2PI, dense, form, is_integer, random_symplectic, same_lattice, seeds, unimodular

from qldlc_plugin import GkpCode, adapters, codes, gkp, make_decoder


@pytest.mark.parametrize("dimension", [2, 2**15, 10**5 + 3, 2**17, 10**7, 10**9 + 7, 2**38])
def test_one_mode_of_any_dimension_fails_exactly_when_rounding_does(dimension):
    code, shift = GkpCode(np.sqrt(dimension) * np.eye(2)), ROOT_2PI / np.sqrt(dimension)
    errors = np.random.default_rng(0).normal(0, 0.4 * shift, (300, 2))
    estimates = make_decoder("auto", code, sigma=0.4 * shift).decode_batch(code.syndrome(errors))
    assert np.array_equal(code.is_logical_error(errors - estimates), (np.rint(errors / shift) % dimension).any(axis=1))
    assert code.is_logical_error([[dimension * shift, 0], [(dimension + 1) * shift, 0]]).tolist() == [False, True]
    assert code.distance() == pytest.approx(dimension**-0.5)


@pytest.mark.parametrize("digits", [6, 12, 25, 60])
def test_exact_codes_of_huge_dimension(digits):
    code = GkpCode(np.diag(np.array([10**digits, 1, 10**digits, 2], dtype=object)))
    assert code.is_logical_error(ROOT_2PI * code.logicals).all()
    assert code.is_logical_error(ROOT_2PI * np.array([[10.0**-digits, 0, 0, 0], [0, 1, 0, 2]])).tolist() == [
        True,
        False,
    ]


@given(seeds, st.integers(1, 9))
def test_mixed_modes_of_large_dimension(seed, digits):
    rng, factors = np.random.default_rng(seed), np.array([2, 10**digits] * 2)
    frame = random_symplectic(rng, 2)
    code = GkpCode(np.diag(np.sqrt(factors)) @ frame)
    steps = rng.integers(-1, 2, (20, 4)) * (rng.random((20, 4)) < 0.2)
    residuals = ROOT_2PI * ((steps + factors * rng.integers(-1, 2, (20, 4))) / np.sqrt(factors)) @ frame
    assert np.array_equal(code.is_logical_error(residuals), steps.any(axis=1))


@pytest.mark.parametrize("squeeze", [10**3, 10**8, 10**14])
def test_very_squeezed_generators(squeeze):
    for rows in ([[Fraction(2, squeeze), 0], [0, squeeze]], [[2 / squeeze, 0], [0, float(squeeze)]]):
        residuals = ROOT_2PI * np.array([[0, 0], [1, 0], [2, 0], [3, 0]]) / squeeze
        assert GkpCode(rows).is_logical_error(residuals).tolist() == [False, True, False, True]


def test_what_float64_cannot_tell_is_refused():
    with pytest.raises(ValueError, match="float64 cannot tell whether residual 1"):
        GkpCode([[1, 0], [0, 10**18]]).is_logical_error([[0, 0], [ROOT_2PI, 0]])
    with pytest.raises(ValueError, match="rounded to the 16 digits"):
        GkpCode(np.sqrt(1e17 + 16) * np.eye(2))


@pytest.mark.parametrize("n_modes", [20, 60])
def test_trivial_ldlc_matches_exact_arithmetic(n_modes):
    code, rng = gkp.trivial_ldlc(n_modes), np.random.default_rng(0)
    rows = flint.fmpq_mat(code.checks.astype(int).tolist())
    dual = (rows * flint.fmpz_mat(form(n_modes).astype(int).tolist())).inv().transpose()
    gram = (code.checks @ form(n_modes) @ code.checks.T).astype(int)
    names = rng.integers(-2, 3, (12, 2 * n_modes)) @ gram + np.eye(12, 2 * n_modes, -6, dtype=int)
    vectors = flint.fmpz_mat(names.tolist()) * dual
    expected = [any(x.q != 1 for x in row) for row in (vectors * rows.inv()).tolist()]
    assert 0 < sum(expected) < 12
    assert code.is_logical_error(ROOT_2PI * np.vectorize(as_float)(np.array(vectors.tolist()))).tolist() == expected


@pytest.mark.parametrize("modulus", [2, 3, 12, 32749, 2**15])
@pytest.mark.parametrize("inner", [np.eye(2), np.diag([1e-3, 1e3]), np.array([[30, 31], [29, 30]])])
def test_concatenated_codes_of_any_modulus(modulus, inner):
    code, rng = codes.toric(3, modulus=modulus, inner=inner), np.random.default_rng(0)
    words = rng.integers(0, modulus, (20, 18)) @ code.stabilizers % modulus
    words[10:, :9] += np.tile([1, 0, 0], 3) + (np.arange(10) > 4)[:, None] * np.eye(9, dtype=int)[0]
    residuals = ROOT_2PI / np.sqrt(modulus) * words @ np.kron(inner, np.eye(18))
    assert code.is_logical_error(residuals).tolist() == [False] * 10 + [True] * 10


@pytest.mark.parametrize("modulus", [2, 6, 61])
def test_ten_thousand_modes_are_scored_without_their_logicals(modulus):
    code = codes.toric(71, modulus=modulus)
    words = np.random.default_rng(0).integers(0, modulus, (2, 2 * 71**2)) @ code.stabilizers
    words[1, : 71**2 : 71] += 1
    residuals = ROOT_2PI / np.sqrt(modulus) * words
    assert code.dimension == modulus**2
    assert code.is_logical_error(residuals).tolist() == [False, True]


@pytest.mark.parametrize("kind", ["plain", "rotated", "skewed", "overcomplete", "exact"])
def test_large_general_generators_agree_with_the_concatenated_code(kind):
    plain, rng = codes.get("bb-72-12-6"), np.random.default_rng(0)
    frame, rows = np.eye(144), dense(plain.checks if kind == "overcomplete" else plain.generator)
    if kind == "rotated":
        frame = random_symplectic(rng, 72, 0.03)
    elif kind in ("skewed", "exact"):
        frame = np.diag(np.repeat([2**0.5, 2**-0.5], 72))
        rows = unimodular(rng, 144, 600).astype(float) @ rows
    generator = rows @ frame
    if kind == "exact":
        generator = np.rint(2 * generator).astype(int).astype(object) * Fraction(1, 2)
    code = pickle.loads(pickle.dumps(GkpCode(generator)))
    assert code.dimension == 2**12
    assert same_lattice(code.generator, dense(plain.generator) @ frame)
    duals = rng.integers(-1, 2, (20, 144)) @ plain.generator + np.eye(20, 24, -10) @ plain.logicals
    assert code.is_logical_error(ROOT_2PI * duals @ frame).tolist() == [False] * 10 + [True] * 10
    errors = rng.normal(0, 0.1, (3, 144))
    pure = np.hstack([block.pure_errors(code.syndrome(errors)) for block in code.problem.blocks])
    assert is_integer((errors / ROOT_2PI - pure) @ (dense(plain.checks) @ frame @ form(72)).T)


def test_an_outer_code_with_zero_divisors_is_scored_past_the_dense_limit():
    code = adapters.from_css(2 * np.kron(np.eye(100, dtype=int), HAMMING), np.zeros((1, 700), int), modulus=4)
    words = np.zeros((2, 1400))
    words[:, :7] = [2 * HAMMING[0], HAMMING[0]]
    assert code.is_logical_error(ROOT_2PI / 2 * words).tolist() == [False, True]
