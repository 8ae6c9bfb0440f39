"""LdlcDecoder against ldpc's decoders and PyMatching."""

import warnings
from functools import partial

import numpy as np
from harness import (
    SEED,
    failure_ratio,
    gaussian_errors,
    in_fresh_process,
    noisy_surface_memory,
    peak_megabytes,
    rate,
    run_decoder,
    timed,
)
from scipy import sparse

from qldlc_plugin import LdlcDecoder, adapters, codes, make_decoder
from qldlc_plugin.experiments.reports.tables import duration
from qldlc_plugin.experiments.specs import parse_decoder

ROOT_PI = np.sqrt(np.pi)
BASELINE = "BP+OSD, order 7"
MIN_SUM = {"bp_method": "ms", "ms_scaling_factor": 0.625, "max_iter": 50}
PEERS = {
    BASELINE: ("BpOsdDecoder", {"osd_method": "osd_cs", "osd_order": 7}),
    "BP+OSD, order 40": ("BpOsdDecoder", {"osd_method": "osd_cs", "osd_order": 40}),
    "BP+OSD, highest order": ("BpOsdDecoder", {"osd_method": "osd_cs", "osd_order": None}),
    "BP+LSD, order 20": ("BpLsdDecoder", {"lsd_method": "lsd_cs", "lsd_order": 20}),
}


def draw(matrix, level, analog, shots, seed, centres=0):
    """Flips, their syndromes, and the wrapped readings if there are any."""
    rng = np.random.default_rng(seed)
    shape = (shots, matrix.shape[1])
    shifts = rng.normal(centres, level, shape) if analog else ROOT_PI * (rng.random(shape) < level)
    teeth = np.rint(shifts / ROOT_PI)
    flips = (teeth % 2).astype(np.uint8)
    syndromes = np.ascontiguousarray((matrix @ flips.T).T % 2, np.uint8)
    return flips, syndromes, shifts - ROOT_PI * teeth if analog else None


def peer_loop(label, matrix, level, analog):
    import ldpc
    import ldpc.mod2

    name, options = PEERS[label]
    if options.get("osd_order", 0) is None:
        options = options | {"osd_order": matrix.shape[1] - ldpc.mod2.rank(sparse.csr_matrix(matrix, dtype=np.uint8))}
    decoder = getattr(ldpc, name)(sparse.csr_matrix(matrix, dtype=np.uint8), error_rate=level, **MIN_SUM, **options)

    def prepare(syndromes, readings):
        """The peer's priors are worked out before its clock starts, as lists, which it takes fastest."""
        if not analog:
            return lambda: [decoder.decode(syndrome) for syndrome in syndromes]
        teeth = [np.exp(-((readings + ROOT_PI * k) ** 2) / (2 * level**2)) for k in range(-3, 4)]
        priors = (sum(teeth[::2]) / sum(teeth)).tolist()
        return lambda: [
            (decoder.update_channel_probs(p), decoder.decode(s))[1] for s, p in zip(syndromes, priors, strict=True)
        ]

    return prepare


def own_loop(label, matrix, level, analog):
    decoder = LdlcDecoder(matrix, effort=label.split(",")[0], **{"sigma" if analog else "error_rate": level})

    def prepare(syndromes, readings):
        if "single" in label:
            return lambda: [decoder.decode(s, analog=a) for s, a in zip(syndromes, readings, strict=True)]
        return partial(decoder.decode_batch, syndromes, analog=readings)

    return prepare


