"""Other people's circuits against their published counts. docs/measurements/qubit-circuits.md has their sources."""

import os
import warnings
from pathlib import Path

import numpy as np
import stim
from harness import SEED, rate
from qubit_circuits import MATCHING, ON_GRAPHS, ON_HYPERGRAPHS, compare_on, compile_kernels

from qldlc_plugin import circuits, experiments

FOLDER_VARIABLE = "PUBLISHED_CIRCUITS"
FOR_DISCARDS = "relay_bb-72-12-6_Z_p0.003"
NOISE_OF = {
    "chromobius_superdense_color_code_d5_r20_p1000": ("uniform", 0.001),
    "tqec_cnot": ("uniform", 0.001),
    "tqec_move_rotation": ("uniform", 0.001),
    "cultivation_end2end_3_7": ("uniform", 0.001),
    "relay_bb-72-12-6_Z_p0.003": ("uniform", 0.003),
    "tesseract_colour-7_Z_p0.002": ("si1000", 0.002),
    "tesseract_surface-7_Z_p0.002": ("si1000", 0.002),
    "tesseract_transversal_cx_d5": ("si1000", 0.002),
    "tesseract_bb-72-12-6_Z_p0.002": ("si1000", 0.002),
}
# The best published decoder, its failures and shots, and our shots at each effort.
PUBLISHED = {
    "relay_bb-144-12-12_Z_p0.005": ("GARI", 410, 65_536, {"balanced": 20_000}),
    "relay_bb-144-12-12_Z_p0.003": ("GARI", 100, 1_441_792, {"balanced": 100_000}),
    "relay_bb-144-12-12_Z_p0.002": ("GARI", 110, 26_148_864, {"balanced": 1_800_000}),
    "tesseract_bb-72-12-6_Z_p0.002": ("Tesseract", 1663, 263_798, {"balanced": 60_000, "thorough": 60_000}),
    "tesseract_colour-7_Z_p0.002": ("Tesseract", 1972, 284_752, {"balanced": 60_000, "thorough": 60_000}),
    "tesseract_surface-7_Z_p0.002": ("Tesseract", 1671, 1_079_717, {"balanced": 200_000, "thorough": 200_000}),
    "tesseract_bb-90-8-10_Z_p0.002": ("Tesseract", 319, 1_300_000, {"thorough": 100_000}),
}


def missing_files():
    """Why these sections cannot run, or nothing."""
    if FOLDER_VARIABLE not in os.environ:
        return f"{FOLDER_VARIABLE} names no folder"
    return ", ".join(f"{path} is missing" for path in map(path_of, [*PUBLISHED, *NOISE_OF]) if not path.is_file())


def folder():
    return Path(os.environ[FOLDER_VARIABLE])


def path_of(name):
    return folder() / f"{name}.stim"


def rate_ratio(own, own_shots, theirs, their_shots):
    """Given the total of two rare counts, their split is binomial, and its interval gives that of the ratio."""
    odds = (share / (1 - share) for share in (own / (own + theirs), *experiments.binomial_interval(own, own + theirs)))
    return "{:.2f} ({:.2f} to {:.2f})".format(*(value * their_shots / own_shots for value in odds))


def published_failures():
    for name, (peer, failures, shots, own_shots) in PUBLISHED.items():
        circuit = circuits.NoisyCircuit(path_of(name))
        for index, (effort, count) in enumerate(own_shots.items()):
            (result,) = experiments.compare(circuit, f"auto:effort={effort}", shots=count, seed=SEED)
            yield {
                "Circuit": name * (index == 0),
                "Published failures": f"{peer}: {rate(failures, shots)}" * (index == 0),
                "Effort": f"`{effort}`",
                "Our failures": rate(result.errors, result.shots),
                "Our rate / published": rate_ratio(result.errors, result.shots, failures, shots),
            }


def probabilities(circuit):
    """Of each symptom."""
    model = circuit.flattened().detector_error_model(approximate_disjoint_errors=True)
    return {str(step.targets_copy()): step.args_copy()[0] for step in model if step.type == "error"}


def published_noise():
    for name, (model, p) in NOISE_OF.items():
        published = stim.Circuit.from_file(path_of(name))
        with warnings.catch_warnings(record=True) as caught:
            ours = probabilities(circuits.with_noise(published.without_noise(), p, model))
        theirs = probabilities(published)
        differing = sum(not np.isclose(ours.get(key, 0), theirs.get(key, 0), 1e-4, 0) for key in ours | theirs)
        yield {
            "Circuit": name,
            "Model": f"`{model}` at {p}",
            "Errors": f"{len(theirs):,}",
            "That differ": f"{differing:,}",
            "Warns of missing `TICK`s": "yes" if caught else "no",
        }


def published_times():
    compile_kernels()
    peers = {
        "relay_bb-144-12-12_Z_p0.005": ["relay"],
        "tesseract_colour-7_Z_p0.002": [ON_HYPERGRAPHS, "chromobius"],
        "tesseract_surface-7_Z_p0.002": [ON_GRAPHS, MATCHING],
    }
    for name, labels in peers.items():
        yield from compare_on(circuits.NoisyCircuit(path_of(name)), 6, ["auto", "auto:effort=thorough", *labels])


TIMED = [published_times]
COUNTED = [published_failures, published_noise]
