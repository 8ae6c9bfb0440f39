"""The sampler and the priors, against published figures, brute force, stim, and a plain simulation."""

import numpy as np
import pytest
import stim
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_gkp import NOISY, ROOT_PI, PlainRun, class_likelihoods
from scipy import sparse, stats

from qldlc_plugin import adapters, codes
from qldlc_plugin.circuits import GkpCircuit, channels, operations
from qldlc_plugin.circuits.columns import Columns, Priors
from qldlc_plugin.circuits.replay import Replay

GATES = sorted(
    name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
)
NOISY_GATES = [name for name in GATES if not operations.only_relabels(name)]
QUARTER_TURNS = {"H", "SQRT_Y", "SQRT_Y_DAG", "H_NXZ"}
SURFACE = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3)
SMALL = stim.Circuit.generated("surface_code:rotated_memory_x", distance=2, rounds=2)
MIXED = stim.Circuit("""
    R 0
    RX 1
    RY 2 3
    TICK
    REPEAT 2 {
        CZ 0 1
        S 2
        X 3
        TICK
        CY 1 2
        SQRT_X 0
        TICK
        H 0
        SWAP 1 3
        TICK
        SWAP 1 3
        H 0
        TICK
        TICK
        CY 1 2
        SQRT_X_DAG 0
        TICK
        CZ 0 1
        S_DAG 2
        MY 3
        DETECTOR rec[-1]
        TICK
    }
    MR 0
    MRX 1
    MRY 2
    TICK
    M !0
    MX 1
    MY 2
    DETECTOR rec[-1]
    DETECTOR rec[-2]
    DETECTOR rec[-3]
    DETECTOR rec[-4]
    DETECTOR rec[-5]
    OBSERVABLE_INCLUDE(0) rec[-6]
""")
WAITING = stim.Circuit("R 0 1\nTICK\nI 0\nTICK\nC_XYZ 0 1\nTICK\nI 0 1\nC_ZYX 0\nTICK\nM 0\nMX 1\nDETECTOR rec[-1]")
WAITING += stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-2]")
HEXAGONAL = codes.get("hexagonal").inner
CASES = {
    "surface": (SURFACE, {"squeezing_db": 9.5}),
    "no idling": (SURFACE, {"squeezing_db": 9.5, "idle": False}),
    "mixed and lossy": (MIXED, {"squeezing_db": 11, "loss": 0.02, "efficiency": 0.97}),
    "unequal and biased": (SMALL, {"squeezing_db": 9 + np.arange(13) % 3, "squeezing_db_p": 9 + np.arange(13) % 4}),
    "all lattices": (
        MIXED,
        {
            "squeezing_db": [11, 10, 12, 9],
            "squeezing_db_p": [11, 13, 10, 9.5],
            "inner": [adapters.rectangular(1.5), HEXAGONAL, np.eye(2), adapters.rectangular(0.7)],
            "loss": 0.02,
            "efficiency": 0.97,
        },
    ),
    "hexagonal waits": (WAITING, {"squeezing_db": 6.5, "inner": HEXAGONAL}),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    circuit, noise = CASES[request.param]
    return GkpCircuit(circuit, **noise), PlainRun(circuit, 6000, **noise)


def assert_same_means(first, second):
    """Within 4.5 standard errors in each column."""
    spread = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    assert (np.abs(first.mean(axis=0) - second.mean(axis=0)) <= 4.5 * spread).all()


def assert_calibrated(chances, happened):
    bins = np.digitize(chances.ravel(), [1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4])
    expected, found = (np.bincount(bins, part.ravel()) for part in (chances, happened))
    assert expected.sum() > 200
    assert (np.abs(found - expected) < 4.5 * np.sqrt(expected) + 2).all(), (found, expected)


def symptom_matrix(model):
    bits = range(model.faults.n_detectors + model.faults.n_observables)
    return np.array([[bit in symptom for bit in bits] for symptom in model.faults.symptoms()], np.float32)


def probe(gate):
    """Perfect Bell measurements around one gate. Detector i and observable i show a wrong correction of reading i."""
    size, inverse = 1 + stim.gate_data(gate).is_two_qubit_gate, stim.gate_data(gate).inverse.name
    bells = "MPP[noiseless] " + " ".join(f"{p}{q}*{p}{q + size}" for p in "ZX" for q in range(size))
    qubits = " ".join(map(str, range(size)))
    pairs = [f"rec[{i - 2 * size}] rec[{i - 4 * size}]" for i in range(2 * size)]
    shown = [f"DETECTOR {pair}\nOBSERVABLE_INCLUDE({i}) {pair}" for i, pair in enumerate(pairs)]
    return stim.Circuit("\n".join([bells, f"{inverse}[noiseless] {qubits}", f"{gate} {qubits}", bells, *shown]))


def test_the_plain_simulation_s_faults_have_the_model_s_symptoms(case):
    model, plain = case
    flips = np.hstack([plain.detectors, plain.observables])
    assert flips.any(axis=0).all()
    assert np.array_equal(plain.faults @ symptom_matrix(model) % 2, flips)


def test_shots_are_distributed_as_in_the_plain_simulation(case):
    model, plain = case

    def statistics(shots):
        flips, angles = np.hstack([shots.detectors, shots.observables]), 2 * ROOT_PI * shots.readings
        products = [np.cos(angles)]
        for _, _, starts, size in model.faults.groups:
            members = [angles[:, start : start + size] for start in starts]
            products += [np.sin(a) * np.sin(b) for i, a in enumerate(members) for b in members[:i]]
        return np.hstack([flips, flips[:, 1:] & flips[:, :-1], *products]).astype(np.float64)

    expected = statistics(plain)
    assert_same_means(statistics(model.sample(12_000, seed=1)), expected)
    replay = Replay(model)
    normals = np.random.default_rng(1).normal(0, replay.deviations, (3000, len(replay.deviations))).astype(np.float32)
    replayed = replay.shots(normals, none := sparse.csr_array((3000, 0)))
    assert_same_means(statistics(replayed), expected)
    flips = replay.elementary_faults(normals, none) @ symptom_matrix(model) % 2
    assert np.array_equal(flips, np.hstack(replayed[:2]))


def test_priors_are_calibrated_on_the_plain_simulation(case):
    model, plain = case
    columns, elementary = Columns(model.faults), model.faults.symptoms()
    n_detectors = model.faults.n_detectors
    rows = np.concatenate([columns.detectors, n_detectors + np.arange(model.faults.n_observables)])
    matrix = np.vstack([columns.checks.toarray(), columns.observables.toarray()])
    index = {frozenset(rows[column == 1].tolist()): i for i, column in enumerate(matrix.T)}
    faults, happened = plain.faults, np.zeros((plain.shots, len(index)), bool)
    for _, _, starts, size in model.faults.groups:
        for readings in starts + np.arange(size)[:, None]:
            for pattern in np.unique(faults[:, readings], axis=0):
                symptom = frozenset()
                for reading in readings[pattern]:
                    symptom ^= elementary[reading]
                if symptom in index:
                    happened[:, index[symptom]] ^= (faults[:, readings] == pattern).all(axis=1)
    priors = Priors(columns, model)
    assert_calibrated(priors.given(plain.readings.astype(np.float32)), happened)
    assert_calibrated(np.repeat(priors.average(), plain.shots, axis=0), happened)


@pytest.mark.parametrize("gate", NOISY_GATES)
def test_every_gate_s_faults_are_the_likeliest_class_s_mistakes(gate):
    model = GkpCircuit(probe(gate), squeezing_db=9, idle=False)
    shots = model.sample(8000, seed=2)
    likelihoods = class_likelihoods(shots.readings, model.covariance(gate), reach=1)
    faults = np.arange(1, likelihoods.shape[1])
    chances = np.take_along_axis(likelihoods, likelihoods.argmax(axis=1)[:, None] ^ faults, axis=1)
    happened = (shots.detectors @ (1 << np.arange(shots.detectors.shape[1])))[:, None] == faults
    assert_calibrated(chances, happened)
    assert (abs(happened.sum(axis=0) - chances.sum(axis=0)) < 4.5 * np.sqrt(chances.sum(axis=0)) + 2).all()
    assert model.fault_rate(gate) == pytest.approx(chances.sum(axis=1).mean(), rel=0.08)


def posteriors(model, operation, reach):
    """At random readings of its last set: the chance of each fault, and by brute force that of each class."""
    members = model.faults.groups[-1].members
    covariance = model.covariance(operation)[np.ix_(members, members)]
    size, count = len(members), 600 if len(members) <= 2 else 70
    readings = np.random.default_rng(3).uniform(-ROOT_PI / 2, ROOT_PI / 2, (size, count)).astype(np.float32)
    found, space = np.empty((2**size - 1, count), np.float32), channels.workspace(size)
    starts = np.arange(size) * count
    channels.fault_posteriors(channels.channel(covariance), starts, count, space, readings.ravel(), found.ravel())
    return found.T, class_likelihoods(readings.T.astype(np.float64), covariance, reach)


@given(st.sampled_from(["idle", "S", "CX", "CZ", "CY", "ISWAP"]), st.sampled_from([5, 9, 12, 19, 30]), st.booleans())
def test_posteriors_equal_brute_force(operation, squeezing_db, is_lossy):
    model = GkpCircuit(
        probe(operation.replace("idle", "I")), squeezing_db=squeezing_db, loss=0.03 * is_lossy, idle=False
    )
    found, exact = posteriors(model, operation, reach=4)
    exact = np.take_along_axis(exact, exact.argmax(axis=1)[:, None] ^ np.arange(1, exact.shape[1]), axis=1)
    assert np.allclose(found, exact, rtol=1e-3, atol=1e-15)


@settings(max_examples=25)
@given(
    st.sampled_from(["H", "S", "CX", "CZ", "CY", "SWAP", "ISWAP"]),
    st.lists(st.tuples(st.floats(9, 21), st.floats(-9, 9), st.sampled_from([0, 0.1, 1, 10])), min_size=2, max_size=2),
)
def test_posteriors_equal_brute_force_on_very_skewed_qubits(gate, qubits):
    circuit = probe(gate)
    on_q, bias, aspects = np.resize(qubits, (circuit.num_qubits, 3)).T
    inner = [adapters.rectangular(aspect) if aspect else "hexagonal" for aspect in aspects]
    on_p = np.maximum(on_q + bias, 9)
    model = GkpCircuit(circuit, squeezing_db=on_q, squeezing_db_p=on_p, inner=inner, idle=False)
    assume(model.faults.n_readings)
    found, exact = posteriors(model, gate, reach=5)
    found, exact = np.sort(found), np.sort(exact)[:, :-1]  # Sorted, since classes tie along a very wide axis.
    assert np.allclose(found, exact, rtol=0.01, atol=1e-5)
    assert np.allclose(found[:, -1], exact[:, -1], rtol=0.02, atol=1e-15)


@pytest.mark.parametrize("gate", GATES)
def test_each_gate_s_matrix_is_symplectic_and_moves_paulis_as_stim_does(gate):
    matrix, tableau = operations.symplectic_matrix(gate), stim.Tableau.from_named_gate(gate)
    form = np.kron([[0, 1], [-1, 0]], np.eye(len(tableau)))
    images = [output(qubit) for output in (tableau.x_output, tableau.z_output) for qubit in range(len(tableau))]
    assert np.array_equal(matrix @ form @ matrix.T, form)
    assert np.array_equal(matrix.T % 2, [np.concatenate(image.to_numpy()) for image in images])
    assert np.array_equal(matrix, NOISY.get(gate, matrix))


@pytest.mark.parametrize(
    ("qubits", "free"),
    [
        ({}, {"SWAP", *QUARTER_TURNS}),
        ({"squeezing_db": [10, 11, 10, 10]}, QUARTER_TURNS),
        ({"squeezing_db_p": 11}, {"SWAP"}),
        ({"inner": adapters.rectangular(2)}, {"SWAP"}),
        ({"inner": adapters.rectangular(10), "squeezing_db_p": 30}, {"SWAP"}),  # H keeps this noise, but it squeezes.
        ({"inner": "hexagonal"}, {"SWAP", *(gate for gate in GATES if gate.startswith("C_"))}),
        ({"inner": "hexagonal", "squeezing_db_p": 11}, {"SWAP"}),
        ({"inner": ["square", "hexagonal", "square", "square"]}, QUARTER_TURNS),
    ],
)
def test_only_gates_that_keep_the_noise_as_it_is_are_free(qubits, free):
    circuit = stim.Circuit("".join(f"{gate} 0{' 1' * stim.gate_data(gate).is_two_qubit_gate}\n" for gate in GATES))
    circuit += stim.Circuit("R 3\nM 3\nOBSERVABLE_INCLUDE(0) rec[-1]")
    located = set(GkpCircuit(circuit, **{"squeezing_db": 10, "idle": False} | qubits).layout["operation"])
    assert set(GATES) - located == {*"IXYZ", "II", *free}
    assert "idle" in located


@pytest.mark.parametrize(
    ("squeezing_db", "published"), [(9, 0.0689), (10, 0.0312), (11, 0.0118), (12, 0.00361), (13, 0.000853)]
)
def test_cnot_table(squeezing_db, published):
    """Noh, Chamberland and Brandao's Table I gives 9, 12 and 13 dB."""
    model = GkpCircuit(probe("CX"), squeezing_db=squeezing_db, idle=False)
    assert float(f"{model.fault_rate('CX'):.3g}") == published
    failures = model.sample(200_000, seed=4).detectors.any(axis=1).sum()
    assert stats.binomtest(failures, 200_000, published).pvalue > 1e-4


def test_readings_are_normal_and_independent_where_they_do_not_wrap():
    circuit = stim.Circuit("REPEAT 701 {\n R 0\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    model = GkpCircuit(circuit, sigma=0.03, idle=False)
    normals = model.sample(1500, seed=5).readings[:, :-1] / (0.03 * np.sqrt(2))
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    assert stats.binomtest(int((abs(normals) > 3.5).sum()), normals.size, 2 * stats.norm.sf(3.5)).pvalue > 1e-3
    for values in normals, normals**2:
        assert np.abs(np.triu(np.corrcoef(values.T), 1)).max() < 0.17


def test_the_circuit_s_own_noise_is_sampled_as_stim_samples_it():
    circuit = stim.Circuit("""
        R 0 1 2 3
        RX 4
        X_ERROR(0.9) 0
        DEPOLARIZE2(0.2) 0 1
        DEPOLARIZE1(0.1) 4
        PAULI_CHANNEL_1(0.3, 0.25, 0.1) 2 4
        PAULI_CHANNEL_2(0.2, 0, 0, 0.3, 0.1, 0, 0, 0, 0, 0, 0, 0, 0, 0.05, 0) 1 3
        E(0.4) X1 Z4
        ELSE_CORRELATED_ERROR(0.5) X2 X3
        ELSE_CORRELATED_ERROR[7](0.5) Y0
        Y_ERROR[3](0.05) 3
        M(0.1) 0
        CX rec[-1] 3 sweep[0] 2
        MPAD(0.2) 0
        M 1 2 3
        MX 4
        OBSERVABLE_INCLUDE(0) rec[-6]
    """) + stim.Circuit("\n".join(f"DETECTOR rec[-{i}]" for i in range(1, 6)))
    ours = GkpCircuit(circuit, squeezing_db=30, idle=False).sample(100_000, seed=6)
    theirs = circuit.compile_detector_sampler(seed=6).sample(100_000, append_observables=True)
    patterns = (np.eye(64)[flips @ (1 << np.arange(6))] for flips in (np.hstack(ours[:2]), theirs))
    assert_same_means(*patterns)


@given(st.integers(0, 2**32), st.integers(0, 9))
def test_fewer_shots_are_the_start_of_more(seed, shots):
    model = GkpCircuit(MIXED, squeezing_db=8)
    for few, many in zip(model.sample(shots, seed=seed), model.sample(10, seed=seed), strict=True):
        assert np.array_equal(few, many[:shots])
    assert not np.array_equal(model.sample(1, seed=seed + 1).readings, many[:1])


@pytest.mark.parametrize("squeezing_db", [10, 14, 16, 18, 22, 30])
def test_a_fault_rate_is_right_or_warns_of_rounding(squeezing_db, recwarn):
    model = GkpCircuit(stim.Circuit("R 0\nTICK\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), squeezing_db=squeezing_db)
    exact = 2 * stats.norm.sf(ROOT_PI / 2 / model.sigma)
    is_right = model.fault_rate("measure") == pytest.approx(exact, rel=0.02, abs=0)
    assert is_right or recwarn.list
    assert bool(recwarn.list) == (exact < 1e-14)
