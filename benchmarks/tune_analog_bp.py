"""Tune the numbers of analog-bp again: try each one lower and higher, and keep the changes that pay.

python benchmarks/tune_analog_bp.py --effort balanced            # every number, in some minutes
python benchmarks/tune_analog_bp.py spread memory --passes 3     # some of them

A change pays if it lowers log(failures) + worth * log(time), averaged over the cases below. The script
prints each trial and the numbers that it ends on, which belong in decoders/engines/analog_bp/tuning.py.
"""

import argparse
import dataclasses
import math

import numpy as np
from harness import timed
from qubit_codes import ROOT_PI, draw

from qldlc_plugin import LdlcDecoder, codes
from qldlc_plugin.decoders.engines.analog_bp.tuning import TUNINGS, Tuning

# Code, noise level, whether it is analog, shots. bb-288 and lp-225 stay out, for the benchmarks to test on.
CASES = [
    ("gb-62-10-6", 0.48, True, 100_000),
    ("gb-126-12-10", 0.52, True, 60_000),
    ("bb-144-12-12", 0.52, True, 60_000),
    ("gb-254-14-16", 0.55, True, 12_000),
    ("lp-544-80", 0.52, True, 10_000),
    ("bb-90-8-10", 0.05, False, 30_000),
    ("gb-180-10", 0.06, False, 15_000),
]
WORTH = {"fast": 0.5, "balanced": 0.15, "thorough": 0.04}  # Halving the time is worth about 0.7 times this in failures.
LEAST_GAIN = 0.005  # Smaller gains are within the noise of the clock.
STEP = 1.3
TUNING_SEED = 1


def measure(effort, tuning, shots):
    """The means of log(failures) and of log(time) over the cases."""
    TUNINGS[effort], logs = tuning, []
    for code, level, flips, syndromes, readings in shots:
        decoder = LdlcDecoder(code.hz, effort=effort, **{"error_rate" if readings is None else "sigma": level})
        runs = [timed(decoder.decode_batch, syndromes, analog=readings) for _ in range(3)]
        residuals = ROOT_PI * (flips ^ runs[0][0])
        failures = code.is_logical_error(np.hstack([residuals, 0 * residuals])).sum()
        logs.append([math.log(failures + 0.5), math.log(min(seconds for _, seconds in runs))])
    return np.mean(logs, axis=0)


def neighbours(value):
    if not math.isfinite(value):
        return []
    if isinstance(value, int):
        return sorted({max(0, min(value - 1, round(value / STEP))), max(value + 1, round(value * STEP))} - {value})
    return [float(f"{value / STEP:.3g}"), float(f"{value * STEP:.3g}")]


def main():
    names = [field.name for field in dataclasses.fields(Tuning)]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("numbers", nargs="*", help=", ".join(names))
    parser.add_argument("--effort", choices=list(TUNINGS), default="balanced")
    parser.add_argument("--passes", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of shots")
    arguments = parser.parse_args()
    if unknown := set(arguments.numbers) - set(names):
        parser.error(f"no number is named {unknown.pop()}")
    effort, shots = arguments.effort, []
    for name, level, analog, count in CASES:
        code = codes.get(name)
        shots.append((code, level, *draw(code.hz, level, analog, max(32, int(count * arguments.scale)), TUNING_SEED)))
    best = TUNINGS[effort]
    record = measure(effort, best, shots)
    for name in (arguments.numbers or names) * arguments.passes:
        for value in neighbours(getattr(best, name)):
            trial = dataclasses.replace(best, **{name: value})
            failures, time = (measured := measure(effort, trial, shots)) - record
            pays = failures + WORTH[effort] * time < -LEAST_GAIN
            print(
                f"{name} = {value}: {np.exp(failures):.3f} of the failures, {np.exp(time):.2f} of the time",
                "kept" * int(pays),
            )
            if pays:
                best, record = trial, measured
    print(best)


if __name__ == "__main__":
    main()
