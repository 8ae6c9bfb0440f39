"""The search for short words of any shape, against whole null spaces and the lattice's own distance."""

import hashlib

import flint
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import all_vectors, is_qudit_logical, seeds
from scipy import sparse

from qldlc_plugin import adapters, codes
from qldlc_plugin.gkp.construct.lda.construction import LdaSearch
from qldlc_plugin.gkp.construct.lda.cycles import short_cycles
from qldlc_plugin.gkp.construct.lda.words import short_words

# Of release 0.2.0: the library's codes, and random_lda for (n_modes, modulus, check_weight, seed).
RELEASED = {
    "lda-296-w8-mod17": "ce554a1f28c8",
    "lda-300-w6-mod11": "50fdbe42324c",
    "lda-300-w12-mod23": "34d37438f659",
    "lda-308-w7-mod11": "99d6b8f5c6ec",
    "lda-1008-w7-mod11": "59f7c193e309",
    "lda-1080-w6-mod11": "70d276cd3048",
    "lda-1080-w12-mod23": "858461895b01",
    "lda-1096-w8-mod17": "e2ff5bd7d1a8",
    "lda-4032-w6-mod11": "10cf357b24fe",
    "lda-4032-w7-mod11": "aaad5c63567d",
    "lda-4032-w12-mod23": "f3f8b0a7f4b8",
    "lda-4080-w8-mod17": "d183e2438a36",
    (96, 17, 8, 4): "4f606320a588",
    (120, 11, 6, 0): "e21a6b5053ad",
    (144, 23, 12, 2): "e33890878eca",
    (168, 5, 7, 3): "0b0896390db2",
}


def digest(code):
    rows = code.stabilizers.sorted_indices()
    return hashlib.sha256(repr([part.tolist() for part in (rows.indptr, rows.indices, rows.data)]).encode()).hexdigest()


def random_graph(rng, n_checks, weight, modulus):
    """Checks in which each mode meets two, and two modes may meet the same two."""
    while True:
        ends = rng.permutation(np.repeat(np.arange(n_checks), weight)).reshape(-1, 2)
        if (ends[:, 0] != ends[:, 1]).all():
            checks = np.zeros((n_checks, len(ends)), int)
            checks[ends.T, np.arange(len(ends))] = rng.integers(1, modulus, ends.T.shape)
            return checks


def every_word(checks, modulus):
    """One of v and -v for each solution, shortest first."""
    kernel, nullity = flint.nmod_mat(checks.tolist(), modulus).nullspace()
    basis = np.array([[int(entry) for entry in row[:nullity]] for row in kernel.tolist()]).T
    words = (all_vectors(range(modulus), nullity).astype(int) @ basis + modulus // 2) % modulus - modulus // 2
    words = words[words[np.arange(len(words)), (words != 0).argmax(axis=1)] > 0]
    return words[np.argsort((words**2).sum(axis=1))]


@settings(max_examples=60)
@given(seeds, st.sampled_from([(16, 3, 3), (12, 3, 5), (8, 3, 11), (6, 3, 23), (8, 4, 3), (5, 4, 7), (4, 5, 5)]))
def test_the_search_lists_every_short_word_of_each_rank(seed, shape):
    n_checks, weight, modulus = shape
    rng = np.random.default_rng(seed)
    checks = random_graph(rng, n_checks, weight, modulus)
    words = every_word(checks, modulus)
    lengths = (words**2).sum(axis=1)
    limit = int(lengths[rng.integers(100)])
    words = words[lengths <= limit]
    is_minimal = ((words == 0) | (words == words[:, None])).all(axis=2).sum(axis=1) == 1
    is_minimal &= ~((words == 0) | (words == -words[:, None])).all(axis=2).any(axis=1)
    ranks = np.count_nonzero(words, axis=1) - np.count_nonzero((words != 0) @ checks.T, axis=1) + 1
    for rank in (1, 2, 3, 4, None):
        found, is_complete = short_words(sparse.csr_array(checks), modulus, limit, rank, 10**8)
        listed = {tuple(np.bincount(modes, values, checks.shape[1])) for modes, values in found}
        expected = words[is_minimal & (ranks <= (rank or np.inf))]
        assert is_complete and set(map(tuple, expected)) <= listed <= set(map(tuple, words))


def test_on_a_large_graph_the_words_of_rank_one_are_the_cycles():
    checks = codes.get("lda-1008-w7-mod11").hx
    words, cycles = short_words(checks, 11, 22, 1, 10**8)[0], short_cycles(checks, 11, 22, 10**8)[0]
    simple = {frozenset(modes) for modes, _ in cycles if (checks[:, modes] != 0).sum(axis=1).max() == 2}
    assert {frozenset(modes) for modes, _ in words} == simple and len(simple) > 10


def test_a_search_that_runs_out_of_steps_says_so():
    assert not short_words(codes.get("lda-300-w6-mod11").hx, 11, 18, None, 1000)[1]


def test_checks_that_are_no_graph_are_refused():
    with pytest.raises(ValueError, match="each mode is in two"):
        short_words(codes.get("bb-24-4-4-mod3").hx, 3, 4, 2, 1000)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("n_modes", "modulus", "weight"), [(72, 5, 6), (72, 13, 6), (96, 7, 8), (96, 17, 8)])
