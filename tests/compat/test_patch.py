"""The patch, with the real libraries. Whatever changes an interpreter for good runs in one of its own."""

import os
import signal
import subprocess
import sys
import textwrap
import types

import ldpc
import numpy as np
import pytest
from oracles import HAMMING

from qldlc_plugin import LdlcDecoder, compat
from qldlc_plugin.cli import main

NAMES = "BpOsdDecoder", "bposd_decoder", "SinterBpOsdDecoder"
NOTICE = "in place of ldpc's BP+OSD"
WHO = "import ldpc; print(ldpc.BpOsdDecoder.__module__.split('.')[0])"


def launch(folder, *words, script="", **environment):
    (folder / "script.py").write_text(textwrap.dedent(script))
    command, environment = [sys.executable, *words], os.environ | environment
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)


def qldlc_run(folder, *words, **options):
    return launch(folder, "-m", "qldlc_plugin.cli", "run", *words, **options)


def exports():
    modules = {name: module for name, module in sys.modules.items() if name.partition(".")[0] in ("ldpc", "bposd")}
    return {(owner, name): value for owner, module in modules.items() for name, value in vars(module).items()}


def test_every_name_is_replaced_and_put_back(capsys):
    import bposd.css_decode_sim  # noqa: F401

    before, environment = exports(), dict(os.environ)
    stand_ins = {id(getattr(ldpc, name)): getattr(compat, name) for name in NAMES}
    with compat.patch_ldpc():
        with compat.patch_ldpc():
            pass
        changed = {key for key, value in exports().items() if value is not before.get(key, value)}
        assert all(
            value is stand_ins.get(id(before[key]), before[key])
            for key, value in exports().items()
            if key in before and key != ("ldpc.sinter_decoders.sinter_bposd_decoder", "BpOsdDecoder")
        )
        assert {
            ("ldpc.bposd_decoder", "BpOsdDecoder"),
            ("bposd", "bposd_decoder"),
            *(("ldpc", n) for n in NAMES),
        } < changed
        baseline = LdlcDecoder(HAMMING, method="bposd-hard")
        baseline.decode([1, 0, 0])
        assert type(baseline._engine._decoders._idle[0]) is before["ldpc", "BpOsdDecoder"]
    assert all(exports()[key] is value for key, value in before.items() if key[1] in NAMES)
    assert dict(os.environ) == environment
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_undoing_tells_a_module_that_asked_for_ldpc_from_one_that_asked_for_the_stand_in(monkeypatch, capsys):
    real, patch = ldpc.BpOsdDecoder, compat.patch_ldpc()
    try:
        for name, source in ("asked_ldpc", "ldpc"), ("asked_us", "qldlc_plugin.compat"):
            monkeypatch.setitem(sys.modules, name, types.ModuleType(name))
            exec(f"from {source} import BpOsdDecoder\nclass Mine(BpOsdDecoder): pass", vars(sys.modules[name]))
    finally:
        patch.undo()
    assert sys.modules["asked_ldpc"].BpOsdDecoder is real
    assert sys.modules["asked_us"].BpOsdDecoder is compat.BpOsdDecoder
    assert "asked_ldpc.Mine" in capsys.readouterr().err


def test_qldpc_follows_the_patch_both_ways():
    qldpc = pytest.importorskip("qldpc")

    def is_ours():
        return isinstance(qldpc.decoders.bp_osd().build(HAMMING), LdlcDecoder)

    assert not is_ours()
    with compat.patch_ldpc():
        assert is_ours()
        assert qldpc.codes.ClassicalCode(HAMMING).get_distance_bound(20) == 3
        assert qldpc.codes.SurfaceCode(4).get_distance_bound_with_decoder(qldpc.objects.Pauli.X, 10) == 4
    assert not is_ours()


@pytest.fixture
def calls(monkeypatch):
    """Counts the shots that reach this package's decoder."""
    seen, decode = [], LdlcDecoder.decode
    monkeypatch.setattr(LdlcDecoder, "decode", lambda self, syndrome: seen.append(1) or decode(self, syndrome))
    return seen


def run_bposd():
    from bposd.css_decode_sim import css_decode_sim
    from bposd.hgp import hgp

    code = hgp(HAMMING)
    done = css_decode_sim(hx=code.hx, hz=code.hz, error_rate=0.05, target_runs=300, seed=5, tqdm_disable=1)
    return done.run_count - done.osdw_success_count


def run_stimbposd():
    stimbposd, stim = pytest.importorskip("stimbposd"), pytest.importorskip("stim")
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    detectors, flips = circuit.compile_detector_sampler(seed=2).sample(300, separate_observables=True)
    return (stimbposd.BPOSD(circuit.detector_error_model(), osd_order=5).decode_batch(detectors) != flips).sum()


def run_quits():
    decoders = pytest.importorskip("quits.decoder")
    from qldlc_plugin import codes

    code, rng = codes.get("bb-72-12-6"), np.random.default_rng(3)
    checks, logicals = code.hz.toarray(), np.rint(code.logicals.toarray()[12:, 72:] * np.sqrt(2)).astype(int) % 2
    flips, misread = rng.random((100, 6, 72)) < 0.015, rng.random((100, 7, 36)) < 0.015
    misread[:, [0, -1]] = False
    detectors = (flips @ checks.T + misread[:, 1:] + misread[:, :-1]) % 2
    predicted = decoders.sliding_window_bposd_phenom_mem(
        detectors.reshape(100, -1), checks, logicals, 3, 1, eff_error_rate_per_fault=0.015, max_iter=20, osd_order=2
    )
    return (predicted != flips.sum(axis=1) @ logicals.T % 2).any(axis=1).sum()


