"""The estimator against exact rates, long counts, an independent method and a planted floor, and its times."""

import math
import time
import warnings
from unittest import mock

import numpy as np
import published_circuits
import reference_rates
import stim
from harness import SEED, noisy_surface_memory

from qldlc_plugin import circuits, codes, experiments, make_decoder
from qldlc_plugin.experiments.rare.tasks import RunQueue

Q = {"sector": "q"}
FLIPS = {"sector": "q", "noise": "flips"}


def estimated(subject, level, decoder="auto", seed=SEED, **options):
    with warnings.catch_warnings(action="ignore"):  # The tables say what is not trusted.
        [found] = experiments.estimate(subject, decoder, level, seed=seed, **options)
    return found


def shown(rate, interval):
    return "{:.2g} ({:.2g} to {:.2g})".format(rate, *interval)


def trust(found):
    return "yes" if found.trusted else "no: " + ", ".join(doubt.partition(":")[0] for doubt in found.doubts)


def gkp_memory(name, rounds):
    return circuits.GkpCircuit(circuits.memory(codes.get(name), rounds=rounds), squeezing_db=10, rounds=rounds)


def small_model(seed, p):
    """Fifteen errors on nine detectors, with chances from p to 100 p."""
    rng = np.random.default_rng(seed)
    lines = []
    for _ in range(15):
        targets = [f"D{row}" for row in rng.choice(9, 3, replace=False)] + ["L0"] * rng.integers(2)
        lines.append(f"error({p * 100 ** rng.random()}) {' '.join(targets)}")
    return circuits.NoisyCircuit(stim.DetectorErrorModel("\n".join(lines)))


def _exact_cases():
    yield "square, sector q, sigma 0.1", "square", 0.1, Q, reference_rates.square_flip(0.1)
    yield "square, sigma 0.13", "square", 0.13, {}, 2 * reference_rates.square_flip(0.13)
    for size, sigma in (3, 0.25), (5, 0.22), (9, 0.3):
        exact = reference_rates.analog_repetition(size, sigma)
        yield f"rep-{size}, sector q, sigma {sigma}", f"rep-{size}", sigma, Q, exact
    for size, p in (3, 1e-9), (7, 1e-4), (15, 2e-3), (51, 0.06):
        yield f"rep-{size}, flips at {p:g}", f"rep-{size}", p, FLIPS, reference_rates.majority(size, p)
    for seed, p in (1, 1e-7), (2, 1e-10):
        model = small_model(seed, p)
        exact = reference_rates.enumerated(model.error_model, make_decoder("auto", model))
        yield f"A random model of 15 errors, from {p:g}", model, None, {}, exact


def rare_exact():
    totals = np.zeros(2, int)
    for case, (name, subject, level, options, exact) in enumerate(_exact_cases()):
        budgets = [10**5] * 20 + [10**7] * 4
        seeds = range(SEED + 100 * case, SEED + 100 * case + len(budgets))
        found = [estimated(subject, level, seed=s, calls=n, **options) for s, n in zip(seeds, budgets, strict=True)]
        held = sum(one.interval[0] <= exact <= one.interval[1] for one in found)
        totals += held, len(found)
        yield {
            "Case": name,
            "Exact rate": f"{exact:.3g}",
            "Mean estimate over that": f"{np.mean([one.rate for one in found]) / exact:.2f}",
            "Intervals that hold it": f"{held} of {len(found)}",
        }
    yield {
        "Case": "All",
        "Exact rate": "",
        "Mean estimate over that": "",
        "Intervals that hold it": "{} of {}".format(*totals),
    }


def direct_cases():
    """With the failures to count."""
    yield "bb-72-12-6, sector q, sigma 0.33", "bb-72-12-6", 0.33, Q, 30
    lda = codes.random_lda(72, modulus=7, check_weight=6, seed=1, version=2)
    yield "An LDA code of 72 modes modulo 7, sector q, sigma 0.215", lda, 0.215, Q, 40
    yield "ldlc-10, sigma 0.33", "ldlc-10", 0.33, {}, 50
    yield "GKP surface-5 memory of 5 rounds, 11.6 dB", gkp_memory("surface-5", 5), 11.6, {}, 50
    yield "stim's distance-5 memory, p = 0.0003", noisy_surface_memory(5, 5, 3e-4), None, {}, 50


def count_directly(subject, level, options, failures):
    [count] = experiments.compare(subject, "auto", level, shots=10**9, max_errors=failures, seed=SEED + 1, **options)
    return count


def rare_direct():
    for name, subject, level, options, failures in direct_cases():
        count = count_directly(subject, level, options, failures)
        found = estimated(subject, level, precision=1.25, calls=10**6, **options)
        assert found.count is None
        yield {
            "Case": name,
            "Counted": f"{count.errors} / {count.shots:,}",
            "Its rate": shown(count.rate, count.interval),
            "Estimate": shown(found.rate, found.interval),
            "Calls": f"{found.calls:,}",
            "Trusted": trust(found),
        }


