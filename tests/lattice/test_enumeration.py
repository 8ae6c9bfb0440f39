import subprocess
import sys

import numpy as np
from hypothesis import given
from oracles import all_vectors, same_lattice, seeds, unimodular
from scipy import sparse

from qldlc_plugin.lattice import reduction
from qldlc_plugin.lattice.enumeration import closest_point, make_frame
from qldlc_plugin.lattice.min_weight import lightest_outside
from qldlc_plugin.lattice.shortest import shortest_outside

BOX = all_vectors(range(-4, 5), 4)


def mild_basis(rng):
    return np.eye(4) + rng.uniform(-0.2, 0.2, (4, 4))


@given(seeds)
def test_closest_point_matches_brute_force_from_a_skewed_basis(seed):
    rng = np.random.default_rng(seed)
    basis = np.rint(mild_basis(rng) * 64) / 64
    reduced = reduction.reduce_basis((unimodular(rng, 4, 40) @ basis).astype(float))
    assert same_lattice(reduced, basis)
    for target in (rng.uniform(-1, 1, 4), rng.integers(0, 2, 4) / 2 @ basis):  # The second is a tie.
        point, proven, _ = closest_point(make_frame(reduced), target, 10**6)
        assert proven
        assert np.isclose(np.linalg.norm(point - target), np.linalg.norm(BOX @ basis - target, axis=1).min())


@given(seeds)
def test_shortest_vector_outside_a_sublattice_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    basis, pairing = mild_basis(rng) * rng.uniform(0.7, 1.4, 4), np.r_[1, rng.integers(0, 3, 3)]
    expected = np.linalg.norm(BOX[BOX @ pairing % 3 != 0] @ basis, axis=1).min()
    frame, probes = make_frame(unimodular(rng, 4, 5).astype(float) @ basis), np.linalg.solve(basis, pairing / 3)[None]
    assert np.allclose(shortest_outside(frame, probes, 10**7)[:2], expected)
    starved = shortest_outside(frame, probes, 4)
    assert starved.lower <= expected + 1e-9 <= starved.upper + 2e-9


@given(seeds)
def test_lightest_vector_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    checks, probes = (rng.random((8, 12)) < 0.4).astype(int), rng.integers(0, 2, (1, 12))
    vectors = all_vectors((0, 1), 12)
    good = ~(vectors @ checks.T % 2).any(axis=1) & (vectors @ probes.T % 2).any(axis=1)
    found = lightest_outside(sparse.csr_array(checks), sparse.csr_array(probes), np.inf, 10**7)
    assert found.lower == found.upper == min(vectors[good].sum(axis=1), default=np.inf)


def test_reduction_works_without_fpylll(monkeypatch):
    monkeypatch.setattr(reduction, "bkz_transform", lambda *_: None)
    skewed = unimodular(np.random.default_rng(0), 8, 80).astype(float)
    assert reduction.orthogonality_defect(skewed) > 1e6
    assert np.isclose(reduction.orthogonality_defect(reduction.reduce_basis(skewed)), 1)


def test_loading_fpylll_is_safe_in_a_thread_and_leaves_ctrl_c_alone():
    script = """
import signal, time, numpy as np
from concurrent.futures import ThreadPoolExecutor
from qldlc_plugin.lattice.reduction import reduce_basis
ThreadPoolExecutor().submit(reduce_basis, np.eye(5)).result()
signal.signal(signal.SIGINT, lambda *_: print("heard"))
reduce_basis(np.eye(5))
signal.raise_signal(signal.SIGINT)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "heard\n"
