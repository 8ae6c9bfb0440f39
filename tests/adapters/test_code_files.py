"""Whole codes from Pauli lists, stabilizer matrices, generators and other programs' files."""

import json
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dense, seeds
from scipy import sparse

from qldlc_plugin import adapters
from qldlc_plugin.adapters import FileFormatError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
HAMMING = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]


def read(text, name="code.txt", **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_text(text, encoding="utf-8")
        return adapters.read_code(path, **options)


def symplectic(words):
    return np.array([np.concatenate(stim.PauliString(word).to_numpy()) for word in words], int)


def table(matrix, gap=" "):
    return "".join(gap.join(map(str, row)) + "\n" for row in matrix)


def numbered(word, gap, style="{}{}"):
    return gap.join(style.format(letter, qubit) for qubit, letter in enumerate(word) if letter != "I")


LISTS = {
    "json": json.dumps,
    "indented json": lambda words: json.dumps(words, indent=1),
    "json object": lambda words: json.dumps({"name": "x", "stabilizers": words}),
    "python": lambda words: f"stabilizers = {words}\nlogicals = [\n 'XXXXX',\n 'ZZZZZ',\n]",
    "csv": ",".join,
    "titled": lambda words: "The XZZX code, d=3\n" + "\n".join(words),
    "spaces": " ".join,
    "semicolons": "; ".join,
    "signs": lambda words: " ".join(f"-{word}" for word in words),
    "two on a line": lambda words: f"{words[0]}, {words[1]},\n" + ", ".join(words[2:]),
    "lists of letters": lambda words: str([list(word) for word in words]),
    "csv of letters": lambda words: table(words, ","),
    "labels": lambda words: "".join(f"S{i} = {word}\n" for i, word in enumerate(words)) + "X_L = XXXXX\n",
    "labels on a line": lambda words: ", ".join(f"S{i} = {word}" for i, word in enumerate(words)),
    "spaced labels": lambda words: "".join(f"g_{i}: {' '.join(word)}\n" for i, word in enumerate(words)),
    "labelled csv": lambda words: "label,pauli\n" + "".join(f"S{i},{word}\n" for i, word in enumerate(words)),
    "parameters": lambda words: "[[5,1,3]]\n" + "\n".join(words),
    "title with a colon": lambda words: "Barnes code with 1 logical qubit:\n" + "\n".join(words),
    "logicals amid": lambda words: f"S1 = {words[0]}\nlogs = [\n'ZZZZZ'\n]\n" + "\n".join(words[1:]),
    "tagged logicals": lambda words: "\n".join(words) + "\nL1 ZZZZZ\nlogical2,XXXXX\nZ\u0304 = ZZZZZ",
    "logical sections": lambda words: "Logical Z\nZZZZZ\nStabilizers\n" + "\n".join(words) + "\nNormalizer:\nXXXXX",
    "latex table": lambda words: (
        "\\begin{tabular}{c|ccccc}\n"
        + "".join(f"$M_{{{i}}}$ & {' & '.join(word)} \\\\\n" for i, word in enumerate(words))
        + "\\hline\n$\\bar{Z}$ & Z & Z & Z & Z & Z\n\\end{tabular}"
    ),
    "stim": lambda words: repr([stim.PauliString(word) for word in words]),
    "products": lambda words: ", ".join(numbered(word, "*") for word in words),
    "spaced terms": lambda words: "\n".join(numbered(word, " ") for word in words),
    "subscripts": lambda words: "\n".join(numbered(word, " ", "{}_{{{}}}") for word in words),
    "bar": lambda words: table([[*row[:5], "|", *row[5:]] for row in symplectic(words)]),
    "bits and bar": lambda words: table([["[", *row[:5], "|", *row[5:], "]"] for row in symplectic(words)], ""),
    "latex bar": lambda words: (
        "\\left(\\begin{array}{ccccc|ccccc}"
        + table(symplectic(words), "&").replace("\n", "\\\\")
        + "\\end{array}\\right)"
    ),
    "heading": lambda words: "name\nfive 5,1,3\nstabilizer\n" + table(symplectic(words)) + "logical\n" + "1 " * 10,
    "comment": lambda words: "# Stabilizers of my code\n" + table(symplectic(words)),
    "interleaved": lambda words: "# x1 z1 x2 z2 ...\n" + table(symplectic(words)[:, [0, 5, 1, 6, 2, 7, 3, 8, 4, 9]]),
}


@pytest.mark.parametrize("form", LISTS)
@settings(max_examples=6)
@given(st.permutations(FIVE), st.permutations("XYZ"))
def test_stabilizers_in_any_form(form, words, letters):
    words = [word.translate(str.maketrans("XYZ", "".join(letters))) for word in words]
    assert np.array_equal(read(LISTS[form](words)).stabilizers.toarray(), symplectic(words))


@pytest.mark.parametrize("form", ["json", "indented json", "csv", "labels", "spaced labels", "two on a line", "stim"])
@pytest.mark.parametrize("place", [0, 3])
@pytest.mark.parametrize("damage", ["XZQXI", "XZZX", "XZ2XI", "XZ..."])
def test_a_damaged_pauli_is_never_dropped(form, place, damage):
    text = LISTS[form](FIVE)
    spelled = {"spaced labels": " ".join, "stim": lambda word: word.replace("I", "_")}.get(form, str)
    with pytest.raises(FileFormatError):
        read(text.replace(spelled(FIVE[place]), spelled(damage)))


@pytest.mark.parametrize(
    "items", [["XZZXI IXZZX"], ["XZZXI,IXZZX"], [str(FIVE)], ["X0*X1 Z0*Z1"], ["XXII ZZII", "IIXX IIZZ"]]
)
def test_strings_in_one_item_are_not_glued(items):
    with pytest.raises(ValueError, match="several Pauli strings"):
        adapters.from_stabilizers(items)


@pytest.mark.parametrize("rows", [("XXXX", "ZZZZ"), ("1111", "1111"), ("1111|0000", "0000|1111")])
def test_a_heading_for_each_type_of_check(rows):
    code = read("X stabilizers\n{}\nZ stabilizers\n{}\n".format(*rows))
    assert np.array_equal(code.stabilizers.toarray(), symplectic(["XXXX", "ZZZZ"]))


@pytest.mark.parametrize("form", ["labels", "labelled csv"])
def test_words_after_a_label_are_no_title(form):
    with pytest.raises(FileFormatError, match=r"line [12]"):
        read(LISTS[form](["to be added", *FIVE[1:]]))


def test_groups_of_letters():
    groups = ["XXX XXX III", "III XXX XXX", "ZZI III III"]
    assert adapters.from_stabilizers(groups).n_modes == 9
    with pytest.warns(UserWarning, match="groups of letters"):
        assert read("\n".join(groups)).n_modes == 9
    with pytest.raises(FileFormatError, match="use commas"):
        read("XXII ZZII\nIIXX IIZZ\n")


def test_kinds_and_doubts():
    text = table(symplectic(FIVE))
    with pytest.warns(UserWarning, match="could as well be stabilizers"):
        assert read(text).n_modes == 10
    assert [read(text, kind=kind).n_modes for kind in ("classical", "stabilizers")] == [10, 5]
    assert read("1 0 1 0\n0 1 0 1\n", kind="interleaved").stabilizers.toarray().tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    assert read("# Z stabilizers\n1 1 1 1\n").n_modes == 4 and read(table(HAMMING)).n_modes == 7
    with pytest.warns(UserWarning, match="no check touches mode 0.*from 1"):
        read("X1 X2 X3 X4\nZ1 Z2 Z3 Z4\n")
    with pytest.warns(UserWarning, match="no commuting"):
        assert read("stabilizers\n" + table(HAMMING)).n_modes == 7
    with pytest.raises(FileFormatError, match=r"do not commute.*kind"):
        read("1 0 | 0 0\n0 1 | 1 1\n")
    with pytest.raises(FileFormatError, match="kind cannot be"):
        read("XX\nZZ\n", kind="classical")
    with pytest.raises(ValueError, match="kind must be one of"):
        read(text, kind="css")


@pytest.mark.parametrize(
    "text",
    [
        f"{2**0.5} 0\n0 {2**0.5}\n",
        "{{Sqrt[2], 0}, {0, 2/Sqrt[2]}}",
        "Sqrt[2] * {{1, 0}, {0, 1}}",
        "Matrix([[sqrt(2), 0], [0, 2**(1/2)]])",
        "M = np.array([[2, 0], [0, 2]]) / np.sqrt(2)",
        r"M = \frac{1}{\sqrt{2}} \begin{pmatrix} 2 & 0 \\ 0 & \sqrt{4} \end{pmatrix}",
    ],
)
def test_real_generators(text):
    assert np.allclose(read(text).checks, 2**0.5 * np.eye(2), rtol=1e-15, atol=0)


@given(st.integers(2**53, 10**40), st.sampled_from(["1/3 0\n{} 6", "[1//3 0; {} 6]", "{{{{1/3, 0}}, {{{}, 6}}}}"]))
def test_large_integers_and_fractions_stay_exact(large, form):
    assert read(form.format(large)).exact_checks.tolist() == [[Fraction(1, 3), 0], [large, 6]]


def test_generators_in_numpy_files_and_with_few_digits(tmp_path):
    np.save(tmp_path / "m.npy", [[1, 0], [2**60 + 1, 2]])
    assert adapters.read_code(tmp_path / "m.npy").exact_checks.tolist() == [[1, 0], [2**60 + 1, 2]]
    with pytest.warns(UserWarning, match="GKP generator"):
        assert read("1 0\n0 2\n").dimension == 2
    with pytest.raises(FileFormatError, match="as a GKP generator"):
        read("1.414 0\n0 1.414\n")


def test_supports():
    supports = [np.flatnonzero(row).tolist() for row in HAMMING]
    code = read(json.dumps({"name": "a", "n": 7, "k": 1, "checks": {"X": supports, "Z": supports[:2]}}), "c.json")
    assert (code.hx.toarray().tolist(), code.hz.toarray().tolist()) == (HAMMING, HAMMING[:2])
    for checks, message in [
        ({"X": [[1, 7]], "Z": []}, "numbered from 0"),
        ({"X": [[0, 1.5]], "Z": []}, "1.5"),
        ({"X": HAMMING, "Z": []}, "twice"),
        ({"X": [], "Z": [], "Y": [[0]]}, "X and Z"),
        ({"X": [[0]], "Z": [[0]]}, "commute"),
    ]:
        with pytest.raises(FileFormatError, match=message):
            read(json.dumps({"n": 7, "checks": checks}))


def test_matlab_files(tmp_path):
    path = tmp_path / "h.mat"
    for matrix in (np.array(HAMMING), np.array(HAMMING, bool), sparse.csc_array(np.array(HAMMING, float))):
        for version in "45":
            scipy.io.savemat(path, {"H": matrix, "n": 7, "title": "text"}, format=version)
            assert adapters.read_matrix(path).toarray().tolist() == HAMMING
    scipy.io.savemat(path, {"Hx": HAMMING, "Hz": HAMMING[:2]})
    assert adapters.read_code(path).dimension == 4 and adapters.read_matrix(path, variable="Hz").shape == (2, 7)
    for content, options, message in [
        (path.read_bytes(), {}, "Hx, Hz"),
        (path.read_bytes(), {"variable": "H"}, "holds Hx, Hz"),
        (path.read_bytes()[:200], {}, "damaged"),
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", {}, r"v7\.3"),
    ]:
        path.write_bytes(content)
        with pytest.raises(FileFormatError, match=message):
            adapters.read_matrix(path, **options)


@given(seeds)
def test_quasi_cyclic_base_matrices(seed):
    base = np.random.default_rng(seed).integers(-1, 5, (2, 4))
    blocks = np.block([[np.roll(np.eye(5), shift, axis=1) * (shift >= 0) for shift in row] for row in base])
    with tempfile.TemporaryDirectory() as folder:
        for name, head, lift in [("h.qc", "4 2 5\n\n", None), ("h.txt", "4 2 5\n", None), ("h.txt", "", 5)]:
            (path := Path(folder, name)).write_text(head + table(base))
            assert np.array_equal(adapters.read_matrix(path, lift=lift).toarray(), blocks)
        for text in ("4 3 5\n" + table(base), "1 1 5\n5\n", "1 1 999999999\n0\n"):
            with pytest.raises(FileFormatError, match=r"base matrix|limit"):
                read(text, "h.qc")


def test_every_matrix_market_banner(tmp_path):
    skew = np.array([[0, 1, -2], [-1, 0, 3], [2, -3, 0]])
    hermitian = np.array([[1, 1j], [-1j, 0]])
    for matrix in (np.array([[1, 1, 0]], np.uint32), skew, sparse.coo_array(skew), hermitian):
        scipy.io.mmwrite(tmp_path / "h.mtx", matrix)
        wanted = np.hstack([matrix.real, matrix.imag]) if matrix is hermitian else dense(matrix)
        assert np.array_equal(adapters.read_matrix(tmp_path / "h.mtx").toarray(), wanted)
    code = read("%%MatrixMarket matrix coordinate complex general\n1 2 2\n1 1 -1 0\n1 2 0 -1\n", "c.mtx")
    assert code.stabilizers.toarray().tolist() == [[1, 0, 0, 1]]


@pytest.mark.parametrize("suffix", ["txt", "csv", "npy", "npz", "mtx"])
@pytest.mark.parametrize(
    ("entries", "modulus"),
    [
        ([[10], [11]], None),
        ([[10]], 12),
        ([[1], [0]], None),
        ([[1, 0, 1]], 2),
        ([[0, 1, 2], [1, 1, 1]], None),
        ([[0, 1, 2], [1, 1, 1]], 3),
        ([[1, 2, 3]], 4),
        ([[0, 0], [0, 0]], None),
        (np.zeros((0, 3)), None),
        ([[0.1, -1e-300], [2**0.5, 1e22]], None),
    ],
)
def test_what_is_written_reads_back(tmp_path, suffix, entries, modulus):
    matrix = sparse.csr_array(np.array(entries))
    matrix.modulus = modulus
    adapters.write_matrix(matrix, path := tmp_path / f"h.{suffix}")
    again = adapters.read_matrix(path, real=suffix == "npy")
    assert np.array_equal(again.toarray(), entries)
    assert suffix == "npy" or (again.modulus or 2) == (modulus or 2)
    other = {"txt": np.loadtxt, "npz": sparse.load_npz, "mtx": scipy.io.mmread}.get(suffix)
    assert not (other and len(entries)) or np.array_equal(dense(other(path)).ravel(), np.ravel(entries))


@pytest.mark.parametrize("suffix", ["txt", "csv", "npy", "npz", "mtx"])
def test_large_integers_are_written_exactly(tmp_path, suffix):
    rows = [[1, 0], [2**60 + 1, 2]]
    adapters.write_matrix(rows, path := tmp_path / f"m.{suffix}")
    assert adapters.read_code(path).exact_checks.tolist() == rows


def test_stim_circuit_files(tmp_path):
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=4, after_clifford_depolarization=0.1)
    circuit.to_file(path := tmp_path / "c.stim")
    assert np.array_equal(
        adapters.from_detector_error_model(path).priors, adapters.from_detector_error_model(circuit).priors
    )
    for text, message in [
        ("H 0\nNOPE 1\n", "line 2: stim cannot read this circuit"),
        ("H 0\nM 0\nDETECTOR rec[-1]\n", "no error model"),
        ("REPEAT 999999999 {\nM(0.1) 0\nDETECTOR rec[-1]\n}\n", "limit"),
    ]:
        path.write_text(text)
        with pytest.raises(FileFormatError, match=message):
            adapters.from_detector_error_model(path)


