"""Tune the numbers of analog-bp again: try each one lower and higher, and keep the changes that pay.

python benchmarks/tune_analog_bp.py --effort balanced            # every number, in some minutes
python benchmarks/tune_analog_bp.py spread memory --passes 3     # some of them
python benchmarks/tune_analog_bp.py --qudits                     # those for moduli above 2
python benchmarks/tune_analog_bp.py --circuits                   # those for models with two bases

A change pays if it lowers log(failures) + worth * log(time), averaged over the cases below. The script
prints each trial and the numbers that it ends on, which belong in tuning.py of
analog_bp, qudit_bp or two_bases in decoders/engines.
"""

import argparse
import dataclasses
import functools
import math

import numpy as np
from harness import gaussian_errors, timed
from qubit_circuits import noisy_memory
from qubit_codes import ROOT_PI, draw

from qldlc_plugin import LdlcDecoder, codes, make_decoder
from qldlc_plugin.decoders.engines.analog_bp import tuning as bit_tuning
from qldlc_plugin.decoders.engines.qudit_bp import tuning as qudit_tuning
from qldlc_plugin.decoders.engines.two_bases import tuning as circuit_tuning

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
QUDIT_CASES = [
    ("bb-30-4-5-mod5", 0.40, 2000),
    ("bb-88-8-5-mod3", 0.48, 10_000),
    ("lda-300-w6-mod11", 0.36, 6000),
    ("lda-296-w8-mod17", 0.265, 3000),
    ("lda-1096-w8-mod17", 0.271, 2000),
]
CIRCUIT_CASES = [("bb-72-12-6", 6, 0.004, 10_000), ("bb-108-8-10", 10, 0.006, 2000), ("surface-7", 7, 0.006, 20_000)]
WORTH = {"fast": 0.5, "balanced": 0.15, "thorough": 0.04}  # Halving the time is worth about 0.7 times this in failures.
LEAST_GAIN = 0.005  # Smaller gains are within the noise of the clock.
STEP = 1.3
TUNING_SEED = 1


def run_bits(code, level, flips, syndromes, readings, effort):
    decoder = LdlcDecoder(code.hz, effort=effort, **{"error_rate" if readings is None else "sigma": level})
    answers, seconds = timed(decoder.decode_batch, syndromes, analog=readings)
    residuals = ROOT_PI * (flips ^ answers)
    return code.is_logical_error(np.hstack([residuals, 0 * residuals])).sum(), seconds


def run_qudits(code, sigma, errors, effort):
    decoder = make_decoder("analog-bp", code, sigma=sigma, sector="q", effort=effort)
    estimates, seconds = timed(decoder.decode_batch, code.syndrome(errors))
    return code.is_logical_error(errors - estimates).sum(), seconds


def run_circuit(circuit, detectors, observables, effort):
    predictions, seconds = timed(make_decoder("analog-bp", circuit, effort=effort).decode_batch, detectors)
    return (predictions != observables).any(axis=1).sum(), seconds


def make_runs(kind, scale):
    """For each case, a function from the effort to the failures and the seconds."""
    for name, level, *analog, count in {"bits": CASES, "qudits": QUDIT_CASES, "circuits": CIRCUIT_CASES}[kind]:
        code, shots = codes.get(name), max(32, int(count * scale))
        if kind == "circuits":
            circuit = noisy_memory(name, level, *analog)
            yield functools.partial(run_circuit, circuit, *circuit.sample(shots, TUNING_SEED))
        elif kind == "qudits":
            yield functools.partial(run_qudits, code, level, gaussian_errors(code, level, shots, "q", TUNING_SEED))
        else:
            yield functools.partial(run_bits, code, level, *draw(code.hz, level, *analog, shots, TUNING_SEED))


def measure(tunings, effort, tuning, runs):
    """The means of log(failures) and of log(time) over the cases."""
    tunings[effort] = tuning
    best = np.array([np.min([run(effort) for _ in range(3)], axis=0) for run in runs])
    return np.log(best + np.array([0.5, 0])).mean(axis=0)


def neighbours(value):
    if not math.isfinite(value):
        return []
    if isinstance(value, int):
        return sorted({max(0, min(value - 1, round(value / STEP))), max(value + 1, round(value * STEP))} - {value})
    return [float(f"{value / STEP:.3g}"), float(f"{value * STEP:.3g}")]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("numbers", nargs="*", help="fields of the class Tuning")
    for kind in ("qudits", "circuits"):
        parser.add_argument(f"--{kind}", dest="kind", action="store_const", const=kind, default="bits")
    parser.add_argument("--effort", choices=list(WORTH), default="balanced")
    parser.add_argument("--passes", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of shots")
    arguments = parser.parse_args()
    tunings = {"bits": bit_tuning, "qudits": qudit_tuning, "circuits": circuit_tuning}[arguments.kind].TUNINGS
    effort, best = arguments.effort, tunings[arguments.effort]
    names = [field.name for field in dataclasses.fields(best)]
    if unknown := set(arguments.numbers) - set(names):
        parser.error(f"no number is named {unknown.pop()}; there are {', '.join(names)}")
    runs = list(make_runs(arguments.kind, arguments.scale))
    record = measure(tunings, effort, best, runs)
    for name in (arguments.numbers or names) * arguments.passes:
        for value in neighbours(getattr(best, name)):
            trial = dataclasses.replace(best, **{name: value})
            failures, time = (measured := measure(tunings, effort, trial, runs)) - record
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
