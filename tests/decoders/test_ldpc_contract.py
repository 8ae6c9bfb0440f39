import copy
import importlib
import pickle
import warnings

import galois
import ldpc
import numpy as np
import pytest
import stim
from bposd.hgp import hgp
from oracles import HAMMING, analog_shots, syndromes_of
from scipy import sparse

from qldlc_plugin import LdlcDecoder, codes

METHODS = [
    "auto",
    "analog-bp",
    "mp-lsd",
    "mp-nearest",
    "mp-quantized",
    "closest-point",
    "bposd-hard",
    "bposd-analog",
    "matching",
]
SYNDROME, ANSWER = np.array([1, 1, 0], np.uint8), [0, 0, 1, 0, 0, 0, 0]
quiet = pytest.mark.filterwarnings("ignore:.*accepted but not applied")


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        galois.GF2,
        sparse.csr_array,
        sparse.csc_matrix,
        sparse.coo_matrix,
        sparse.lil_matrix,
        np.asfortranarray,
    ]
    + [lambda m, t=t: m.astype(t) for t in (bool, np.int8, np.int32, np.float32)],
)
def test_any_matrix_type(convert):
    assert (
        LdlcDecoder(parity_check_matrix=convert(HAMMING), error_rate=np.float32(0.05)).decode(SYNDROME).tolist()
        == ANSWER
    )


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int32, np.int64, np.float64])
def test_output_has_the_inputs_dtype_and_is_a_copy(dtype):
    decoder = LdlcDecoder(HAMMING)
    answer = decoder.decode(SYNDROME.astype(dtype))
    assert answer.dtype == decoder.decode_batch(SYNDROME[None].astype(dtype)).dtype == dtype
    answer[:] = decoder.decoding[:] = decoder.error_channel[:] = 1
    assert decoder.decoding.tolist() == ANSWER
    assert (decoder.error_channel < 1).all()


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {
            "bp_method": "ms",
            "schedule": "s",
            "osd_method": "osd_cs",
            "osd_order": 3,
            "ms_scaling_factor": 0,
            "max_iter": 0,
        },
        {"bp_method": "Prod Sum", "schedule": "parallel", "osd_method": "exhaustive", "osd_order": 2, "max_iter": 9},
        {"bp_method": "1", "schedule": "sr", "osd_method": 1, "osd_order": 1, "channel_probs": [None]},
        {
            "bp_method": "ps",
            "schedule": "p",
            "osd_method": "OSD0",
            "channel_probs": np.full(7, 0.2),
            "error_channel": [0.3] * 7,
        },
    ],
)
def test_attributes_read_back_as_in_ldpc(options):
    ours, theirs = (build(HAMMING, error_rate=0.1, **options) for build in (LdlcDecoder, ldpc.BpOsdDecoder))
    assert ours.iter == theirs.iter == 0
    ours.decode(SYNDROME), theirs.decode(SYNDROME)
    names = "check_count bit_count error_rate error_channel channel_probs max_iter bp_method "
    names += "ms_scaling_factor schedule osd_method osd_order omp_thread_count"
    for name in names.split():
        assert np.array_equal(getattr(ours, name), getattr(theirs, name)), name
    for name in ("log_prob_ratios", "bp_decoding", "osd0_decoding", "osdw_decoding", "converge", "iter"):
        a, b = getattr(ours, name), getattr(theirs, name)
        assert (type(a), np.shape(a), np.asarray(a).dtype) == (type(b), np.shape(b), np.asarray(b).dtype), name


