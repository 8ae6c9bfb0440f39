"""The default decoder where failures are rare: few faults, shots near a logical, its own share, and its speed."""

import collections
import math
import warnings
from pathlib import Path

import numpy as np
import reference_rates
from harness import (
    BATCHES,
    SEED,
    Times,
    failure_ratio,
    gaussian_errors,
    noisy_surface_memory,
    rate,
    run_decoder,
    time_ratio,
    timed,
)
from qubit_circuits import compile_kernels, noisy_memory, with_uniform_noise
from rare_failures import FLIPS, Q, estimated, shown, trust
from scipy import sparse

from qldlc_plugin import circuits, codes, experiments, make_decoder
from qldlc_plugin.experiments.reports.tables import duration

FIGURE = Path(__file__).parent.parent / "docs" / "img" / "bb-144-low-noise.png"
PEER = "bposd-analog:osd_order=78"  # The highest order on bb-144, and so on the smaller codes too.
RARE = 1e-7
MOST_PAIRS = 1_000_000
WITNESS_CALLS = 30_000


def nearby_pairs(model):
    """The faults that share a detector with each other or with a third fault; a random sample if they are too many."""
    faults = sparse.csr_array(model.check_matrix.T, dtype=np.float32)
    width = faults.shape[0]
    rng = np.random.default_rng(SEED)
    is_near = (faults @ (faults.T @ faults)).toarray() > 0
    found = []
    for first in rng.permutation(width):
        second = np.flatnonzero(faults[first + 1 :] @ is_near[first]) + first + 1
        found.append(np.stack([np.full(len(second), first), second], axis=1))
        if sum(map(len, found)) > 10 * MOST_PAIRS:
            break
    return rng.permutation(np.concatenate(found))[:MOST_PAIRS]


