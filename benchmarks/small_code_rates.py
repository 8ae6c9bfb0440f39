"""Record the failure rates of the library's codes of up to 25 modes in codes/data/_failure_rates.json.

python benchmarks/small_code_rates.py                  # every such code
python benchmarks/small_code_rates.py small-7 ldlc-9   # some of them
python benchmarks/small_code_rates.py --memory         # only the rates under noisy extraction, of up to 12 modes
"""

import json
import sys
from pathlib import Path

import numpy as np
from harness import SEED

from qldlc_plugin import codes, gkp, make_decoder
from qldlc_plugin.codes.catalog import REFERENCE_MEMORY, REFERENCE_SIGMAS
from qldlc_plugin.experiments.specs import parse_decoder

RECORDS = Path(codes.__file__).parent / "data" / "_failure_rates.json"
MOST_MODES = 25
MOST_MEMORY_MODES = 12
BATCH = 2000


def best_decoder(code):
    """Maximum likelihood where it is affordable, and otherwise the closest point."""
    auto = make_decoder("auto", code, sigma=0.5)
    if auto.method == "coset":
        return "coset"
    if code.n_modes <= 9:
        return "coset:tolerance=0.001"
    return "closest-point" if code.n_modes <= 12 else "closest-point:mode=noise-aware"


def effort(code, name):
    """The failures to stop at, and the most shots. A shot of a large lattice costs a hundred times a small one's."""
    if name == "coset" or code.n_modes <= 12:
        return 2000 if code.n_modes <= 12 else 1000, 500_000
    if code.n_modes == 25:
        return 50, 30_000
    return (1000, 200_000) if code.n_modes <= 16 else (300, 150_000) if code.n_modes <= 23 else (200, 100_000)


def measure(code, sigma):
    name, method, options = parse_decoder(best_decoder(code))
    decoder = make_decoder(method, code, sigma=sigma, threads=1, **options)
    rng = np.random.default_rng(SEED)
    enough, most = effort(code, name)
    failures = 0
    shots = 0
    while failures < enough and shots < most:
        errors = rng.normal(0, sigma, (BATCH, 2 * code.n_modes))
        failures += int(code.is_logical_error(errors - decoder.decode_batch(code.syndrome(errors))).sum())
        shots += BATCH
    return {"sigma": sigma, "failures": failures, "shots": shots, "decoder": name, "seed": SEED}


def measure_memory(code):
    memory = gkp.NoisyMemory(code, **REFERENCE_MEMORY)
    decoder = make_decoder("auto", memory)
    rng = np.random.default_rng(SEED)
    failures = 0
    shots = 0
    while failures < 300 and shots < 100_000:
        readings, errors = memory.sample(BATCH, seed=rng)
        failures += int(code.is_logical_error(errors - decoder.decode_batch(readings)).sum())
        shots += BATCH
    return REFERENCE_MEMORY | {"failures": failures, "shots": shots, "decoder": decoder.method, "seed": SEED}


def main():
    names = [name for name in sys.argv[1:] if name != "--memory"]
    only_memory = "--memory" in sys.argv
    most_modes = MOST_MEMORY_MODES if only_memory else MOST_MODES
    for name in names or [entry.name for entry in codes.find(n_modes=(None, most_modes))]:
        code = codes.get(name)
        if only_memory:
            record = json.loads(RECORDS.read_text())[name]
        else:  # The distance lets a test notice a record that has outlived its code.
            record = {"distance": codes.info(name).distance.value, "runs": [measure(code, s) for s in REFERENCE_SIGMAS]}
        if code.n_modes <= MOST_MEMORY_MODES:
            record["memory"] = measure_memory(code)
        print(name, json.dumps(record), flush=True)
        records = json.loads(RECORDS.read_text()) | {name: record}
        lines = (f" {json.dumps(known)}: {json.dumps(records[known])}" for known in codes.names() if known in records)
        RECORDS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
