"""Circuits on GKP qubits. ``gkp_speed`` and ``gkp_costs`` are timed; the rest count failures, on every core allowed."""

import time
from collections import Counter

import numpy as np
import stim
from harness import BATCHES, SEED, WORKERS, Times, failure_ratio, fit_cells, rate, time_ratio, timed
from scipy import optimize, special

from qldlc_plugin import adapters, circuits, codes, make_decoder
from qldlc_plugin.circuits.columns import Columns, Priors, to_weights
from qldlc_plugin.experiments import compare, fit_threshold
from qldlc_plugin.experiments.noise.gkp_circuits import GkpCircuitNoise
from qldlc_plugin.experiments.reports.tables import duration
from qldlc_plugin.experiments.specs import parse_decoder

READINGS = {"With readings": "auto", "Without": "auto:readings=False"}
LONG_BP_PEER = "bposd-analog:max_iter=1000,ms_scaling_factor=0.9"
BEST_PEER = f"{LONG_BP_PEER},osd_order=100"
PEERS_DB = 10.1  # BP+OSD takes half a second per shot, so failures must be common to be counted.
PUBLISHED_CNOT = {9: "0.0689", 12: "0.00361", 13: "0.000853"}  # Noh, Chamberland and Brandao, Table I.
CNOT = stim.Circuit(
    """
    MPP[noiseless] X0*X2 X1*X3 Z0*Z2 Z1*Z3
    CX 0 1
    CX[noiseless] 0 1
    MPP[noiseless] X0*X2 X1*X3 Z0*Z2 Z1*Z3
    """
    + "\n".join(f"OBSERVABLE_INCLUDE({i}) rec[{i - 4}] rec[{i - 8}]" for i in range(4))
)


def sweep(models, decoders, levels, shots, **options):
    return compare(models, decoders, levels, shots=shots, seed=SEED, workers=WORKERS, **options)


def memory(name, rounds, squeezing_db=10):
    return circuits.GkpCircuit(circuits.memory(codes.get(name), rounds=rounds), squeezing_db=squeezing_db, name=name)


def stim_surface(distance):
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=distance, rounds=distance)
    return circuits.GkpCircuit(circuit, squeezing_db=10, name=f"surface-{distance}")


def gkp_cnot():
    for squeezing_db in range(9, 14):
        model = circuits.GkpCircuit(CNOT, squeezing_db=squeezing_db, idle=False)
        rng = np.random.default_rng(SEED)
        failures = sum(model.sample(10**6, seed=rng).observables.any(axis=1).sum() for _ in range(10))
        yield {
            "dB": squeezing_db,
            "Published": PUBLISHED_CNOT.get(squeezing_db, ""),
            "`fault_rate`": f"{model.fault_rate('CX'):.3g}",
            "Sampled": rate(failures, 10**7),
        }


def gkp_surface():
    for distance, level, shots in (3, 10, 10**5), (5, 10, 10**5), (7, 10, 30_000), (5, 9.75, 20_000), (7, 9.75, 20_000):
        results = sweep(stim_surface(distance), ["matching", "matching:readings=False"], [level], shots)
        yield {"Distance": distance, "dB": level} | {
            heading: rate(result.errors, shots) for heading, result in zip(READINGS, results, strict=True)
        }


def threshold_row(models, decoder, levels, shots):
    results = sweep(models, decoder, np.round(levels, 6), shots)
    fit = fit_threshold(results)
    ends = (", ".join(f"{r.errors:,}" for r in results[end :: len(levels)]) for end in (0, len(levels) - 1))
    return {
        "Codes": ", ".join(model.name for model in models),
        "Readings": "no" if "readings" in decoder else "yes",
        "Points": f"{len(levels)} of {shots:,} shots, {levels[0]:g} to {levels[-1]:g} dB",
        "Failures at the two ends": " and ".join(ends),
    } | fit_cells("Crossing in dB", fit, 2)


def gkp_surface_thresholds():
    models = [stim_surface(distance) for distance in (5, 7, 9)]
    yield threshold_row(models, "matching", np.linspace(9.55, 9.95, 5), 8000)
    yield threshold_row(models, "matching:readings=False", np.linspace(10.5, 10.9, 5), 40_000)


def gkp_bicycle_crossing():
    models = [memory("bb-72-12-6", 6), memory("bb-144-12-12", 12), memory("bb-288-12-18", 18)]
    yield threshold_row(models, "auto", np.linspace(9.9, 10.2, 4), 400)
    yield threshold_row(models, "auto:readings=False", np.linspace(10.7, 11, 4), 400)


def gkp_bias():
    """Every lattice has the same squeezing, and runs the same two circuits."""
    shots = 500_000
    memories = {basis: circuits.memory(codes.get("xzzx-5"), rounds=5, basis=basis) for basis in "ZX"}
    lattices = {f"Rectangular, {aspect:g}": adapters.rectangular(aspect) for aspect in (0.8, 0.9, 1.1, 1.25, 1.5)}
    lattices["Rectangular, 1.25, with square ancillas"] = [adapters.rectangular(1.25)] * 25 + ["square"] * 24
    for heading, inner in ({"Square": "square"} | lattices | {"Hexagonal": "hexagonal"}).items():
        models = [circuits.GkpCircuit(circuit, squeezing_db=11, inner=inner) for circuit in memories.values()]
        results = sweep(models, "auto", [11], shots)
        yield (
            {"Lattice": heading}
            | {f"{basis} memory": rate(one.errors, shots) for basis, one in zip(memories, results, strict=True)}
            | {"Both": f"{sum(one.errors for one in results):,}"}
        )