def test_one_warning_names_only_the_options_that_differ():
    with pytest.warns(UserWarning) as caught:
        LdlcDecoder(
            HAMMING,
            bp_method="ms",
            ms_scaling_factor=0.625,
            schedule="serial",
            serial_schedule_order=np.arange(7),
            osd_order=2,
        )
    assert [str(w.message).split(":")[0] for w in caught] == ["bp_method, ms_scaling_factor, serial_schedule_order"]
    with warnings.catch_warnings(action="error"):
        LdlcDecoder(HAMMING, bp_method="ps", random_serial_schedule=False, omp_thread_count=2, max_iter=np.int64(5))
    with pytest.warns(UserWarning, match="osd_order"):
        LdlcDecoder(HAMMING, method="mp-lsd", osd_order=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eror_rate": 0.1}, "no option 'eror_rate'; did you mean 'error_rate'"),
        ({"lsd_order": None}, "no option 'lsd_order'"),
        *(({"error_rate": bad}, "error_rate must hold") for bad in (-0.1, 1.5, np.nan)),
        ({"error_channel": [0.1] * 6}, "each of 7 bits"),
        ({"sigma": 0}, "sigma must hold"),
        ({"osd_method": "off"}, "osd_method must be"),
        ({"osd_method": "osd0", "osd_order": 3}, "must be 0"),
        ({"osd_method": "osd_e", "osd_order": 60}, "at most 24"),
        ({"max_iter": -1}, "at least 0"),
        ({"max_iter": 2.5}, "whole number"),
        ({"bp_method": "best"}, "bp_method must be"),
        ({"serial_schedule_order": [0] * 7}, "each of the 7 bits once"),
        ({"effort": "heroic"}, "effort must be"),
        ({"threads": 0}, "at least 1"),
        ({"threads": 1, "omp_thread_count": 2}, "same option"),
        ({"method": "matching"}, "weight at most 2"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        LdlcDecoder(HAMMING, **options)


@pytest.mark.parametrize("entry", [2, -1, 0.5, np.nan, 256])
def test_entries_that_are_not_bits_are_refused(entry):
    with pytest.raises(ValueError, match="row 0, column 1"):
        LdlcDecoder([[1, entry]])
    with pytest.raises(ValueError, match="only 0 and 1"):
        LdlcDecoder(HAMMING).decode([0, entry, 0])


def test_bad_shapes_and_readings_are_refused():
    decoder = LdlcDecoder(HAMMING, sigma=0.5)
    for call, message in [
        (lambda: decoder.decode([0, 1]), r"shape \(3,\)"),
        (lambda: decoder.decode(np.zeros((2, 3))), "decode_batch"),
        (lambda: decoder.decode_batch(SYNDROME), "one shot a row"),
        (lambda: decoder.decode_batch(np.zeros((2, 3)), analog=np.zeros((3, 7))), r"shape \(2, 7\)"),
        (lambda: decoder.decode(SYNDROME, analog=[np.nan] * 7), "analog"),
        (lambda: decoder.decode(SYNDROME, analog=[1.5] * 7), "wrapped"),
        (lambda: decoder.decode(SYNDROME, analog=[0] * 7, error_channel=[0.1] * 7), "not both"),
        (lambda: LdlcDecoder(HAMMING).decode(SYNDROME, analog=[0] * 7), "sigma="),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert decoder.decode_batch(np.zeros((0, 3))).shape == (0, 7)


def test_the_callers_arrays_are_untouched():
    matrix = sparse.csr_matrix(([1, 0, 1, 1], [1, 0, 2, 1], [0, 2, 4]), shape=(2, 3))
    syndrome, readings, channel = np.array([1, 0], np.uint8), np.full(3, 0.2), np.full(3, 0.7)
    for array in (matrix.data, matrix.indices, syndrome, readings, channel):
        array.setflags(write=False)
    decoder = LdlcDecoder(matrix, error_channel=channel, sigma=0.5)
    assert decoder.decode(syndrome).tolist() == [1, 1, 1]
    assert decoder.decode(syndrome, analog=readings).tolist() == [0, 1, 1]
    assert matrix.indices.tolist() == [1, 0, 2, 1]


def test_attributes_are_fresh_after_a_zero_syndrome():
    decoder = LdlcDecoder(HAMMING, error_rate=0.1)
    decoder.decode(SYNDROME)
    decoder.decode([0, 0, 0])
    assert decoder.converge and decoder.iter == 0
    assert not (decoder.osdw_decoding.any() or decoder.osd0_decoding.any() or decoder.bp_decoding.any())
    assert np.allclose(decoder.log_prob_ratios, np.log(9))
    decoder.error_rate = 0.9
    assert decoder.decode([0, 0, 0]).all()


@pytest.mark.parametrize("method", METHODS)
def test_columns_stand_for_vectors_and_empty_priors_for_none(method):
    checks, priors = [[1, 1, 0], [0, 1, 1]], np.array([[0.001], [0.4], [0.4]])
    for empty in ([], np.zeros(0), [None]):
        decoder = LdlcDecoder(checks, channel_probs=empty, error_channel=priors, method=method)
        assert decoder.decode(np.array([[1], [0]])).tolist() == [0, 1, 1]
    decoder.update_channel_probs(priors[::-1])
    assert decoder.decode(sparse.csc_matrix([[1], [0]])).tolist() == [1, 0, 0]
    assert decoder.decode([[1], [0]], error_channel=priors).tolist() == [0, 1, 1]


@pytest.mark.parametrize("method", METHODS)
def test_the_model_of_a_noiseless_circuit_has_an_empty_answer(method):
    model = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2).detector_error_model()
    decoder = LdlcDecoder(model, method=method)
    assert decoder.decode([0] * 6).shape == decoder.osd0_decoding.shape == (0,) and decoder.converge
    assert decoder.decode_batch(np.zeros((3, 6))).shape == (3, 0)
    with pytest.raises(ValueError, match="shot 1"):
        decoder.decode_batch([[0] * 6, [1] * 6])
    decoder.on_unreachable = "return"
    assert decoder.decode([1] * 6).shape == (0,) and not decoder.converge


def test_setters_change_the_search_and_a_refused_value_changes_nothing():
    matrix = codes.get("gb-126-12-10").hz
    syndromes = analog_shots(matrix, 0.55, 200)[0]
    decoder = LdlcDecoder(matrix, effort="fast", max_iter=1)
    shallow = decoder.decode_batch(syndromes).sum()
    decoder.osd_method, decoder.osd_order = "osd_cs", 10**6
    with pytest.raises(ValueError, match="osd_order"):
        decoder.osd_order = -1
    assert decoder.decode_batch(syndromes).sum() < shallow
    decoder.osd_method = "osd0"
    assert decoder.osd_order == 0
    decoder.effort, decoder.max_iter = "thorough", 0
    assert (decoder.decode_batch(syndromes) == LdlcDecoder(matrix, effort=decoder.effort).decode_batch(syndromes)).all()
    assert decoder.effort == "thorough"


def test_received_vectors_come_back_as_codewords():
    word = np.array([1, 1, 1, 0, 0, 0, 1])
    assert LdlcDecoder(HAMMING, input_vector_type="auto").decode(word).tolist() == [1, 1, 1, 0, 0, 0, 0]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_serves_the_qubit_face(method):
    matrix = codes.get("surface-3").hz
    syndromes, readings, _ = analog_shots(matrix, 0.45, 60)
    decoder = LdlcDecoder(matrix, sigma=0.45, method=method)
    answers = decoder.decode_batch(syndromes, analog=readings)
    assert (syndromes_of(matrix, answers) == syndromes).all()
    agreement = (answers == LdlcDecoder(matrix, sigma=0.45).decode_batch(syndromes, analog=readings)).all(axis=1).mean()
    assert agreement > (0.7 if method in ("bposd-hard", "mp-nearest") else 0.9)
    for twin in (pickle.loads(pickle.dumps(decoder)), copy.deepcopy(decoder)):
        twin.threads = 2
        assert (twin.decode_batch(syndromes, analog=readings) == answers).all()
    chain = LdlcDecoder([[1, 1, 0], [0, 1, 1]], error_channel=[0, 0.4, 0.4], method=method)
    assert chain.decode([1, 0]).tolist() == [0, 1, 1]
    with pytest.raises(ValueError, match="shot 1"):
        LdlcDecoder([[1, 1], [1, 1]], method=method).decode_batch([[1, 1], [1, 0]])


@quiet
def test_bposd_simulation_runs_with_this_class_swapped_in(monkeypatch):
    module, code = importlib.import_module("bposd.css_decode_sim"), hgp(HAMMING)
    settings = {"hx": code.hx, "hz": code.hz, "error_rate": 0.05, "target_runs": 400, "seed": 5, "tqdm_disable": 1}
    theirs = module.css_decode_sim(**settings)
    monkeypatch.setattr(module, "BpOsdDecoder", LdlcDecoder)
    ours = module.css_decode_sim(**settings)
    assert isinstance(ours.bpd_x, LdlcDecoder) and ours.run_count == 400
    assert ours.osdw_success_count >= theirs.osdw_success_count - 10


def test_ldpc_simulation_and_qldpc_accept_it():
    from ldpc.monte_carlo_simulation import MonteCarloBscSimulation

    matrix = sparse.csr_matrix(codes.repetition(21).hz, dtype=np.uint8)
    simulation = MonteCarloBscSimulation(
        matrix, error_rate=0.05, Decoder=LdlcDecoder(matrix), target_run_count=200, tqdm_disable=True, seed=1
    )
    assert simulation.run()["fail_count"] == 0
    qldpc = pytest.importorskip("qldpc")
    assert qldpc.codes.SteaneCode().get_logical_error_rate_func(200, 0.05, decoder=LdlcDecoder)(0.01)[0] < 0.01
    model = stim.DetectorErrorModel("error(0.01) D0\nerror(0.2) D0 L0\nerror(0.1) D1")
    assert LdlcDecoder(model).decode([1, 0]).tolist() == [0, 1, 0]


@pytest.mark.parametrize("schedule", ["serial", "reliability", "flooding"])
def test_message_passing_takes_each_of_its_schedules_on_bits(schedule):
    decoder = LdlcDecoder(HAMMING, error_rate=0.05, method="mp-lsd", schedule=schedule)
    assert decoder.options["schedule"] == schedule
    assert not decoder.decode([0, 0, 0]).any()
