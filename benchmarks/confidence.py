"""Confidences against exact ones, peers and counts; and the times of confidences and of priors for each shot."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import published_circuits
import stim
from harness import BATCHES, SEED, Times, gaussian_errors, noisy_surface_memory, time_ratio, timed
from qubit_circuits import noisy_memory
from scipy import sparse
from scipy.special import expit

from qldlc_plugin import circuits, codes, make_decoder
from qldlc_plugin.circuits.error_models import merged
from qldlc_plugin.decoders.bridges.analog_weights import AnalogWeights
from qldlc_plugin.decoders.bridges.observables import own_basis
from qldlc_plugin.experiments.reports.tables import duration
from qldlc_plugin.gkp.units import QUBIT_SHIFT

SHARES = 0, 0.001, 0.01, 0.05, 0.2, 0.5
BLOCK = 2000


class Case(NamedTuple):
    name: str
    subject: Any
    settings: dict
    draw: Callable  # From a number of shots and a seed to the inputs, the further inputs, and a judge of the answers.

    def decoder(self, method="auto", **options):
        return make_decoder(method, self.subject, **self.settings, **options)

    def judged(self, shots, method="auto"):
        """Which shots failed, and their log-odds."""
        decoder = self.decoder(method, confidence=True)
        failed, log_odds = [], []
        for block in range(shots // BLOCK):
            inputs, extras, judge = self.draw(BLOCK, SEED + block)
            failed.append(judge(decoder.decode_batch(inputs, **extras)))
            log_odds.append(decoder.log_odds)
        return np.concatenate(failed), np.concatenate(log_odds)


def of_code(name, sigma, sector="q"):
    code = codes.get(name)

    def draw(shots, seed):
        errors = gaussian_errors(code, sigma, shots, sector, seed)
        return code.syndrome(errors), {}, lambda estimates: code.is_logical_error(errors - estimates)

    return Case(f"{name}, sigma {sigma}", code, {"sigma": sigma, "sector": sector}, draw)


def of_flips(name, p):
    code = codes.get(name)

    def draw(shots, seed):
        flips = (np.random.default_rng(seed).random((shots, code.n_modes)) < p).view(np.uint8)

        def judge(answers):
            return code.is_logical_error(np.pad(QUBIT_SHIFT * (answers ^ flips), ((0, 0), (0, code.n_modes))))

        return (flips @ code.hz.T % 2).astype(np.uint8), {}, judge

    return Case(f"{name}, flips at {p}", code, {"error_rate": p, "sector": "q"}, draw)


def of_circuit(name, circuit):
    circuit = circuit if hasattr(circuit, "sample") else circuits.NoisyCircuit(circuit)

    def draw(shots, seed):
        detectors, observables, *readings = circuit.sample(shots, seed=seed)
        extras = {"analog": readings[0]} if readings else {}
        return detectors, extras, lambda predictions: (predictions != observables).any(axis=1)

    return Case(name, circuit, {}, draw)


def of_surface(distance, rounds, p, task="surface_code:rotated_memory_z"):
    name = f"stim's {task.partition(':')[2]}, distance {distance}, {rounds} rounds, p = {p}"
    return of_circuit(name, noisy_surface_memory(distance, rounds, p, task))


def of_gkp_memory(name, rounds, decibels):
    circuit = circuits.GkpCircuit(circuits.memory(codes.get(name), rounds=rounds), squeezing_db=decibels)
    return of_circuit(f"GKP {name}, {rounds} rounds, {decibels} dB", circuit)


def failures_left(failed, scores, shares=SHARES):
    """After discarding the shots with the lowest scores. Ties go by the order of the shots."""
    ranked = failed[np.argsort(scores, kind="stable")]
    return [int(ranked[round(share * len(ranked)) :].sum()) for share in shares]


def discard_row(name, shots, method, failed, scores):
    cells = {
        f"{share:.1%}".replace(".0", ""): left
        for share, left in zip(SHARES, failures_left(failed, scores), strict=True)
    }
    return {"Case": name, "Shots": f"{shots:,}" if name else "", "Decoder and score": method} | cells


def against_exact_confidence():
    cases = [
        (of_code("gb-30-8-4", 0.42), "analog-bp", 200_000),
        (of_code("surface-9", 0.5), "analog-bp", 200_000),
        (of_code("colour-9", 0.5), "analog-bp", 200_000),
        (of_code("toric-4", 0.43), "analog-bp", 200_000),
        (of_code("colour-5-hex", 0.48, "both"), "analog-bp", 100_000),
        (of_code("bb-24-4-4-mod3", 0.41), "analog-bp", 60_000),
        (of_code("ldlc-8", 0.45, "both"), "closest-point", 40_000),
    ]
    for case, method, shots in cases:
        own, exact = (failures_left(*case.judged(shots, one), (0, 0.05)) for one in (method, "coset"))
        yield {
            "Case": case.name,
            "Method": f"`{method}`",
            "Shots": f"{shots:,}",
            "Failures": "{} to {}".format(*own),
            "Under `coset`": "{} to {}".format(*exact),
            "Ratio after discards": f"{own[1] / exact[1]:.2f}",
        }


def cluster_scores(matrix, syndromes, weights):
    """BP+LSD's errors, and minus the 2-norm of its clusters' weights as a share of all weight."""
    import ldpc

    settings = {"bp_method": "minimum_sum", "max_iter": 30, "lsd_method": "LSD_0", "always_run_lsd": True}
    decoder = ldpc.BpLsdDecoder(
        sparse.csr_matrix(matrix, dtype=np.uint8), error_channel=expit(-weights[0]).tolist(), **settings
    )
    decoder.set_do_stats(True)
    errors = np.zeros((len(syndromes), matrix.shape[1]), np.uint8)
    scores = np.zeros(len(syndromes))
    for shot in np.flatnonzero(syndromes.any(axis=1)):
        own = weights[shot % len(weights)]
        if len(weights) > 1:
            decoder.update_channel_probs(expit(-own))
        errors[shot] = decoder.decode(syndromes[shot])
        clusters = decoder.statistics["individual_cluster_stats"].values()
        scores[shot] = -np.linalg.norm([own[one["final_bits"]].sum() for one in clusters if one["active"]]) / own.sum()
    return errors, scores


def _clusters_on_code(case, shots):
    code, sigma = case.subject, case.settings["sigma"]
    weigh = AnalogWeights(np.full(code.n_modes, sigma))
    for block in range(shots // BLOCK):
        shifts = gaussian_errors(code, sigma, BLOCK, "q", SEED + block)[:, : code.n_modes]
        counts = np.rint(shifts / QUBIT_SHIFT)
        weights = weigh(shifts - QUBIT_SHIFT * counts, QUBIT_SHIFT).astype(np.float64)
        errors, scores = cluster_scores(code.hz, (counts @ code.hz.T % 2).astype(np.uint8), weights)
        yield code.is_logical_error(np.pad(QUBIT_SHIFT * (counts - errors), ((0, 0), (0, code.n_modes)))), scores


def _clusters_on_circuit(case, shots):
    model = case.subject.error_model
    rows = np.flatnonzero(own_basis(model))
    checks, priors, observables = merged(model._replace(check_matrix=model.check_matrix[rows]))
    for block in range(shots // BLOCK):
        detectors, _, judge = case.draw(BLOCK, SEED + block)
        errors, scores = cluster_scores(checks, detectors[:, rows].astype(np.uint8), np.log(1 / priors - 1)[None])
        yield judge(errors @ observables.T % 2), scores


def published_discards():
    name = published_circuits.FOR_DISCARDS
    relay = of_circuit(name, published_circuits.path_of(name))
    cases = (of_code("bb-144-12-12", 0.5), 60_000, _clusters_on_code), (relay, 100_000, _clusters_on_circuit)
    for case, shots, clusters in cases:
        yield discard_row(case.name, shots, "`auto`, log-odds", *case.judged(shots))
        yield discard_row("", shots, "BP+LSD, clusters", *map(np.concatenate, zip(*clusters(case, shots), strict=True)))


def _complementary_gaps(case, shots, correlated):
    """The observable lies on a boundary, so it can be a detector. PyMatching then matches each of its two values.

    Correlated matching changes the weights for each answer, so it gets the plain gap in favour of its own answer.
    """
    import pymatching

    source = case.subject.source
    model = source.detector_error_model(decompose_errors=True).flattened()
    text = str(model).replace("logical_observable L0", "").replace("L0", f"D{source.num_detectors}")
    forced = pymatching.Matching(stim.DetectorErrorModel(text))
    free = pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated)
    for block in range(shots // BLOCK):
        detectors, _, judge = case.draw(BLOCK, SEED + block)
        both = (np.pad(detectors, ((0, 0), (0, 1)), constant_values=value) for value in (0, 1))
        even, odd = (forced.decode_batch(own, return_weights=True)[1] for own in both)
        answers = free.decode_batch(detectors, enable_correlations=correlated)
        yield judge(answers), np.where(answers[:, 0], even - odd, odd - even)


def against_complementary_gaps():
    for case, shots in (of_surface(5, 5, 0.004), 300_000), (of_surface(9, 9, 0.006), 30_000):
        yield discard_row(case.name, shots, "`auto`, log-odds", *case.judged(shots))
        for name, correlated in ("PyMatching, gap", False), ("Correlated PyMatching, gap", True):
            found = zip(*_complementary_gaps(case, shots, correlated), strict=True)
            yield discard_row("", shots, name, *map(np.concatenate, found))


def _held_out():
    yield of_code("bb-108-8-10", 0.49), "auto", 200_000
    yield of_code("lp-175-19", 0.49), "auto", 60_000
    yield of_code("gb-510-16-24", 0.54), "auto", 20_000
    yield of_code("gb-62-10-6-hex", 0.44, "both"), "auto", 40_000
    yield of_code("toric-10", 0.5), "auto", 100_000
    yield of_flips("bb-108-8-10", 0.035), "auto", 200_000
    yield of_code("bb-48-4-7-mod3", 0.44), "analog-bp", 30_000
    yield of_code("ldlc-14", 0.48, "both"), "auto", 60_000
    yield of_gkp_memory("surface-7", 7, 10.1), "auto", 60_000
    yield of_gkp_memory("bb-90-8-10", 3, 10.1), "auto", 20_000
    yield of_surface(5, 5, 0.005, "surface_code:unrotated_memory_z"), "auto", 100_000
    yield of_surface(5, 5, 0.002, "color_code:memory_xyz"), "auto", 40_000
    yield of_surface(5, 60, 0.003), "auto", 14_000
    yield of_circuit("bb-90-8-10, 3 rounds, p = 0.005", noisy_memory("bb-90-8-10", 3, 0.005)), "auto", 20_000
    yield of_circuit("gb-46-2-9, 3 rounds, p = 0.005", noisy_memory("gb-46-2-9", 3, 0.005)), "auto", 10_000


def calibration():
    for case, method, shots in _held_out():
        failed, log_odds = case.judged(shots, method)
        risks = expit(-log_odds)
        decades = np.floor(-np.log10(np.maximum(risks, 1e-300))).clip(0, 4)
        row = {"Case": case.name, "Shots": f"{shots:,}", "All": f"{failed.sum()} / {risks.sum():.0f}"}
        for decade, name in enumerate(("From 0.1", "From 0.01", "From 0.001", "From 0.0001", "Below")):
            row[name] = f"{failed[decades == decade].sum()} / {float(f'{risks[decades == decade].sum():.3g}'):.0f}"
        yield row


def _times_in_turn(draw, calls, seconds=0.04):
    """Each of the ``calls`` takes what ``draw`` gives for a size and a seed. The last sets the size of a batch."""
    size = 64
    for call in calls:
        call(draw(size, SEED))
    while size < 4096 and timed(calls[-1], draw(size, SEED))[1] < seconds:
        size *= 2
    batches = (draw(size, SEED + 1 + batch) for batch in range(BATCHES))
    spent = np.array([[timed(call, batch)[1] for call in calls] for batch in batches])
    return [Times(own, np.full(BATCHES, size)) for own in spent.T]


def confidence_times():
    cases = [of_code("bb-144-12-12", 0.5), of_code("bb-144-12-12", 0.4), of_code("lp-544-80", 0.5)]
    cases += [of_flips("bb-108-8-10", 0.035), of_code("bb-88-8-5-mod3", 0.42), of_code("ldlc-20", 0.48, "both")]
    cases += [of_gkp_memory("surface-5", 5, 10.2), of_gkp_memory("bb-72-12-6", 6, 10.4)]
    cases += [of_circuit("bb-72-12-6, 6 rounds, p = 0.003", noisy_memory("bb-72-12-6", 6, 0.003))]
    cases += [of_surface(5, 5, 0.005), of_surface(5, 5, 0.001), of_surface(5, 60, 0.004)]
    for case in cases:
        decoders = case.decoder(), case.decoder(confidence=True)
        calls = [lambda batch, own=own: own.decode_batch(batch[0], **batch[1]) for own in decoders]
        plain, confident = _times_in_turn(case.draw, calls, 0.08)
        yield {
            "Case": case.name,
            "Plain time per shot": duration(plain.each),
            "With a confidence": time_ratio(confident, plain),
        }


def _changing_priors(model, kind):
    """Each shot changes some priors. Its faults are drawn under those, and also under their averages."""
    rng = np.random.default_rng(SEED)
    checks = model.check_matrix
    sizes = np.bincount(checks.indices, minlength=checks.shape[1])
    columns = rng.choice(np.flatnonzero(sizes <= np.quantile(sizes, 0.2)), checks.shape[0], replace=False)
    by_column = checks.T.tocsr()

    def draw(shots, seed):
        rng = np.random.default_rng(seed)
        rows = np.tile(model.priors, (shots, 1))
        if kind == "Soft readout":
            rows[:, columns] = np.minimum(rows[:, columns] * rng.exponential(size=(shots, len(columns))), 0.5)
        else:
            rows[:, columns] = np.where(rng.random((shots, len(columns))) < 0.005, 0.5, rows[:, columns])
        listed = sparse.csr_array(rows * (rows != model.priors))
        faults = sparse.csr_array(rng.random(rows.shape, np.float32) < rows, dtype=np.uint8)
        usual = sparse.csr_array(rng.random(rows.shape, np.float32) < rows.mean(axis=0), dtype=np.uint8)
        return (faults @ by_column).toarray() & 1, listed, (usual @ by_column).toarray() & 1

    return draw


def shot_prior_times():
    cases = [of_surface(5, 5, 0.005), of_surface(5, 5, 0.001), of_surface(5, 60, 0.004)]
    cases += [of_circuit("bb-72-12-6, 6 rounds, p = 0.003", noisy_memory("bb-72-12-6", 6, 0.003))]
    for case in cases:
        decoder = case.decoder()
        row = {"Circuit": case.name}
        for kind in "Soft readout", "Erasures":
            calls = [
                lambda batch, decoder=decoder: decoder.decode_batch(batch[2]),
                lambda batch, decoder=decoder: decoder.decode_batch(batch[0], priors=batch[1]),
            ]
            fixed, own = _times_in_turn(_changing_priors(case.subject.error_model, kind), calls, 0.01)
            row |= {
                "Fixed time per shot": row.get("Fixed time per shot", duration(fixed.each)),
                kind: time_ratio(own, fixed),
            }
        yield row


TIMED = [confidence_times, shot_prior_times]
COUNTED = [against_exact_confidence, published_discards, against_complementary_gaps, calibration]
