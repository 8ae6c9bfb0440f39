"""Start-up, scaling, threads, workers and sweep overhead."""

import os
import platform
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from harness import SEED, gaussian_errors, in_fresh_process, peak_megabytes, rate, timed
from qubit_codes import draw

from qldlc_plugin import LdlcDecoder, codes, make_decoder
from qldlc_plugin.experiments import compare
from qldlc_plugin.experiments.reports.tables import duration

FIRST_DECODE = """
from qldlc_plugin import LdlcDecoder
LdlcDecoder([[1, 1, 0], [0, 1, 1]], sigma=0.5).decode([1, 0], analog=[0, 0, 0])
"""
FIRST_BATCH = """
from qldlc_plugin import codes, make_decoder
code = codes.get("gb-126-12-10")
make_decoder("auto", code, sigma=0.5).decode_batch(code.syndrome([[0.9] * 252] * 2))
"""
VECTOR_SHARE = """
import re
from qldlc_plugin import LdlcDecoder
from qldlc_plugin.decoders.engines.analog_bp import post_processing
from qldlc_plugin.decoders.engines.analog_bp import propagation
LdlcDecoder([[1, 1, 0], [0, 1, 1]]).decode_batch([[1, 0], [0, 1]])
for kernel, operation in ((propagation.first_runs, "divps|fdiv"), (post_processing.post_process, "pminsw|smin")):
    lines = re.findall(rf"^\\s*v?(?:{operation})\\b.*", "".join(kernel.inspect_asm().values()), re.MULTILINE)
    print(len(lines), *sorted({register for line in lines for register in re.findall(r"[xyz]mm|\\.[48][sh]", line)}))
"""


def processor():
    facts = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", facts)
    vectors = [f" with {name}" for flag, name in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if flag in facts]
    return (model[1] if model else platform.machine()) + "".join(vectors[:1])


def machine():
    yield {
        "Processor": f"{processor()}, {os.cpu_count()} cores",
        "Python": platform.python_version(),
        **{name: version(name) for name in ("numpy", "numba", "ldpc", "pymatching", "fpylll")},
    }


def python(*arguments, **environment):
    return timed(
        subprocess.run,
        [sys.executable, *arguments],
        env=os.environ | environment,
        check=True,
        capture_output=True,
        text=True,
    )


def start():
    for label, script, states in (
        ("Import and first `decode`", FIRST_DECODE, ["warm"]),
        ("Import and first `auto` batch on gb-126", FIRST_BATCH, ["empty", "warm"]),
    ):
        with tempfile.TemporaryDirectory() as cache:
            for state in ("empty", "warm"):
                seconds = python("-c", script, NUMBA_CACHE_DIR=cache)[1]
                if state in states:
                    yield {"What": f"{label}, {state} cache", "Result": duration(seconds)}
    yield {"What": "`qldlc codes`", "Result": duration(python("-m", "qldlc_plugin.cli", "codes")[1])}
    with tempfile.TemporaryDirectory() as cache:  # numba shows assembly only for what it has just compiled.
        found = python("-c", VECTOR_SHARE, NUMBA_CACHE_DIR=cache)[0].stdout.splitlines()
    for label, line in zip(("divisions in the first run", "minima in the reruns"), found, strict=True):
        yield {"What": f"Packed {label}: instructions and registers", "Result": line}


def scale_case(lift):
    code, built = timed(codes.lifted_product, [[0, 0, 0, 0, 0], [0, 2, 14, 24, 25], [0, 16, 11, 14, 13]], lift)
    decoder = make_decoder("auto", code, sigma=0.45, sector="q")
    failures = 0
    times = []
    for block in range(20):
        errors = gaussian_errors(code, 0.45, 128, "q", [SEED, block])
        estimates, seconds = timed(decoder.decode_batch, code.syndrome(errors))
        failures += code.is_logical_error(errors - estimates).sum()
        times.append(seconds / 128)
    return {
        "Modes": f"{code.n_modes:,}",
        "Build": duration(built),
        "Failures": rate(failures, 20 * 128),
        "Time per shot": duration(np.median(times)),
        "Iterations": f"{decoder.batch_iter.mean():.1f}",
        "Time per mode": f"{np.median(times) / code.n_modes * 1e9:.0f} ns",
        "Peak MB": peak_megabytes(),
    }


def scaling():
    return [in_fresh_process(scale_case, lift) for lift in (30, 90, 300)]


def parallel():
    for name, shots in (("gb-126-12-10", 400_000), ("lp-544-80", 60_000)):
        matrix = codes.get(name).hz
        _, syndromes, readings = draw(matrix, 0.5, True, shots, SEED)
        decoders = [LdlcDecoder(matrix, sigma=0.5, threads=threads) for threads in (1, 2)]
        one, two = np.median(
            [[timed(d.decode_batch, syndromes, analog=readings)[1] for d in decoders] for _ in range(5)], axis=0
        )
        yield {
            "What": f"`threads=2` against 1, {name}",
            "Times": f"{duration(one)}, {duration(two)}",
            "Ratio": f"{one / two:.2f}",
        }
    sweep = {"codes": "gb-126-12-10", "decoders": "auto", "sigmas": [0.5, 0.52], "shots": 2_000_000, "seed": SEED}
    one, two = (timed(compare, **sweep, workers=workers)[1] for workers in (1, 2))
    yield {
        "What": "`workers=2` against 1, start-up included",
        "Times": f"{duration(one)}, {duration(two)}",
        "Ratio": f"{one / two:.2f}",
    }
    for sector in ("both", "q"):
        (result,), total = timed(compare, "gb-126-12-10", "auto", 0.5, shots=1_000_000, seed=SEED, sector=sector)
        rest = total - result.seconds
        yield {
            "What": f"All else in `compare` against decoding, gb-126, sector {sector}",
            "Times": f"{duration(rest)}, {duration(result.seconds)}",
            "Ratio": f"{rest / result.seconds:.2f}",
        }


TIMED = [machine, start, scaling, parallel]
COUNTED = []
