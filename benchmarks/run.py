"""Run the benchmarks, print their tables, and write each under its marker in docs/measurements/.

python benchmarks/run.py              # everything
python benchmarks/run.py analog start # some sections

Sections that time something run first, one at a time. Those that only count failures then share the cores.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # Before NumPy loads.

import argparse  # noqa: E402
import re  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
import traceback  # noqa: E402
from concurrent.futures import ThreadPoolExecutor, as_completed  # noqa: E402
from pathlib import Path  # noqa: E402

import auto_choice  # noqa: E402
import baselines  # noqa: E402
import circuit_studies  # noqa: E402
import confidence  # noqa: E402
import coset  # noqa: E402
import gkp_circuits  # noqa: E402
import lattice_codes  # noqa: E402
import low_noise  # noqa: E402
import noisy_extraction  # noqa: E402
import published_circuits  # noqa: E402
import qubit_circuits  # noqa: E402
import qubit_codes  # noqa: E402
import rare_failures  # noqa: E402
import single_calls  # noqa: E402
import small_codes  # noqa: E402
import sparse_lattices  # noqa: E402
import system  # noqa: E402
import thresholds  # noqa: E402
import tuning_cases  # noqa: E402
from harness import WORKERS, in_fresh_process, markdown  # noqa: E402

from qldlc_plugin import __version__  # noqa: E402

DOCS = Path(__file__).parent.parent / "docs" / "measurements"
MODULES = [system, qubit_codes, single_calls, lattice_codes, qubit_circuits, gkp_circuits, published_circuits]
MODULES += [coset, sparse_lattices, thresholds, small_codes, baselines, auto_choice, rare_failures, low_noise]
MODULES += [confidence, circuit_studies, noisy_extraction, tuning_cases]
TIMED = {section.__name__: section for module in MODULES for section in module.TIMED}
SECTIONS = TIMED | {section.__name__: section for module in MODULES for section in module.COUNTED}


def measure(name):
    """The table, or None if the section fails, which must not cost the hours of the others; and the seconds."""
    start = time.perf_counter()
    table = None
    try:
        table = tuning_cases.marked(markdown(list(SECTIONS[name]())))
    except Exception:
        traceback.print_exc()
    return table, time.perf_counter() - start


def record(name, table, seconds):
    """Return whether there was a table to write."""
    if table is None:
        return False
    print(f"## {name}\n\n{table}\n({seconds:.0f} s)\n", flush=True)
    opening = f"<!-- {name} -->\n"
    (page,) = (page for page in DOCS.glob("*.md") if opening in page.read_text())
    before, after = page.read_text().split(opening)
    stamp = f"\n<sub>`{name}`: version {__version__}, {system.processor()}.</sub>\n"
    page.write_text(before + opening + table + stamp + re.sub(r"\A(\|.*\n)*(\n<sub>.*\n)?", "", after))
    return True


def chosen_sections():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no section is named {unknown.pop()}")
    needing_files = [name for name in chosen if name.startswith("published_")]
    if needing_files and (reason := published_circuits.missing_files()):
        print(f"Leaving {' and '.join(needing_files)} as they are, since {reason}.")
        return [name for name in chosen if name not in needing_files]
    return chosen


def main():
    chosen = chosen_sections()
    system.python("-c", system.FIRST_DECODE + system.FIRST_BATCH)  # Compiling would count towards peak memory.
    written = {name: record(name, *in_fresh_process(measure, name)) for name in chosen if name in TIMED}
    with ThreadPoolExecutor(WORKERS) as pool:
        running = {pool.submit(in_fresh_process, measure, name): name for name in chosen if name not in TIMED}
        for finished in as_completed(running):
            written[running[finished]] = record(running[finished], *finished.result())
    if failed := [name for name in chosen if not written[name]]:
        sys.exit(f"These sections failed, and their tables are left as they were: {', '.join(failed)}")


if __name__ == "__main__":
    main()
