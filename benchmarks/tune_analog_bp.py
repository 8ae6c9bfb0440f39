"""Tune the numbers of analog-bp again: try each one lower and higher, and keep the changes that pay.

python benchmarks/tune_analog_bp.py bits --effort balanced          # every number, in some minutes
python benchmarks/tune_analog_bp.py bits spread memory --passes 3   # some of them
python benchmarks/tune_analog_bp.py qudits                          # those for moduli above 2
python benchmarks/tune_analog_bp.py circuits                        # two bases; it needs the published circuits
python benchmarks/tune_analog_bp.py gkp-circuits

It starts from the shipped numbers. A change pays if it lowers log(failures) + worth * log(time), averaged over the
cases in tuning_cases.py, by more than the noise of the shots and the clock. The script prints each trial and the
numbers that it ends on, which belong in tuning.py of analog_bp, qudit_bp or two_bases in decoders/engines.
"""

import argparse
import dataclasses
import functools
import math

import numpy as np
import published_circuits
from harness import gaussian_errors, timed
from qubit_codes import ROOT_PI, draw
from reference_rates import lightest_logicals
from scipy import sparse
from tuning_cases import CASES

from qldlc_plugin import LdlcDecoder, circuits, codes, make_decoder
from qldlc_plugin.decoders.engines.analog_bp import tuning as bit_tuning
from qldlc_plugin.decoders.engines.qudit_bp import tuning as qudit_tuning
from qldlc_plugin.decoders.engines.two_bases import tuning as bases_tuning

TUNINGS = {
    "bits": bit_tuning.TUNINGS,
    "qudits": qudit_tuning.TUNINGS,
    "circuits": bases_tuning.TUNINGS,
    "gkp-circuits": bit_tuning.CIRCUIT_TUNINGS,
}
WORTH = {"fast": 0.5, "balanced": 0.15, "thorough": 0.04}  # Halving the time is worth about 0.7 times this in failures.
LEAST_GAIN = 0.01
CLOCK_NOISE = 0.1  # Two timings of the same work can differ by this share.
STEP = 1.3
TUNING_SEED = 1


def on_bits(name, shots, sigma=None, error_rate=None, near_logicals=False):
    """Like the next three, it gives a function from the effort to the shots that failed and the seconds."""
    code = codes.get(name)
    rng = np.random.default_rng(TUNING_SEED)
    centres = rng.choice(lightest_logicals(code, rng, patience=100), shots) * ROOT_PI / 2 if near_logicals else 0
    flips, syndromes, readings = draw(code.hz, sigma or error_rate, sigma is not None, shots, TUNING_SEED, centres)

    def run(effort):
        decoder = LdlcDecoder(code.hz, effort=effort, sigma=sigma, error_rate=error_rate)
        answers, seconds = timed(decoder.decode_batch, syndromes, analog=readings)
        residuals = ROOT_PI * (flips ^ answers)
        failed = code.is_logical_error(np.hstack([residuals, 0 * residuals]))
        if near_logicals:
            failed &= ((answers - flips.astype(int)) * (ROOT_PI / 2 - abs(readings))).sum(axis=1) > 0
        return failed, seconds

    return run


def on_qudits(name, shots, sigma):
    code = codes.get(name)
    errors = gaussian_errors(code, sigma, shots, "q", TUNING_SEED)

    def run(effort):
        decoder = make_decoder("analog-bp", code, sigma=sigma, sector="q", effort=effort)
        estimates, seconds = timed(decoder.decode_batch, code.syndrome(errors))
        return code.is_logical_error(errors - estimates), seconds

    return run


def run_circuit(circuit, shots, effort):
    decoder = make_decoder("analog-bp", circuit, effort=effort)
    predictions, seconds = timed(decoder.decode_batch, shots.detectors, analog=getattr(shots, "readings", None))
    return (predictions != shots.observables).any(axis=1), seconds


