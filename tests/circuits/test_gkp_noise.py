"""The sampler and the priors, against published figures, brute force, stim, and a plain simulation."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from plain_gkp import NOISY, ROOT_PI, PlainRun, class_likelihoods
from scipy import stats

from qldlc_plugin.circuits import GkpCircuit, channels, operations
from qldlc_plugin.circuits.columns import Columns, Priors

GATES = sorted(
    name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
)
NOISY_GATES = [name for name in GATES if not operations.is_free(name)]
SURFACE = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3)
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
CASES = {
    "surface": (SURFACE, {"squeezing_db": 9.5}),
    "no idling": (SURFACE, {"squeezing_db": 9.5, "idle": False}),
    "mixed and lossy": (MIXED, {"squeezing_db": 11, "loss": 0.02, "efficiency": 0.97}),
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
    symptoms = np.array([[bit in symptom for bit in range(flips.shape[1])] for symptom in model.faults.symptoms()])
    assert flips.any(axis=0).all()
    assert np.array_equal(plain.faults @ symptoms.astype(np.float32) % 2, flips)


def test_shots_are_distributed_as_in_the_plain_simulation(case):
    model, plain = case

    def statistics(shots):
        flips, angles = np.hstack([shots.detectors, shots.observables]), 2 * ROOT_PI * shots.readings
        products = [np.cos(angles)]
        for _, _, starts, size in model.faults.groups:
            members = [angles[:, start : start + size] for start in starts]
            products += [np.sin(a) * np.sin(b) for i, a in enumerate(members) for b in members[:i]]
        return np.hstack([flips, flips[:, 1:] & flips[:, :-1], *products]).astype(np.float64)

    assert_same_means(statistics(model.sample(12_000, seed=1)), statistics(plain))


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


@given(st.sampled_from(["idle", "S", "CX", "CZ", "CY", "ISWAP"]), st.sampled_from([5, 9, 12, 19, 30]), st.booleans())
def test_posteriors_equal_brute_force(operation, squeezing_db, is_lossy):
    members = operations.correlated_sets(operation)[-1]
    covariance = operations.Noise(squeezing_db, 0.03 * is_lossy, 1).covariance(operation, members)
    size, count = len(members), 600 if len(members) <= 2 else 70
    readings = np.random.default_rng(3).uniform(-ROOT_PI / 2, ROOT_PI / 2, (size, count)).astype(np.float32)
    found, space = np.empty((2**size - 1, count), np.float32), channels.workspace(size)
    starts = np.arange(size) * count
    channels.fault_posteriors(channels.channel(covariance), starts, count, space, readings.ravel(), found.ravel())
    exact = class_likelihoods(readings.T.astype(np.float64), covariance, reach=4)
    exact = np.take_along_axis(exact, exact.argmax(axis=1)[:, None] ^ np.arange(1, 2**size), axis=1)
    assert np.allclose(found.T, exact, rtol=1e-3, atol=1e-15)


@pytest.mark.parametrize("gate", GATES)
def test_each_gate_s_matrix_is_symplectic_and_moves_paulis_as_stim_does(gate):
    matrix, tableau = operations.symplectic_matrix(gate), stim.Tableau.from_named_gate(gate)
    form = np.kron([[0, 1], [-1, 0]], np.eye(len(tableau)))
    images = [output(qubit) for output in (tableau.x_output, tableau.z_output) for qubit in range(len(tableau))]
    assert np.array_equal(matrix @ form @ matrix.T, form)
    assert np.array_equal(matrix.T % 2, [np.concatenate(image.to_numpy()) for image in images])
    assert np.array_equal(matrix, NOISY.get(gate, matrix))


def test_only_gates_that_relabel_quadratures_are_free():
    assert set(GATES) - set(NOISY_GATES) == {*"IXYZH", "II", "SWAP", "SQRT_Y", "SQRT_Y_DAG", "H_NXZ"}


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
