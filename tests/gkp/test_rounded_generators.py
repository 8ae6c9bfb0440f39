from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT_2PI, dense, noise, random_symplectic, seeds, unimodular

from qldlc_plugin import GkpCode, codes, make_decoder

ROUNDINGS = {
    **{f"%.{digits}f": lambda x, digits=digits: x.round(digits) for digits in range(1, 8)},
    **{f"%.{d}g": np.vectorize(lambda x, d=d: float(f"{x:.{d}g}")) for d in range(2, 8)},
    "cut off": lambda x: np.trunc(x * 1e4) / 1e4,
    "float32": lambda x: x.astype(np.float32),
    "float16": lambda x: x.astype(np.float16),
    "decimals in float32": lambda x: x.round(3).astype(np.float32),
    "decimal fractions": np.vectorize(lambda x: Fraction(f"{x:.6f}")),
    "scaled afterwards": lambda x: (x / 2**0.5).round(6) * 2**0.5,
}


def generator(seed):
    return dense(codes.get("five-qubit").generator) @ random_symplectic(np.random.default_rng(seed), 5)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounding_is_named_as_the_cause(rounding):
    for seed in range(5):
        with pytest.raises(ValueError, match=r"rounded.*digits") as caught:
            GkpCode(ROUNDINGS[rounding](3 * generator(seed)))
        assert "commute" not in str(caught.value) and "units" not in str(caught.value)


@pytest.mark.parametrize("digits", [3, 6, 16])
def test_other_causes_are_not_called_rounding(digits):
    with pytest.raises(ValueError, match="seem to be in physical units"):
        GkpCode((ROOT_2PI * generator(0)).round(digits))
    with pytest.raises(ValueError, match=r"do not commute.*not an integer"):
        GkpCode((generator(0) * np.r_[1.2, np.ones(9)][:, None]).round(digits))


@given(seeds, st.integers(8, 13), st.integers(0, 90), st.sampled_from([0.4, 30.0]))
def test_a_rounded_generator_is_refused_or_fails_on_the_same_shots(seed, digits, steps, sigma):
    rows = generator(seed)
    errors = noise(codes.get("five-qubit"), sigma, 30, seed)

    def failures(code):
        estimates = make_decoder("auto", code, sigma=sigma).decode_batch(code.syndrome(errors))
        return code.is_logical_error(errors - estimates)

    skewed = unimodular(np.random.default_rng(seed), 10, steps).astype(float) @ rows
    try:
        found = failures(GkpCode(skewed.round(digits)))
    except ValueError as error:
        assert "rounded" in str(error) and "digits" in str(error)
        assert steps > 10 or digits < 10
    else:
        assert np.array_equal(found, failures(GkpCode(rows)))
