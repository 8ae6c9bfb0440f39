"""Shots are read and written in pieces. The pieces here are tiny, so that small files cross many of their borders."""

import io
import os
import threading
import warnings

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

from qldlc_plugin.adapters import FileFormatError, read_matrix, shot_tables, streams
from qldlc_plugin.adapters.formats import stim_shots
from qldlc_plugin.adapters.shot_files import STIM_FORMATS, ShotColumns, open_shots
from qldlc_plugin.adapters.shot_writing import write_shots

BITS = (np.random.default_rng(0).random((640, 11)) < 0.3).astype(np.uint8)
CHECKS = ShotColumns(11, "checks")


@pytest.fixture(autouse=True)
def tiny_pieces(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for module in (streams, shot_tables):
        monkeypatch.setattr(module, "CHUNK_BYTES", 251)
    for module in (stim_shots, shot_tables):
        monkeypatch.setattr(module, "BLOCK_CELLS", 1000)


@pytest.fixture
def never_whole(monkeypatch):
    monkeypatch.setattr(streams, "MAX_FILE_BYTES", 1000)


def read(path, columns=CHECKS, shot_format=None):
    with open_shots(path, columns, shot_format) as file:
        return np.concatenate([file.take(0), *until_empty(file)]), file.has_observables


def until_empty(file):
    while len(batch := file.take(100)):
        yield batch


def saved(data, name="shots.txt"):
    with open(name, "wb") as file:
        file.write(data.encode() if isinstance(data, str) else data)
    return name


def piped(data):
    os.mkfifo("pipe")
    threading.Thread(target=saved, args=(data, "pipe"), daemon=True).start()
    return "pipe"


def by_stim(bits, shot_format, observables=0):
    path = f"shots.{shot_format}"
    counts = {"num_detectors": bits.shape[1] - observables, "num_observables": observables}
    stim.write_shot_data_file(data=bits != 0, path=path, format=shot_format, **counts)
    return path


def table(rows, delimiter=" ", line="{row}\n"):
    return "".join(line.format(at=at, row=delimiter.join(map(str, row))) for at, row in enumerate(rows.tolist()))


@settings(max_examples=80)
@given(
    st.sampled_from(STIM_FORMATS),
    st.sampled_from([1, 7, 8, 24, 254, 255, 256, 600]),
    st.sampled_from([0, 1, 8, 12]),
    st.sampled_from([0, 0.002, 0.1, 1]),
    st.integers(1, 5),
    st.booleans(),
)
def test_what_stim_writes_is_read_and_never_misread_in_silence(shot_format, width, count, rate, groups, appended):
    rates = rate * np.random.default_rng(width).uniform(0.5, 1.5, width + count)
    bits = np.random.default_rng(groups).random((64 * groups, width + count)) < rates
    bits[:, width:] &= appended
    path = by_stim(bits, shot_format, count) if appended else by_stim(bits[:, :width], shot_format)
    with warnings.catch_warnings(record=True, action="always") as notes:
        assert np.array_equal(read(path, ShotColumns(width, "detectors", count, appended))[0], bits)
        try:
            found, has_observables = read(path, ShotColumns(width, "detectors", count))
        except FileFormatError as error:
            assert appended and "--appended-observables" in str(error)
            return
    if appended and any("--appended-observables" in str(note.message) for note in notes):
        return
    assert np.array_equal(found, bits)
    assert has_observables <= appended and has_observables >= bits[:, width:].any()


NAMES = ",".join(map(str, range(11)))
TABLES = {
    "01": table(BITS, ""),
    "no last newline": table(BITS, ",")[:-1],
    "windows": table(BITS, ";").replace("\n", "\r\n") + "\x1a",
    "doubled returns": table(BITS).replace("\n", "\r\r\n"),
    "old mac": table(BITS, "\t").replace("\n", "\r"),
    "utf-16": table(BITS).encode("utf-16"),
    "code page": table(BITS, line="{row} # caf\xe9\n").encode("cp1252"),
    "floats": table(BITS * 1.0, ", "),
    "words": table(BITS != 0, ","),
    "quoted": table(BITS, '","', '"{row}"\n'),
    "titles": f"Syndromes of the [[7,1,3]] code (run A)\n\n{NAMES}\n" + table(BITS, ","),
    "pandas": f",{NAMES}\n" + table(BITS, ",", "{at},{row}\n"),
    "named rows": f"shot,{NAMES}\n" + table(BITS, ",", "s{at},{row}\n"),
    "batches": table(BITS[:500]) + "\n# more\n-----\n" + table(BITS[500:]) + "# Shape: 640 x 11\n",
    "block comment": table(BITS[:500]) + "%{\n" + table(BITS[:30]) + "%}\n" + table(BITS[500:]),
}


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("source", [saved, piped])
def test_plain_tables_are_streamed(form, source, never_whole):
    assert np.array_equal(read(source(TABLES[form]))[0], BITS)


PRINTS = {
    "list": str(BITS.tolist()),
    "rows in brackets": table(BITS, line="[{row}]\n"),
    "matlab": f"H = [\n{table(BITS)}];",
    "julia": "640\xd711 Matrix{Int64}:\n" + table(BITS),
    "blocks": f"Columns 1 through 6\n{table(BITS[:, :6])}Columns 7 through 11\n{table(BITS[:, 6:])}",
    "shape": "# Shape: 640 x 11\n" + table(BITS),
    "markdown": table(BITS, " | ", "| {row} |\n"),
}


@pytest.mark.parametrize("form", PRINTS)
def test_printed_forms_are_read_whole_up_to_their_limits(form, monkeypatch):
    path = saved(PRINTS[form])
    monkeypatch.setattr(shot_tables, "MAX_MATRIX_SIDE", 640)
    assert np.array_equal(read(path)[0], BITS)
    if form not in ("blocks", "markdown"):
        monkeypatch.setattr(shot_tables, "MAX_MATRIX_SIDE", 639)
        with pytest.raises(FileFormatError, match="639 shots"):
            read(path)
    monkeypatch.setattr(streams, "MAX_FILE_BYTES", len(PRINTS[form]) - 1)
    with pytest.raises(FileFormatError, match=r"MiB.*any size"):
        read(path)


@pytest.mark.parametrize("delimiter", [" ", ";"])
def test_readings_keep_every_digit(delimiter, never_whole):
    readings = np.random.default_rng(1).uniform(-0.8, 0.8, (200, 3))
    text = table(readings, delimiter).replace(".", "," if delimiter == ";" else ".")
    assert np.array_equal(read(saved(text), ShotColumns(3, "readings", largest=0.9))[0], readings)
    with pytest.raises(FileFormatError, match=r"line 201: row 201, column 2 is 3, outside"):
        read(saved(text + delimiter.join("030")), ShotColumns(3, "readings", largest=0.9))


@pytest.mark.parametrize(
    ("array", "source"),
    [(BITS != 0, piped), (BITS.astype(">f4"), saved), (np.asfortranarray(BITS, np.int64), saved)],
)
def test_npy_is_streamed(array, source, never_whole):
    np.save(data := io.BytesIO(), array)
    assert np.array_equal(read(source(data.getvalue()))[0], BITS)
    with pytest.warns(UserWarning, match="more data"):
        read(saved(2 * data.getvalue()))
    if source is piped:
        os.unlink("pipe")
    with pytest.raises(FileFormatError, match="cut"):
        read(source(data.getvalue()[:-1]))


@pytest.mark.parametrize("shot_format", STIM_FORMATS)
def test_pipes_are_read_to_their_end(shot_format, never_whole):
    with open(by_stim(BITS, shot_format), "rb") as file:
        assert np.array_equal(read(piped(file.read()), CHECKS, shot_format)[0], BITS)


@pytest.mark.parametrize(
    ("shot_format", "ending", "cause"),
    [
        ("01", b"0101\n", "line 641: this row has 4 entries, but line 6"),
        ("01", b"01010101012\n", "line 641: row 641, column 11 is 2"),
        ("01", b"shots done\n", "line 641"),
        ("01", b"\0\0\0", "line 641"),
        ("hits", b"11\n", "line 641"),
        ("hits", b"1,1\n", "line 641"),
        ("dets", b"shot D1 X2\n", "line 641"),
        ("b8", b"\0\x08", "shot 641 has bits past"),
        ("b8", b"\0", "inside shot 641"),
        ("r8", b"\x0c", "shot 641 has bits past"),
        ("r8", b"\x03", "inside shot 641"),
        ("ptb64", b"\0" * 8, "inside shot 641"),
    ],
)
@pytest.mark.parametrize("source", [saved, piped])
def test_an_error_gives_its_place_in_the_whole_file(shot_format, ending, cause, source):
    with open(by_stim(BITS, shot_format), "rb") as file, pytest.raises(FileFormatError, match=cause):
        read(source(file.read() + ending), CHECKS, shot_format)


def test_observables_that_a_model_lacks_are_not_scored():
    path = saved("shot D0 L0\n" * 100 + "shot D1 L1\n", "shots.dets")
    with pytest.warns(UserWarning, match="line 101.*no failures"):
        bits, has_observables = read(path, ShotColumns(2, "detectors", 1))
    assert bits[:, :2].sum(axis=0).tolist() == [100, 1] and not has_observables
    with pytest.raises(FileFormatError, match="line 101"):
        read(path, ShotColumns(2, "detectors", 1, appended=True))


READERS = {
    "txt": np.loadtxt,
    "csv": lambda path: np.loadtxt(path, delimiter=","),
    "npy": np.load,
    "npz": lambda path: sparse.load_npz(path).toarray(),
    "mtx": lambda path: scipy_io.mmread(path).toarray(),
}


@pytest.mark.parametrize("shot_format", [*READERS, *STIM_FORMATS])
def test_batches_are_written_as_one_file_or_not_at_all(shot_format):
    def failing():
        yield BITS[:64]
        raise KeyboardInterrupt

    path = f"out.{shot_format}"
    write_shots(np.split(BITS, [64, 256]), path, 11, shot_format)
    with pytest.raises(KeyboardInterrupt):
        write_shots(failing(), path, 11, shot_format)
    assert os.listdir() == [path]
    if shot_format in STIM_FORMATS:
        assert np.array_equal(stim.read_shot_data_file(path=path, format=shot_format, num_observables=11), BITS)
        return
    assert np.array_equal(READERS[shot_format](path), BITS) and np.array_equal(read(path)[0], BITS)
    write_shots([], path, 11, shot_format)
    assert read_matrix(path).shape == (0, 11)


@pytest.mark.parametrize("shot_format", STIM_FORMATS)
def test_a_file_cut_inside_a_shot_is_never_read_in_silence(shot_format):
    with open(by_stim(np.ones((64, 11), np.uint8), shot_format), "rb") as file:
        whole = file.read()
    for lost in range(2, 9) if shot_format in ("hits", "dets", "01") else [1]:
        with warnings.catch_warnings(action="error"), pytest.raises((FileFormatError, UserWarning)):
            read(saved(whole[:-lost]), CHECKS, shot_format)


@pytest.mark.parametrize("rate", [0, 0.003, 0.3])
@pytest.mark.parametrize("appended", [False, True])
@pytest.mark.parametrize("shot_format", ["b8", "ptb64"])
def test_a_cut_to_the_size_of_the_other_layout_is_never_read_in_silence(shot_format, appended, rate):
    bits = np.random.default_rng(0).random((1024, 24 + 8 * appended)) < rate
    own, other = (stim_shots.record_bytes(shot_format, 24 + 8 * flag) for flag in (appended, not appended))
    with open(by_stim(bits, shot_format, 8 * appended), "rb") as file:
        whole = file.read()
    size = next(size for size in range(len(whole), 0, -1) if size % own and not size % other)
    with warnings.catch_warnings(action="error"), pytest.raises((FileFormatError, UserWarning)):
        read(saved(whole[:size]), ShotColumns(24, "detectors", 8), shot_format)
