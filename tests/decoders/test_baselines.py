"""Every baseline against its own package, shot for shot."""

import pickle
import re

import direct_calls
import numpy as np
import pymatching
import pytest
import sinter
import stim
from hypothesis import given, settings
from oracles import model_shots, noisy_surface, seeds
from scipy import sparse

from qldlc_plugin import LdlcDecoder, adapters, circuits, codes, experiments, make_decoder
from qldlc_plugin.decoders import UnreachableSyndromeError
from qldlc_plugin.decoders.bridges.observables import own_basis
from qldlc_plugin.decoders.engines.two_bases.split import find_bases

SURFACES = ["surface_code:rotated_memory_z", "surface_code:rotated_memory_x", "surface_code:unrotated_memory_z"]
GRAPHS = [*SURFACES, "repetition_code:memory"]
MODULES = {"relay": "relay_bp", "tesseract": "tesseract_decoder", "chromobius": "chromobius"}
SURFACE_PRESET = "long-beam-sparsify-surface-code-like"


def data_noise(distance, p, task):
    noise = {"before_round_data_depolarization": p, "before_measure_flip_probability": p}
    return stim.Circuit.generated(task, distance=distance, rounds=4, **noise)


def detectors_of(circuit, shots):
    return model_shots(adapters.from_detector_error_model(circuit), shots)[1].astype(np.bool_, order="C")


def assert_equal_to_its_package(method, circuit, shots, **options):
    pytest.importorskip(MODULES.get(method, "stim"))
    detectors = detectors_of(circuit, shots)
    theirs = direct_calls.DIRECT[method](circuit, **options)(detectors)
    decoder = make_decoder(method, circuit, **options, **({"basis": "both"} if method == "relay" else {}))
    assert theirs.any() and np.array_equal(decoder.decode_batch(detectors), theirs)
    assert np.array_equal(pickle.loads(pickle.dumps(decoder)).decode_batch(detectors[:20]), theirs[:20])


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("distance", [3, 5, 7])
@pytest.mark.parametrize("task", GRAPHS)
def test_matching_is_pymatching(task, distance, correlated):
    for circuit in noisy_surface(distance, 3, 0.01, task), data_noise(distance, 0.03, task):
        assert_equal_to_its_package("matching", circuit, 500, correlated=correlated)


@pytest.mark.parametrize(("method", "options"), [("bposd-hard", {"osd_order": 4}), ("relay", {"num_sets": 10})])
@pytest.mark.parametrize("distance", [3, 5])
@pytest.mark.parametrize("task", [*GRAPHS, "color_code:memory_xyz"])
def test_peers_on_matrices_are_their_packages(task, distance, method, options):
    assert_equal_to_its_package(method, noisy_surface(distance, 2, 0.015, task), 300 // distance, **options)


@pytest.mark.parametrize(
    ("task", "distance", "preset"),
    [
        (SURFACES[0], 3, "long-beam"),
        (SURFACES[2], 3, SURFACE_PRESET),
        (SURFACES[1], 5, "short-beam-sparsify-surface-code-like"),
        ("repetition_code:memory", 5, "short-beam"),
        ("color_code:memory_xyz", 3, "long-beam-sparsify-color-code-like"),
    ],
)
def test_tesseract_is_its_package(task, distance, preset):
    assert_equal_to_its_package("tesseract", noisy_surface(distance, 2, 0.008, task), 60, preset=preset)


def test_bposd_is_ldpcs_own_decoder_for_sinter():
    from ldpc.sinter_decoders import SinterBpOsdDecoder

    circuit = noisy_surface(3, 3, 0.01)
    model = circuit.detector_error_model(decompose_errors=True)
    options = {"max_iter": 20, "osd_method": "osd_cs", "osd_order": 5, "ms_scaling_factor": 0.625}
    decoders = adapters.sinter_decoders(method="bposd-hard", **options) | {"ldpc": SinterBpOsdDecoder(**options)}
    ours, theirs = (
        sinter.predict_observables(dem=model, dets=detectors_of(circuit, 300), decoder=name, custom_decoders=decoders)
        for name in decoders
    )
    assert theirs.any() and np.array_equal(ours, theirs)


def test_tesseract_defaults_to_its_authors_default_and_options_override_a_preset():
    pytest.importorskip("tesseract_decoder")
    circuit = noisy_surface(3, 2, 0.01)
    assert make_decoder("tesseract", circuit).options == make_decoder("tesseract", circuit, preset="long-beam").options
    options = make_decoder("tesseract", circuit, preset=f"tesseract-{SURFACE_PRESET}", det_beam=4).options
    assert (options["det_beam"], options["sparsify_base_degree"]) == (4, 2)
    with pytest.raises(ValueError, match=SURFACE_PRESET):
        make_decoder("tesseract", circuit, preset="fast")


@pytest.mark.parametrize("distance", [3, 5, 7])
def test_chromobius_is_its_package(distance):
    assert_equal_to_its_package("chromobius", direct_calls.coloured_memory(distance, 0.02), 500)


def test_chromobius_says_what_a_circuit_lacks():
    pytest.importorskip("chromobius")
    with pytest.raises(ValueError, match="fourth coordinate"):
        make_decoder("chromobius", noisy_surface(3, 3, 0.01, "color_code:memory_xyz"))


def test_relay_on_its_own_basis_is_its_package_on_a_circuit_of_that_basis():
    pytest.importorskip("relay_bp")
    circuit = noisy_surface(5, 3, 0.01)
    places = [tuple(place) for place in circuit.get_detector_coordinates().values()]
    is_own = np.array([(x, y, 0) in places for x, y, _ in places])
    detectors = detectors_of(circuit, 100)
    direct = direct_calls.relay(direct_calls.with_detectors(circuit, is_own), num_sets=10)
    decoder = make_decoder("relay", circuit, num_sets=10)
    assert decoder.options["basis"] == "own"
    assert np.array_equal(decoder.decode_batch(detectors), direct(np.ascontiguousarray(detectors[:, is_own])))


@pytest.mark.parametrize("channel", ["PAULI_CHANNEL_1(0, 0.02, 0)", "HERALDED_ERASE(0.05)"])
def test_a_model_keeps_the_split_that_it_comes_with(channel):
    text = str(data_noise(5, 0.02, SURFACES[0]).flattened())
    if "HERALDED" in channel:  # Heralds would move the records, so the data is erased before anything is measured.
        text = re.sub(r"DEPOLARIZE1\(0.02\)", channel, text, count=1)
    circuit = stim.Circuit(re.sub(r"DEPOLARIZE1\(0.02\)", "PAULI_CHANNEL_1(0, 0.02, 0)", text))
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    detectors = detectors_of(circuit, 500)
    theirs = pymatching.Matching(model).decode_batch(detectors)
    assert np.array_equal(make_decoder("matching", model).decode_batch(detectors), theirs)
    compiled = adapters.sinter_decoders(method="matching")["qldlc"].compile_decoder_for_dem(dem=model)
    packed = np.packbits(detectors, axis=1, bitorder="little")
    assert np.array_equal(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed), theirs)


