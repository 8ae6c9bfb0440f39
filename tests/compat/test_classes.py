import copy
import inspect
import pickle
import warnings

import ldpc
import numpy as np
import pytest
import sinter
import stim
from oracles import HAMMING, syndromes_of
from scipy import sparse

from qldlc_plugin import LdlcDecoder, codes, compat
from qldlc_plugin.compat import bposd_classes
from qldlc_plugin.decoders.engines.analog_bp import engine

pytestmark = pytest.mark.filterwarnings("ignore:This is the old syntax", "ignore:this is qldlc-plugin's decoder")
ATTRIBUTES = "error_channel max_iter bp_method ms_scaling_factor schedule osd_method osd_order omp_thread_count"
SYNDROME, ANSWER = np.array([1, 1, 0]), [0, 0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("BpOsdDecoder", {"error_rate": 0.1}),
        ("BpOsdDecoder", {"error_rate": 0.1, "channel_probs": [], "osd_method": 1, "osd_order": 2}),
        ("BpOsdDecoder", {"error_channel": [0.2] * 7, "bp_method": "ms", "input_vector_type": "received_vector"}),
        ("bposd_decoder", {"error_rate": 0.1}),
        ("bposd_decoder", {"error_rate": 0.1, "channel_probs": np.full(7, 0.2), "osd_method": 1, "osd_order": 2}),
        ("bposd_decoder", {"error_rate": 0.1, "bp_method": "ms", "ms_scaling_factor": 0, "osd_method": "osd_cs"}),
    ],
)
def test_the_same_arguments_give_the_same_attributes(name, options):
    ours, theirs = (getattr(package, name)(HAMMING, **options) for package in (compat, ldpc))
    for decoder in ours, theirs:
        decoder.error_rate = decoder.error_channel = None
    for attribute in ATTRIBUTES.split():
        assert np.array_equal(getattr(ours, attribute), getattr(theirs, attribute)), attribute
    for twin in ours, copy.copy(ours), pickle.loads(pickle.dumps(ours)):
        assert twin.decode(syndrome=SYNDROME).tolist() == ANSWER and type(twin) is type(ours)
    assert isinstance(ours, compat.BpOsdDecoder)


@pytest.mark.parametrize("name", ["bposd_decoder", "SinterBpOsdDecoder"])
def test_signatures_start_with_those_of_ldpc(name):
    theirs = list(inspect.signature(getattr(ldpc, name).__init__).parameters.values())[1:]
    ours = list(inspect.signature(getattr(compat, name)).parameters.values())
    for mine, other in zip(ours[: len(theirs)], theirs, strict=True):
        assert mine.name == other.name
        assert other.default is other.empty or np.array_equal(mine.default, other.default)


def test_the_first_version_s_spellings():
    decoder = compat.bposd_decoder(parity_check_matrix=HAMMING, error_rate=0.1, osd_method=2, osd_order=3, max_iter=5.0)
    assert (decoder.osd_method, decoder.osd_order, decoder.max_iter) == ("OSD_CS", 3, 5)
    assert compat.bposd_decoder(HAMMING, 0.1, 7, "msl", osd_method="osd0", osd_order=40).osd_order == 0


def test_answers_are_those_of_the_plain_class():
    matrix = codes.get("bb-72-12-6").hz
    syndromes = syndromes_of(matrix, np.random.default_rng(0).random((200, 72)) < 0.06)
    decoder = compat.BpOsdDecoder(matrix, error_rate=0.06, effort="fast")
    expected = LdlcDecoder(matrix, error_rate=0.06, effort="fast", max_iter=0).decode_batch(syndromes)
    assert ([decoder.decode(syndrome) for syndrome in syndromes] == expected).all()


def test_what_ldpc_lets_pass_does_not_stop_a_program():
    ring = np.eye(5, dtype=int) + np.roll(np.eye(5, dtype=int), 1, axis=1)
    decoder = compat.BpOsdDecoder(ring, error_rate=0.1)
    assert decoder.decode(np.eye(5, dtype=int)[0]).shape == (5,) and not decoder.converge
    decoder = compat.BpOsdDecoder(HAMMING, error_rate=0.1)
    for unreduced in np.array([3, 1, 2]), np.array([1.0, 1.5, 0.9]):
        with pytest.warns(UserWarning, match="modulo 2"):
            assert decoder.decode(unreduced).tolist() == decoder.decode_batch([unreduced])[0].tolist() == ANSWER
    wild, tame = [1.2, -1e-17, np.nan, 0.1, 0.1, 0.1, 0.1], [1, 0, 0.5, 0.1, 0.1, 0.1, 0.1]
    with pytest.warns(UserWarning, match="clipped"):
        decoder.update_channel_probs(wild)
    with pytest.warns(UserWarning, match="clipped"):
        assert compat.BpOsdDecoder(HAMMING, channel_probs=wild).error_channel.tolist() == tame
    assert decoder.error_channel.tolist() == tame
    with pytest.warns(UserWarning, match="osd_e"):
        assert compat.BpOsdDecoder(HAMMING, error_rate=0.1, osd_method="osd_e", osd_order=40).osd_order == 24


