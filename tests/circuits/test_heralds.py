"""Heralded noise, against every history of small circuits."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import noisy_surface, seeds, within_sampling_error

from qldlc_plugin import adapters, circuits, experiments, make_decoder
from qldlc_plugin.circuits.heralds import HeraldedModel

CHANNELS = {
    "erasure": (0.05, 0.05, 0.05, 0.05),
    "biased": (0.1, 0, 0, 0.1),
    "lopsided": (0.02, 0.2, 0, 0),
    "certain": (0, 0, 0.1, 0),
    "independent": (0.3 * 0.8 * 0.6, 0.3 * 0.2 * 0.6, 0.3 * 0.2 * 0.4, 0.3 * 0.8 * 0.4),
    "never Y": (0.12, 0.1, 0, 0.08),
    "uneven": (0.02, 0.09, 0.07, 0.08),
}
FACTORED = list(CHANNELS)[:5]


def four_qubits(noise):
    """The [[4,2,2]] code, with one logical qubit tied to a fifth so that both of its Paulis are observables."""
    checks = "MPP X0*X1*X2*X3 Z0*Z1*Z2*Z3 X0*X1*X4 Z0*Z2*Z4\n"
    heralds = noise.count("DETECTOR")
    names = ["DETECTOR", "DETECTOR", "OBSERVABLE_INCLUDE(0)", "OBSERVABLE_INCLUDE(1)"]
    ends = "".join(f"{name} rec[{place - 4}] rec[{place - 8 - heralds}]\n" for place, name in enumerate(names))
    return stim.Circuit(checks + noise + checks + ends)


def symptom(pauli, qubit):
    detectors, observables = (
        four_qubits(f"{pauli}_ERROR(1) {qubit}\n").compile_detector_sampler().sample(1, separate_observables=True)
    )
    return np.append(detectors, observables)


SYMPTOMS = [[np.zeros(4, bool), *(symptom(pauli, qubit) for pauli in "XYZ")] for qubit in range(4)]


def heralded(channels, flips):
    noise = "".join(f"HERALDED_PAULI_CHANNEL_1{own} {qubit}\nDETECTOR rec[-1]\n" for qubit, own in enumerate(channels))
    return four_qubits(noise + "".join(f"X_ERROR({p}) {qubit}\n" for qubit, p in enumerate(flips)))


def histories(channels, flips):
    """For each pattern of detectors, the chance of each value of the observables."""
    table = defaultdict(lambda: np.zeros(4))
    for outcomes in itertools.product(range(5), repeat=len(channels)):
        chance = np.prod([(*own, 1 - sum(own))[outcome] for own, outcome in zip(channels, outcomes, strict=True)])
        heralded_flips = np.logical_xor.reduce([SYMPTOMS[qubit][outcome % 4] for qubit, outcome in enumerate(outcomes)])
        for flipped in itertools.product((0, 1), repeat=4) if chance else ():
            total = np.logical_xor.reduce(
                [heralded_flips, *(SYMPTOMS[qubit][one] for qubit, one in enumerate(flipped))]
            )
            key = (*(outcome < 4 for outcome in outcomes), *total[:2])
            table[key][total[2] + 2 * total[3]] += chance * np.where(flipped, flips, 1 - flips).prod()
    return table


@settings(max_examples=12)
@given(seeds, st.lists(st.sampled_from(FACTORED), min_size=3, max_size=3))
def test_the_priors_of_each_shot_give_the_circuits_exact_distribution(seed, names):
    channels, flips = [CHANNELS[name] for name in names], np.random.default_rng(seed).uniform(0.01, 0.1, 4)
    circuit = circuits.NoisyCircuit(heralded(channels, flips))
    own = HeraldedModel(circuit.heralds, circuit.error_model)
    quiet, fired = own.priors(circuit.error_model.priors)
    matrix = np.vstack([own.model.check_matrix.toarray(), own.model.observables.toarray()])
    assert own.heralds.detectors.tolist() == [0, 1, 2]
    for key, chances in histories(channels, flips).items():
        priors = np.append(quiet, 0)
        priors[own.heralds.outcomes[list(key[:3])]] = fired[list(key[:3])]
        spread = np.eye(128)[0]
        for column, prior in zip(2 ** np.arange(7) @ matrix, priors, strict=False):
            spread = (1 - prior) * spread + prior * spread[np.arange(128) ^ column]
        found = spread[np.array(key) @ 2 ** np.arange(5) + 32 * np.arange(4)]
        assert found / found.sum() == pytest.approx(chances / chances.sum(), abs=1e-9)


@pytest.mark.parametrize("as_model", [False, True])
@pytest.mark.parametrize("name", CHANNELS)
def test_answers_are_as_good_as_the_likeliest_class(name, as_model):
    channels = [CHANNELS[name], CHANNELS["erasure"], CHANNELS[name]]
    flips = np.array([0.01, 0.02, 0.04, 0.03])
    circuit, table = heralded(channels, flips), histories(channels, flips)
    source = circuit.detector_error_model(approximate_disjoint_errors=True) if as_model else circuit
    decoder = make_decoder("auto", source, confidence=True)
    answers = decoder.decode_batch(list(table)) @ [1, 2]
    chances = np.array(list(table.values()))
    right = chances[np.arange(len(answers)), answers]
    assert 1 - right.sum() < 1.03 * (1 - chances.max(axis=1).sum())
    assert chances.sum(axis=1) @ np.abs(decoder.confidence - right / chances.sum(axis=1)) < 0.04


def with_erasures(circuit, p):
    erased = stim.Circuit()
    shifted = []  # The place of each old record among the new.
    for step in circuit.flattened():
        targets = step.targets_copy()
        count = erased.num_measurements
        targets = [stim.target_rec(shifted[t.value] - count) if t.is_measurement_record_target else t for t in targets]
        erased.append(step.name, targets, step.gate_args_copy())
        shifted += range(count, erased.num_measurements)
        if step.name == "CX":
            erased.append("HERALDED_ERASE", targets, p)
            for back in range(len(targets), 0, -1):
                erased.append("DETECTOR", stim.target_rec(-back))
    return erased


def test_erasures_alone_fail_only_where_the_confidence_is_even():
    circuit = circuits.NoisyCircuit(with_erasures(noisy_surface(3, 3, 0), 0.04))
    detectors, observables = circuit.sample(2000, seed=0)
    decoder = make_decoder("auto", circuit, confidence=True)
    failed = (decoder.decode_batch(detectors) != observables)[:, 0]
    is_even = np.abs(decoder.confidence - 0.5) < 0.01
    assert (is_even | (decoder.confidence > 0.999)).all() and not failed[~is_even].any()
    assert failed.sum() > 40 and within_sampling_error(failed.sum(), is_even.sum(), 0.5)


def test_under_sinter_the_model_alone_shows_the_heralds():
    circuit = with_erasures(noisy_surface(3, 3, 0.002), 0.02)
    detectors, observables = circuits.NoisyCircuit(circuit).sample(3000, seed=0)
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    by_sinter = sinter.predict_observables(
        dem=model, dets=detectors, decoder="qldlc", custom_decoders=adapters.sinter_decoders()
    )
    counts = [(own != observables).sum() for own in (by_sinter, make_decoder("auto", circuit).decode_batch(detectors))]
    assert counts[1] > 30 and counts[0] == pytest.approx(counts[1], rel=0.25)
    assert len(circuits.NoisyCircuit(model).heralds.detectors) > 100
    assert (
        circuits.NoisyCircuit(noisy_surface(3, 3, 0.01, "repetition_code:memory").detector_error_model()).heralds
        is None
    )


def test_under_sinter_a_heralds_outcomes_exclude_each_other():
    circuit = with_erasures(noisy_surface(3, 3, 0), 0.05)
    detectors = circuits.NoisyCircuit(circuit).sample(500, seed=0).detectors
    direct = make_decoder("auto", circuit, confidence=True)
    direct.decode_batch(detectors)
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    compiled = adapters.sinter_decoders(discard_below=0.9999)["qldlc"].compile_decoder_for_dem(dem=model)
    packed = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.packbits(detectors, 1, "little"))
    assert packed[:, 1].any() and (packed[:, 1] == (direct.confidence < 0.9999)).all()


def test_an_estimate_draws_one_outcome_for_each_herald():
    """A repetition code fails half of the shots in which all its qubits are erased, and no others."""
    lines = "HERALDED_ERASE(0.001) 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]\nM 0 1 2\n"
    circuit = stim.Circuit(lines + "DETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    [found] = experiments.estimate(circuit, "auto", precision=1.2, calls=400_000)
    assert found.rate == pytest.approx(0.5e-9, rel=0.3, abs=0)


def test_heralds_that_share_a_detector_get_a_warning():
    text = "HERALDED_ERASE(0.1) 0 1\nDETECTOR rec[-1] rec[-2]\n"
    text += "M 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    with pytest.warns(RuntimeWarning, match="2 heralds are read only together"):
        make_decoder("auto", stim.Circuit(text))