def test_the_bounds_hold_the_distance_that_enumerating_the_lattice_gives(n_modes, modulus, weight, version):
    code = codes.random_lda(n_modes, modulus=modulus, check_weight=weight, seed=4, version=version)
    exact = adapters.from_css(code.hx, code.hz, modulus=modulus).distance()
    lower, upper = code.origin["distance_bounds"]
    assert 0 < lower < exact + 1e-9 and upper == pytest.approx(exact)
    assert is_qudit_logical(code, code.origin["short_word"])


@pytest.mark.parametrize("name", [entry.name for entry in codes.find(family="lda")])
def test_a_short_search_finds_nothing_below_a_listed_distance(name):
    code = codes.get(name)
    limit = min(round(codes.info(name).distance.value ** 2 * code.modulus) - 1, 12)
    for first, checks in ((0, code.hz), (code.n_modes, code.hx)):
        words, is_complete = short_words(checks, code.modulus, limit, 2, 10**8)
        assert is_complete
        assert not any(is_qudit_logical(code, {"columns": first + modes, "values": values}) for modes, values in words)


def test_version_two_removes_the_logicals_on_joined_cycles():
    old, new = (codes.random_lda(144, modulus=17, check_weight=8, seed=1, version=version) for version in (1, 2))
    assert new.origin["distance_bounds"][0] > old.origin["distance_bounds"][1]
    assert (new.name, new.dimension) == (f"{old.name}-v2", old.dimension)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4, 5])
def test_version_two_is_never_worse_than_version_one(seed):
    first, second = (codes.random_lda(96, seed=seed, version=version) for version in (1, 2))
    assert second.origin["distance_bounds"][1] >= first.origin["distance_bounds"][1]


@pytest.mark.parametrize("entry", [e for e in codes.find(family="lda") if "-v2" in e.name], ids=lambda e: e.name)
def test_each_second_version_in_the_library_beats_the_first(entry):
    first = codes.info(entry.name.removesuffix("-v2"))
    assert entry.distance.value > first.distance.value and entry.dimension == first.dimension
    assert "--lda-version 2" in entry.origin and "--lda-version 1" in first.origin


@pytest.mark.parametrize("key", RELEASED, ids=str)
def test_a_released_name_or_seed_keeps_its_matrices(key):
    if isinstance(key, str):
        code = codes.get(key)
    else:
        code = codes.random_lda(key[0], modulus=key[1], check_weight=key[2], seed=key[3])
    assert digest(code).startswith(RELEASED[key])


def test_version_one_picks_the_try_that_was_released():
    search = LdaSearch(96, 11, 6, 1, version=1)
    for _ in range(6):
        search.try_one()
    assert digest(search.best_code()).startswith("cfda1eae3791")
