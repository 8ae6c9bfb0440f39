"""Other people's circuits against their published counts. docs/qubit-circuits.md says where to get the files."""

import os
from pathlib import Path

from harness import SEED, rate
from qubit_circuits import compare_on, compile_kernels

from qldlc_plugin import circuits, experiments

FOLDER_VARIABLE = "PUBLISHED_CIRCUITS"
# The peer, its best published failures and shots, and our shots at each effort.
PUBLISHED = {
    "relay_bb-144-12-12_Z_p0.005": ("relay", 205, 5000, {"balanced": 20_000}),
    "relay_bb-144-12-12_Z_p0.003": ("relay", 14, 100_000, {"balanced": 100_000}),
    "tesseract_bb-72-12-6_Z_p0.002": ("tesseract", 1663, 263_798, {"balanced": 60_000, "thorough": 60_000}),
    "tesseract_colour-7_Z_p0.002": ("tesseract", 1972, 284_752, {"balanced": 60_000, "thorough": 60_000}),
    "tesseract_surface-7_Z_p0.002": ("tesseract", 1671, 1_079_717, {"balanced": 200_000, "thorough": 200_000}),
    "tesseract_bb-90-8-10_Z_p0.002": ("tesseract", 319, 1_300_000, {"thorough": 100_000}),
}


def missing_files():
    """Why these sections cannot run, or nothing."""
    if FOLDER_VARIABLE not in os.environ:
        return f"{FOLDER_VARIABLE} names no folder"
    return ", ".join(f"{path} is missing" for path in map(path_of, PUBLISHED) if not path.is_file())


def path_of(name):
    return Path(os.environ[FOLDER_VARIABLE], f"{name}.stim")


def published_failures():
    for name, (_, failures, shots, own_shots) in PUBLISHED.items():
        circuit = circuits.NoisyCircuit(path_of(name))
        for index, (effort, count) in enumerate(own_shots.items()):
            (result,) = experiments.compare(circuit, f"auto:effort={effort}", shots=count, seed=SEED)
            yield {
                "Circuit": name * (index == 0),
                "Published failures": rate(failures, shots) * (index == 0),
                "Effort": f"`{effort}`",
                "Our failures": rate(result.errors, result.shots),
                "Our rate / published": f"{result.rate * shots / failures:.2f}",
            }


def published_times():
    compile_kernels()
    for name in "relay_bb-144-12-12_Z_p0.005", "tesseract_colour-7_Z_p0.002", "tesseract_surface-7_Z_p0.002":
        labels = "auto", "auto:effort=thorough", PUBLISHED[name][0]
        for row in compare_on(circuits.NoisyCircuit(path_of(name)), 6, labels):
            yield {heading: cell for heading, cell in row.items() if heading != "Failures / `auto`"}


TIMED, COUNTED = [published_times], [published_failures]
