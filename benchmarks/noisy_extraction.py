"""Memories with noisy syndrome extraction. Designs are chosen on the optimiser's own shots, which no table uses."""

import itertools
import warnings
from pathlib import Path

import numpy as np
from harness import SEED, failure_ratio, rate, timed
from rare_failures import shown
from scipy import sparse, special

from qldlc_plugin import codes, experiments, gkp, make_decoder
from qldlc_plugin.experiments.reports.tables import duration

FIGURE = Path(__file__).parent.parent / "docs" / "img" / "noisy-extraction.png"
SIGMA = 0.2
COUNTABLE_SIGMA = 0.35  # Here even perfect ancillas leave failures to count.
MISREAD = 1e-3
KICK_SHARE = 0.1


def memory_of(name, ancilla_db, sigma=SIGMA, rounds=5):
    return gkp.NoisyMemory(codes.get(name), sigma=sigma, ancilla_db=ancilla_db, rounds=rounds)


def failed(memory, shots, **options):
    readings, errors = memory.sample(shots, seed=SEED)
    return memory.code.is_logical_error(errors - make_decoder("auto", memory, **options).decode_batch(readings))


def memory_decoders():
    shots = 20_000
    one_by_one = []
    usual = []

    def cells(hasty, patient):
        return {
            "`lookahead=0`": rate(hasty.sum(), len(hasty)),
            "Default": rate(patient.sum(), len(patient)),
            "Default / `lookahead=0`": failure_ratio(patient, hasty) if patient.any() else "",
        }

    for name in "square", "tesseract", "d4", "surface-3", "ldlc-8", "ldlc-12", "small-10":
        for ancilla_db in 12, 14, 16:
            memory = memory_of(name, ancilla_db)
            one_by_one.append(failed(memory, shots, lookahead=0))
            usual.append(failed(memory, shots))
            untracked = rate(failed(memory, shots, tracked=False).sum(), shots) if ancilla_db == 14 else ""
            yield {"Code": name, "dB": ancilla_db, "`tracked=False`": untracked} | cells(one_by_one[-1], usual[-1])
    yield {"Code": "All", "dB": "", "`tracked=False`": ""} | cells(np.concatenate(one_by_one), np.concatenate(usual))


def memory_designs():
    shots = 100_000
    for name, n_checks in ("ldlc-8", 16), ("ldlc-8", 24), ("ldlc-12", 24), ("surface-3", 26), ("small-10", 24):
        start = memory_of(name, 14)
        designed = experiments.optimise_memory(start, n_checks=n_checks)
        is_like = n_checks == len(start.checks)
        yield {
            "Code": name,
            "Checks": n_checks,
            "Own checks": rate(failed(start, shots).sum(), shots) if is_like else "",
            "Designed": rate(failed(designed, shots).sum(), shots),
            "Designed gains": f"{designed.gain.min():.1f} to {designed.gain.max():.1f}",
        }


def sparse_checks():
    """The sparse rows of a native code with its two dense ones, which the paper would measure."""
    code = codes.get("ldlc-8")
    rows = code.extended_generator.astype(float)
    cases = [("`code.checks`", None, 1, "auto")] + [("Sparse", rows, gain, "auto") for gain in (0.7, 1, 1.5)]
    for label, checks, gain, decoder in [*cases, ("Sparse", rows, 1, "auto:effort=thorough")]:
        memory = gkp.NoisyMemory(code, sigma=SIGMA, ancilla_db=14, rounds=5, gain=gain, checks=checks)
        results = experiments.compare(memory, decoder, [14, 17, 20], shots=10_000, max_errors=200, seed=SEED)
        yield {
            "Checks": label,
            "Mean length": f"{np.linalg.norm(memory.checks, axis=1).mean():.1f}",
            "Gain": gain,
            "Decoder": f"`{decoder}`",
        } | {f"{result.level:g} dB": rate(result.errors, result.shots) for result in results}


def swept(memories):
    return experiments.compare(memories, "auto", [14, 17, 20, 23, 26, 29], shots=80_000, max_errors=200, seed=SEED)


