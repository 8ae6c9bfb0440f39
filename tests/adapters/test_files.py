import io
import json
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from ldpc.alist import save_alist
from oracles import dense, seeds
from scipy import sparse

from qldlc_plugin import GkpCode, adapters, codes, gkp
from qldlc_plugin.adapters import FileFormatError

MATRIX = [[1, 0, 1, 0], [0, 1, 1, 0]]
ALIST = "4 2\n2 2\n1 1 2 0\n2 2\n1\n2\n1 2\n\n1 3\n2 3\n"
MARKET = "%%MatrixMarket matrix coordinate integer general\n"
GF4 = "2 2\n2 2\n2 2\n2 2\n1 2\n1 2\n1 2\n1 2\n1 1\n2 2\n1 2\n1 2\n"
TEXTS = [
    ("h.txt", "1 0 1 0\n0 1 1 0"),
    ("h [[4,2]].TXT", "# café\nMy 4 bit code\n\n1\t0\t1\t0 # first\n  0.0e+00 1.0e+00 1 0\n"),
    ("h.csv", "a,b,c,d\n1,0,1,0,\n,,,,\n0,1,1,0,\n"),
    ("h.csv", 'sep=;\n"1";"0";1,0;0,0\n0;1;1;0\n'),
    ("h.csv", ",0,1,2,3\n0,1,0,1,0\n1,0,1,1,0\n"),
    ("h.csv", "True,False,True,False\nFalse,True,True,False\n"),
    ("h.txt", "[[1, 0, 1, 0], [0, 1, 1, 0]]"),
    ("h.txt", "[[1 0 1 0]\n [0 1 1 0]]"),
    ("h.01", "1010\n0110\n"),
    ("h.ALIST", ALIST),
    ("h.alist", "A title\n4 2\n2 2\n1 1 2 0\n2 2\n1 0\n2 0\n1 2\n0 0\n1 3\n2 3\n"),
    ("h.mtx", MARKET + "% Field: GF(2)\n2 4 4\n1 1 1\n\n1 3 1.0e+00\n2 2 -1\n2 3 1\n"),
    ("h.mtx", MARKET.replace("integer", "pattern") + "2 4 4\n1 1\n1 3\n2 2\n2 3\n"),
]


@pytest.mark.parametrize(("name", "text"), TEXTS)
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")],
)
def test_files_as_people_save_them(tmp_path, name, text, encoding, newline):
    (tmp_path / name).write_bytes(text.replace("\n", newline).encode(encoding))
    assert adapters.read_matrix(tmp_path / name).toarray().tolist() == MATRIX


@given(seeds)
def test_files_that_other_libraries_write(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random(rng.integers(2, 7, 2)) < 0.5).astype(int)
    matrix[0, 0] = 1
    square = np.triu(matrix[:2, :2]) | np.triu(matrix[:2, :2]).T
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_alist(str(folder / "a.alist"), matrix)
        assert np.array_equal(adapters.read_matrix(folder / "a.alist", alist_order="rows-first").toarray(), matrix)
        assert np.array_equal(adapters.read_matrix(folder / "a.alist", alist_order="columns-first").toarray(), matrix.T)
        for source in (matrix, sparse.coo_array(matrix), square, sparse.coo_array(square)):
            scipy.io.mmwrite(folder / "a.mtx", source)
            assert np.array_equal(adapters.read_matrix(folder / "a.mtx").toarray(), dense(source))
        np.savetxt(folder / "a.txt", matrix), np.savez(folder / "b.npz", h=matrix.astype(bool))
        sparse.save_npz(folder / "a.npz", sparse.coo_matrix(matrix))
        for suffix in ("txt", "csv", "npy", "npz", "mtx"):
            adapters.write_matrix(matrix, folder / f"ours.{suffix}")
        for path in [folder / "a.txt", *folder.glob("?.npz"), *folder.glob("ours.*")]:
            assert np.array_equal(adapters.read_matrix(path).toarray(), matrix)


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<i8", "fortran_order": False, "shape": shape})
    return file.getvalue()