def test_a_matrix_past_the_limit_goes_to_ldpc_with_a_warning(monkeypatch):
    monkeypatch.setattr(engine, "MAX_CHECKS", 2)
    with pytest.warns(UserWarning, match="the real ldpc decodes it"):
        decoder = compat.BpOsdDecoder(HAMMING, error_rate=0.1)
    assert decoder.method == "bposd-hard"
    assert (decoder.decode(SYNDROME) == ldpc.BpOsdDecoder(HAMMING, error_rate=0.1).decode(SYNDROME)).all()


def test_a_best_effort_past_the_limit_says_that_it_ignores_the_syndrome(monkeypatch):
    decoder = compat.BpOsdDecoder([[1, 1, 0], [0, 1, 1], [1, 0, 1]], error_rate=0.1)
    monkeypatch.setattr(engine, "MAX_CHECKS", 2)
    with pytest.warns(RuntimeWarning, match="priors' guess"):
        assert decoder.decode([1, 0, 0]).tolist() == [0, 0, 0]
    assert not decoder.converge


def test_what_ldpc_refuses_is_still_refused():
    for options in {"eror_rate": 0.1}, {"error_channel": [0.1] * 6}, {"error_rate": 0.1, "osd_order": 2}:
        for package in compat, ldpc:
            with pytest.raises(ValueError):
                package.BpOsdDecoder(HAMMING, **options)
    with pytest.raises(TypeError, match="check matrix"):
        compat.BpOsdDecoder(error_rate=0.1)
    with pytest.raises(ValueError, match="only 0 and 1"):
        compat.BpOsdDecoder(HAMMING, error_rate=0.1).decode(np.array([np.nan, 0, 0]))


def test_options_that_are_not_applied_are_named_once_and_defaults_never():
    bposd_classes._warn_once.cache_clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        compat.BpOsdDecoder(HAMMING, error_rate=0.1)
        assert not caught
        for factor in 0.5, 0.6:
            compat.BpOsdDecoder(HAMMING, error_rate=0.1, bp_method="ms", ms_scaling_factor=factor)
    assert ["does not apply bp_method" in str(one.message) for one in caught] == [True]


@pytest.mark.parametrize("package", [compat, ldpc])
def test_a_subclass_need_not_call_the_constructor(package):
    class Counting(package.BpOsdDecoder):
        def __init__(self, matrix, **options):
            self.calls = 0

        def decode(self, syndrome):
            self.calls += 1
            return super().decode(syndrome)

    decoder = Counting(sparse.csr_matrix(HAMMING), error_rate=0.01)
    assert (syndromes_of(HAMMING, decoder.decode(SYNDROME)) == SYNDROME).all() and decoder.calls == 1


def test_a_program_may_use_any_name_that_ldpc_lacks_for_its_own_ends():
    decoder = compat.BpOsdDecoder([[1, 1, 0], [0, 1, 1]], error_channel=[0.01, 0.3, 0.3])
    lacking = {name for name in dir(decoder) if name[0] != "_"} - {*dir(ldpc.BpOsdDecoder), "on_unreachable"}
    assert {"sigma", "method", "threads"} < lacking
    for name in lacking:
        setattr(decoder, name, 0.5)
        assert getattr(decoder, name) == 0.5
    decoder.max_iter, decoder.input_vector_type = 5, "received_vector"
    assert decoder.decode(np.array([1, 0])).tolist() == decoder.bp_decoding.tolist() == [0, 1, 1]


class Inverted(compat.SinterBpOsdDecoder):
    def decode(self, syndrome):
        return 1 - super().decode(syndrome)


@pytest.mark.parametrize("rate", [0, 0.01])
def test_the_sinter_class_predicts_as_well_as_ldpc_s(rate):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=rate
    )
    model = circuit.detector_error_model()
    detectors, flips = circuit.compile_detector_sampler(seed=1).sample(2000, separate_observables=True)

    def predict(decoder):
        return sinter.predict_observables(dem=model, dets=detectors, decoder="it", custom_decoders={"it": decoder})

    ours = predict(compat.SinterBpOsdDecoder(max_iter=30))
    assert (ours != flips).sum() <= (rate and (predict(ldpc.SinterBpOsdDecoder(max_iter=30)) != flips).sum() + 10)
    assert (predict(Inverted(max_iter=30)) != ours).all()
    with pytest.raises(NotImplementedError):
        Inverted().compile_decoder_for_dem(dem=model)