def wrongly_decoded(model, sets):
    """Each row of ``sets`` lists faults."""
    fired, flipped = (matrix.T.toarray().astype(bool) for matrix in (model.check_matrix, model.observables))
    decoder = make_decoder("auto", model)
    wrong = 0
    for block in np.array_split(sets, 1 + len(sets) // 50_000):
        predicted = decoder.decode_batch(np.logical_xor.reduce(fired[block], axis=1))
        wrong += (predicted != np.logical_xor.reduce(flipped[block], axis=1)).any(axis=1).sum()
    return wrong


def _few_fault_cases():
    """With whether the distance is at least 5."""
    for task in "rotated_memory_z", "rotated_memory_x", "unrotated_memory_z":
        for distance in 3, 5:
            circuit = noisy_surface_memory(distance, distance, RARE, f"surface_code:{task}")
            yield f"stim's {task}, distance {distance}", circuit, distance == 5
    yield "stim's colour memory, distance 5", noisy_surface_memory(5, 5, RARE, "color_code:memory_xyz"), False
    for rows, columns, basis in (3, 7, "Z"), (3, 7, "X"), (9, 3, "Z"), (9, 3, "X"), (5, 9, "Z"):
        memory = circuits.memory(codes.surface(rows, columns), rounds=4, basis=basis)
        yield f"A patch of {rows} by {columns}, basis {basis}", with_uniform_noise(memory, RARE), rows == 5


def few_faults():
    for name, circuit, corrects_pairs in _few_fault_cases():
        model = circuits.NoisyCircuit(circuit).error_model
        singles = np.arange(len(model.priors))[:, None]
        pairs = nearby_pairs(model) if corrects_pairs else np.zeros((0, 2), int)
        models = model, model._replace(priors=np.full(len(singles), 0.01))
        wrong = [sum(wrongly_decoded(own, sets) for sets in (singles, pairs) if len(sets)) for own in models]
        yield {
            "Circuit": name,
            "Single faults": f"{len(singles):,}",
            "Nearby pairs": f"{len(pairs):,}" * corrects_pairs,
            "Wrong at p = 1e-7": wrong[0],
            "Wrong with equal priors": wrong[1],
        }


def _witness_cases():
    """Each with its distance, which on a circuit is that of its faults."""
    yield 7, "stim's surface circuit", noisy_surface_memory(7, 7, 1e-5), None, {}
    yield 6, "the circuit of bb-72-12-6", noisy_memory("bb-72-12-6", 6, 1e-5), None, {}
    for entry in codes.find(n_modes=(None, 300)):
        if entry.qubit_distance and entry.qubit_distance.value >= 3 and "-mod" not in entry.name:
            sector = "q" if codes.get(entry.name).is_css else "both"
            yield entry.qubit_distance.value, entry.name, entry.name, 1e-4, FLIPS | {"sector": sector}


def lightest_witnesses():
    found = collections.defaultdict(dict)
    for distance, name, subject, level, options in _witness_cases():
        witness = estimated(subject, level, calls=WITNESS_CALLS, **options).witness
        found[distance][name] = len(witness.faults)
    for distance, sizes in sorted(found.items()):
        yield {
            "Distance": distance,
            "Cases": ", ".join(sizes),
            "Fewest faults that may fail": (distance + 1) // 2,
            "Faults in each witness": ", ".join(map(str, sizes.values())),
        }


def near_logicals():
    for name in "bb-90-8-10", "bb-108-8-10", "bb-144-12-12", "gb-126-12-10":
        code = codes.get(name)
        logicals = reference_rates.lightest_logicals(code, np.random.default_rng(SEED), patience=100)
        own, peer = (
            reference_rates.near_logicals(code, method, 0.3, logicals, 100_000, np.random.default_rng(SEED))
            for method in ("auto", PEER)
        )
        yield {
            "Code": name,
            "`auto`": shown(own[0], (own[0] - 1.96 * own[1], own[0] + 1.96 * own[1])),
            "BP+OSD": shown(peer[0], (peer[0] - 1.96 * peer[1], peer[0] + 1.96 * peer[1])),
            "Ratio": f"{own[0] / peer[0]:.2f}",
        }


def counted_share(name, sigma, shots):
    """On a large code a typical shot is so much quicker than a failing one that counting beats the estimator."""
    code = codes.get(name)
    decoder = make_decoder("auto", code, sigma=sigma, **Q)
    is_own = []
    for block in range(shots // 2000):
        errors = gaussian_errors(code, sigma, 2000, "q", [SEED, block])
        failed, estimates, _ = run_decoder(decoder, code, errors)
        is_own.extend(np.linalg.norm(estimates[failed], axis=1) > np.linalg.norm(errors[failed], axis=1) + 1e-4)
    return {
        "Code": name,
        "sigma": sigma,
        "Rate": shown(len(is_own) / shots, experiments.binomial_interval(len(is_own), shots)),
        "Decoder's share": f"{sum(is_own)} of {len(is_own)}",
        "Trusted": f"counted in {shots:,} shots",
    }


def estimated_share(name, sigma, calls):
    found = estimated(name, sigma, calls=calls, **Q)
    return {
        "Code": name,
        "sigma": sigma,
        "Rate": shown(found.rate, found.interval),
        "Decoder's share": f"{found.decoder_share:.0%}",
        "Trusted": trust(found),
    }


def own_failures():
    cases = {
        "bb-90-8-10": (0.40, 0.32),
        "bb-108-8-10": (0.40, 0.32),
        "bb-144-12-12": (0.42, 0.345),
        "gb-126-12-10": (0.40, 0.325),
    }
    for name, sigmas in cases.items():
        yield from (estimated_share(name, sigma, 10**6) for sigma in sigmas)
    yield counted_share("lp-544-80", 0.44, 8_000_000)
    yield estimated_share("lp-544-80", 0.37, 10**5)


def heavy_checks():
    for name, sigma in ("gb-180-10", 0.48), ("gb-254-28", 0.47), ("gb-126-28-8", 0.42), ("gb-510-16-24", 0.52):
        code = codes.get(name)
        decoders = [make_decoder("auto", code, sigma=sigma, sector="q", effort=e) for e in ("balanced", "thorough")]
        blocks = (gaussian_errors(code, sigma, 20_000, "q", [SEED, block]) for block in range(9000 // code.n_modes))
        own, thorough = np.hstack([[run_decoder(one, code, errors)[0] for one in decoders] for errors in blocks])
        yield {
            "Code, sigma": f"{name}, {sigma}",
            "Default": rate(own.sum(), len(own)),
            "`thorough`": rate(thorough.sum(), len(own)),
            "Ratio": failure_ratio(own, thorough) if thorough.any() else "",
        }


def whole_curve():
    """Each curve is one run, from where one shot in a hundred fails."""
    sigmas = [0.31, 0.33, 0.35, 0.375, 0.4, 0.425, 0.45, 0.48, 0.51]
    decoders = {"`auto`": "auto", "BP+OSD, highest order": PEER, "BP+OSD, order 20": "bposd-analog:osd_order=20"}
    with warnings.catch_warnings(action="ignore"):  # The table and the plot say what is not trusted.
        found = experiments.estimate("bb-144-12-12", decoders.values(), sigmas, calls=1.5e6, seed=SEED, **Q)
    experiments.plot(found, FIGURE)
    for sigma in sigmas[::2]:
        own = [one for one in found if math.isclose(one.sigma, sigma)]
        cells = [shown(one.rate, one.interval) + ", not trusted" * (not one.trusted) for one in own]
        yield {"sigma": sigma} | dict(zip(decoders, cells, strict=True))


def quiet_memories():
    compile_kernels()
    for p in 1e-3, 1e-4:
        for distance in 5, 7, 9, 13, 17:
            circuit = circuits.NoisyCircuit(noisy_surface_memory(distance, distance, p))
            decoders = make_decoder("auto", circuit), make_decoder("matching", circuit, correlated=True)
            size = 2_000_000 // distance**3
            failures = np.zeros(2, int)
            seconds = np.zeros((2, 1 + BATCHES))
            for batch in range(1 + BATCHES):  # The first warms both up.
                detectors, observables = circuit.sample(size, SEED + batch)
                for index, decoder in enumerate(decoders):
                    predictions, seconds[index, batch] = timed(decoder.decode_batch, detectors)
                    failures[index] += (predictions != observables).sum() * (batch > 0)
            own, peer = (Times(row[1:], np.full(BATCHES, size)) for row in seconds)
            yield {
                "p": p if distance == 5 else "",
                "Distance": distance,
                "Shots": f"{size * BATCHES:,}",
                "Our failures": failures[0],
                "Matching's": failures[1],
                "Time per shot": duration(own.each),
                "Time / matching's": time_ratio(own, peer),
            }


TIMED = [quiet_memories]
COUNTED = [few_faults, lightest_witnesses, near_logicals, own_failures, heavy_checks, whole_curve]
