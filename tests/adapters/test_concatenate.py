import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import ROOT_2PI, form, noise, seeds
from scipy import sparse

from qldlc_plugin import GkpCode, adapters, codes, gkp, make_decoder

FIVE, D4 = codes.get("five-qubit"), codes.get("d4")
INNER = [codes.get(name) for name in ("square", "hexagonal", "d4", "tesseract", "yy-rep-rec-4", "rep-2")]
OUTER = [FIVE, codes.get("rep-3"), codes.get("surface-2"), adapters.from_stabilizers(["XXXX", "ZZZZ", "YYYY"])]


def mixed_code(seed):
    rng = np.random.default_rng(seed)
    outer = OUTER[rng.integers(len(OUTER))]
    return adapters.concatenate(outer, [INNER[i] for i in rng.integers(len(INNER), size=outer.n_modes)])


@settings(max_examples=15)
@given(seeds)
def test_it_agrees_with_the_plain_lattice_of_its_checks(seed):
    code, rng = mixed_code(seed), np.random.default_rng(seed)
    plain, J = GkpCode(code.checks.toarray()), form(code.n_modes)
    assert all(map(sparse.issparse, (code.checks, code.generator, code.dual, code.logicals)))
    assert (code.invariant_factors, code.distance()) == (plain.invariant_factors, pytest.approx(plain.distance()))
    M, L = code.generator.toarray(), code.logicals.toarray()
    assert abs(np.linalg.det(M)) == pytest.approx(code.dimension) and not plain.is_logical_error(ROOT_2PI * M).any()
    assert np.allclose(code.dual.toarray(), J @ np.linalg.inv(M @ J @ M.T) @ M)
    assert np.array_equal(np.rint(2 * L @ J @ L.T) % 2, abs(form(len(L) // 2)))
    shifts = ROOT_2PI * np.vstack([rng.integers(-2, 3, (60, len(M))) @ code.dual.toarray(), M, L, M / 3])
    assert np.array_equal(code.is_logical_error(shifts), plain.is_logical_error(shifts))
    errors = noise(code, 0.5, 20)
    ours, theirs = (make_decoder("closest-point", c, sigma=0.5).decode_batch(c.syndrome(errors)) for c in (code, plain))
    assert np.allclose(ours, theirs)


@pytest.mark.parametrize(
    ("inner", "modes", "distance"),
    [("hexagonal", 5, 3**0.25), ("d4", 10, 3**0.5), ("yy-rep-rec-4", 20, 18**0.25), ("five-qubit-hex", 25, 27**0.25)],
)
def test_known_distances_of_the_five_qubit_code(inner, modes, distance):
    code = adapters.concatenate(FIVE, inner=codes.get(inner))
    assert (code.name, code.n_modes, code.distance()) == (f"five-qubit-on-{inner}", modes, pytest.approx(distance))


def test_native_inner_codes_and_large_outer_codes():
    native = codes.get("ldlc-8")
    lengths = [logical.distance for logical in gkp.shortest_logicals(native).values()]
    assert min(lengths) <= adapters.concatenate(FIVE, native).distance() / 3**0.5 <= max(lengths)
    assert adapters.concatenate(codes.get("bb-72-12-6"), D4).distance() == pytest.approx(6**0.5)
    large = adapters.concatenate(codes.get("surface-31"), D4)
    assert large.checks.nnz < 30 * large.n_modes
    assert large.is_logical_error(ROOT_2PI * sparse.vstack([large.logicals, large.checks[:2]])).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("copy", ["file", "pickle"])
def test_copies_are_whole(copy, tmp_path):
    code = adapters.concatenate(FIVE, [D4, D4, INNER[1], codes.get("ldlc-8"), adapters.concatenate(OUTER[1], INNER[3])])
    distance = code.distance()
    make_decoder("closest-point", code, sigma=0.3, block_size=2)
    adapters.write_code(code, tmp_path / "code.json")
    other = adapters.read_code(tmp_path / "code.json") if copy == "file" else pickle.loads(pickle.dumps(code))
    assert (other.checks != code.checks).nnz == 0 and (other.distance(), other.qubit_distance) == (distance, 3)
    assert [type(inner) for inner in other.inner_codes] == [type(inner) for inner in code.inner_codes]


def test_only_codes_that_need_it_get_version_2(tmp_path):
    for inner, version in ((INNER[1], 1), (D4, 2)):
        adapters.write_code(adapters.concatenate(FIVE, inner), path := tmp_path / "code.json")
        assert json.loads(path.read_text())["version"] == version


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=1), "kind must be"),
        (lambda d: d.update(n_modes=9), "have 10 modes"),
        (lambda d: d.update(inner_of_qubit=[0, 0, 0, 0, 1]), "inner_of_qubit"),
        (lambda d: d["inner_codes"][0].update(logicals=[[0.3, 0, 0, 0]] * 2), "must commute"),
        (lambda d: d["inner_codes"][0].pop("code"), "missing"),
    ],
)
def test_damaged_files(damage, message, tmp_path):
    adapters.write_code(adapters.concatenate(FIVE, D4), path := tmp_path / "code.json")
    damage(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(adapters.FileFormatError, match=message):
        adapters.read_code(path)


@pytest.mark.parametrize(
    ("outer", "inner", "message"),
    [
        (FIVE, [D4] * 4, "5 qubits, but inner lists 4"),
        (FIVE, codes.get("toric-3"), "dimension is 4"),
        (FIVE, "d4", "codes.get"),
        (FIVE, np.eye(2), r"GkpCode\(generator\)"),
        (FIVE, codes.get("rep-601"), "at most 600"),
        (D4, D4, "stabilizer code"),
        (codes.get("qutrit-3-1-2"), D4, "modulus is 3"),
    ],
)
def test_refusals(outer, inner, message):
    with pytest.raises((TypeError, ValueError), match=message):
        adapters.concatenate(outer, inner)


@given(st.integers(1, 6))
def test_yy_rep_rec_is_a_yy_check_on_two_stretched_repetition_codes(half):
    pairs = np.eye(half, dtype=int)[:-1] + np.eye(half, dtype=int)[1:]
    rep_rec = adapters.from_stabilizers(np.hstack([pairs, 0 * pairs]), adapters.rectangular(half**0.5))
    built, listed = adapters.concatenate(["YY"], rep_rec), codes.get(f"yy-rep-rec-{2 * half}")
    assert not listed.is_logical_error(ROOT_2PI * built.checks).any()
    assert [code.distance() for code in (built, listed, GkpCode(listed.checks))] == pytest.approx([half**0.25] * 3)