def contend(label, name, level, analog, shots):
    """Failures, the median block's seconds per shot, and peak memory."""
    code = codes.get(name)
    prepare = (peer_loop if label in PEERS else own_loop)(label, code.hz, level, analog)
    prepare(*draw(code.hz, level, analog, 50, 0)[1:])()
    block = min(shots // 5, 250_000 // code.n_modes)
    failed = []
    times = []
    for index, start in enumerate(range(0, shots, block)):
        flips, *inputs = draw(code.hz, level, analog, min(block, shots - start), [SEED, index])
        answers, seconds = timed(prepare(*inputs))
        residuals = ROOT_PI * (flips ^ np.asarray(answers))
        failed.append(code.is_logical_error(np.hstack([residuals, 0 * residuals])))
        times.append(seconds / len(flips))
    return np.concatenate(failed), np.median(times), peak_megabytes()


def analog():
    cases = [
        ("gb-126-12-10", 0.5, 400_000),
        ("bb-144-12-12", 0.5, 100_000),
        ("lp-544-80", 0.5, 20_000),
        ("gb-254-14-16", 0.55, 8000),
        ("gb-62-10-6", 0.45, 200_000),
        ("bb-288-12-18", 0.54, 8000),
        ("lp-225-21", 0.5, 20_000),
    ]
    for name, sigma, shots in cases:
        labels = [*PEERS, "fast", "balanced", "balanced, single calls", "thorough"]
        results = {label: in_fresh_process(contend, label, name, sigma, True, shots) for label in labels}
        for label, (failed, seconds, memory) in results.items():
            speed = results[BASELINE][1] / seconds
            yield {
                "Code, sigma": f"{name}, {sigma}" if label == BASELINE else "",
                "Decoder": label,
                "Failures": rate(failed.sum(), shots),
                "Failures / baseline": "1" if label == BASELINE else failure_ratio(failed, results[BASELINE][0]),
                "Time per shot": duration(seconds),
                "Speed / baseline": f"{speed:.2f}" if speed < 0.1 else f"{speed:.1f}",
                "Peak MB": memory,
            }


def short_logicals():
    for checks, sigma in (9, 0.4), (12, 0.42), (12, 0.47), (15, 0.42):
        rng = np.random.default_rng(SEED)
        code = codes.hypergraph_product(np.array([rng.permutation(checks) < 3 for _ in range(4 * checks // 3)]).T)
        errors = gaussian_errors(code, sigma, 4_000_000 // checks**2, "q")
        label = f"{code.n_modes}, {2 * code.distance() ** 2:.0f}, {sigma}"
        for spec in "bposd-analog:osd_order=7", "analog-bp":
            _, method, options = parse_decoder(spec)
            failed, _, seconds = run_decoder(
                make_decoder(method, code, sigma=sigma, sector="q", **options), code, errors
            )
            if is_baseline := method == "bposd-analog":
                baseline = failed
                its_time = seconds
            yield {
                "Qubits, distance, sigma": label * is_baseline,
                "Decoder": f"`{spec}`",
                "Failures": rate(failed.sum(), len(failed)),
                "Failures / baseline": "1" if is_baseline else failure_ratio(failed, baseline),
                "Speed / baseline": f"{its_time / seconds:.1f}",
            }


def bit_flips():
    for entry in (entry for family in ("gb", "bb", "lp", "hgp") for entry in codes.find(family=family)):
        ladder = (step / 200 for step in range(1, 30))
        p = next(p for p in ladder if contend("fast", entry.name, p, False, 2000)[0].mean() > 0.015)
        shots = max(3000, 1000 * (2000 // entry.n_modes))
        (theirs, slow, _), (ours, quick, _) = (contend(x, entry.name, p, False, shots) for x in (BASELINE, "balanced"))
        yield {
            "Code": entry.name,
            "p": p,
            "Shots": f"{shots:,}",
            "BP+OSD fails": theirs.sum(),
            "Ours fails": ours.sum(),
            "Ratio": failure_ratio(ours, theirs),
            "Time per shot": duration(quick),
            "Speed / BP+OSD": f"{slow / quick:.1f}",
        }


def surface():
    # Lin, Chamberland and Noh, PRX Quantum 4, 040334: a million shots each, for distances 3 and 5.
    published = {
        0.4: (0.993641, 0.999179),
        0.4489795918367347: (0.971417, 0.991069),
        0.49795918367346936: (0.920853, 0.955426),
        0.5469387755102041: (0.839211, 0.869693),
        0.5959183673469388: (0.735521, 0.738428),
        0.6448979591836734: (0.629738, 0.594146),
    }
    shots = 50_000
    for column, distance in enumerate((3, 5)):
        for row, (sigma, fidelities) in enumerate(published.items()):
            code = codes.surface(distance)
            fidelity = fidelities[column]
            errors = gaussian_errors(code, sigma, shots, seed=[SEED, row])
            matching, bp = (
                run_decoder(make_decoder(m, code, sigma=sigma), code, errors) for m in ("matching", "analog-bp")
            )
            error = np.sqrt(fidelity * (1 - fidelity) * (1 / shots + 1e-6))
            yield {
                "d": distance,
                "sigma": f"{sigma:.3f}",
                "Published fidelity": f"{fidelity:.4f}",
                "`matching`": f"{1 - matching[0].mean():.4f}",
                "Standard errors apart": f"{(1 - matching[0].mean() - fidelity) / error:+.1f}",
                "`analog-bp` failures / `matching`": failure_ratio(bp[0], matching[0]),
                "Speed / `matching`": f"{matching[2] / bp[2]:.0f}",
            }


def circuit():
    import sinter
    from ldpc.sinter_decoders import SinterBpOsdDecoder

    memory = noisy_surface_memory(5, 5, 0.005)
    dem = memory.detector_error_model(decompose_errors=True)
    shots = 20_000
    detections, flips = memory.compile_detector_sampler(seed=SEED).sample(shots, separate_observables=True)
    decoders = {
        BASELINE: SinterBpOsdDecoder(max_iter=30, osd_method="osd_cs", osd_order=7)
    } | adapters.sinter_decoders()
    results = {}
    for label in (*decoders, "pymatching-correlated"):
        predict = partial(sinter.predict_observables, dem=dem, decoder=label, custom_decoders=decoders)
        with warnings.catch_warnings(action="ignore"):
            predict(dets=detections[: 5 if label == BASELINE else None])  # Only rare shots need some kernels.
            predictions, seconds = timed(predict, dets=detections)
        failed, _ = results[label] = (predictions != flips).any(axis=1), seconds
        yield {
            "Decoder": label,
            "Failures": rate(failed.sum(), shots),
            "Failures / baseline": "1" if label == BASELINE else failure_ratio(failed, results[BASELINE][0]),
            "Time per shot": duration(seconds / shots),
            "Speed / baseline": f"{results[BASELINE][1] / seconds:.0f}",
        }


TIMED = [analog, short_logicals, bit_flips, surface, circuit]
COUNTED = []
