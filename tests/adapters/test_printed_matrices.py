"""Matrices as programs print them and people type them."""

import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import seeds

from qldlc_plugin import adapters
from qldlc_plugin.adapters import FileFormatError
from qldlc_plugin.adapters.shot_files import ShotColumns, open_shots


def read(text, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "h.txt")).write_text(text, encoding="utf-8")
        return adapters.read_matrix(path, **options)


def rows(matrix, gap=" ", between="\n", left="", right="", spell=str):
    return between.join(left + gap.join(spell(x) for x in row) + right for row in np.asarray(matrix).tolist())


def wrapped(text, width, indent):
    return "\n".join(f"\n{indent}".join(re.findall(rf".{{1,{width}}}(?= |$)", line)) for line in text.split("\n"))


def matlab_display(m, step=13):
    if m.shape[1] <= step:
        return f"H =\n\n{rows(m, '     ', left='     ')}\n"
    blocks = [(start + 1, min(start + step, m.shape[1])) for start in range(0, m.shape[1], step)]
    return "H =\n\n" + "".join(
        (f"  Column {a}" if a == b else f"  Columns {a} through {b}") + f"\n\n{rows(m[:, a - 1 : b], '     ')}\n\n"
        for a, b in blocks
    )


def gap_list(m):
    text = "[ " + rows(m, ", ", ", ", "[ ", " ]", lambda x: "Z(2)^0" if x else "0*Z(2)") + " ]"
    return "gap> H;\n" + "\\\n".join(text[start : start + 77] for start in range(0, len(text), 77))


def indexed(m):
    return np.column_stack([range(len(m)), m])


def size(m):
    return f"{m.shape[0]}\N{MULTIPLICATION SIGN}{m.shape[1]}"


