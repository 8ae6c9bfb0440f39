"""Print a digest of every method's answers to seeded shots. Two processors must print the same lines."""

import hashlib
import os

import numba
import numpy as np
import stim

from qldlc_plugin import LdlcDecoder, adapters, circuits, codes, gkp, make_decoder
from qldlc_plugin.decoders.methods import METHODS

SHOTS = 200
VARIANTS = {
    "analog-bp": [{"effort": effort} for effort in ("fast", "balanced", "thorough")],
    "closest-point": [{"mode": mode, "budget": 10**5} for mode in ("exact", "noise-aware")],
    "mp-lsd": [{}, {"local_search": 8}],
    "mp-quantized": [{"max_iter": 5}],
}


def show(label, *arrays):
    print(label, *(hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()[:12] for array in arrays))


def on_bits(name, method, options):
    matrix = codes.get(name).hz
    rng = np.random.default_rng(1)
    shifts = rng.normal(0, 0.55, (SHOTS, matrix.shape[1]))
    counts = np.rint(shifts / np.sqrt(np.pi))
    syndromes = (matrix @ counts.T).T.astype(np.int64) % 2
    hard = LdlcDecoder(matrix, error_rate=0.1, method=method, **options)
    show(f"{method} {options} bits of {name}:", hard.decode_batch(syndromes), hard.batch_iter)
    if METHODS[method].analog:
        soft = LdlcDecoder(matrix, sigma=0.55, method=method, **options)
        answers = soft.decode_batch(syndromes, analog=shifts - np.sqrt(np.pi) * counts)
        show(f"{method} {options} analog bits of {name}:", answers, soft.batch_iter)


def on_code(name, method, options, sigma=0.52):
    outer, _, inner = name.partition(" on ")
    code = adapters.concatenate(codes.get(outer), codes.get(inner)) if inner else codes.get(name)
    errors = np.random.default_rng(2).normal(0, sigma, (SHOTS, 2 * code.n_modes))
    decoder = make_decoder(method, code, sigma=sigma, **options)
    estimates = decoder.decode_batch(code.syndrome(errors))
    show(f"{method} {options} {name}:", estimates, code.is_logical_error(errors - estimates), decoder.batch_iter)
    if method == "coset":
        show(f"confidence on {name}:", decoder.confidence)


def on_words(method, options):
    code = gkp.classical_ldlc(30, 3)
    sigma = gkp.sigma_from_capacity_gap(2)
    decoder = make_decoder(method, code, sigma=sigma, **options)
    points = decoder.decode_batch(np.random.default_rng(3).normal(0, sigma, (SHOTS, code.size)))
    show(f"{method} {options} classical:", points, decoder.batch_iter)


def on_circuit(name):
    model = circuits.GkpCircuit(circuits.memory(codes.get(name), rounds=2), squeezing_db=10)
    shots = model.sample(SHOTS, seed=4)
    decoder = make_decoder("analog-bp", model)
    for readings in shots.readings, None:
        show(f"circuit of {name}:", *shots, decoder.decode_batch(shots.detectors, analog=readings), decoder.batch_iter)


def on_memory(name):
    memory = gkp.NoisyMemory(codes.get(name), sigma=0.2, ancilla_db=12, rounds=5)
    shots = memory.sample(SHOTS, seed=6)
    decoder = make_decoder("auto", memory)
    show(f"memory of {name}:", *shots, decoder.decode_batch(shots.readings), decoder.batch_iter)


if os.environ.get("NUMBA_CPU_NAME") == "generic":
    assert (numba.config.CPU_NAME, numba.config.CPU_FEATURES) == ("generic", ""), "this processor's features are in use"

for method, properties in METHODS.items():
    for options in VARIANTS.get(method, [{}]):
        if method == "matching":
            binary = ["surface-7"]
            others = []
        elif properties.sums_classes:
            binary = []
            others = ["surface-9", "colour-5-hex", "bb-24-4-4-mod3", "ldlc-8", "five-qubit on d4"]
        elif properties.on_bits:
            binary = ["steane", "gb-30-8-4", "gb-126-12-10"]
            others = ["five-qubit", "gb-62-10-6-hex"]
        else:
            binary = ["gb-30-8-4"]
            others = ["ldlc-16", "qutrit-3-1-2"]
            on_words(method, options)
        for name in binary:
            on_bits(name, method, options)
        for name in binary + others:
            on_code(name, method, options)
        if properties.on_qudits:
            on_code("lda-296-w8-mod17", method, options, 0.26)
            on_code("bb-48-4-7-mod3-hex", method, options, 0.48)

for rounds in 5, 60:  # Errors of the model stand in for shots, since stim's sampler depends on the processor.
    noise = {"after_clifford_depolarization": 0.006, "before_measure_flip_probability": 0.006}
    model = adapters.from_detector_error_model(
        stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=rounds, **noise)
    )
    faults = np.random.default_rng(5).random((len(model.priors), SHOTS)) < model.priors[:, None]
    decoder = make_decoder("auto", model)
    show(f"{rounds} noisy rounds:", decoder.decode_batch((model.check_matrix @ faults).T % 2), decoder.batch_iter)

for name in "five-qubit", "bb-72-12-6":
    on_circuit(name)

for name in "surface-3", "ldlc-12":
    on_memory(name)