def level_of(target, levels, errors, shots):
    """Where a straight line through log(rate), fitted by Poisson likelihood, meets the target."""
    offsets = levels - levels.mean()
    slope = optimize.brentq(
        lambda slope: errors @ offsets - errors.sum() * special.softmax(np.log(shots) + slope * offsets) @ offsets,
        -99,
        0,
    )
    return levels.mean() + np.log(target * (shots @ np.exp(slope * offsets)) / errors.sum()) / slope


def gkp_one_in_100000():
    model = memory("bb-144-12-12", 12)
    for (heading, decoder), levels in zip(READINGS.items(), ([10.5, 10.6, 10.7], [11.25, 11.4, 11.55]), strict=True):
        results = sweep(model, decoder, levels, 700_000, max_errors=30)
        levels, errors, shots = np.array([(r.level, r.errors, r.shots) for r in results]).T
        draws = np.random.default_rng(SEED).poisson(errors, (1000, len(errors)))
        low, high = np.quantile([level_of(1e-5, levels, draw, shots) for draw in draws], [0.025, 0.975])
        for result in results:
            yield {"Decoder": heading, "dB": f"{result.level:g}", "Failures": rate(result.errors, result.shots)}
        fitted = f"{level_of(1e-5, levels, errors, shots):.2f} ({low:.2f} to {high:.2f})"
        yield {"Decoder": heading, "dB": f"**{fitted}**", "Failures": "1 in 100,000, from the fit"}


def contend(model, spec, shots, batch=500):
    """Which shots failed, and their times. Every decoder gets the same shots, or the start of them."""
    _, method, options = parse_decoder(spec)
    decoder = make_decoder(method, model, **options)
    rng = np.random.default_rng(SEED)
    failed = []
    seconds = []
    warm = model.with_squeezing(10).sample(4, seed=0)  # Hard enough to compile every kernel.
    decoder.decode_batch(warm.detectors, analog=warm.readings)
    for start in range(0, shots, batch):
        detectors, observables, readings = model.sample(min(batch, shots - start), seed=rng)
        predicted, taken = timed(decoder.decode_batch, detectors, analog=readings)
        failed = np.append(failed, (predicted != observables).any(axis=1))
        seconds.append((taken, len(detectors)))
    return failed != 0, Times(*np.transpose(seconds))


def gkp_peers():
    model = memory("bb-144-12-12", 12, PEERS_DB)
    ours, _ = contend(model, "auto", 1500)
    for spec, shots in [
        ("auto", 1500),
        ("auto:effort=thorough", 1500),
        (BEST_PEER, 1500),
        (LONG_BP_PEER, 1500),
        ("bposd-analog", 1500),
        ("auto:readings=False", 200),
    ]:
        failed = ours if spec == "auto" else contend(model, spec, shots)[0]
        yield {
            "Decoder": f"`{spec}`",
            "Failures": rate(failed.sum(), shots),
            "`auto` on those shots": ours[:shots].sum(),
            "`auto` / this": "1" if spec == "auto" else failure_ratio(ours[:shots], failed),
        }


def gkp_speed():
    model = memory("bb-144-12-12", 12, PEERS_DB)
    balanced, thorough = (contend(model, spec, 128 * BATCHES, 128)[1] for spec in ("auto", "auto:effort=thorough"))
    for peer, batch in ("bposd-analog", 3), (LONG_BP_PEER, 5), (BEST_PEER, 3):
        theirs = contend(model, peer, batch * BATCHES, batch)[1]
        yield {
            "Peer": f"`{peer}`",
            "Its shots": f"{batch * BATCHES:,}",
            "Its time per shot": duration(theirs.each),
            "`auto`": duration(balanced.each),
            "Speed / peer": time_ratio(theirs, balanced),
            'With `effort="thorough"`': time_ratio(theirs, thorough),
        }


def gkp_costs():
    """The steps of a sweep's chunk. The priors are timed alone, and taken off the time of ``decode_batch``."""
    model, building = timed(memory, "bb-144-12-12", 12, 10.5)
    decoder, preparing = timed(make_decoder, "auto", model)
    experiment = GkpCircuitNoise(model, 10.5, "both")
    priors = Priors(Columns(model.faults), model)
    contend(model, "auto", 500)
    np.empty(30 << 20, np.uint8)  # As in a sweep, this teaches glibc to keep a chunk's arrays.
    rng = np.random.default_rng(SEED)
    chunks = 400
    seconds = Counter()
    for _ in range(chunks):
        marks = [time.perf_counter()]
        detectors, score, extras, _ = experiment.draw(rng, experiment.chunk_shots)
        marks.append(time.perf_counter())
        to_weights(priors.given(extras["analog"]))
        marks.append(time.perf_counter())
        predicted = decoder.decode_batch(detectors, **extras)
        marks.append(time.perf_counter())
        score(predicted, 0)
        marks.append(time.perf_counter())
        seconds.update(dict(zip(("Sampling", "Priors", "Decoding", "Scoring"), np.diff(marks), strict=True)))
    seconds["Decoding"] -= seconds["Priors"]
    yield {step: duration(total / chunks / experiment.chunk_shots) for step, total in seconds.items()} | {
        "The rest / decoding": f"{seconds.total() / seconds['Decoding'] - 1:.2f}",
        "Building the circuit and model": duration(building),
        "Building the decoder": duration(preparing),
    }


TIMED = [gkp_speed, gkp_costs]
COUNTED = [gkp_peers, gkp_one_in_100000, gkp_bicycle_crossing, gkp_surface_thresholds, gkp_surface, gkp_cnot]
COUNTED += [gkp_bias]
