"""Timing and reporting that the benchmarks share."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qldlc_plugin.experiments import Paired, binomial_interval

SEED = 2026  # The defaults were tuned on single-digit seeds.
WORKERS = len(os.sched_getaffinity(0))  # For sweeps that only count failures.
BATCHES = 60  # A ratio of times rests on at least this many batches of each decoder, and so on as many shots.
LEAST_FAILURES = 10  # Of each decoder, for a ratio of failures.


class Times(NamedTuple):
    """The seconds that each batch took, and its number of shots."""

    seconds: np.ndarray
    shots: np.ndarray

    @property
    def each(self):
        return self.seconds.sum() / self.shots.sum()

    def resampled(self, rng):
        picks = rng.integers(len(self.seconds), size=(2000, len(self.seconds)))
        return self.seconds[picks].sum(axis=1) / self.shots[picks].sum(axis=1)


def time_ratio(times, reference):
    """With a bootstrap interval over the batches, which covers the luck of the shots and not the machine's drift."""
    assert min(len(times.seconds), len(reference.seconds)) >= BATCHES
    rng = np.random.default_rng(SEED)
    low, high = np.quantile(times.resampled(rng) / reference.resampled(rng), [0.025, 0.975])
    rounded = (float(f"{value:.2g}") for value in (times.each / reference.each, low, high))
    return "{:,g} ({:,g} to {:,g})".format(*rounded)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes():
    """The process's peak resident size, on Linux. Unlike getrusage, this does not inherit the parent's."""
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return round(int(line.split()[1]) / 1024)


def rate(errors, shots):
    low, high = binomial_interval(int(errors), shots)
    return f"{errors:,} / {shots:,} ({100 * low:.3g} to {100 * high:.3g}%)"


def markdown(rows):
    names = list(rows[0])
    lines = [names, ["---"] * len(names), *([str(row[name]) for name in names] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def fit_cells(heading, fit, digits):
    interval = (f"{value:.{digits}f}" for value in (fit.sigma, *fit.interval))
    return {heading: "{} ({} to {})".format(*interval), "Reduced chi-square": f"{fit.reduced_chi2:.1f}"}


def noisy_surface_memory(distance, rounds, p, task="surface_code:rotated_memory_z"):
    """One of stim's memories, with all four kinds of noise at one rate."""
    import stim

    noise = ["after_clifford_depolarization", "before_round_data_depolarization"]
    noise += ["before_measure_flip_probability", "after_reset_flip_probability"]
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(noise, p))


def failure_ratio(failed, baseline):
    counts = (np.count_nonzero(part) for part in (failed & baseline, failed & ~baseline, baseline & ~failed))
    paired = Paired("", len(failed), *counts)
    return "{:.2f} ({:.2f} to {:.2f})".format(paired.ratio, *paired.ratio_interval)


def gaussian_errors(code, sigma, shots, sector="both", seed=SEED):
    errors = np.random.default_rng(seed).normal(0, sigma, (shots, 2 * code.n_modes))
    if sector == "q":
        errors[:, code.n_modes :] = 0
    return errors


def run_decoder(decoder, code, errors):
    """Which shots failed, the estimates, and the seconds per shot."""
    syndromes = code.syndrome(errors)
    decoder.decode_batch(syndromes[:2])
    estimates, seconds = timed(decoder.decode_batch, syndromes)
    return code.is_logical_error(errors - estimates), estimates, seconds / len(errors)
