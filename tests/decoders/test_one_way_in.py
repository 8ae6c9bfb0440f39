"""What ``make_decoder`` takes, what ``auto`` says of its choice, and where a misplaced subject is sent."""

import importlib
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import noise, noisy_surface, seeds
from public_surface import MODULES
from scipy import sparse

from qldlc_plugin import GkpCode, LdlcDecoder, adapters, circuits, codes, decoders, experiments, gkp, make_decoder
from qldlc_plugin.decoders.engines.analog_bp import engine
from qldlc_plugin.decoders.rules import RULES

CODE = codes.get("bb-72-12-6")
CIRCUIT = noisy_surface(3, 3, 0.01)
MEMORY = circuits.memory(codes.get("surface-3"), rounds=2)
GKP_CIRCUIT = circuits.GkpCircuit(MEMORY, squeezing_db=10)


@pytest.mark.parametrize(
    ("level", "sigma"),
    [
        ({"squeezing_db": 10}, 0.05**0.5),
        ({"squeezing_db": (0, 10)}, [0.5**0.5, 0.05**0.5]),
        ({"gap_db": 0}, (2 ** (-1 / 6) / np.e) ** 0.5),
    ],
)
def test_a_name_and_any_unit_give_the_decoder_of_the_code(level, sigma):
    decoder = make_decoder("auto", CODE.name, **level)
    syndromes = CODE.syndrome(noise(CODE, 0.5, 20))
    assert decoder.sigma == pytest.approx(sigma)
    assert np.allclose(decoder.decode_batch(syndromes), make_decoder("auto", CODE, sigma=sigma).decode_batch(syndromes))


@pytest.mark.parametrize("lattice", [gkp.classical_ldlc(30, 3), gkp.classical_ldlc(30, 3).checks, np.diag([2, 0.5])])
def test_a_classical_lattice_takes_its_distance_from_capacity(lattice):
    decoder = make_decoder("auto", lattice, capacity_db=0)
    assert decoder.sigma == pytest.approx((2 * np.pi * np.e) ** -0.5)


@given(seeds, st.sampled_from(["q", "p", "both"]))
def test_an_error_rate_gives_a_decoder_of_bits(seed, sector):
    checks = {"q": CODE.hz, "p": CODE.hx, "both": CODE.stabilizers[:, np.roll(np.arange(144), 72)]}[sector]
    flips = np.eye(checks.shape[1], dtype=np.int64)[seed % checks.shape[1]]
    for decoder in (
        make_decoder("auto", checks, error_rate=0.01),
        make_decoder("auto", CODE, error_rate=0.01, sector=sector),
    ):
        assert isinstance(decoder, LdlcDecoder) and np.array_equal(decoder.decode(checks @ flips % 2), flips)


def test_a_squeezing_puts_a_circuit_on_gkp_qubits():
    assert [make_decoder("auto", one, squeezing_db=12).model.squeezing_db for one in (MEMORY, GKP_CIRCUIT)] == [12, 12]