def rows_by_code(results):
    for (name, n_checks), own in itertools.groupby(results, lambda result: (result.code, result.metadata["n_checks"])):
        yield {"Code": name, "Checks": n_checks} | {f"{one.level:g} dB": rate(one.errors, one.shots) for one in own}


def nine_modes():
    """Each design has as many checks as the surface code."""
    memories = []
    for name in "ldlc-9", "surface-3", "small-9":
        start = memory_of(name, 20, COUNTABLE_SIGMA)
        designed = experiments.optimise_memory(start, n_checks=26)
        designed.code.name = f"{name}, designed"
        memories += [start, designed]
    results = swept(memories)
    experiments.plot(results, FIGURE, title=f"Nine modes, five rounds, sigma {COUNTABLE_SIGMA}")
    return rows_by_code(results)


def sixteen_modes():
    return rows_by_code(swept([memory_of(name, 20, COUNTABLE_SIGMA) for name in ("ldlc-16", "surface-4")]))


def quiet_memory_rates():
    levels = [14, 20, 26, 32]
    for name in "ldlc-9", "surface-3":
        with warnings.catch_warnings(action="ignore"):  # The table says what is not trusted.
            found = experiments.estimate(memory_of(name, 14), "auto", levels, calls=1.5e6, seed=SEED)
        yield {"Code": name} | {
            f"{one.level:g} dB": shown(one.rate, one.interval) + ", not trusted" * (not one.trusted) for one in found
        }


def misreading_variance(length, p, chance):
    """The ancillas' variance v at which, with a gain of 1, an outer check's value modulo p is misread this often.

    That value is the check's reading less the sum of its modes' readings times their labels. In turns, its spacing is
    1 / p. At the gain g the ancillas give it the variance 2 |m|^2 v / (2 pi g^2), half from each part.
    """
    return np.pi / (2 * p * length * special.ndtri(chance / 2)) ** 2


def outer_checks():
    """Each check kicks the state by the variance g^2 v, which is spread over the quadratures, and so caps the gain."""
    for name in "surface-5", "bb-144-12-12", "lda-300-w6-mod11-v2", "lda-296-w8-mod17-v2", "lda-300-w12-mod23-v2":
        code = codes.get(name)
        p = code.modulus
        labels = (sparse.vstack([code.hx, code.hz]).toarray().astype(int) + p // 2) % p - p // 2
        length = np.linalg.norm(labels, axis=1).max() / np.sqrt(p)
        at_unit_gain = misreading_variance(length, p, MISREAD)
        kicks = 1 + len(labels) / (2 * code.n_modes)
        at_best_gain = np.sqrt(at_unit_gain * KICK_SHARE * SIGMA**2 / kicks)
        yield {
            "Code": name,
            "p": p,
            "Longest check": f"{length:.1f}",
            "dB at gain 1": f"{-10 * np.log10(2 * at_unit_gain):.1f}",
            "Largest gain": f"{np.sqrt(at_best_gain / at_unit_gain):.1f}",
            "dB at that gain": f"{-10 * np.log10(2 * at_best_gain):.1f}",
        }


def memory_speed():
    for name in "ldlc-16", "small-16", "surface-4":
        for ancilla_db, rounds in (12, 5), (14, 5), (14, 50):
            memory = memory_of(name, ancilla_db, rounds=rounds)
            readings = memory.sample(10_000 // rounds, seed=SEED).readings
            make_decoder("auto", memory).decode_batch(readings[:2])
            decoder, set_up = timed(make_decoder, "auto", memory)
            with warnings.catch_warnings(action="ignore"):  # The table gives the share that ran out of budget.
                _, seconds = timed(decoder.decode_batch, readings)
            yield {
                "Code": name,
                "dB": ancilla_db,
                "Rounds": rounds,
                "Set-up": duration(set_up),
                "Time per round": duration(seconds / (len(readings) * rounds)),
                "Shots within the budget": f"{decoder.batch_converge.mean():.0%}",
            }


TIMED = [memory_speed]
COUNTED = [memory_decoders, memory_designs, sparse_checks, nine_modes, sixteen_modes, quiet_memory_rates, outer_checks]
