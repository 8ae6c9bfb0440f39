"""The hashing bound, against direct sums and published thresholds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT_2PI
from scipy.optimize import brentq
from scipy.stats import entropy

from qldlc_plugin import codes, gkp


@given(st.floats(0.03, 0.7), st.sampled_from([2, 3, 6, 17]))
def test_the_bound_for_qudits_is_the_mean_entropy_of_a_class_given_its_reading(sigma, modulus):
    readings, teeth = (np.arange(400) + 0.5) / 400, np.arange(-8 * modulus, 8 * modulus).reshape(-1, modulus)
    shifts = (readings[:, None, None] + teeth) * ROOT_2PI / np.sqrt(modulus)
    joint = np.exp(-(shifts**2) / (2 * sigma**2)).sum(axis=1)
    unknown = entropy(joint.ravel(), base=2) - entropy(joint.sum(axis=1), base=2)
    assert gkp.hashing_bound(sigma, modulus=modulus) == pytest.approx(max(0, np.log2(modulus) - 2 * unknown), abs=1e-6)


def test_both_bounds_end_at_the_published_noise():
    """1 / sqrt(e), from Harrington and Preskill; Fukui, Tomita, Okamoto and Fujii give 0.607 for qubits."""
    ends = [brentq(lambda s, d=d: gkp.hashing_bound(s, modulus=d) - 1e-9, 0.5, 0.7) for d in (None, 2)]
    assert ends == pytest.approx([0.60653, 0.607], abs=6e-4)
    assert gkp.hashing_bound(0.3, modulus=61) == pytest.approx(gkp.hashing_bound(0.3))


@given(st.sampled_from(["steane", "qutrit-3-1-2", "d4", "bb-24-4-4-mod3"]), st.floats(-3, 20))
def test_a_gap_is_counted_from_the_noise_at_which_the_bound_is_the_rate(name, db):
    code = codes.get(name)
    sigma = gkp.sigma_from_hashing_gap(code, db)
    assert gkp.hashing_gap_db(code, sigma) == pytest.approx(db, abs=1e-9)
    assert 2 ** (code.n_modes * gkp.hashing_bound(sigma * 10 ** (db / 20))) == pytest.approx(code.dimension)