def burst_shots(model, shots, burst):
    places = model.check_matrix.argmax(axis=0) / model.check_matrix.shape[0]
    priors = model.priors * np.where(abs(places - 0.5) < 1 / 12, burst, 1)
    rng = np.random.default_rng(TUNING_SEED)
    faults = sparse.vstack([sparse.csr_array(rng.random((1, len(priors))) < priors, dtype=int) for _ in range(shots)])
    return circuits.QubitShots(
        *((faults @ own.T).toarray() % 2 == 1 for own in (model.check_matrix, model.observables))
    )


def on_circuit(name, shots, burst=None):
    circuit = circuits.NoisyCircuit(published_circuits.path_of(name))
    drawn = burst_shots(circuit.error_model, shots, burst) if burst else circuit.sample(shots, TUNING_SEED)
    return functools.partial(run_circuit, circuit, drawn)


def on_gkp_circuit(name, shots, rounds, squeezing_db):
    circuit = circuits.GkpCircuit(circuits.memory(codes.get(name), rounds=rounds), squeezing_db=squeezing_db)
    return functools.partial(run_circuit, circuit, circuit.sample(shots, seed=TUNING_SEED))


def make_runs(kind, scale):
    make = {"bits": on_bits, "qudits": on_qudits, "circuits": on_circuit, "gkp-circuits": on_gkp_circuit}[kind]
    runs = [make(name, max(32, int(shots * scale)), **noise) for name, noise, shots in CASES[kind]]
    runs[0]("balanced")  # Compiling must not count.
    return runs


def measure(tunings, effort, tuning, runs):
    """For each case, the shots that failed and the seconds."""
    tunings[effort] = tuning
    return [run(effort) for run in runs]


def change(trial, record):
    """Over the cases: the mean log of the ratio of failures, its paired standard error, and that of the times."""
    failures = []
    variances = []
    times = []
    for (failed, seconds), (failed_before, seconds_before) in zip(trial, record, strict=True):
        count = failed.sum() + 0.5
        count_before = failed_before.sum() + 0.5
        failures.append(np.log(count / count_before))
        variances.append((failed != failed_before).sum() / (count * count_before))
        times.append(np.log(seconds / seconds_before))
    return np.mean(failures), np.sqrt(np.sum(variances)) / len(variances), np.mean(times)


def neighbours(value):
    if isinstance(value, bool):
        return [not value]
    if not math.isfinite(value) or (isinstance(value, float) and not value):
        return []
    if isinstance(value, int):
        return sorted({max(0, min(value - 1, round(value / STEP))), max(value + 1, round(value * STEP))} - {value})
    return [float(f"{value / STEP:.3g}"), float(f"{value * STEP:.3g}")]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=list(CASES))
    parser.add_argument("numbers", nargs="*", help="fields of that kind's tuning (default: all)")
    parser.add_argument("--effort", choices=list(WORTH), default="balanced")
    parser.add_argument("--passes", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of shots")
    arguments = parser.parse_args()
    if arguments.kind == "circuits" and (reason := published_circuits.missing_files()):
        parser.error(f"{reason}; docs/measurements/qubit-circuits.md says where to get the circuits")
    tunings = TUNINGS[arguments.kind]
    effort = arguments.effort
    best = tunings[arguments.effort]
    names = [field.name for field in dataclasses.fields(best)]
    if unknown := set(arguments.numbers) - set(names):
        parser.error(f"no number is named {unknown.pop()}; there are {', '.join(names)}")
    runs = make_runs(arguments.kind, arguments.scale)
    record = measure(tunings, effort, best, runs)
    for name in (arguments.numbers or names) * arguments.passes:
        for value in neighbours(getattr(best, name)):
            trial = dataclasses.replace(best, **{name: value})
            measured = measure(tunings, effort, trial, runs)
            failures, error, time = change(measured, record)
            pays = failures + 2 * error + WORTH[effort] * (time + CLOCK_NOISE) < -LEAST_GAIN
            print(
                f"{name} = {value}: {np.exp(failures):.3f} +- {error:.3f} of the failures, "
                f"{np.exp(time):.2f} of the time{', kept' if pays else ''}",
                flush=True,
            )
            if pays:
                best = trial
                record = measured
    print(best)


if __name__ == "__main__":
    main()