@pytest.mark.parametrize(
    ("subject", "level", "cause"),
    [
        (CODE, {}, "needs sigma"),
        (CODE, {"sigma": 0.5, "squeezing_db": 3}, "one unit"),
        (CODE, {"capacity_db": 1}, "classical"),
        (CODE.hz, {"squeezing_db": 3}, "from_css"),
        (CODE.hz, {"error_rate": 0.1, "sector": "q"}, "no sectors"),
        ("d4", {"error_rate": 0.1}, "square GKP qubits"),
        (CIRCUIT, {"error_rate": 0.1}, "holds its own noise"),
        (CIRCUIT.detector_error_model(), {"squeezing_db": 10}, "holds its own noise"),
        (CODE.hz, {"sigma": 0.5}, "LdlcDecoder"),
        (CODE.hz, {"error_rate": []}, "empty"),
        (CODE.hz, {"error_rate": 0.1, "error_channel": [0.1] * 72}, "one unit"),
        (np.eye(4) / 2, {"capacity_db": 2}, "determinant 1"),
        (gkp.ClassicalLdlc(np.eye(4) / 2), {"capacity_db": 2}, "determinant 1"),
        (gkp.ClassicalLdlc(sparse.eye_array(4000) / 2), {"capacity_db": 2}, "determinant 1"),
        (["XZZXI", "IXZZX"], {"error_rate": 0.1}, "from_stabilizers"),
        ([stim.PauliString("XX"), stim.PauliString("ZZ")], {"sigma": 0.1}, "from_stabilizers"),
        ("mine.json", {"sigma": 0.5}, "read_code"),
        ("mine.stim", {}, "NoisyCircuit"),
    ],
)
def test_noise_that_does_not_suit_its_subject_is_refused(subject, level, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make_decoder("auto", subject, **level)


TAKE_A_MATRIX = [LdlcDecoder, GkpCode, adapters.from_parity_check, lambda one: adapters.from_css(one, one)]
TAKE_A_CODE = [lambda one: circuits.memory(one, rounds=2), lambda one: gkp.union_bound(one, 0.3)]
TAKE_A_CODE += [gkp.shortest_logicals, gkp.qubits_per_mode, gkp.symplectic_encoder, gkp.reduce_to_qubit]
TAKE_A_CODE += [lambda one: gkp.logical_gate(one, "H"), lambda one: gkp.reduce_dimension(one, 2)]
TAKE_A_CIRCUIT = [circuits.NoisyCircuit, lambda one: circuits.GkpCircuit(one, squeezing_db=10)]


@pytest.mark.parametrize(
    ("subject", "calls", "right"),
    [
        (CODE, TAKE_A_MATRIX + TAKE_A_CIRCUIT, "make_decoder .* take a code"),
        (codes.get("qutrit-3-1-2"), TAKE_A_MATRIX, "make_decoder .* take a code"),
        (CIRCUIT, [*TAKE_A_MATRIX, *TAKE_A_CODE, adapters.from_stabilizers], "make_decoder .* take a circuit"),
        (circuits.NoisyCircuit(CIRCUIT), TAKE_A_MATRIX + TAKE_A_CODE + TAKE_A_CIRCUIT, "take a circuit"),
        (GKP_CIRCUIT, TAKE_A_MATRIX + TAKE_A_CODE + TAKE_A_CIRCUIT, "take a GKP circuit"),
        ("steane", [gkp.symplectic_normal_form, gkp.orthogonality_defect], "codes.get"),
        ("steane", TAKE_A_MATRIX + TAKE_A_CODE, "codes.get"),
        (CODE.hz, [*TAKE_A_CODE, *TAKE_A_CIRCUIT, lambda one: experiments.compare(one, "auto", 0.5)], "from_css"),
    ],
)
def test_the_wrong_entry_point_names_the_right_one(subject, calls, right):
    for call in calls:
        with pytest.raises((TypeError, ValueError), match=right):
            call(subject)


def test_every_sample_has_named_fields():
    for shots in circuits.NoisyCircuit(CIRCUIT).sample(5, 1), GKP_CIRCUIT.sample(5, seed=1):
        assert shots.detectors is shots[0] and shots.observables is shots[1]


@pytest.mark.parametrize("name", MODULES)
def test_dir_lists_the_public_names(name):
    module = importlib.import_module(f"qldlc_plugin{name}")
    assert set(dir(module)) - {"__version__"} == set(module.__all__)


def test_the_manual_prints_the_rules_of_auto():
    rows = "".join(f"| {rule.case} | `{rule.method}` | {rule.reason} |\n" for rule in RULES)
    assert f"|---|---|---|\n{rows}\n" in (Path(__file__).parents[2] / "docs/reference/decoders.md").read_text()


def test_a_decoder_says_why_it_runs_its_method():
    by_case = {
        "narrow trellis": make_decoder("auto", "steane", sigma=0.5),
        "classical LDLC": make_decoder("auto", gkp.classical_ldlc(30, 3), sigma=0.2),
        "other circuit": make_decoder("auto", GKP_CIRCUIT),
        "other graphlike": make_decoder("auto", "toric-8", error_rate=0.01),
        "nothing was chosen": make_decoder("matching", CIRCUIT),
    }
    for case, decoder in by_case.items():
        assert case in pickle.loads(pickle.dumps(decoder)).reason


def test_one_class_decodes_both_kinds_of_circuit():
    on_gkp, on_qubits = make_decoder("auto", GKP_CIRCUIT), make_decoder("auto", CIRCUIT)
    assert type(on_gkp) is type(on_qubits) is decoders.ModelDecoder is decoders.CircuitDecoder
    assert [hasattr(one, name) for one in (on_gkp, on_qubits) for name in ("model", "priors")] == [1, 0, 0, 1]
    with pytest.raises(TypeError, match="no analog readings"):
        on_qubits.decode(np.zeros(CIRCUIT.num_detectors), analog=[0.1])


@pytest.mark.parametrize(
    ("name", "attribute", "method"), [("d4", "proven", "closest-point"), ("bb-88-8-5-mod3", "means", "mp-lsd")]
)
def test_an_attribute_that_runs_another_decoder_is_deprecated(name, attribute, method):
    code = codes.get(name)
    auto, right = (make_decoder(one, code, sigma=0.2) for one in ("auto", method))
    for decoder in auto, right:
        decoder.decode(code.syndrome(noise(code, 0.2, 1)[0]))
    with pytest.warns(DeprecationWarning, match=f"make_decoder\\('{method}'") as caught:
        value = getattr(auto, attribute)
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(value, getattr(right, attribute)) and caught[0].filename == __file__


@pytest.mark.parametrize("bit", [0, 5, 36, 71])
def test_priors_count_as_analog_wherever_they_differ(bit, monkeypatch):
    flags = []
    post_process = engine.post_process
    monkeypatch.setattr(engine, "post_process", lambda *a: flags.append(a[2].tolist()) or post_process(*a))
    channel = np.where(np.arange(72) == bit, 0.3, 0.05)
    syndromes = np.zeros((2, 36), np.uint8)
    LdlcDecoder(CODE.hz, error_channel=channel).decode_batch(syndromes)
    LdlcDecoder(CODE.hz, error_rate=0.05).decode_batch(syndromes)
    LdlcDecoder(CODE.hz).decode_batch(syndromes, error_channel=[channel, np.full(72, 0.05)])
    LdlcDecoder(CODE.hz, sigma=0.5).decode_batch(syndromes, analog=np.zeros((2, 72)))
    assert flags == [[True], [False], [True, False], [True]]
