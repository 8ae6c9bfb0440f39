import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import seeds

from qldlc_plugin import adapters, gkp, make_decoder


@settings(max_examples=15)
@given(st.sampled_from([(13, 4), (24, 3), (60, 5), (200, 7)]), seeds)
def test_magic_square(shape, seed):
    size, degree = shape
    sequence = 1 / np.arange(1, degree + 1)
    code = gkp.classical_ldlc(size, sequence=sequence, seed=seed)
    magnitudes = np.abs(code.checks.toarray())
    for lines in (magnitudes, magnitudes.T):
        assert np.allclose(-np.sort(-lines)[:, :degree] / magnitudes.max(), sequence)
    assert networkx.girth(adapters.decoding_graph(code)) >= 6
    assert abs(np.linalg.det(code.checks.toarray())) == pytest.approx(1)
    assert gkp.spectral_radius(code) < 1
    assert (code.checks != gkp.classical_ldlc(size, sequence=sequence, seed=seed).checks).nnz == 0


def test_sizes_that_cannot_work_are_refused():
    with pytest.raises(ValueError, match="= 21, not 20"):
        gkp.classical_ldlc(20, 5)
    with pytest.raises(ValueError, match="larger size"):
        gkp.classical_ldlc(43, 7)  # There is no projective plane of order 6.


@pytest.mark.parametrize("sequence", [[1, 0.5, 0.5], [1, 1, 1]])
def test_estimated_determinant_is_close_per_dimension(sequence, monkeypatch):
    monkeypatch.setattr("qldlc_plugin.gkp.construct.classical._LARGEST_EXACT_DETERMINANT", 500)
    checks = gkp.classical_ldlc(1000, sequence=sequence).checks.toarray()
    assert abs(np.linalg.slogdet(checks)[1]) / 1000 < 0.01


def test_estimated_spectral_radius_is_close():
    checks = gkp.classical_ldlc(700, 5).checks.toarray()
    ordered = checks[np.abs(checks).argmax(axis=0)]
    exact = np.abs(np.linalg.eigvals(ordered / np.diag(ordered)[:, None] - np.eye(700))).max()
    assert gkp.spectral_radius(checks) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("size", [100, 3000])
def test_encoding_channel_and_symbol_errors(size):
    code, message = gkp.classical_ldlc(size, 5), np.random.default_rng(0).integers(-9, 10, (2, size))
    points = code.encode(message)
    assert np.allclose(points @ code.checks.T, message)
    assert np.std(code.transmit(points, 0.2, seed=1) - points) == pytest.approx(0.2, rel=0.15)
    message[0, :4] += 1
    assert code.symbol_error_rate(points, code.encode(message)) == 2 / size


def test_capacity_gap():
    assert gkp.capacity_gap_db(0.2420) == pytest.approx(0, abs=2e-3)
    assert gkp.sigma_from_capacity_gap(10) ** 2 == pytest.approx(1 / (20 * np.pi * np.e))


def test_variance_recursion_matches_the_running_decoder():
    sequence, sigma = np.array([1, 0.6, 0.4, 0.3]), 0.02
    code = gkp.classical_ldlc(80, sequence=sequence)
    decoder = make_decoder("mp-lsd", code, sigma=sigma, schedule="flooding", max_iter=8, early_stop=False, record=True)
    decoder.decode(code.transmit(code.encode(np.arange(80) % 5), sigma, seed=0))
    sent = gkp.variance_recursion(sequence, sigma, 7) * sequence**2
    posterior = 1 / (1 / sigma**2 + (sequence**2 / (sent.sum(axis=1, keepdims=True) - sent)).sum(axis=1))
    assert np.allclose(decoder.history[1][1:], posterior[:, None], rtol=1e-6, atol=0)


def test_limit_and_rate():
    sequence = [1] + [5**-0.5] * 4
    steps = gkp.variance_recursion(sequence, 0.3, 300)
    assert np.allclose(steps[-1], gkp.variance_limit(sequence, 0.3))
    assert steps[-1, 1] / steps[-2, 1] == pytest.approx(gkp.variance_rate(sequence)) == pytest.approx(0.8)
    assert np.allclose(gkp.variance_recursion([1, 1, 1], 1, 9)[:, 0], 1 / np.arange(1, 11))
