"""What ``auto`` picks on each kind of subject, against every other method that can decode it."""

import warnings

from gkp_circuits import memory
from harness import SEED, noisy_surface_memory
from qubit_circuits import noisy_memory

from qldlc_plugin import adapters, circuits, codes, gkp
from qldlc_plugin.experiments import compare
from qldlc_plugin.experiments.reports.tables import duration

ON_BITS = ["analog-bp", "matching", "bposd-analog"]
ON_MODELS = ["analog-bp", "matching", "matching:correlated=True", "bposd-hard", "relay"]
ON_LATTICES = ["coset", "closest-point", "mp-lsd", "mp-nearest"]
ON_QUDITS = ["analog-bp", "coset", "mp-lsd"]
PILOT_SHOTS = 64
FAILURES = 10_000  # Enough to tell apart two rates that differ by a percent or two, on shared shots.
SECONDS = 5  # Of decoding by auto.


def stim_memory(task, distance, p):
    name = f"stim's {task.split('_')[0]} memory, distance {distance}, p = {p}"
    return circuits.NoisyCircuit(noisy_surface_memory(distance, distance, p, task), name=name)


def cases():
    """A subject, its level, its kind of noise, and the rival methods."""
    for name, sigma in ("rep-9", 0.55), ("surface-5", 0.45), ("surface-15", 0.55):
        yield name, sigma, None, [*ON_BITS, "coset"]
    yield "surface-25", 0.55, None, ON_BITS
    for name, sigma in ("toric-8", 0.5), ("colour-9", 0.5), ("gb-30-8-4", 0.42), ("bb-144-12-12", 0.5):
        yield name, sigma, None, [*ON_BITS, "coset"]
    yield "surface-7-hex", 0.52, None, [*ON_BITS, "coset"]
    yield "five-qubit", 0.4, None, ON_BITS + ON_LATTICES
    yield adapters.concatenate(codes.get("surface-5"), codes.get("d4")), 0.52, None, [*ON_BITS, "coset"]
    yield "bb-24-4-4-mod3", 0.4, None, [*ON_QUDITS, "closest-point"]
    yield "lda-296-w8-mod17", 0.26, None, ["analog-bp", "mp-lsd"]
    for name in "d4", "ldlc-12":
        yield name, 0.45, None, ON_LATTICES
    yield gkp.classical_ldlc(100, 5), gkp.sigma_from_capacity_gap(2), None, ["mp-lsd", "mp-nearest", "mp-quantized"]
    for name, rate in ("surface-9", 0.05), ("bb-144-12-12", 0.04):
        yield name, rate, "flips", ON_MODELS
    for name, rounds, level in ("rep-7", 7, 8), ("surface-5", 5, 10.25), ("bb-72-12-6", 6, 10.25):
        yield memory(name, rounds), level, None, ON_BITS
    yield stim_memory("repetition_code:memory", 7, 0.02), None, None, ON_MODELS
    yield stim_memory("surface_code:rotated_memory_z", 5, 0.006), None, None, ON_MODELS
    yield stim_memory("color_code:memory_xyz", 5, 0.002), None, None, ON_MODELS
    yield noisy_memory("bb-72-12-6", 6, 0.003), None, None, ["analog-bp", "bposd-hard:basis=own", "relay"]


def pilot(subject, method, level, noise):
    """The result of a few shots, or None if the method refuses the subject."""
    try:
        return compare([subject], method, [level], shots=PILOT_SHOTS, noise=noise)[0]
    except ValueError:
        return None


def row(subject, level, noise, methods):
    own = pilot(subject, "auto", level, noise)
    tried = {method: pilot(subject, method, level, noise) for method in methods if method != own.metadata["method"]}
    rivals = [method for method, result in tried.items() if result and result.seconds < 3 * own.seconds]
    sweep = {"shots": max(2000, int(SECONDS / own.seconds_per_shot)), "max_errors": FAILURES, "baseline": "auto"}
    own, *others = compare([subject], ["auto", *rivals], [level], noise=noise, seed=SEED, **sweep)
    as_accurate = [other for other in others if other.paired.ratio_interval[0] <= 1]
    best = min([own, *as_accurate], key=lambda result: result.seconds)
    faster = [other for other in others if other.seconds < own.seconds]
    kind = own.metadata.get("noise", "").replace("pauli-circuit", "")
    return {
        "Subject": ", ".join(filter(None, [own.code, kind, level and f"{level:.4g}"])),
        "`auto` runs": f"`{own.metadata['method']}`",
        "Failures": f"{own.errors:,} / {own.shots:,}",
        "Time per shot": duration(own.seconds_per_shot),
        "Time / the fastest as accurate": f"{own.seconds / best.seconds:.1f}",
        "Faster methods: speed, and failures / `auto`": "; ".join(
            "`{}`: {:.1f}, {:.2f} ({:.2f} to {:.2f})".format(
                other.decoder, own.seconds / other.seconds, other.paired.ratio, *other.paired.ratio_interval
            )
            for other in faster
        ),
    }


def auto_choice():
    warnings.filterwarnings("ignore", "stim gives no split")
    return (row(*case) for case in cases())


TIMED = [auto_choice]
COUNTED = []
