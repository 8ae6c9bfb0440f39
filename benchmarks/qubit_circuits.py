"""Qubit circuits under their own Pauli noise, against Relay-BP, Tesseract and BP+OSD.

python benchmarks/qubit_circuits.py FOLDER     # the same comparison on each .stim file of a folder
"""

import argparse
from pathlib import Path

import numpy as np
import stim
from harness import SEED, failure_ratio, in_fresh_process, markdown, noisy_surface_memory, peak_megabytes, rate, timed

from qldlc_plugin import LdlcDecoder, circuits, codes, make_decoder
from qldlc_plugin.experiments.specs import parse_decoder
from qldlc_plugin.experiments.tables import duration

OURS = ("auto", "auto:effort=thorough", "auto:effort=fast")
PEERS = ("relay", "tesseract", "bposd-hard:basis=own,max_iter=80,osd_order=10")
MOST_SHOTS = 200_000


def with_uniform_noise(circuit, p):
    """Depolarising noise after each gate and on each waiting qubit, and flips at resets and measurements."""
    lines, busy, everyone = [], set(), set(range(circuit.num_qubits))
    for step in circuit.flattened():
        gate, qubits = stim.gate_data(step.name), [t.value for t in step.targets_copy() if t.is_qubit_target]
        targets, flip = " ".join(map(str, qubits)), "Z_ERROR" if step.name.endswith("X") else "X_ERROR"
        if step.name == "TICK" and everyone - busy:
            lines.append(f"DEPOLARIZE1({p}) {' '.join(map(str, sorted(everyone - busy)))}")
        busy = set() if step.name == "TICK" else busy | set(qubits)
        lines.append(f"{step.name}({p}) {targets}" if gate.produces_measurements else str(step))
        if gate.is_reset or gate.is_two_qubit_gate:
            lines.append(f"{flip if gate.is_reset else 'DEPOLARIZE2'}({p}) {targets}")
    return stim.Circuit("\n".join(lines))


def noisy_memory(name, rounds, p):
    circuit = with_uniform_noise(circuits.memory(codes.get(name), rounds=rounds), p)
    return circuits.NoisyCircuit(circuit, name=f"{name}, {rounds} rounds, p = {p}")


def run_for(decoder, detectors, observables, seconds):
    """Which of the first shots failed, and the seconds a shot. Batches double until the time is spent."""
    failed, spent, size = [], 0.0, 2
    while spent < seconds and len(failed) < len(detectors):
        rows = slice(len(failed), len(failed) + size)
        predictions, own = timed(decoder.decode_batch, detectors[rows])
        failed, spent = [*failed, *(predictions != observables[rows]).any(axis=1)], spent + own
        size = max(1, min(2 * size, int((seconds - spent) * len(failed) / spent) + 1))
    return np.array(failed), spent / len(failed)


def compare_on(circuit, seconds, labels=OURS + PEERS):
    """Every decoder gets the same shots in the same order, and as many of them as it can do in the time."""
    shots = circuit.sample(min(MOST_SHOTS, 2**28 // circuit.source.num_detectors), SEED)
    for label in labels:
        _, method, options = parse_decoder(label)
        decoder = make_decoder(method, circuit, **options)
        decoder.decode_batch(shots[0][-(300 if label in OURS else 1) :])
        failed, each = run_for(decoder, *shots, seconds)
        if label == labels[0]:
            ours, our_time = failed, each
        shared = min(len(failed), len(ours))
        yield {
            "Circuit": circuit.name * (label == labels[0]),
            "Decoder": f"`{label.split(':')[0] if label in PEERS else label}`",
            "Failures": rate(failed.sum(), len(failed)),
            "Failures / `auto`": failure_ratio(failed[:shared], ours[:shared])
            if label != labels[0] and ours[:shared].any()
            else "",
            "Time a shot": duration(each),
            "Time / `auto`": f"{each / our_time:,.{1 if each < 10 * our_time else 0}f}",
        }


def compile_kernels():
    """A noisy circuit reaches the rare ones too."""
    circuit = noisy_memory("bb-72-12-6", 6, 0.02)
    make_decoder("auto", circuit).decode_batch(circuit.sample(50, SEED)[0])


def noisy_memories():
    compile_kernels()
    for case in ("surface-7", 7, 0.004), ("bb-72-12-6", 6, 0.003):
        yield from compare_on(noisy_memory(*case), 8)
    yield from compare_on(noisy_memory("bb-144-12-12", 12, 0.005), 8, [x for x in OURS + PEERS if x != "tesseract"])


def unchanged_script():
    circuit = noisy_memory("bb-144-12-12", 12, 0.003)
    (matrix, priors, _), (detectors, _) = circuit.error_model, circuit.sample(1000, SEED)
    decoder = LdlcDecoder(matrix, error_channel=priors)
    decoder.decode_batch(detectors[:50])
    singles = [timed(decoder.decode, shot)[1] for shot in detectors]
    yield {
        "Mean in a batch": duration(timed(decoder.decode_batch, detectors)[1] / len(detectors)),
        "Mean of single calls": duration(np.mean(singles)),
        "Their 99.9th percentile": duration(np.percentile(singles, 99.9)),
    }


def length_row(rounds):
    source = noisy_surface_memory(5, rounds, 0.003)
    small = noisy_memory("surface-5", 40, 0.01)
    make_decoder("auto", small).decode_batch(small.sample(50, SEED)[0])
    decoder, built = timed(make_decoder, "auto", source)
    detectors, observables = circuits.NoisyCircuit(source).sample(4_000_000 // rounds, SEED)
    predictions, seconds = timed(decoder.decode_batch, detectors)
    failures = np.count_nonzero(predictions != observables)
    return {
        "Rounds": f"{rounds:,}",
        "Failures": rate(failures, len(detectors)),
        "Rate a round": f"{(1 - (1 - 2 * failures / len(detectors)) ** (1 / rounds)) / 2:.2e}",
        "Time a round": duration(seconds / len(detectors) / rounds),
        "Construction": duration(built),
        "Peak MB": peak_megabytes(),
    }


def long_memories():
    compile_kernels()
    return (in_fresh_process(length_row, rounds) for rounds in (20, 1000))


TIMED = [noisy_memories, unchanged_script, long_memories]
COUNTED = []

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=20, help="for each decoder on each circuit (default: 20)")
    parser.add_argument("--decoder", nargs="+", default=OURS + PEERS, help="the first is the reference")
    arguments = parser.parse_args()
    if not (paths := sorted(arguments.folder.glob("*.stim"))):
        parser.error(f"{arguments.folder} has no .stim files")
    compile_kernels()
    for path in paths:
        print(markdown(list(compare_on(circuits.NoisyCircuit(path), arguments.seconds, arguments.decoder))), flush=True)
