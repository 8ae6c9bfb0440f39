"""Threshold fits. They count failures and time nothing, so they use every core."""

import numpy as np
from harness import SEED, WORKERS, fit_cells

from qldlc_plugin.experiments import compare, fit_threshold


def thresholds():
    bicycle = ["gb-30-8-4", "gb-62-10-6", "gb-126-12-10"]
    for names, decoder, sigmas, shots in [
        ([f"surface-{d}" for d in (7, 11, 15, 19)], "matching", np.linspace(0.585, 0.62, 6), 40_000),
        (bicycle, "analog-bp", np.linspace(0.57, 0.62, 6), 100_000),
        ([*bicycle, "gb-254-14-16"], "analog-bp", np.linspace(0.57, 0.62, 6), 30_000),
        (bicycle, "mp-lsd", np.linspace(0.52, 0.58, 5), 5000),
        (bicycle, "mp-lsd:preset=paper", np.linspace(0.42, 0.52, 6), 5000),
    ]:
        fit = fit_threshold(
            compare(names, decoder, sigmas.round(6), shots=shots, seed=SEED, sector="q", workers=WORKERS)
        )
        yield {
            "Codes": ", ".join(names),
            "Decoder": f"`{decoder}`",
            "Shots per point": f"{shots:,}",
        } | fit_cells("Threshold sigma", fit, 4)


TIMED = []
COUNTED = [thresholds]
