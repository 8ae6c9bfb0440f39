"""Everything that the README, the docs, the docstrings and the examples show must run."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qldlc_plugin
from qldlc_plugin.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(qldlc_plugin.__path__, "qldlc_plugin.")]
EXAMPLES = {
    "demo": r"(?s)lp-225-21 .*gb-48-6-8 +q +0.29 .*osd_order=27 .*surface-5 .*Wrote out/demo.csv and out/demo.png",
    "ldpc_script": r"\b[4-9]\d failures in 2000",
    "sinter_run": r"qldlc: \d{3} failures in 20000",
    "gkp_threshold": r"threshold: 9\.[6-8]\d dB",
    "qudit_code": r"dimension 3, distance 0.8165",
    "post_selection": r"from 0.99: \d\d% of shots kept, \d\d failures, \d\d predicted",
    "soft_readout": r"hard readout: [1-4]\d\d failures.*\nsoft readout: \d\d failures",
    "library_lookup": r"ldlc-16: distance 1.585",
    "paper_message_evolution": r"decision: \[ 0.35 +1.05 +-0.45\]",
    "paper_repetition_curves": r"rep-15 .* mp-quantized",
    "paper_resolution_floor": r"rep-15 .*resolution=0.25",
    "paper_local_search": r"rep-15 .* with local search",
    "paper_bicycle_codes": r"gb-126-12-10 .* bposd-hard",
    "paper_native_codes": r"ldlc-30 .* auto",
    "paper_dense_checks": r"The sparse rows encode 3\d qubits",
}


def test_docstrings():
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in ["qldlc_plugin", *MODULES]]
    assert sum(outcome.attempted for outcome in outcomes) > 20
    assert not any(outcome.failed for outcome in outcomes)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    """A page's blocks run in order in one folder. A comment after print gives its output."""
    monkeypatch.chdir(tmp_path)
    text, printed = page.read_text(), []
    names = {"print": lambda *values: printed.append(" ".join(map(str, values)))}
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            printed.clear()
            exec(block, names)
            assert printed == re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)
        for line in block.replace("\\\n", " ").splitlines():
            if language == "sh" and line.startswith("qldlc ") and "--scheduler" not in line:
                assert main(shlex.split(line, comments=True)[1:]) == 0
    assert all((page.parent / link).exists() for link in re.findall(r"\]\((?!http)([^)#]+)", text))


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples/figure_options.py"}),
    ids=lambda path: path.stem,
)
def test_example(path, tmp_path):
    arguments = ["--scale", "0", "--workers", "1"] if path.stem.startswith(("paper", "demo")) else []
    finished = subprocess.run([sys.executable, path, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert re.search(EXAMPLES[path.stem], finished.stdout), finished.stdout + finished.stderr
    assert finished.returncode == 0


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_decodes_and_says_that_it_compiles(tmp_path):
    """A file in place of each cache folder stops even root from writing there."""
    import pty

    shutil.copytree(
        Path(qldlc_plugin.__file__).parent, tmp_path / "qldlc_plugin", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [path.parent for path in tmp_path.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "qldlc_plugin/py.typed/none"))
    script = "import qldlc_plugin as q; print(q.__file__, q.LdlcDecoder([[1, 1, 0], [0, 1, 1]]).decode([1, 0]))"
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        finished = subprocess.run(
            [sys.executable, "-c", script],
            cwd=tmp_path,
            env=os.environ | blocked,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        )
        assert finished.stdout == f"{tmp_path}/qldlc_plugin/__init__.py [1 0 0]\n"
        os.set_blocking(screen, False)
        assert b"compiling" in shown.read(4096)
