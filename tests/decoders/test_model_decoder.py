"""Predicting observables from an error model, and the baselines that do so."""

import pickle
import sys

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_vectors, model_shots, noisy_surface

from qldlc_plugin import adapters, codes, make_decoder
from qldlc_plugin.circuits.error_models import error_model

CIRCUIT = noisy_surface(5, 2, 0.01)
MODEL = adapters.from_detector_error_model(CIRCUIT)
SHOTS = model_shots(MODEL, 300)

targets = st.lists(st.sampled_from(["D0", "D1", "D2", "L0", "L1"]), min_size=1, max_size=3).map(" ".join)
errors = st.builds(
    "error({}) {}".format,
    st.sampled_from([0, 0.01, 0.2, 0.7]),
    st.lists(targets, min_size=1, max_size=2).map(" ^ ".join),
)
lines = errors | st.sampled_from(["shift_detectors 1", "shift_detectors(0, 1) 3", "detector D4"])
models = st.recursive(
    lines,
    lambda inner: (
        st.lists(inner, max_size=4).map("\n".join) | st.builds("repeat {} {{\n{}\n}}".format, st.integers(1, 3), inner)
    ),
)


@given(models)
def test_loops_read_as_stim_unrolls_them(text):
    model = stim.DetectorErrorModel(text)
    found, steps = error_model(model, merge=False), [step for step in model.flattened() if step.type == "error"]
    assert found.priors.tolist() == [step.args_copy()[0] for step in steps]
    if steps:
        sample = model.compile_sampler().sample(len(steps), recorded_errors_to_replay=np.eye(len(steps), dtype=bool))
        assert (sample[0] == found.check_matrix.toarray().T).all() and (
            sample[1] == found.observables.toarray().T
        ).all()
        fewer = error_model(model, merge=True)
        parities = [np.prod(1 - 2 * m.priors * m.check_matrix.toarray(), axis=1) for m in (found, fewer)]
        assert np.allclose(*parities)


def test_a_long_loop_with_no_errors_costs_nothing():
    model = stim.DetectorErrorModel("error(0.1) D0\nrepeat 1000000000000 {\nshift_detectors(1) 0\n}\nerror(0.2) D1")
    assert error_model(model, merge=True).priors.tolist() == [0.1, 0.2]


@given(st.lists(errors, min_size=1, max_size=7), st.sampled_from(["auto", "analog-bp"]))
def test_a_tiny_model_gets_the_observables_of_a_likeliest_error(listed, method):
    source = stim.DetectorErrorModel("\n".join([*listed, "detector D2", "logical_observable L1"]))
    checks, priors, observables = adapters.from_detector_error_model(source)
    faults = all_vectors([0, 1], len(priors))
    chances, detectors = np.where(faults, priors, 1 - priors).prod(axis=1), faults @ checks.T % 2
    predictions = make_decoder(method, source, effort="thorough").decode_batch(detectors[chances > 0])
    for shot, predicted in zip(detectors[chances > 0], predictions, strict=True):
        own = chances * (detectors == shot).all(axis=1)
        assert own[(faults @ observables.T % 2 == predicted).all(axis=1)].max() >= own.max() / 4


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("relay", {"num_sets": 20}),
        ("tesseract", {"det_beam": 3, "num_det_orders": 1}),
        ("bposd-hard", {}),
        ("matching", {"correlated": True}),
        ("auto", {}),
    ],
)
def test_each_method_decodes_pickles_and_ignores_the_batch(method, options):
    if method in ("relay", "tesseract"):
        pytest.importorskip({"relay": "relay_bp", "tesseract": "tesseract_decoder"}[method])
    decoder = make_decoder(method, CIRCUIT, **options)
    predictions, twin = decoder.decode_batch(SHOTS[1]), pickle.loads(pickle.dumps(decoder))
    assert (predictions != SHOTS[2]).sum() < SHOTS[2].sum() / 3
    twin.threads = 2
    assert (twin.decode_batch(SHOTS[1][:100][::-1])[::-1] == predictions[:100]).all()
    assert (twin.decode(SHOTS[1][7]) == predictions[7]).all()


@pytest.mark.parametrize(
    ("method", "module"), [("relay", "relay_bp"), ("tesseract", "tesseract_decoder"), ("chromobius", "chromobius")]
)
def test_a_missing_peer_says_what_to_install(method, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install .*{module.replace('_', '-')}"):
        make_decoder(method, CIRCUIT)


@pytest.mark.parametrize("line", ["error(0.001) L0", "detector D500"])
def test_a_harmless_line_keeps_the_basis(line):
    model = stim.DetectorErrorModel(f"{CIRCUIT.detector_error_model().flattened()}\n{line}")
    assert make_decoder("matching", model).options["basis"] == "own"


def test_priors_can_be_set():
    decoder = make_decoder("auto", stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0\nerror(0.1) L1"))
    assert decoder.decode([1]).tolist() == [False, False]
    decoder.priors = [0.3, 0.2, 0.9]
    assert decoder.decode([1]).tolist() == [True, True]


@pytest.mark.parametrize(
    ("method", "subject", "options", "cause"),
    [
        ("auto", stim.DetectorErrorModel("error(0.1) D0"), {}, "no observables"),
        ("auto", stim.DetectorErrorModel("error(0.1) D0 L0"), {"basis": "own"}, "two bases"),
        ("mp-lsd", CIRCUIT, {}, "decodes lattices"),
        ("auto", MODEL, {"sigma": 0.3}, "own noise"),
        ("relay", codes.get("steane"), {"sigma": 0.3}, "not Gaussian noise"),
        ("relay", CIRCUIT, {"num_sets": 0}, "num_sets"),
        ("matching", codes.get("surface-3"), {"sigma": 0.3, "correlated": True}, "needs a noisy stim circuit"),
        ("tesseract", CIRCUIT, {"sparsify_errors": True}, "sparsify_base_degree"),
        ("tesseract", CIRCUIT, {"sparsify_base_degree": 2}, "needs sparsify_errors"),
    ],
)
def test_mistakes_name_their_cause(method, subject, options, cause):
    with pytest.raises(ValueError, match=cause):
        make_decoder(method, subject, **options)