FORMS = {
    "plain": rows,
    "titled csv": lambda m: "Parity checks of the [[7,1,3]] code\n" + rows(m, ","),
    "semicolon csv": lambda m: rows(m, ";", spell="{},0".format),
    "bits": lambda m: rows(m, ""),
    "typed on one line": lambda m: "H = " + rows(m, " ", "; "),
    "numpy print": str,
    "numpy floats": lambda m: str(m.astype(float)),
    "numpy booleans": lambda m: repr(m.astype(bool)),
    "numpy repr": lambda m: ">>> h\n" + repr(m.astype(np.uint8)),
    "numpy source": lambda m: f"import numpy as np\nh = np.array({m.tolist()},\n    dtype=np.uint8)",
    "numpy list of rows": lambda m: repr(list(m.astype(np.uint8))),
    "numpy scalars": lambda m: repr([list(row) for row in m]),
    "numpy matrix": lambda m: repr(m).replace("array", "matrix"),
    "numpy source on lines": lambda m: f"h = np.array(\n    {m.tolist()},\n    dtype=int,\n)",
    "quoted bits": lambda m: json.dumps(rows(m, "").split()),
    "markdown": lambda m: rows(m, " | ", left="| ", right=" |"),
    "pandas markdown": lambda m: (
        "|  | "
        + rows([range(m.shape[1])], " | ")
        + " |\n|---:|:---|\n"
        + rows(indexed(m), " | ", left="| ", right=" |")
    ),
    "named markdown": lambda m: (
        "|  | "
        + rows([range(m.shape[1])], " | ", spell="q{}".format)
        + " |\n|:---|\n"
        + rows(indexed(m), " | ", left="| ", right=" |")
    ),
    "latex rows": lambda m: rows(m, " & ", " \\\\\n"),
    "galois": lambda m: f"GF({m.tolist()}, order=2)",
    "tuples": lambda m: str(tuple(map(tuple, m.tolist()))),
    "json": lambda m: json.dumps(m.tolist(), indent=2),
    "julia": lambda m: f"[{rows(m, ' ', '; ')}]",
    "julia hex": lambda m: f"H = UInt8[{rows(m, ' ', '; ', spell='0x0{}'.format)}]",
    "julia repl": lambda m: (
        f"julia> H = Bool[{rows(m, ' ', '; ')}]\n{size(m)} Matrix{{Bool}}:\n{rows(m, '  ', left=' ')}"
    ),
    "julia sparse": lambda m: (
        f"{size(m)} SparseMatrixCSC{{Int64, Int64}} with {m.sum()} stored entries:\n"
        + rows(m, "  ", spell=lambda x: "1" if x else "\N{DOT OPERATOR}")
    ),
    "nemo": lambda m: rows(m, "   ", left="[", right="]"),
    "matlab commas": lambda m: f"H = [{rows(m, ',', ';')}];",
    "matlab lines": lambda m: f"H = [\n{rows(m)}\n];  % checks",
    "matlab continued": lambda m: "H = [ ...\n" + rows(m, " ", "; ...\n").replace(" ", " ...\n", 1) + "];",
    "matlab display": matlab_display,
    "mathematica": lambda m: "In[1]:= h = {" + wrapped(rows(m, ", ", ", ", "{", "}"), 70, " ") + "} // MatrixForm",
    "mathematica output": lambda m: "(* checks *)\nOut[2]//MatrixForm= {" + rows(m, ",", ",", "{", "}") + "}",
    "magma": lambda m: wrapped(rows(m, left="[", right="]"), 78, "   "),
    "magma source": lambda m: f"H := Matrix(GF(2), {len(m)}, {m.shape[1]}, [\n" + rows(m, ",", ",\n") + "\n]);",
    "gap": gap_list,
    "gap source": lambda m: f"H := {m.tolist()} * One(GF(2));;",
    "gap display": lambda m: "gap> Display(H);\n" + rows(m, left=" ", spell=lambda x: "1" if x else "."),
    "sage": lambda m: f"sage: H = matrix(GF(2), {m.tolist()})",
    "sympy": lambda m: str(sympy.Matrix(m)),
    "sympy pretty": lambda m: sympy.pretty(sympy.Matrix(m), use_unicode=True, wrap_line=False),
    "sympy latex": lambda m: sympy.latex(sympy.Matrix(m)),
    "latex": lambda m: "\\[\nH = \\begin{pmatrix}\n" + rows(m, " & ", " \\\\ \\hline\n") + "\n\\end{pmatrix}.\n\\]",
}


def bits(seed, widest=90):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(0, 2, (rng.integers(2, 6), rng.integers(3, widest)))
    matrix[0, 0] = 1
    return matrix


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=8)
@given(seeds)
def test_any_matrix_in_any_form_reads_back(form, seed):
    matrix = bits(seed, 25 if "sympy" in form else 90)
    assert np.array_equal(read(FORMS[form](matrix)).toarray(), matrix)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [form for form in FORMS if "sympy" not in form])
def test_many_rows_read_as_few_do(form):
    matrix = np.random.default_rng(1).integers(0, 2, (30, 9))
    assert np.array_equal(read(FORMS[form](matrix)).toarray(), matrix)


@pytest.mark.parametrize("form", [form for form in FORMS if not form.endswith(" markdown")])
@given(seeds, st.integers(0, 10**6), st.sampled_from(["", "O", "l", "x", "?", "nan", "1 1", "...", "-", "two"]))
def test_a_damaged_entry_never_changes_the_shape(form, seed, place, damage):
    matrix = bits(seed, 8)
    text = FORMS[form](matrix)
    spots = [spot.span() for spot in re.finditer(r"[01]|True|False", text)]
    start, end = spots[place % len(spots)]
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            shape = read(text[:start] + damage + text[end:]).shape
        # With a minus sign in front, rows of bits are a column of numbers too, which a warning says.
        assert shape == matrix.shape or (damage == "-" and "each run of digits" in str(said[0].message))
    except FileFormatError as error:
        assert error.line or "holds" in error.cause