@pytest.mark.parametrize("task", SURFACES)
def test_a_model_without_a_split_gets_one_as_good_as_stims_and_a_warning(task):
    for circuit in noisy_surface(3, 3, 0.01, task), data_noise(3, 0.02, task):
        _, detectors, observables = model_shots(adapters.from_detector_error_model(circuit), 4000)
        with pytest.warns(RuntimeWarning, match="decompose_errors"):
            decoder = make_decoder("matching", circuit.detector_error_model())
        theirs = (direct_calls.matching(circuit)(detectors) != observables).sum()
        assert (decoder.decode_batch(detectors) != observables).sum() <= 1.05 * theirs


def test_errors_that_pymatching_ignores_get_a_warning():
    model = stim.DetectorErrorModel("error(0.1) D0 ^ D1 L0\nerror(0.1) D2\nerror(0.1) D0 L0 D1 D2")
    with pytest.warns(RuntimeWarning, match="ignores"):
        make_decoder("matching", model)


@pytest.mark.parametrize("correlated", [False, True])
def test_new_priors_keep_stims_split(correlated):
    quiet, noisy = (
        stim.Circuit(str(noisy_surface(5, 3, 0.001)).replace("ERROR(0.001)", f"ERROR({p})")) for p in (1e-3, 0.04)
    )
    detectors = detectors_of(noisy, 1000)
    theirs = direct_calls.matching(noisy, correlated)(detectors)
    decoder = make_decoder("matching", quiet, correlated=correlated)
    assert (decoder.decode_batch(detectors) != theirs).sum() > 20
    decoder.priors = adapters.from_detector_error_model(noisy).priors
    assert (decoder.decode_batch(detectors) != theirs).sum() <= 5


@pytest.mark.parametrize("method", ["matching", "tesseract", "relay", "bposd-hard"])
def test_a_certain_fault_is_taken_as_given(method):
    pytest.importorskip(MODULES.get(method, "stim"))
    model = stim.DetectorErrorModel("error(1) D0 L0\nerror(0.1) D0 D1\nerror(0.01) D1\nerror(0.9) L1")
    assert make_decoder(method, model).decode_batch([[1, 0], [0, 1]]).tolist() == [[True, True]] * 2


def test_matching_names_an_impossible_shot_unless_it_cannot_matter():
    decoder = make_decoder("matching", stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.1) D2 D3"))
    assert decoder.decode([1, 1, 1, 0]).tolist() == [True]
    with pytest.raises(UnreachableSyndromeError, match="shot 2"):
        decoder.decode_batch([[0, 0, 0, 0], [1, 1, 0, 0], [1, 0, 0, 0]])


