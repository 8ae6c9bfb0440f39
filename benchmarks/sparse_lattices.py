"""LDA codes and qudit bicycle codes. The sections that only count failures use every core."""

from pathlib import Path

import numpy as np
import scalar_propagation
from harness import (
    SEED,
    WORKERS,
    failure_ratio,
    gaussian_errors,
    in_fresh_process,
    peak_megabytes,
    rate,
    run_decoder,
    timed,
)

from qldlc_plugin import codes, experiments, gkp, make_decoder
from qldlc_plugin.experiments.reports.rate_plot import FAILURE_RATE
from qldlc_plugin.experiments.reports.tables import duration

FIGURE = Path(__file__).parent.parent / "docs" / "img" / "rate-against-noise.png"
GAP_STEP = 0.1


def by_gap(code, decoder, gap, **options):
    (result,) = experiments.compare([code], decoder, [gap], noise="hashing-gap", seed=SEED, workers=WORKERS, **options)
    return result


def count_row(code, result):
    return {
        "Code": code.name,
        "Qubits per mode": f"{gkp.qubits_per_mode(code):.2f}",
        "Gap, dB": f"{gkp.hashing_gap_db(code, result.sigma):.2f}",
        "sigma": f"{result.sigma:.4f}",
        "Failures": rate(result.errors, result.shots),
    }


def first_versions():
    return [entry for entry in codes.find(family="lda") if not entry.name.endswith("-v2")]


def lda_distances():
    def bounds(name):
        if name not in codes.names():
            return ""
        return "{:.3f} to {:.3f}".format(*codes.get(name).origin["distance_bounds"])

    for entry in first_versions():
        yield {
            "Code": f"`{entry.name}`",
            "Qubits per mode": f"{entry.logical_qubits / entry.n_modes:.2f}",
            "Distance": bounds(entry.name),
            "Distance of `-v2`": bounds(f"{entry.name}-v2"),
        }


def lda_versions():
    names = [entry.name.removesuffix("-v2") for entry in codes.find(family="lda") if entry.name.endswith("-v2")]
    waterfall = [(name, 1.2, 10_000) for name in names if codes.info(name).n_modes < 500]
    for name, gap, shots in [*waterfall, ("lda-300-w12-mod23", 2.0, 400_000), ("lda-308-w7-mod11", 2.0, 400_000)]:
        first, second = (by_gap(code, "auto", gap, shots=shots) for code in (name, f"{name}-v2"))
        yield {
            "Code": name,
            "Gap, dB": gap,
            "Failures": rate(first.errors, first.shots),
            "Failures of `-v2`": rate(second.errors, second.shots),
        }


def lda():
    for name, gap, shots in [
        ("lda-1096-w8-mod17", 1.25, 60_000),
        ("lda-1096-w8-mod17", 1.75, 400_000),
        ("lda-4080-w8-mod17", 0.85, 10_000),
    ]:
        yield count_row(codes.get(name), by_gap(name, "auto", gap, shots=shots))
    code = codes.get("lda-1080-w6-mod11")
    yield count_row(code, experiments.compare([code], "auto", [0.345], shots=60_000, seed=SEED, workers=WORKERS)[0])


def lda_large():
    code = codes.random_lda(56_700, modulus=11, check_weight=7, seed=1)
    yield count_row(code, by_gap(code, "auto", 0.5, shots=1000))


def bracket(name, decoder, gap):
    """Results at steps from ``gap`` until one lies on each side of the failure rate."""
    results = []
    while len({result.rate > FAILURE_RATE for result in results}) < 2:
        results.append(by_gap(name, decoder, round(gap, 2), shots=4000, max_errors=40))
        gap += GAP_STEP if results[-1].rate > FAILURE_RATE else -GAP_STEP
    if (quiet := min(results, key=lambda result: result.rate)).errors < 5:  # Too steep a step to interpolate.
        results.append(by_gap(name, decoder, round(quiet.level - GAP_STEP / 2, 2), shots=4000, max_errors=40))
    return results


def lda_reach():
    results = []
    for entry in first_versions():
        results += bracket(entry.name, "auto", round(0.5 + 14 / entry.n_modes**0.5, 1))
    for name, gap in (("bb-144-12-12", 1.7), ("bb-288-12-18", 1.3), ("lp-544-80", 1.0), ("lp-1020-136", 0.8)):
        results += bracket(name, "auto", gap) + bracket(name, "bposd-analog", gap + 0.1)
    experiments.plot([result for result in results if result.decoder == "auto"], FIGURE, kind="rate")
    for reach in experiments.find_reaches(results):
        yield {
            "Code": reach.code,
            "Decoder": f"`{reach.decoder}`",
            "Qubits per mode": f"{reach.qubits_per_mode:.2f}",
            "sigma": "{:.3f} ({:.3f} to {:.3f})".format(reach.sigma, *reach.sigma_interval),
            "Gap, dB": f"{reach.gap_db:.2f}",
        }


