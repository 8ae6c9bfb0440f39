"""Record the failure rates of the library's codes of up to 25 modes in codes/data/_failure_rates.json.

python benchmarks/small_code_rates.py                  # every such code
python benchmarks/small_code_rates.py small-7 ldlc-9   # some of them
"""

import json
import sys
from pathlib import Path

import numpy as np
from harness import SEED

from qldlc_plugin import codes, make_decoder
from qldlc_plugin.codes.catalog import REFERENCE_SIGMAS
from qldlc_plugin.experiments.specs import parse_decoder

RECORDS = Path(codes.__file__).parent / "data" / "_failure_rates.json"
MOST_MODES = 25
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


def main():
    for name in sys.argv[1:] or [entry.name for entry in codes.find(n_modes=(None, MOST_MODES))]:
        code = codes.get(name)
        # The distance lets a test notice a record that has outlived its code.
        record = {"distance": codes.info(name).distance.value, "runs": [measure(code, s) for s in REFERENCE_SIGMAS]}
        print(name, json.dumps(record), flush=True)
        records = json.loads(RECORDS.read_text()) | {name: record}
        lines = (f" {json.dumps(known)}: {json.dumps(records[known])}" for known in codes.names() if known in records)
        RECORDS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
