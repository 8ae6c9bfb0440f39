"""LDA codes, against dense algebra over GF(p) and brute-force lists of cycles."""

import itertools
import re

import flint
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import failures, is_qudit_logical, noise, rank_mod, seeds

from qldlc_plugin import adapters, codes, gkp, make_decoder
from qldlc_plugin.gkp.construct.lda.construction import LdaSearch
from qldlc_plugin.gkp.construct.lda.cycles import short_cycles
from qldlc_plugin.gkp.construct.lda.scaling import Scales


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """Nothing here depends on how far the search for words reaches."""
    monkeypatch.setattr("qldlc_plugin.gkp.construct.lda.words._FULL_SIZE", 4000)


@settings(max_examples=8)
@given(seeds, st.sampled_from([3, 5, 11, 17, 61, 251]), st.integers(5, 12), st.integers(12, 16), st.integers(1, 2))
def test_a_code_has_its_shape_its_rate_and_the_logical_that_it_reports(seed, modulus, weight, sheets, version):
    n = sheets * weight * (1 + weight % 2)
    code = codes.random_lda(n, modulus=modulus, check_weight=weight, seed=seed, version=version)
    hx, hz, word = code.hx.toarray(), code.hz.toarray(), code.origin["short_word"]
    assert not (hx @ hz.T % modulus).any()
    for checks in (hx, hz):
        assert set(np.count_nonzero(checks, axis=1)) == {weight} and set(np.count_nonzero(checks, axis=0)) == {2}
    qudits = n - rank_mod(hx, modulus) - rank_mod(hz, modulus)
    assert code.dimension == modulus**qudits and 0 <= qudits - n * (1 - 4 / weight) + 1e-9 <= 2.1
    assert is_qudit_logical(code, word)
    assert code.origin["distance_bounds"][1] == pytest.approx(np.linalg.norm(word["values"]) / np.sqrt(modulus))


def test_a_seed_fixes_the_code_and_a_file_keeps_it(tmp_path):
    first, again, other = (codes.random_lda(168, modulus=13, check_weight=6, seed=seed) for seed in (1, 1, 2))
    assert (first.stabilizers != again.stabilizers).nnz == 0 < (first.stabilizers != other.stabilizers).nnz
    unseeded = codes.random_lda(96, modulus=7, check_weight=6)
    redrawn = codes.random_lda(96, modulus=7, check_weight=6, seed=unseeded.origin["seed"])
    assert (unseeded.stabilizers != redrawn.stabilizers).nnz == 0
    adapters.write_code(first, tmp_path / "code.json")
    with pytest.raises(gkp.DistanceBoundsError) as caught:
        adapters.read_code(tmp_path / "code.json").distance()
    assert caught.value.upper == pytest.approx(first.origin["distance_bounds"][1])


@pytest.mark.parametrize("weight", range(5, 13))
@pytest.mark.parametrize("n_modes", [10, 307])
def test_the_sizes_that_a_refusal_names_do_fit(weight, n_modes):
    with pytest.raises(ValueError, match="nearest") as caught:
        codes.random_lda(n_modes, check_weight=weight)
    sizes = list(map(int, re.findall(r"\d+", str(caught.value).split("nearest to")[1])))[1:]
    assert sizes[-1] > n_modes and (len(sizes) == 1 or 0 < n_modes - sizes[0] < 2 * weight)
    assert all(LdaSearch(size, 5, weight, 0).tries == 0 for size in sizes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modulus": 16}, "13 and 17"),
        ({"modulus": 2}, "modulus"),
        ({"modulus": 257}, "modulus"),
        ({"check_weight": 4}, "check_weight"),
        ({"seed": -1}, "seed"),
        ({"version": 3}, "version"),
        ({"n_modes": 10**9}, "200,000"),
    ],
)
def test_bad_shapes_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        codes.random_lda(**{"n_modes": 240} | options)


@pytest.mark.parametrize(("modulus", "limit"), [(5, 7), (7, 7)])
def test_the_walk_finds_every_short_singular_cycle(modulus, limit):
    checks = codes.random_lda(78, modulus=modulus, check_weight=6, seed=3).hz.copy()
    checks.data = np.random.default_rng(0).integers(1, modulus, checks.nnz)
    dense, tanner, expected = checks.toarray(), nx.Graph(), set()
    tanner.add_edges_from((-1 - int(check), int(mode)) for check, mode in zip(*checks.nonzero(), strict=True))
    for cycle in nx.simple_cycles(tanner, length_bound=2 * limit):
        modes = sorted(node for node in cycle if node >= 0)
        kernel, nullity = flint.nmod_mat(
            dense[[-1 - n for n in cycle if n < 0]][:, modes].tolist(), modulus
        ).nullspace()
        word = np.array([int(row[0]) for row in kernel.tolist()])
        multiples = np.outer(range(1, modulus), word) % modulus
        if nullity and (np.minimum(multiples, modulus - multiples) ** 2).sum(axis=1).min() <= limit:
            expected.add(tuple(modes))
    found, complete = short_cycles(checks, modulus, limit, 10**8)
    assert complete and all(not (dense[:, modes] @ values % modulus).any() for modes, values in found)
    simple = (cycle.modes for cycle in found if np.count_nonzero(dense[:, cycle.modes], axis=1).max() == 2)
    assert {tuple(sorted(modes)) for modes in simple} == expected and len(expected) > 3


def test_chosen_labels_beat_random_ones(monkeypatch):
    def measure():
        code = codes.random_lda(300, modulus=11, check_weight=6, seed=1)
        sigma = gkp.sigma_from_hashing_gap(code, 1.2)
        decoder = make_decoder("auto", code, sigma=sigma, effort="fast")
        return code.origin["distance_bounds"][1], failures(decoder, code, noise(code, sigma, 500))

    distance, count = measure()
    monkeypatch.setattr(Scales, "separate_labels", lambda *_: None)
    monkeypatch.setattr(Scales, "lengthen_words", lambda *_: 1)
    plain_distance, plain_count = measure()
    assert distance > 1.2 * plain_distance and count < 0.6 * plain_count


def test_no_two_modes_of_a_large_code_share_two_checks_of_one_kind():
    code = codes.random_lda(480, modulus=5, seed=1)
    for checks in (code.hx, code.hz):
        pairs = [pair for row in checks.tolil().rows for pair in itertools.combinations(row, 2)]
        assert len(set(pairs)) == len(pairs)