def qudit_bicycles():
    for entry in codes.find(family="qudit-bb", n_modes=(None, 30)):
        code = codes.get(entry.name)
        sigma = {3: 0.42, 5: 0.36, 7: 0.31}[code.modulus]
        errors = gaussian_errors(code, sigma, 10_000)
        exact, ours, auto = (
            run_decoder(make_decoder(method, code, sigma=sigma), code, errors)[0]
            for method in ("closest-point", "analog-bp", "auto")
        )
        yield {
            "Code": code.name,
            "sigma": sigma,
            "Failures of exact `closest-point`": rate(exact.sum(), len(errors)),
            "`analog-bp` / exact": failure_ratio(ours, exact),
            "`auto` / exact": failure_ratio(auto, exact),
        }


def lda_mixtures():
    code = codes.get("lda-300-w6-mod11")
    for decoder in ("auto", "mp-lsd:local_search=16", "mp-lsd", "mp-nearest", "mp-quantized"):
        counts = {gap: by_gap(code, decoder, gap, shots=100).errors for gap in (1.5, 3, 4.5, 6)}
        yield {"Decoder": f"`{decoder}`"} | {f"{gap} dB": count for gap, count in counts.items()}


def lda_speed():
    code = codes.get("lda-1096-w8-mod17")
    blocks = 5
    size = 1000
    n = code.n_modes
    shift = np.sqrt(2 * np.pi / code.modulus)
    for gap in (1.25, 1.75):
        sigma = gkp.sigma_from_hashing_gap(code, gap)
        decoders = {
            effort: make_decoder("auto", code, sigma=sigma, sector="q", effort=effort)
            for effort in ("fast", "balanced")
        }
        failures, seconds = (dict.fromkeys(["scalar", *decoders], 0) for _ in range(2))
        for block in range(blocks):  # In turns, so that a slow spell of the machine falls on all.
            errors = gaussian_errors(code, sigma, size, "q", SEED + block)
            steps = np.rint(errors[:, :n] / shift).astype(np.int64)
            syndromes = np.ascontiguousarray(steps @ code.hz.T % code.modulus)
            readings = errors[:, :n] / shift - steps
            scalar_propagation.decode(code.hz, code.modulus, syndromes[:1], readings[:1], sigma / shift)
            answers, spent = timed(scalar_propagation.decode, code.hz, code.modulus, syndromes, readings, sigma / shift)
            failures["scalar"] += code.is_logical_error(shift * np.hstack([steps - answers, 0 * steps])).sum()
            seconds["scalar"] += spent / size
            for effort, decoder in decoders.items():
                failed, _, spent = run_decoder(decoder, code, errors)
                failures[effort] = failures[effort] + failed.sum()
                seconds[effort] = seconds[effort] + spent
        for name, label in (("scalar", "Scalar"), ("fast", "`auto:effort=fast`"), ("balanced", "`auto`")):
            yield {
                "Gap, dB": gap,
                "Decoder": label,
                "Failures": rate(failures[name], blocks * size),
                "Time per shot": duration(seconds[name] / blocks),
                "Speed / scalar": f"{seconds['scalar'] / seconds[name]:.1f}",
            }


def size_row(n_modes):
    code, built = timed(codes.random_lda, n_modes, seed=SEED)
    sigma = gkp.sigma_from_hashing_gap(code, 1.25)
    errors = gaussian_errors(code, sigma, 320)

    def first_shot():
        decoder = make_decoder("auto", code, sigma=sigma, effort="fast")
        code.is_logical_error(errors[0] - decoder.decode(code.syndrome(errors[0])))

    scored = timed(first_shot)[1]
    memory = peak_megabytes()
    decoder = make_decoder("auto", code, sigma=sigma, sector="q", effort="fast")
    errors[:, n_modes:] = 0
    seconds = min(run_decoder(decoder, code, errors)[2] for _ in range(3)) / decoder.batch_iter.mean()
    return {
        "Modes": f"{n_modes:,}",
        "Construction": duration(built),
        "First shot, decoded and scored": duration(scored),
        "Peak MB": memory,
        "Time per iteration": duration(seconds),
        "Per mode": f"{1e9 * seconds / n_modes:.0f} ns",
    }


def lda_scaling():
    size_row(120)  # Compiles.
    return (in_fresh_process(size_row, n_modes) for n_modes in (1000, 2000, 5000, 10_000))


TIMED = [lda_speed, lda_scaling]
COUNTED = [lda_distances, lda_versions, lda, lda_large, lda_reach, qudit_bicycles, lda_mixtures]
