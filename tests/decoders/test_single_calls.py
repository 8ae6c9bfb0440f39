"""A call for one shot takes its own way through the code, and must end where a batch does."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import HAMMING, analog_shots, seeds, syndromes_of
from scipy import sparse

from qldlc_plugin import LdlcDecoder, codes
from qldlc_plugin.decoders.engines.analog_bp.exhaustive import all_codewords
from qldlc_plugin.decoders.engines.analog_bp.graph import make_graph
from qldlc_plugin.decoders.engines.analog_bp.groups import GROUP_SIZE, make_groups
from qldlc_plugin.decoders.engines.analog_bp.single import SPACES
from qldlc_plugin.support import validate
from qldlc_plugin.support.validate import binary_matrix

shapes = st.sampled_from([(1, 1), (4, 9), (3, 600), (20, 26), (40, 80), (150, 200), (700, 1400)])


def random_matrix(rng, shape):
    return (rng.random(shape) < rng.choice([2, 6, 300 if shape[0] < 9 else 9]) / shape[1]).astype(np.uint8)


def record(decoder):
    stages = decoder.decoding, decoder.bp_decoding, decoder.osd0_decoding, decoder.log_prob_ratios
    return decoder.converge, decoder.iter, *(stage.tolist() for stage in stages)


@given(seeds, shapes, st.sampled_from(["fast", "balanced"]))
def test_single_calls_equal_a_batch(seed, shape, effort):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(rng, shape)
    channel = rng.choice([0, 1e-9, 0.01, 0.05, 0.2, 0.5], (12, shape[1]))
    syndromes = syndromes_of(matrix, rng.random(channel.shape) < channel * rng.random((12, 1)))
    decoder = LdlcDecoder(matrix, error_rate=0.07, effort=effort)
    for priors in None, channel:
        answers = decoder.decode_batch(syndromes, error_channel=priors)
        last, converged, iterations = record(decoder), decoder.batch_converge, decoder.batch_iter
        for shot, syndrome in enumerate(syndromes):
            answer = decoder.decode(syndrome, error_channel=None if priors is None else priors[shot])
            assert (answer == answers[shot]).all()
            assert (decoder.converge, decoder.iter) == (converged[shot], iterations[shot])
        assert record(decoder) == last
        assert (decoder.batch_converge.tolist(), decoder.batch_iter.tolist()) == ([last[0]], [last[1]])


@given(seeds, shapes)
def test_groups_hold_each_check_once_and_share_no_bit(seed, shape):
    matrix = random_matrix(np.random.default_rng(seed), shape)
    graph = make_graph(sparse.csr_array(matrix))
    assert graph.checks.tolist() == np.nonzero(matrix.T)[1].tolist()
    assert np.diff(graph.bit_starts).tolist() == matrix.sum(axis=0).tolist()
    groups = make_groups(graph)
    members = [matrix[checks] for checks in np.split(groups.checks, groups.starts[1:-1])]
    assert sorted(groups.checks) == list(range(shape[0]))
    for rows in members:
        assert len(rows) <= GROUP_SIZE and rows.sum(axis=0).max() <= 1 and np.ptp(rows.sum(axis=1)) == 0
    assert groups.slots == sum(int(rows[0].sum()) for rows in members)
    assert groups.heaviest == matrix.sum(axis=1).max()


def listed(codewords):
    return (np.bitwise_count(np.arange(codewords.n_words)[:, None] & codewords.patterns) % 2).tolist()


@pytest.mark.parametrize("name", ["steane", "surface-3", "unrotated-3", "toric-3", "colour-5"])
def test_the_smallest_codes_get_a_lightest_error_for_every_syndrome(name):
    matrix = codes.get(name).hz
    errors = (np.arange(2 ** matrix.shape[1])[:, None] >> np.arange(matrix.shape[1]) & 1).astype(np.uint8)
    errors = errors[np.argsort(errors.sum(axis=1))]
    lightest = errors[np.unique(syndromes_of(matrix, errors) @ 2 ** np.arange(matrix.shape[0]), return_index=True)[1]]
    decoder = LdlcDecoder(matrix, error_rate=0.04)
    assert [decoder.decode(s).sum() for s in syndromes_of(matrix, lightest)] == lightest.sum(axis=1).tolist()


@given(seeds)
def test_the_listed_codewords_are_all_of_them(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((rng.integers(1, 12), 10)) < 0.3).astype(np.uint8)
    words = np.arange(1024)[:, None] >> np.arange(10) & 1
    words, found = words[~syndromes_of(matrix, words).any(axis=1)], all_codewords(sparse.csr_array(matrix))
    assert sorted(listed(found)) == sorted(words.tolist())


def test_a_long_chain_has_its_two_codewords():
    assert listed(all_codewords(codes.repetition(3001).hz)) == [[0] * 3001, [1] * 3001]


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">i4", "u8", "f2", "f4", np.longdouble])
def test_any_dtype_stride_and_read_only_input(dtype):
    syndrome = np.array([0, 9, 1, 9, 1], dtype)[::-2]
    syndrome.setflags(write=False)
    answer = LdlcDecoder(HAMMING).decode(syndrome)
    assert answer.dtype == dtype and answer.tolist() == [0, 0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    "bad", [[0, 2, 0], [0, 256, 0], [0, 2**32 + 1, 0], [0, 1 + 1e-12, 0], ["1", "0", "1"], [1j, 0, 0]]
)
def test_a_refused_call_leaves_the_record_and_the_priors(bad):
    decoder = LdlcDecoder(HAMMING, error_rate=0.1)
    answer = decoder.decode(np.array([1, 1, 0]))
    expected = record(copy.copy(decoder))
    decoder.decode(np.array([1, 1, 0]))
    with pytest.raises((ValueError, TypeError), match="syndrome must hold"):
        decoder.decode(np.array(bad), error_channel=[0.4, 0.4, 1e-9, 0.4, 0.4, 0.4, 0.4])
    assert record(decoder) == expected
    assert (decoder.decode(np.array([1, 1, 0])) == answer).all()


def test_the_record_outlives_new_settings_and_copies_keep_their_own():
    matrix = codes.get("gb-62-10-6").hz
    syndromes = analog_shots(matrix, 0.6, 2)[0]
    decoder, plain = (LdlcDecoder(matrix, error_rate=0.1) for _ in range(2))
    decoder.decode(syndromes[0]), plain.decode(syndromes[0])
    twins = copy.copy(decoder), copy.deepcopy(decoder), pickle.loads(pickle.dumps(decoder))
    decoder.error_rate, decoder.max_iter = 0.3, 1
    assert record(decoder) == record(plain) and not plain.converge
    decoder.decode(syndromes[1])
    for twin in twins:
        assert record(twin) == record(plain)
        assert (twin.decode(syndromes[1]) == LdlcDecoder(matrix, error_rate=0.1).decode(syndromes[1])).all()


@given(seeds)
def test_a_remembered_answer_is_never_stale(seed):
    """Few syndromes, so that they repeat, between changes to all that an answer depends on."""
    rng, matrix = np.random.default_rng(seed), codes.get("gb-30-8-4").hz
    syndromes, channels = syndromes_of(matrix, rng.random((2, 30)) < 0.15), rng.uniform(0.01, 0.4, (2, 30))
    decoder, dtype = LdlcDecoder(matrix, error_channel=channels[0]), "u1"
    for step in rng.integers(0, 14, 40):
        if step == 0:
            decoder.update_channel_probs(channels[rng.integers(2)])
        elif step == 1:
            decoder.max_iter = rng.integers(1, 4)
        elif step == 2:
            dtype = rng.choice(["u1", "?", "i8", "f8"])
        syndrome, own = syndromes[rng.integers(2)].astype(dtype), channels[1][::-1] if step == 3 else None
        fresh = LdlcDecoder(matrix, error_channel=decoder.error_channel, max_iter=decoder.options["max_iter"] or None)
        answer = decoder.decode(syndrome, error_channel=own)
        assert answer.dtype == dtype and (answer == fresh.decode(syndrome, error_channel=own)).all()
        answer[:] = 1
        assert record(decoder) == record(fresh)


def test_threads_may_share_a_decoder():
    matrix = codes.get("bb-144-12-12").hz
    syndromes, readings, _ = analog_shots(matrix, 0.55, 3000)
    decoder = LdlcDecoder(matrix, sigma=0.55)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda s, a: decoder.decode(s, analog=a), syndromes, readings))
    assert (answers == decoder.decode_batch(syndromes, analog=readings)).all()


def test_a_bundle_refuses_arrays_that_its_kernel_would_misread():
    space = LdlcDecoder(HAMMING)._engine.make_space().content
    for wrong in space.odds.astype(float), space.odds[::2], space.odds[None]:
        with pytest.raises(TypeError, match="compiled for"):
            SPACES.bundle(space._replace(odds=wrong))


@given(seeds, st.sampled_from([np.asarray, sparse.csr_array, sparse.csr_matrix]))
def test_the_short_way_to_check_a_matrix_agrees_with_the_long_one(seed, form):
    rng = np.random.default_rng(seed)
    entries = rng.choice([1.0, 0, 2, np.nan], 8, p=[0.85, 0.05, 0.05, 0.05])
    columns = rng.integers(0, 9, 8) if seed % 2 else np.sort(rng.choice(9, 8, replace=False))
    matrix = sparse.csr_array((entries, columns, [0, 3, 3, 8]), shape=(3, 9))

    def result(check):
        try:
            found = check("H", matrix.toarray() if form is np.asarray else form(matrix))
        except ValueError as error:
            return str(error)
        return type(found), found.dtype, found.indptr.tolist(), found.indices.tolist(), found.data.tolist()

    assert result(binary_matrix) == result(validate.modular_matrix)