@pytest.mark.parametrize("program", [run_bposd, run_stimbposd, run_quits])
def test_a_library_runs_on_it_and_fails_no_more(program, calls):
    theirs = program()
    assert not calls and theirs < 150
    with compat.patch_ldpc():
        assert program() <= theirs + 5
    assert len(calls) >= 300


SINTER_SCRIPT = """
    import os, sys, ldpc, sinter, stim

    class Witness(sinter.Decoder):
        "Made inside the worker from the name alone, as a library would."

        def compile_decoder_for_dem(self, *, dem):
            from ldpc.sinter_decoders import SinterBpOsdDecoder

            with open(f"worker-{os.getpid()}", "w") as file:
                file.write(SinterBpOsdDecoder.__module__)
            return SinterBpOsdDecoder().compile_decoder_for_dem(dem=dem)

    if __name__ == "__main__":
        if sys.argv[1:]:
            from qldlc_plugin.compat import patch_ldpc
            patch_ldpc()
        noise = {"after_clifford_depolarization": 0.03}
        circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=3, **noise)
        decoders = {"pickled": ldpc.SinterBpOsdDecoder(max_iter=10), "made": Witness()}
        tasks = [sinter.Task(circuit=circuit, json_metadata=index) for index in range(2)]
        named = {"decoders": list(decoders), "custom_decoders": decoders}
        for one in sinter.collect(num_workers=2, tasks=tasks, max_shots=30_000, **named):
            print(one.shots, one.errors)
"""


@pytest.mark.parametrize("words", [["-m", "qldlc_plugin.cli", "run", "script.py"], ["script.py", "patch"]])
def test_sinter_s_workers_are_patched_and_silent(tmp_path, words):
    done = launch(tmp_path, *words, script=SINTER_SCRIPT)
    counts = [[int(word) for word in line.split()] for line in done.stdout.splitlines()]
    assert [shots for shots, _ in counts] == [30_000] * 4, done.stderr
    # sinter takes no seed, so the bounds lie far from the mean of 210. Without a decoder, 1,400 shots fail.
    assert all(100 < errors < 350 for _, errors in counts)
    assert {path.read_text() for path in tmp_path.glob("worker-*")} == {"qldlc_plugin.compat.sinter_class"}
    assert done.stderr.count(NOTICE) == 1


@pytest.mark.parametrize("target", [["script.py"], ["-u", "-m", "script"]])
def test_a_script_runs_as_under_python(tmp_path, target):
    script = """
        import sys
        print(__name__, sys.argv[1:], sys.path[1:], "numpy" in sys.modules, getattr(sys, "customised", None))
        sys.exit(7)
    """
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text("import sys; sys.customised = True")
    path = os.pathsep.join([str(tmp_path / "site"), *os.environ.get("PYTHONPATH", "").split(os.pathsep)])
    words = [*target, "-h", "--", "-m", "--version", "a b"]
    ours, plain = (run(tmp_path, *words, script=script, PYTHONPATH=path) for run in (qldlc_run, launch))
    assert (ours.returncode, ours.stdout) == (plain.returncode, plain.stdout)
    assert ours.returncode == 7 and ours.stdout.endswith("False True\n")


def test_a_script_may_undo_it_for_itself_and_its_children(tmp_path):
    script = f"""
        import os, signal, subprocess, sys
        from qldlc_plugin.compat import patch_ldpc
        {WHO}
        patch_ldpc().undo()
        {WHO}
        print(subprocess.check_output([sys.executable, "-c", {WHO!r}], text=True), flush=True)
        os.kill(os.getpid(), signal.SIGTERM)
    """
    done = qldlc_run(tmp_path, "script.py", script=script)
    assert done.stdout.split() == ["qldlc_plugin", "ldpc", "ldpc"] and done.stderr.count(NOTICE) == 1
    assert done.returncode == -signal.SIGTERM


def test_a_comparison_in_one_script_runs_each_decoder_where_it_says(tmp_path):
    script = """
        import multiprocessing, pickle, sys
        import ldpc
        from qldlc_plugin.compat import BpOsdDecoder, patch_ldpc

        def who(kind=None):
            return (kind or ldpc.BpOsdDecoder).__module__.split(".")[0]

        def in_a_new_pool():
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                return pool.apply(who)

        if __name__ == "__main__":
            baseline = ldpc.SinterBpOsdDecoder(max_iter=3)
            if sys.argv[1] == "ldpc first":
                assert in_a_new_pool() == "ldpc"
            with patch_ldpc():
                twin = pickle.loads(pickle.dumps(baseline))
                inner = type(twin).decode_via_files.__globals__["BpOsdDecoder"]
                print(in_a_new_pool(), who(type(twin)), who(inner), twin.max_iter)
            print(in_a_new_pool(), who(), who(BpOsdDecoder))
    """
    for order in "ldpc first", "ours first":
        done = launch(tmp_path, "script.py", order, script=script)
        assert done.stdout.splitlines() == ["qldlc_plugin ldpc ldpc 3", "ldpc ldpc qldlc_plugin"], done.stderr
        assert done.stderr.count(NOTICE) == 1


def test_workers_that_outlive_the_patch_are_named(capsys):
    import loky

    pool = loky.get_reusable_executor(1)
    pool.submit(int).result()
    with compat.patch_ldpc():
        assert "keeps workers alive" in capsys.readouterr().err
        pool.shutdown()
    assert "keeps workers alive" not in capsys.readouterr().err


def test_a_missing_script_is_named_and_leaves_nothing_behind(capsys):
    environment = dict(os.environ)
    assert main(["run", "nowhere.py"]) == main(["run"]) == 1
    said = capsys.readouterr().err
    assert "nowhere.py: No such file" in said and "give a script" in said and NOTICE not in said
    assert main(["run", "-m", "this"]) == 0 and dict(os.environ) == environment