@pytest.mark.parametrize("first", ["nan001", "0two01", "001nan"])
def test_a_word_in_the_first_row_of_bits_is_no_title(first):
    with pytest.raises(FileFormatError):
        read(f"{first}\n0001\n1110")


@pytest.mark.parametrize(
    "text",
    [
        str(np.eye(50, dtype=int)),
        repr(np.ones((2, 900))),
        repr(np.ones((900, 2))),
        str(np.ones(2000, int)),
        "3x70 Matrix{Int64}:\n 1 0 … 1\n 0 1   1\n 0 1   1\n",
        "1 0 1\n⋮\n0 1 1\n",
        "...\n1 0 1\n0 1 1\n",
        "1 0 1\n0 1 1\n...\n",
        "[1 0 1]\n[0 1 1]\n...\n",
        "1011...\n0110...\n",
        "H = [1 0 ... 1; 0 1 ... 1];",
        "H = [1 0 1;\n...\n0 1 1];",
        "H = [1 0 1 ...\n0 1 1 ...\n];",
        "{{1, 0, 1}, <<3>>, {0, 1, 1}}",
        r"\begin{pmatrix} 1 & \cdots & 0 \\ 0 & \cdots & 1 \end{pmatrix}",
        "H =\n Columns 1 through 3\n1 0 1\n0 1 1\n",
        "500x900 SparseMatrixCSC{Bool, Int64} with 9 stored entries:\n⎡⠑⢄⎤\n⎣⠀⠑⎦\n",
    ],
    ids=lambda text: text[:24],
)
def test_a_shortened_print_is_refused_as_such(text):
    with pytest.raises(FileFormatError, match=r"line \d+: .*shortened"):
        read(text)


@pytest.mark.parametrize(
    "first",
    [
        "O l O l",
        "? ? ? ?",
        "x x x 1",
        "nan nan nan nan",
        "- - - -",
        "1O1O",
        "l0",
        "1 0 one two",
        "H 1 0 1 0",
        "1-0-1-0",
    ],
)
def test_a_damaged_first_row_is_no_title(first):
    with pytest.raises(FileFormatError, match="line 1"):
        read(f"{first}\n0 1 1 0\n1 1 0 0\n")


