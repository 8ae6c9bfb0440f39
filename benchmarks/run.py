"""Run the benchmarks, print their tables, and write each under its marker in docs/.

python benchmarks/run.py              # everything
python benchmarks/run.py analog start # some sections
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # Before NumPy loads.

import argparse  # noqa: E402
import re  # noqa: E402
from pathlib import Path  # noqa: E402

import coset  # noqa: E402
import gkp_circuits  # noqa: E402
import lattice_codes  # noqa: E402
import qubit_circuits  # noqa: E402
import qubit_codes  # noqa: E402
import single_calls  # noqa: E402
import small_codes  # noqa: E402
import sparse_lattices  # noqa: E402
import system  # noqa: E402
import thresholds  # noqa: E402

DOCS = Path(__file__).parent.parent / "docs"
MODULES = [system, qubit_codes, single_calls, lattice_codes, coset, small_codes, thresholds, sparse_lattices]
MODULES += [gkp_circuits, qubit_circuits]
SECTIONS = {section.__name__: section for module in MODULES for section in module.SECTIONS}


def markdown(rows):
    names = list(rows[0])
    lines = [names, ["---"] * len(names), *([str(row[name]) for name in names] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no section is named {unknown.pop()}")
    system.python("-c", system.FIRST_DECODE + system.FIRST_BATCH)  # Compiling would count towards peak memory.
    for name in chosen:
        table = markdown(list(SECTIONS[name]()))
        print(f"## {name}\n\n{table}", flush=True)
        opening = f"<!-- {name} -->\n"
        (page,) = (page for page in DOCS.glob("*.md") if opening in page.read_text())
        before, after = page.read_text().split(opening)
        page.write_text(before + opening + table + re.sub(r"\A(\|.*\n)*", "", after))


if __name__ == "__main__":
    main()
