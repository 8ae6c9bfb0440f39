"""Memory circuits, judged by stim."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from qldlc_plugin import adapters, codes
from qldlc_plugin.circuits import memory

pytestmark = pytest.mark.filterwarnings("ignore:.*lost distance")


def noisy(circuit):
    """Faults after each two-qubit gate, and before each layer on every qubit."""
    lines = []
    for step in circuit.flattened():
        lines.append(str(step))
        if step.name in ("CX", "CY", "CZ"):
            lines.append(f"DEPOLARIZE2(0.001) {str(step).partition(' ')[2]}")
        elif step.name == "TICK":
            lines.append(f"DEPOLARIZE1(0.001) {' '.join(map(str, range(circuit.num_qubits)))}")
    return stim.Circuit("\n".join(lines))


def gate_layers(code):
    """Checks that no qubit is used twice in a layer, and that detectors and observables are deterministic."""
    circuit = memory(code, rounds=2)
    circuit.detector_error_model()
    layers = [[]]
    for step in circuit.flattened():
        if step.name == "TICK":
            layers.append([])
        elif step.name in ("CX", "CY", "CZ"):
            layers[-1] += [target.value for target in step.targets_copy()]
    assert all(len(set(layer)) == len(layer) for layer in layers)
    assert sum(map(len, layers)) == 4 * np.count_nonzero(sum(np.hsplit(code.stabilizers.toarray(), 2)))
    return sum(map(bool, layers)) // 2


def distance(code, basis):
    return len(noisy(memory(code, rounds=2, basis=basis)).shortest_graphlike_error(ignore_ungraphlike_errors=False))


@pytest.mark.parametrize(("rows", "columns"), [(2, 2), (2, 5), (3, 3), (4, 4), (5, 3), (4, 7), (7, 7)])
def test_surface_codes_keep_their_distance_in_four_layers(rows, columns):
    code = codes.surface(rows, columns)
    assert (gate_layers(code), distance(code, "Z"), distance(code, "X")) == (4, rows, columns)


@given(st.integers(3, 5), st.integers(3, 6), st.integers(0, 2**32))
def test_a_surface_code_keeps_its_distance_in_any_numbering(rows, columns, seed):
    code, rng = codes.surface(rows, columns), np.random.default_rng(seed)
    order = rng.permutation(code.n_modes)
    code = adapters.from_css(*(rng.permutation(part.toarray()[:, order]) for part in (code.hx, code.hz)))
    assert (gate_layers(code), distance(code, "Z"), distance(code, "X")) == (4, rows, columns)


def test_the_xzzx_and_toric_codes_keep_their_distance():
    x, z = np.hsplit(codes.surface(5).stabilizers.toarray(), 2)
    odd = np.arange(25) % 2 == 1
    xzzx = adapters.from_stabilizers(np.hstack([np.where(odd, z, x), np.where(odd, x, z)]))
    assert (gate_layers(xzzx), distance(xzzx, "Z"), distance(xzzx, "X")) == (4, 5, 5)
    assert distance(codes.toric(4), "Z") == distance(codes.toric(4), "X") == 4


@pytest.mark.parametrize("name", ["bb-72-12-6", "bb-90-8-10", "bb-108-8-10", "bb-144-12-12", None])
def test_two_block_codes_of_weight_six_take_seven_layers(name):
    code = codes.get(name) if name else codes.generalized_bicycle(15, [0, 1, 4], [0, 2, 8])
    assert gate_layers(code) == 7
    assert gate_layers(adapters.from_css(code.hx.toarray()[::-1], code.hz.toarray()[1:])) == 7


@pytest.mark.parametrize("name", ["steane", "five-qubit", "rep-5", "hgp-58-16-3", "gb-48-6-8", "lp-175-19"])
@pytest.mark.parametrize("basis", "ZX")
def test_the_observables_are_all_the_logical_operators_of_the_basis(name, basis):
    code = codes.get(name)
    circuit, k = memory(code, rounds=2, basis=basis), code.dimension.bit_length() - 1
    assert gate_layers(code) > 0
    logicals, n = np.rint(code.logicals.toarray() * np.sqrt(2)) % 2 == 1, code.n_modes
    middle = next(i for i, step in enumerate(circuit) if step.name == "TICK")
    for index, row in enumerate(logicals):
        paulis = " ".join(f"{'XZ'[bit // n]}{bit % n}" for bit in np.flatnonzero(row))
        flipped = circuit[:middle] + stim.Circuit(f"E(1) {paulis}") + circuit[middle:]
        detectors, observables = flipped.compile_detector_sampler().sample(1, separate_observables=True)
        assert not detectors.any()
        assert np.flatnonzero(observables).tolist() == [index % k] * ((index < k) == (basis == "Z"))


@given(st.integers(2, 7), st.lists(st.tuples(st.sampled_from(["H", "S", "CX"]), st.integers(0, 99)), max_size=60))
def test_any_stabilizer_code_gets_a_valid_schedule(n, gates):
    tableau = stim.Tableau(n)
    for gate, place in gates:
        qubits = [place % n, (place % n + 1 + place // n % (n - 1)) % n][: len(gate)]
        tableau.append(stim.Tableau.from_named_gate(gate), qubits)
    rows = [np.concatenate(tableau.z_output(i).to_numpy()) for i in range(n - 1)]
    assert gate_layers(adapters.from_stabilizers(np.array(rows, int))) >= 1


@pytest.mark.parametrize(
    ("code", "options", "cause"),
    [
        (codes.get("qutrit-3-1-2"), {}, "qubit code"),
        (codes.get("ldlc-8"), {}, "qubit code"),
        (codes.get("d4"), {}, "qubit code"),
        (adapters.from_parity_check(np.eye(2)), {}, "no logical"),
        ("steane", {}, "codes.get"),
        (codes.get("steane"), {"rounds": 0}, "rounds"),
        (codes.get("steane"), {"basis": "Y"}, "basis"),
    ],
)
def test_refusals(code, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        memory(code, **{"rounds": 2} | options)