@pytest.mark.parametrize(
    "title",
    [
        "Steane 7 1 3",
        "[[7,1,3]]",
        "[7,1,7] code",
        "Code: [[7,1,3]]",
        "H =",
        "n = 7",
        "H (2 x 7)",
        "Loading...",
        "a b c d e f g",
        "======",
    ],
)
def test_titles_are_passed_over(title):
    assert read(f"{title}\n0 1 1 0 1 1 1\n1 1 0 0 0 0 1\n").shape == (2, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3x3 Matrix{Int64}:\n1 0 1\n0 1 1\n", "announces 3 x 3"),
        ("Matrix(GF(2), 2, 3, [1,0,1,0,1])", "do not fit"),
        ("Matrix(GF(2), 3, [1,0,1,0,1,1])", "both sizes"),
        ("array([[1, 0], [0, 1]], shape=(9, 2))", "do not fit"),
        ("[1 0 1; 0 1 1]'", "follows the matrix"),
        ("np.array([[1, 0, 1], [0, 1, 1]]).T", "follows the matrix"),
        ("np.array([1, 0, 1, 1]).reshape(2, 2)", "follows the matrix"),
        (r"\begin{pmatrix}1&0&1\\0&1&1\end{pmatrix}^T", "follows the matrix"),
        ("H = transpose([[1, 0, 1],\n[0, 1, 1]])", "line \\d"),
        ("[[1, 0, 1],\n [0, 1, 1]", "never closed"),
        ("[1 0\n1 0;\n0 1\n0 1]", "only some lines"),
        ("H = sparse([1 2], [1 2], [1 1])", "several lists"),
        ("H = [[1, 0, 1]]\nH = H.T", "line 2: this line changes H"),
        ("H = [[1, 0, 1], [0, 1, 1]]\nH.reverse()", "line 2: this line changes H"),
        ("H = [[1, 0, 1], [0, 1, 1]]\ndel H[0]", "line 2: this line changes H"),
        ("H = [1 0 1; 0 1 1];\nH(1,1) = 0;", "line 2: this line changes H"),
        ("H = np.array([[1, 0, 1]])\n  .T", "line 2: this line changes"),
        ("H = np.array([[2, 0, 2]]) // 2", "follows the matrix"),
        ("np.array([[2, 0, 1]], dtype=bool)", "booleans"),
        ("H = fliplr([1 1 0; 0 1 1])", "an operation"),
        ("[1; 0;; 1; 1]", "Julia"),
        ("  (0, 0)\t1\n  (1, 2)\t1\n", "sparse matrix"),
        ("[[[1, 0], [0, 1]], [[1, 1], [0, 1]]]", "several matrices"),
        ("0110 1001\n1001 0110\n", "string of bits"),
        ("1 0 | 1 1\n0 | 1 1 0\n", "line 2: the bar"),
        ("GF([[1, 2, 3]], order=2^2)", r"GF\(4\)"),
        ("GF([[1, 2]], order=2)", "not 0 or 1"),
        ("[ [ Z(2^2), Z(2)^0 ] ]", r"GF\(4\)"),
        ("H =\n Columns 1 through 2\n1 0\n Columns 5 through 6\n0 1\n", "column 3"),
        ("H =\n 1.0e+09 *\n 1.0000 0.0000\n", "digits"),
        ("# name: H\n# type: sparse matrix\n1 1 1\n2 2 1\n", "Octave"),
        ("0.5,(0.25)\n", "entry 2"),
        ("[(9**9**9**9), 1]", "not a finite number"),
        ("[__import__('os'), 1]", "line 1"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused(text, message):
    with pytest.raises(FileFormatError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "matrix", "modulus"),
    [
        ("GF([[1, 2, 0]], order=3)", [[1, 2, 0]], 3),
        ("[ [ Z(7), Z(7)^2, 0*Z(7), Z(7)^0 ] ]", [[3, 2, 0, 1]], 7),
        ("Matrix(Integers(4), 1, 2, [3, -1])", [[3, 3]], 4),
        ("H =\n\n   1.0e+03 *\n\n    1.0010    0.0070\n         0    0.0010\n", [[1001, 7], [0, 1]], None),
        ("H = np.array([[3, -1, 2]]) % 2  # checks", [[1, 1, 0]], None),
        ("[1100; 1010]", [[1, 1, 0, 0], [1, 0, 1, 0]], None),
        ("[1; 0;;]", [[1], [0]], None),
        (r"\begin{pmatrix} \mathbf{1} & {\bf 0} \end{pmatrix}", [[1, 0]], None),
        ("[1; 0; 1]", [[1], [0], [1]], None),
        ("[100]\n[110]\n", [[1, 0, 0], [1, 1, 0]], None),
        ("[1 0 1\n 1 1;\n 0 1 1\n 0 0]", [[1, 0, 1, 1, 1], [0, 1, 1, 0, 0]], None),
        ("   0  1  2\n0  1  0  1\n1  0  1  1\n2  1  1  0\n", [[1, 0, 1], [0, 1, 1], [1, 1, 0]], None),
        ("   a  b  c\n0  1  0  1\n1  0  1  1\n2  1  1  0\n", [[1, 0, 1], [0, 1, 1], [1, 1, 0]], None),
        ('"V1" "V2" "V3"\n"1" 1 1 0\n"2" 0 1 1\n', [[1, 1, 0], [0, 1, 1]], None),
        ("   0  1  2\n0  1  0  1\n1  0  1  1\n", [[1, 0, 1], [0, 1, 1]], None),
        ("   q0 q1 q2\ns0  1  0  1\n", [[1, 0, 1]], None),
        (",a,b,c\n0,1,0,1\n1,0,1,1\n", [[1, 0, 1], [0, 1, 1]], None),
        ("1,0 0,0\n0,0 1,0\n", [[1, 0], [0, 1]], None),
    ],
)
def test_entries_and_fields(text, matrix, modulus):
    result = read(text)
    assert (result.toarray().tolist(), result.modulus) == (matrix, modulus)


@pytest.mark.parametrize(
    "text",
    [
        "hx = [1 1 0; 0 1 1]\nhz = [1 1 1]\n",
        "hx = [1 1 0; 0 1 1]; hz = [1 1 1];\n",
        "hx = np.array([[1, 1, 0], [0, 1, 1]])\nhz = np.array([[1, 1, 1]])\n",
        "hx\n1 1 0\n0 1 1\nhz\n1 1 1\n",
        "hx:\n[1 1 0]\n[0 1 1]\nhz:\n[1 1 1]\n",
        "# hx\n1 1 0\n0 1 1\n# hz\n1 1 1\n",
        '{"hx": [[1, 1, 0], [0, 1, 1]], "hz": [[1, 1, 1]]}',
        r"$hx = \begin{bmatrix}1&1&0\\0&1&1\end{bmatrix}, \quad hz = \begin{bmatrix}1&1&1\end{bmatrix}$",
    ],
)
def test_two_matrices_are_never_joined(text, tmp_path):
    with pytest.raises(FileFormatError, match=r"several arrays \(hx, hz\)"):
        read(text)
    assert read(text, variable="hz").toarray().tolist() == [[1, 1, 1]]
    (tmp_path / "c.txt").write_text(text)
    assert adapters.read_code(tmp_path / "c.txt").hx.toarray().tolist() == [[1, 1, 0], [0, 1, 1]]


def test_matrices_without_names_are_not_joined_in_silence():
    with pytest.raises(FileFormatError, match="from line 3"):
        read("[[1 0]\n [0 1]]\n[[1 1]\n [0 1]]\n")
    with pytest.warns(UserWarning, match="one wrapped row"):
        read("[1, 0, 1,\n0, 1, 1]")
    with pytest.warns(UserWarning, match="line 4"):
        read("1 0\n0 1\n\n1 1\n0 1\n")


def test_numpy_wraps_long_rows_anywhere():
    matrix = np.ones((2, 74), int)
    with np.printoptions(threshold=sys.maxsize):
        assert read(str(matrix)).shape == (2, 74) and read(repr(matrix[0])).shape == (1, 74)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("0,1,0\n1,1,1\n2,0,1\n", "row numbers"),
        ("1. 1 0\n2. 1 1\n3. 0 1\n", "row numbers"),
        ("0,1,2,3\n2,1,0,2\n", "column numbers"),
        ("[[1,0] [1,1] [0,1]]", "in Julia"),
        ("102\n021\n", "run of digits"),
        ("1100 1001\n1100 1011\n", "run of digits"),
    ],
)
def test_numbers_that_may_be_no_entries_get_a_warning_unless_we_wrote_them(text, doubt, tmp_path):
    with pytest.warns(UserWarning, match=doubt):
        matrix = read(text)
    adapters.write_matrix(matrix, tmp_path / "h.txt")
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(adapters.read_matrix(tmp_path / "h.txt").toarray(), matrix.toarray())


@pytest.mark.parametrize("text", ["1 2\n1 0\n", "0 1 2\n1 0 1\n"])
def test_a_header_one_slip_from_a_row_of_bits_is_never_skipped_in_silence(text, tmp_path):
    with pytest.warns(UserWarning, match="mistyped row"):
        width = read(text, modulus=2).shape[1]
    (tmp_path / "shots.txt").write_text(text)
    with (
        pytest.warns(UserWarning, match="mistyped row"),
        open_shots(tmp_path / "shots.txt", ShotColumns(width, "checks")) as file,
    ):
        file.take(1)