def saved(save, *arguments, **named):
    file = io.BytesIO()
    save(file, *arguments, **named)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("h.txt", "1 0 1\n\n0 1\n", "line 3: this row has 2 entries"),
        ("h.txt", "1 O 1\n0 1 1\n", "line 1: entry 2 is 'O'"),
        ("h.txt", "l 0 1\n0 1 1\n", "line 1: entry 1 is 'l'"),
        ("h.csv", "#DIV/0!,0,1\n0,1,1\n", "line 1: entry 1 is '#DIV/0!'"),
        ("h.csv", "about 1,0,1\n0,1,1\n", "line 1: entry 1 is 'about'"),
        ("h.csv", "a,b,c\n,0,1\n0,1,1\n", "line 2: entry 1 is empty"),
        ("h.txt", "10l0\n0110\n", "line 1"),
        ("h.txt", "1 0\n0.5 1\n", "line 2: row 2, column 1 is 0.5"),
        ("h.txt", "1 0\nnan 1\n", "line 2"),
        ("h.csv", "1,,1\n0,1,1\n", "line 1: entry 2 is empty"),
        ("h.csv", ",1,1\n0,1,1\n", "line 1: entry 1 is empty"),
        ("h.csv", ",0,1\n1,1,1\n1,0,1\n", "line 1: entry 1 is empty"),
        ("h.txt", "", "no rows"),
        ("h.txt", "XXXX\nZZZZ\n", "read_code"),
        ("h.dem", "error(0.1) D0\n", "detector error model"),
        ("h.alist", ALIST.replace("2 3", "2 4"), "line 7: the lists by row and by column disagree"),
        ("h.alist", ALIST.replace("2 3", "2 5"), "line 10: index 5"),
        ("h.alist", ALIST[:-4], "ends before"),
        ("h.alist", ALIST + "1\n", "line 11: more numbers"),
        ("h.alist", GF4, r"GF\(4\)"),
        ("h.alist", "4000000000 2\n1 1\n", "line 1: shape .* past the limit"),
        ("h.mtx", MARKET + "1000000000000 2 0\n", "line 2: shape .* past the limit"),
        ("h.mtx", MARKET + "2 2 99999999999\n", "line 2: the sizes call for"),
        ("h.mtx", MARKET + "2 2 1\n0 1 1\n", "line 3: .*indices start at 1"),
        ("h.mtx", MARKET + "2 2 2\n1 1 1\n1 1 1\n", "line 4: this entry is given twice"),
        ("h.mtx", MARKET + "% Field: GF(2^2)\n1 1 1\n1 1 1\n", r"line 2: the matrix is over GF\(4\)"),
        ("h.npy", npy_header((10**6, 10**6)), "past the limit"),
        ("h.npy", npy_header((3, 3)), "damaged"),
        ("h.npy", saved(np.save, np.array([{}])), "pickled"),
        ("h.npy", saved(np.save, np.zeros((2, 2, 2))), "expected a matrix"),
        ("h.npy", pickle.dumps(MATRIX), "pickle"),
        ("h.npz", saved(np.savez, hx=MATRIX, hz=MATRIX), r"several arrays \(hx, hz\)"),
        ("h.npz", saved(np.savez, format="csr", shape=[1, 2], data=[1], indices=[7], indptr=[0, 1]), "damaged"),
        ("h.npz", saved(np.savez, format="coo", shape=[10**12, 2], data=[], row=[], col=[]), "past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_bad_files_name_the_file_the_line_and_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(FileFormatError, match=f"{name}.*{message}"):
        adapters.read_matrix(tmp_path / name)


@settings(max_examples=400)
@given(
    st.sampled_from([*TEXTS, ("g.alist", GF4), ("p.txt", "XXXX\nZZZZ\n")]),
    st.integers(0, 99),
    st.integers(0, 9),
    st.text('019-,; \n"[]eX.', max_size=3),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_file_never_crashes_the_reader(sample, place, cut, inserted):
    name, text = sample
    place = max(0, len(text) - place)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        path.write_text(text[:place] + inserted + text[place + cut :])
        try:
            assert adapters.read_code(path, alist_order="rows-first").n_modes > 0
        except FileFormatError as error:
            assert name in str(error)


def test_guesses_are_announced(tmp_path):
    (tmp_path / "h.csv").write_text("0,1,2\n1,1,1\n")
    with pytest.warns(UserWarning, match="column numbers"):
        assert adapters.read_matrix(tmp_path / "h.csv").shape == (1, 3)
    assert adapters.read_matrix(tmp_path / "h.csv", modulus=3).shape == (2, 3)
    save_alist(str(tmp_path / "h.alist"), np.array(MATRIX))
    with pytest.warns(UserWarning, match="rows-first"):
        adapters.read_matrix(tmp_path / "h.alist")


def test_declared_fields_and_complex_entries_are_honoured(tmp_path):
    path = tmp_path / "h.mtx"
    path.write_text(MARKET + "% Field: GF(3)\n1 3 3\n1 1 1\n1 2 1\n1 3 1\n")
    assert adapters.from_css(adapters.read_matrix(path), adapters.read_matrix(path)).dimension == 3
    with pytest.raises(ValueError, match=r"GF\(3\)"):
        adapters.from_parity_check(adapters.read_matrix(path), modulus=2)
    path.write_text(MARKET.replace("integer", "complex") + "% Field: GF(5)\n1 2 2\n1 1 1 -1\n1 2 0 2\n")
    code = adapters.read_code(path)
    assert (code.modulus, code.stabilizers.toarray().tolist()) == (5, [[1, 0, 4, 2]])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.txt", "Bell pair\n+XX\n-ZZ # parity\n"),
        ("c.txt", "name\nbell\nstabilizer\nX X\nZ Z\nlogical\nX I\n"),
    ],
)
def test_stabilizer_files(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-16")
    assert adapters.read_code(tmp_path / name).stabilizers.toarray().tolist() == [
        [1, 1, 0, 0],
        [0, 0, 1, 1],
    ]


@pytest.mark.parametrize("text", ["XXQX\nZZZZ\nXXXX\n", "XXXX\nZZZ\n", "XXXX\nZZAZ\n"])
def test_a_mistyped_pauli_is_not_skipped(tmp_path, text):
    (tmp_path / "c.txt").write_text(text)
    with pytest.raises(FileFormatError, match=r"line \d"):
        adapters.read_code(tmp_path / "c.txt")


@pytest.mark.parametrize(
    "build",
    [
        lambda: codes.get("ldlc-40"),
        lambda: codes.get("five-qubit-hex"),
        lambda: codes.toric(3, modulus=6),
        lambda: codes.get("tesseract"),
        lambda: gkp.trivial_ldlc(8),
        lambda: codes.get("square"),
    ],
)
def test_codes_round_trip_exactly(tmp_path, build):
    code = build()
    code.name = 'a "$name", é'
    adapters.write_code(code, tmp_path / "code.json")
    again = adapters.read_code(tmp_path / "code.json")
    assert (type(again), again.name, again.origin, again.qubit_distance) == (
        type(code),
        code.name,
        code.origin,
        code.qubit_distance,
    )
    assert np.array_equal(dense(again.checks), dense(code.checks))
    assert np.array_equal(again.exact_checks, code.exact_checks)
    assert np.array_equal(dense(again.logicals), dense(code.logicals))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=3), "version 3"),
        (lambda d: d.pop("checks"), "'checks' is missing"),
        (lambda d: d.update(checks=3), "wrong kind"),
        (lambda d: d.update(qubit_distance="three"), "qubit_distance"),
        (lambda d: d["dense_checks"].update(denominator="1"), "do not generate"),
        (lambda d: d["logicals"].update(denominator="1"), "logicals"),
        (lambda d: d.update(n_modes=10**9), "at most"),
    ],
)
def test_edited_code_files_are_refused(tmp_path, change, message):
    adapters.write_code(codes.get("ldlc-8"), path := tmp_path / "code.json")
    change(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(FileFormatError, match=message):
        adapters.read_code(path)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "code.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        adapters.write_code(GkpCode([[1, 0], [0, 2]]), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