@pytest.mark.parametrize("name", ["rep-9", "surface-7", "toric-6"])
def test_matching_on_a_code_is_pymatchings_batch(name):
    checks = sparse.csc_matrix(codes.get(name).hz)
    rng = np.random.default_rng(0)
    priors = rng.uniform(0.02, 0.2, checks.shape[1])
    syndromes = ((rng.random((500, len(priors))) < priors) @ checks.T % 2).astype(np.uint8)
    theirs = pymatching.Matching(checks, weights=np.log((1 - priors) / priors)).decode_batch(syndromes)
    decoder = LdlcDecoder(checks, method="matching", error_rate=0.3)
    decoder.decode_batch(syndromes)
    decoder.update_channel_probs(priors)
    assert np.array_equal(decoder.decode_batch(syndromes), theirs)


@pytest.mark.parametrize("rate", [0.04, 0.07])
@pytest.mark.parametrize("name", ["bb-72-12-6", "lp-175-19"])
def test_bposd_on_a_code_is_ldpcs(name, rate):
    import ldpc

    checks = sparse.csr_matrix(codes.get(name).hz, dtype=np.uint8)
    syndromes = ((np.random.default_rng(0).random((300, checks.shape[1])) < rate) @ checks.T % 2).astype(np.uint8)
    options = {"max_iter": 50, "bp_method": "minimum_sum", "ms_scaling_factor": 0.625, "osd_method": "osd_cs"}
    theirs = ldpc.BpOsdDecoder(checks, error_rate=rate, osd_order=20, **options)
    ours = LdlcDecoder(checks, error_rate=rate, method="bposd-hard")
    assert np.array_equal(ours.decode_batch(syndromes), [theirs.decode(syndrome) for syndrome in syndromes])


def test_workers_get_the_same_peer():
    counts = [
        [r.errors for r in experiments.compare(noisy_surface(3, 3, 0.01), "matching:correlated=true", workers=workers)]
        for workers in (1, 2)
    ]
    assert counts[0] == counts[1] != [0]


def depolarised(name, basis):
    text = str(circuits.memory(codes.get(name), rounds=3, basis=basis))
    text = re.sub(r"^ *CX (.*)$", r"\g<0>\nDEPOLARIZE2(0.001) \1", text, flags=re.MULTILINE)
    return stim.Circuit(re.sub(r"^( *MR?X?) ", r"\1(0.001) ", text, flags=re.MULTILINE))


def single_faults_are_told_apart(model, is_seen):
    seen = model.check_matrix[np.flatnonzero(is_seen)].T.toarray()
    with_none = np.vstack([np.hstack([seen, model.observables.T.toarray()]), np.zeros(seen.shape[1] + 1)])
    return len(np.unique(with_none[:, :-1], axis=0)) == len(np.unique(with_none, axis=0))


def test_a_basis_is_used_only_if_it_keeps_the_distance():
    patches = [
        depolarised(f"surface-{shape}", basis) for shape in ("3x2", "2x3", "3", "5x2", "3x5", "5") for basis in "XZ"
    ]
    patches += [noisy_surface(3, rounds, 0.001, task) for rounds in (2, 3, 6) for task in SURFACES]
    outcomes = set()
    for model in map(adapters.from_detector_error_model, patches):
        if single_faults_are_told_apart(model, np.ones(model.check_matrix.shape[0])):
            is_own = own_basis(model)
            assert is_own is None or single_faults_are_told_apart(model, is_own)
            outcomes.add((find_bases(model.check_matrix) is not None, is_own is not None))
    assert outcomes >= {(True, True), (True, False)}


@settings(max_examples=10)
@given(seeds)
def test_one_mixed_fault_with_another_observable_undoes_a_split(seed):
    model = adapters.from_detector_error_model(noisy_surface(5, 2, 0.001))
    is_own = own_basis(model)
    is_mixed = (is_own @ model.check_matrix > 0) & (~is_own @ model.check_matrix > 0)
    flips = model.observables.toarray()
    flips[0, np.random.default_rng(seed).choice(np.flatnonzero(is_mixed))] ^= 1
    assert find_bases(model.check_matrix, sparse.csr_array(flips)) is None
    with pytest.raises(ValueError, match="two bases"):
        make_decoder("bposd-hard", model._replace(observables=sparse.csr_array(flips)), basis="own")


@pytest.mark.parametrize("method", ["matching", "auto"])
def test_correlated_matching_never_loses_the_other_basis(method):
    circuit = noisy_surface(5, 5, 0.006)
    _, detectors, flips = model_shots(adapters.from_detector_error_model(circuit), 10_000)
    detectors = detectors.astype(np.bool_, order="C")
    with pytest.warns(RuntimeWarning, match="no split"):
        decoder = make_decoder(method, circuit.detector_error_model(), correlated=True)
    plain = direct_calls.matching(circuit)(detectors)
    assert decoder.options["basis"] == "both"
    assert (decoder.decode_batch(detectors) != flips).sum() < 0.9 * (plain != flips).sum()
    assert adapters.sinter_decoders(method=method, correlated=True)
    with pytest.raises(ValueError, match="other basis"):
        make_decoder(method, circuit, correlated=True, basis="own")
