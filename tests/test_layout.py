"""Rules of the source and the manual that no linter holds."""

import ast
import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest
import tuning_cases

ROOT = Path(__file__).parent.parent
SOURCES = [path for top in ("qldlc_plugin", "adapters", "codes") for path in (ROOT / top).rglob("*.py")]


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in {path.resolve() for path in SOURCES})
    names = Counter(node.name.lstrip("_") for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in SOURCES if path.name == "__init__.py"}
    assert {name.removeprefix("qldlc_plugin.") for name in folders} == {n.removeprefix("qldlc_plugin.") for n in listed}


@pytest.mark.parametrize("page", sorted((ROOT / "docs/measurements").glob("*.md")), ids=lambda page: page.name)
def test_every_benchmark_table_marks_its_tuning_cases_and_says_where_it_came_from(page):
    tables = re.findall(r"<!-- (\w+) -->\n((?:\|.*\n)*)\n?(.*)", page.read_text())
    assert tables
    for name, table, stamp in tables:
        assert table and tuning_cases.marked(table) == table
        assert re.fullmatch(rf"<sub>`{name}`: version \d+\.\d+\.\d+.*, .+\.</sub>", stamp)


def test_the_guide_is_short():
    assert 5000 < sum(len(page.read_text().split()) for page in (ROOT / "docs").glob("*.md")) <= 12_000


def test_only_whole_names_get_a_mark():
    table = "| `bb-144-12-12`, 12 rounds | bb-144-12-12-hex | tesseract_bb-90-8-10_Z_p0.002 | lp-544-80 |"
    marks = tuning_cases.marked(table).replace(tuning_cases.MARK, "*")
    assert marks == "| `bb-144-12-12`*, 12 rounds | bb-144-12-12-hex | tesseract_bb-90-8-10_Z_p0.002 | lp-544-80* |"


def test_a_circuit_gets_its_mark_at_any_noise():
    assert tuning_cases.marked("relay_bb-144-12-12_Z_p0.003 ") == f"relay_bb-144-12-12_Z_p0.003{tuning_cases.MARK} "