def rare_independent():
    rng = np.random.default_rng(SEED)
    for name, sigma in ("bb-72-12-6", 0.235), ("bb-90-8-10", 0.29), ("bb-144-12-12", 0.317):
        code = codes.get(name)
        logicals = reference_rates.lightest_logicals(code, rng)
        rate, error = reference_rates.near_logicals(code, "auto", sigma, logicals, 200_000, rng)
        found = estimated(code, sigma, **Q)
        yield {
            "Code": name,
            "sigma": sigma,
            "Logicals": f"{len(logicals):,} of weight {code.qubit_distance}",
            "Rate near them": shown(rate, (rate - 1.96 * error, rate + 1.96 * error)),
            "Estimate": shown(found.rate, found.interval),
            "Decoder's share": f"{found.decoder_share:.0%}",
            "Trusted": trust(found),
        }


class PlantedFloor:
    """A decoder that also fails on the syndromes of these rows of errors."""

    def __init__(self, model, errors):
        self._decoder = make_decoder("auto", model)
        self._keys = np.random.default_rng(0).integers(2**50, size=model.check_matrix.shape[0])
        self._planted = (errors @ model.check_matrix.T % 2) @ self._keys

    def decode_batch(self, detectors):
        return self._decoder.decode_batch(detectors) ^ np.isin(detectors @ self._keys, self._planted)[:, None]


def plant_floor(name, p, weight, share, **options):
    """Patterns that make this share of the failures at the lowest direct sample, and the floor that they give at p."""
    size = codes.get(name).n_modes
    anchor = estimated(name, p, **FLIPS, **options).anchor
    noisy = -math.expm1(anchor.scale * math.log1p(-2 * p)) / 2
    count = round(share * anchor.errors / anchor.shots / (noisy**weight * (1 - noisy) ** (size - weight)))
    errors = np.random.default_rng(SEED).permuted(np.tile(np.arange(size) < weight, (count, 1)), axis=1).astype(int)
    return errors, count * p**weight * (1 - p) ** (size - weight)


def rare_floor():
    errors, floor = plant_floor("bb-144-12-12", 1e-4, 3, 0.01)
    found = [
        estimated("bb-144-12-12", 1e-4, lambda model: PlantedFloor(model, errors), seed=SEED + run, **FLIPS)
        for run in range(1, 11)
    ]
    patterns = [np.flatnonzero(row).tolist() for row in errors]
    yield {
        "Patterns": f"{len(errors)} of 3 flips",
        "Their floor": f"{floor:.2g}",
        "Estimates": "{:.2g} to {:.2g}".format(*np.quantile([one.rate for one in found], [0, 1])),
        "Intervals that hold it": f"{sum(one.interval[0] <= floor <= one.interval[1] for one in found)} of 10",
        "Witnesses that are planted": f"{sum(one.witness.faults.tolist() in patterns for one in found)} of 10",
    }


def lightest(witness):
    size = f"{len(witness.faults)} faults, " if len(witness.faults) else ""
    return f"{size}{witness.cost:.0f} nats"


def estimate_row(name, found, seconds):
    low, high = found.interval
    return {
        "Case": name,
        "Estimate": shown(found.rate, found.interval),
        "Within a factor of": f"{max(found.rate / low, high / found.rate):.2g}" if low else "",
        "Decoder's share": "" if found.decoder_share is None else f"{found.decoder_share:.0%}",
        "Witness": lightest(found.witness),
        "Trusted": trust(found),
        "Calls": f"{found.calls:,}",
        "Minutes": f"{seconds / 60:.1f}",
    }


def timed_row(name, subject, level, minutes, **options):
    """No run starts once the minutes are over. They are processor time, so other work may share the machine."""
    estimated(gkp_memory("rep-3", 2), 13, calls=10**5)  # This compiles the chains.
    start = time.process_time()
    next_task = RunQueue.next_task

    def next_in_time(*arguments):
        return next_task(*arguments) if time.process_time() - start < 60 * minutes else None

    with mock.patch.object(RunQueue, "next_task", next_in_time):
        found = estimated(subject, level, **options)
    return estimate_row(name, found, time.process_time() - start)


def rare_times():
    yield timed_row("bb-144-12-12, sector q, sigma 0.3", "bb-144-12-12", 0.3, 3, **Q)
    yield timed_row("GKP surface-5 memory of 5 rounds, 14 dB", gkp_memory("surface-5", 5), 14, 5)


def published_rare_times():
    memory = gkp_memory("bb-144-12-12", 12)
    yield timed_row("GKP bb-144-12-12 memory of 12 rounds, 11.5 dB", memory, 11.5, 85, precision=3, calls=200_000)
    name = "relay_bb-144-12-12_Z_p0.001"
    circuit = circuits.NoisyCircuit(published_circuits.path_of(name))
    yield timed_row(name, circuit, None, 85, precision=3, calls=140_000)


TIMED = []
COUNTED = [rare_exact, rare_direct, rare_independent, rare_floor, rare_times, published_rare_times]
