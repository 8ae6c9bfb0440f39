import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import ROOT_2PI, dense, form, same_lattice, seeds
from scipy.linalg import expm, polar

from qldlc_plugin import GkpCode, codes, gkp

NAMES = ["hexagonal", "d4", "tesseract", "five-qubit", "ldlc-10", "toric-2", "gb-30-8-4"]


def random_clifford(rng, qubits):
    tableau = stim.Tableau(qubits)
    for name in rng.choice(["H", "S", "X", "CX"][: 3 + (qubits > 1)], 10 * qubits):
        gate = stim.Tableau.from_named_gate(str(name))
        tableau.append(gate, rng.choice(qubits, len(gate), replace=False).tolist())
    return tableau


@pytest.mark.parametrize("name", [*NAMES, "qutrit-3-1-2", "ldlc-30"])
def test_encoder_takes_square_qudits_to_the_code(name):
    code = codes.get(name)
    encoder, j = gkp.symplectic_encoder(code), form(code.n_modes)
    assert np.allclose(encoder @ j @ encoder.T, j, atol=1e-8)
    assert same_lattice(np.sqrt(2 * code.invariant_factors)[:, None] * encoder, code.generator)


@settings(max_examples=30)
@given(st.sampled_from(NAMES), seeds)
def test_gates_keep_the_lattice_and_compose_like_their_tableaus(name, seed):
    code, rng = codes.get(name), np.random.default_rng(seed)
    first, second = (random_clifford(rng, code.dimension.bit_length() - 1) for _ in range(2))
    a, b, j = gkp.logical_gate(code, first), gkp.logical_gate(code, second), form(code.n_modes)
    assert np.allclose(a.matrix @ j @ a.matrix.T, j, atol=1e-6)
    assert same_lattice(dense(code.generator) @ a.matrix, code.generator)
    assert gkp.logical_action(code, *a) == first
    assert gkp.logical_action(code, a.matrix @ b.matrix, a.displacement @ b.matrix + b.displacement) == first.then(
        second
    )


class Oscillator:
    """One mode in a truncated Fock space."""

    def __init__(self, size=300):
        lower = np.diag(np.sqrt(np.arange(1, size)), 1)
        self.q, self.p = (lower + lower.T) / np.sqrt(2), (lower - lower.T) / np.sqrt(2) / 1j
        self.number = np.arange(size)

    def evolve(self, hamiltonian):
        energies, states = np.linalg.eigh(hamiltonian)
        return states * np.exp(-1j * energies) @ states.conj().T

    def shift(self, physical):
        return self.evolve(physical[0] * self.p - physical[1] * self.q)

    def gaussian(self, matrix):
        rotation, stretch = polar(matrix.T)
        values, vectors = np.linalg.eigh(stretch)
        generators = (vectors * np.log(values) @ vectors.T, np.arctan2(rotation[0, 1], rotation[0, 0]) * form(1))
        assert np.allclose(expm(generators[1]) @ expm(generators[0]), matrix.T)
        unitary, x = np.eye(len(self.q)), (self.q, self.p)
        for generator in generators:
            weights = form(1).T @ generator
            unitary = self.evolve(sum(weights[i, k] * x[i] @ x[k] / 2 for i in (0, 1) for k in (0, 1))) @ unitary
        return unitary


@pytest.mark.parametrize("name", ["square", "hexagonal"])
def test_gates_do_what_they_say_to_simulated_states(name):
    code, mode = codes.get(name), Oscillator()
    x, z = (mode.shift(ROOT_2PI * row) for row in dense(code.logicals))
    paulis = {1: x, 2: 1j * x @ z, 3: z}
    stabilizers = [mode.shift(ROOT_2PI * row) for row in dense(code.generator)]
    for gate_name in ("H", "S", "S_DAG", "Y", "SQRT_X", "C_XYZ"):
        gate, tableau = gkp.logical_gate(code, gate_name), stim.Tableau.from_named_gate(gate_name)
        unitary = mode.shift(gate.displacement) @ mode.gaussian(gate.matrix)
        for pauli, image in ((x, tableau.x_output(0)), (z, tableau.z_output(0))):
            energy = np.diag(0.02 * mode.number) - sum(op + op.conj().T for op in (*stabilizers, pauli))
            state = unitary @ np.linalg.eigh(energy)[1][:, 0]
            for operator in (image.sign * paulis[image[0]], *stabilizers):
                assert (state.conj() @ operator @ state).real > 0.3


def test_transversal_rotation_is_the_steane_hadamard():
    action = gkp.logical_action(codes.get("steane"), form(7))
    assert action == stim.Tableau.from_named_gate("H")
    assert gkp.squeezing_db(np.diag([10, 0.1])) == pytest.approx(20)


def test_targets_and_refusals():
    code = GkpCode(np.sqrt(2) * np.eye(6))
    expected = stim.Circuit("CX 2 0").to_tableau()
    assert gkp.logical_action(code, *gkp.logical_gate(code, "CNOT", targets=[2, 0])) == expected
    square = codes.get("square")
    for call, message in [
        (lambda: gkp.logical_gate(square, "T"), "not the name"),
        (lambda: gkp.logical_gate(square, "CZ"), "2 different targets"),
        (lambda: gkp.logical_gate(codes.get("qutrit-3-1-2"), "H"), "need qubits"),
        (lambda: gkp.logical_action(square, 2 * np.eye(2)), "not symplectic"),
        (lambda: gkp.logical_action(square, np.diag([2, 0.5])), "preserve the lattice"),
        (lambda: gkp.logical_action(square, np.eye(2), [0.3, 0]), "leaves the code space"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("name", ["gb-30-8-4", "bb-72-12-6", "hgp-58-16-3"])
def test_a_clifford_on_many_qubits_stays_within_floating_point(name):
    code = codes.get(name)
    tableau = random_clifford(np.random.default_rng(5), code.dimension.bit_length() - 1)
    gate = gkp.logical_gate(code, tableau)
    assert gate.squeezing_db < 95
    assert gkp.logical_action(code, *gate) == tableau
