"""The optimiser, the two rankings of small codes, the union bound, and the options of message passing."""

import numpy as np
from harness import SEED, gaussian_errors

from qldlc_plugin import codes, gkp, make_decoder

PUBLISHED = {3: 1.067, 4: 1.146, 5: 1.209, 6: 1.279, 7: 1.328, 8: 1.369, 9: 1.421, 10: 1.468}


def optimiser():
    for n_modes, published in PUBLISHED.items():
        found = np.array([gkp.optimise_distance(n_modes, tries=1, seed=SEED + i).distance() for i in range(100)])
        yield {
            "Modes": n_modes,
            "Published search": published,
            "Starts that reach it": f"{(found >= published).sum()} / {len(found)}",
            "Median": f"{np.median(found):.4f}",
            "Best": f"{found.max():.4f}",
        }


def rankings():
    def cells(entry):
        return [f"{entry.distance.value:.4f}", *(f"{100 * one.rate:.3g}%" for one in entry.failure_rates)]

    for entry in codes.find(family="small"):
        native = codes.find(family="ldlc", n_modes=entry.n_modes)
        row = cells(entry) + (cells(native[0]) if native else [""] * 3)
        titles = [f"`{name}`, {what}" for name in ("small", "ldlc") for what in ("distance", "at 0.45", "at 0.5")]
        yield {"Modes": entry.n_modes} | dict(zip(titles, row, strict=True))


def union():
    levels = (("d4", (0.4, 0.3)), ("five-qubit-hex", (0.45, 0.35)), ("ldlc-10", (0.45, 0.35)), ("ldlc-14", (0.4,)))
    for name, sigmas in levels:
        code = codes.get(name)
        shots = 1_000_000
        for sigma in sigmas:
            errors = gaussian_errors(code, sigma, shots)
            estimates = make_decoder("closest-point", code, sigma=sigma, threads=1).decode_batch(code.syndrome(errors))
            found = gkp.union_bound(code, sigma)
            yield {
                "Code": name,
                "sigma": sigma,
                "Failures in 1,000,000": f"{code.is_logical_error(errors - estimates).sum():,}",
                "`estimate` × 1,000,000": f"{found.estimate * shots:,.0f}",  # noqa: RUF001
                "`bound` × 1,000,000": f"{found.bound * shots:,.0f}",  # noqa: RUF001
            }


def message_options():
    bicycle = codes.get("gb-62-10-6")
    classical = gkp.classical_ldlc(100, 5)
    gap = gkp.sigma_from_capacity_gap(2)
    errors = gaussian_errors(bicycle, 0.45, 2000, "q")
    words = np.random.default_rng(SEED).normal(0, gap, (2000, 100))
    shared = [{}, {"damping": 0.3}, {"schedule": "reliability"}]
    settings = {
        "mp-lsd": [*shared, {"max_iter": 3}, {"max_iter": 3, "schedule": "reliability"}],
        "mp-nearest": [*shared, *({"gaussians": count} for count in (1, 2, 3))],
        "mp-quantized": shared,
    }
    for method, choices in settings.items():
        shots = 200 if method == "mp-quantized" else 2000
        for options in choices:
            decoder = make_decoder(method, bicycle, sigma=0.45, sector="q", threads=1, **options)
            failed = bicycle.is_logical_error(errors[:shots] - decoder.decode_batch(bicycle.syndrome(errors[:shots])))
            points = make_decoder(method, classical, sigma=gap, threads=1, **options).decode_batch(words[:shots])
            yield {
                "Method": f"`{method}`",
                "Options": ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "Default",
                "Shots": f"{shots:,}",
                "gb-62-10-6": failed.sum(),
                "Classical LDLC": (np.abs(points).max(axis=1) > 1e-6).sum(),
            }


TIMED = []
COUNTED = [optimiser, union, message_options, rankings]
