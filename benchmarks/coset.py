"""The ``coset`` method against published rates and against the other methods. Only ``coset_speed`` times anything."""

import numpy as np
from harness import SEED, WORKERS, failure_ratio, fit_cells, gaussian_errors, rate, run_decoder

from qldlc_plugin import adapters, codes, make_decoder
from qldlc_plugin.experiments import compare, fit_threshold

# Maximum-likelihood fidelities of Lin and Noh, from the data of amazon-science/LatticeAlgorithms.jl (Apache-2.0).
# Each rests on at least a million shots.
SIGMAS = (0.5, 0.55, 0.58, 0.6, 0.607)
PUBLISHED = {
    "surface-3": (0.91875, 0.83466, 0.77298, 0.72975, 0.71483),
    "surface-5": (0.95371, 0.86536, 0.78878, 0.73194, 0.71157),
    "surface-9": (0.98504, 0.90979, 0.81575, 0.73761, 0.70831),
    "surface-15": (0.99732, 0.9498, 0.84889, 0.74643, 0.70704),
    "colour-3": (0.91573, 0.82843, 0.76474, 0.72044, None),
    "colour-5": (0.95431, 0.86332, 0.78423, 0.7256, None),
    "colour-9": (0.9881, 0.91491, 0.81628, 0.73158, None),
    "colour-3-hex": (0.93685, 0.85284, 0.7871, 0.73975, 0.72288),
    "colour-5-hex": (0.97315, 0.89332, 0.81069, 0.74545, 0.72175),
    "colour-9-hex": (0.99647, 0.94847, 0.85219, 0.75585, 0.71809),
    "surface-3-hex": (None, None, None, 0.74071, 0.72337),
    "surface-5-hex": (None, None, None, 0.74431, 0.72068),
    "surface-9-hex": (None, None, None, 0.75262, 0.71587),
    "five-qubit on d4": (0.96481, 0.88407, 0.80918, 0.75223, None),
}
PUBLISHED_SHOTS = 10**6
PIECE = 10_000  # Shots in memory at a time.


def failures_of(decoders, code, sigma, shots, sector="both"):
    """Each decoder's failed shots, and the first one's confidence. Each code and sigma has its own shots."""
    failed = [[] for _ in decoders]
    confidence = []
    for start in range(0, shots, PIECE):
        seed = [SEED, int(code.problem.fingerprint[:8], 16), round(sigma * 1e4), start]
        errors = gaussian_errors(code, sigma, min(PIECE, shots - start), sector, seed)
        syndromes = code.syndrome(errors)
        for own, decoder in zip(failed, decoders, strict=True):
            own.append(code.is_logical_error(errors - decoder.decode_batch(syndromes)))
        confidence.append(decoders[0].confidence)
    return [np.concatenate(own) for own in failed], np.concatenate(confidence)


def width(code):
    return f"{max(block.cosets.shape.width for block in code.problem.blocks):.3g}"


def coset_fidelities():
    for name, fidelities in PUBLISHED.items():
        outer, _, inner = name.partition(" on ")
        code = adapters.concatenate(codes.get(outer), codes.get(inner)) if inner else codes.get(name)
        shots = 50_000 if code.n_modes > 50 else 100_000
        for sigma, published in zip(SIGMAS, fidelities, strict=True):
            if published is None:
                continue
            (failed,), confidence = failures_of([make_decoder("coset", code, sigma=sigma)], code, sigma, shots)
            error = np.sqrt(published * (1 - published) * (1 / shots + 1 / PUBLISHED_SHOTS))
            yield {
                "Code": name,
                "Width": width(code),
                "Sigma": sigma,
                "Failures": f"{failed.sum():,} / {shots:,}",
                "Fidelity": f"{1 - failed.mean():.4f}",
                "Mean confidence": f"{confidence.mean():.4f}",
                "Published": f"{published:.4f}",
                "Difference in standard errors": f"{(1 - failed.mean() - published) / error:+.1f}",
            }


def coset_threshold():
    names = [f"surface-{d}" for d in (7, 11, 15)]
    sigmas = np.linspace(0.595, 0.62, 6).round(6)
    shots = 300_000
    fit = fit_threshold(compare(names, "coset", sigmas, shots=shots, seed=SEED, sector="q", workers=WORKERS))
    yield {
        "Codes": ", ".join(names),
        "Sigmas": f"{len(sigmas)} from {sigmas[0]} to {sigmas[-1]}",
        "Shots per point": f"{shots:,}",
    } | fit_cells("Threshold sigma", fit, 4)


def coset_bicycles():
    for name, levels in [
        ("gb-30-8-4", {0.4: 400_000, 0.45: 100_000, 0.5: 100_000, 0.55: 100_000}),
        ("gb-46-2-9", {0.5: 50_000, 0.55: 20_000}),
        ("gb-48-6-8", {0.5: 10_000, 0.55: 5000}),
        ("gb-62-10-6", {0.5: 10_000, 0.55: 5000}),
    ]:
        code = codes.get(name)
        for sigma, shots in levels.items():
            methods = ("coset", {}), ("analog-bp", {}), ("analog-bp", {"effort": "thorough"})
            decoders = [make_decoder(method, code, sigma=sigma, sector="q", **options) for method, options in methods]
            (best, balanced, thorough), _ = failures_of(decoders, code, sigma, shots, "q")
            yield {
                "Code": name,
                "Width": width(code),
                "Sigma": sigma,
                "`coset` failures": rate(best.sum(), shots),
                "`analog-bp` failures": f"{balanced.sum():,}",
                "Ratio": failure_ratio(balanced, best),
                "`thorough` failures": f"{thorough.sum():,}",
                "Its ratio": failure_ratio(thorough, best),
            }


def coset_speed():
    for name, shots in [("surface-9", 10_000), ("surface-15", 4000), ("surface-21", 1000)]:
        code = codes.get(name)
        errors = gaussian_errors(code, 0.6, shots)
        coset, matching = (
            min(run_decoder(make_decoder(method, code, sigma=0.6), code, errors)[2] for _ in range(3))
            for method in ("coset", "matching")
        )
        yield {
            "Code": name,
            "Width": width(code),
            "`coset`, µs per shot": f"{1e6 * coset:.1f}",
            "`matching`, µs per shot": f"{1e6 * matching:.1f}",
            "Times as fast": f"{matching / coset:.1f}",
        }


TIMED = [coset_speed]
COUNTED = [coset_fidelities, coset_bicycles, coset_threshold]