def code_table(field, rows):
    return (
        f"Construction of a [[4,2,2]] quantum code:\n[1]:  [[6, 4, 2]] quantum code over GF({field})\n"
        f"     with polynomials x^2 + w*x + 1, 1\n[2]:  [[4, 2, 2]] quantum code over GF({field})\n"
        f"     Shortening of [1] at {{ 5 .. 6 }}\n\n"
        f"    stabilizer matrix:\n\n{rows}\n\nlast modified: 2020-01-02\nNotes\n"
    )


def test_a_page_of_code_tables_gives_its_field_and_its_size():
    x, z = "  [1 1 1 1|0 0 0 0]\n", "  [0 0 0 0|1 1 1 1]\n"
    assert np.array_equal(read(code_table("2^2", x + z)).stabilizers.toarray(), symplectic(["XXXX", "ZZZZ"]))
    assert read(code_table("3^2", x + "  [0 0 0 0|1 2 1 2]")).dimension == 9
    for text, message in [
        (code_table("2^4", x + z), r"GF\(4\)"),
        (code_table("2^2", x), "needs 2 rows"),
        (code_table("2^2", x + z) * 2, "second code"),
    ]:
        with pytest.raises(FileFormatError, match=message):
            read(text)


def test_paulis_that_may_be_no_stabilizers_are_not_joined_in_silence():
    text = f"errors = ['ZZZZZ']\nstabilizers = {FIVE}\n"
    with pytest.warns(UserWarning, match=r"several lists \(errors, stabilizers\)"):
        read(text)
    assert read(text, variable="stabilizers").dimension == 2
    with pytest.raises(FileFormatError, match="holds errors, stabilizers"):
        read(text, variable="S")
    assert read("sx = ['XXXX']\nz_checks = ['ZZZZ']\n").dimension == 4
    for ending in ("# logical Z\nZZZZZ", "\nZZZZZ  # logical Z"):
        with pytest.warns(UserWarning, match="line 6 .* calls it logical"):
            read("\n".join([*FIVE, ending]))


@pytest.mark.parametrize("text", ["KZZKL\nIXZZX\n", "X & X &  & X \\\\\nZ &  & Z & Z\n"])
def test_a_badly_damaged_string_or_an_empty_cell_is_refused(text):
    with pytest.raises(FileFormatError, match="line 1"):
        read(text)


def test_strings_numbered_from_one_get_a_warning_in_python_too():
    with pytest.warns(UserWarning, match="count from 1"):
        adapters.from_stabilizers(["X1 X2", "Z1 Z2"])


def test_a_section_of_logicals_swallows_no_heading():
    text = "X checks\nXXXX\nLogical X\nXXII\nNow the other type{}\nZZZZ\n"
    with pytest.raises(FileFormatError, match=r"line 5: .* among the logicals"):
        read(text.format(""))
    assert read(text.format(" of check:")).dimension == 4


@pytest.mark.parametrize("frame", ["```json\n{}\n```\n", "// my code\n{}", "# my code\n{}"])
def test_json_in_a_fence_or_below_a_comment(frame):
    document = {"n": 4, "d": float("nan"), "checks": {"X": [[0, 1, 2, 3]], "Z": [[0, 1, 2, 3]]}}
    assert read(frame.format(json.dumps(document))).dimension == 4
