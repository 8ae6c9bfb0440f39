"""Each baseline through this package, against its own package called directly."""

import sys

import direct_calls
import numpy as np
import stim
from harness import SEED, noisy_surface_memory, timed
from published_circuits import folder
from qubit_codes import MIN_SUM, draw
from scipy import sparse

from qldlc_plugin import LdlcDecoder, circuits, codes, make_decoder
from qldlc_plugin.decoders.bridges.observables import own_basis
from qldlc_plugin.experiments.reports.tables import duration

BLOCKS = 7
BLOCK_SECONDS = 0.1
MOST_DETECTORS = 2**27
SURFACE = {"preset": "long-beam-sparsify-surface-code-like"}
COLOUR = {"preset": "long-beam-sparsify-color-code-like"}


def race(ours, theirs, shots):
    """The shots compared, how many answers differ, their seconds per shot, and the median of our time over theirs.

    The two take turns to go first on each block, so that both see the same machine.
    """
    ours(shots[:2])
    theirs(shots[:2])
    size = 1
    while 4 * size * BLOCKS <= len(shots) and timed(theirs, shots[: 2 * size])[1] < BLOCK_SECONDS:
        size *= 4
    differing = 0
    times = []
    for index, block in enumerate(np.split(shots[: size * BLOCKS], BLOCKS)):
        step = 1 if index % 2 else -1
        (own, own_time), (direct, direct_time) = [timed(decode, block) for decode in (ours, theirs)[::step]][::step]
        differing += np.count_nonzero((own != direct).any(axis=1))
        times.append((own_time, direct_time))
    own_times, direct_times = np.transpose(times)
    return size * BLOCKS, differing, direct_times.mean() / size, np.median(own_times / direct_times)


def on_circuit(circuit, method, options):
    detectors = circuit.compile_detector_sampler(seed=SEED).sample(
        min(2 * 10**6, MOST_DETECTORS // circuit.num_detectors)
    )
    decoder = make_decoder(method, circuit, **options)
    if decoder.options["basis"] == "both":
        return race(decoder.decode_batch, direct_calls.DIRECT[method](circuit, **options), detectors)
    assert method == "relay"
    is_own = own_basis(circuits.NoisyCircuit(circuit).error_model)
    direct = direct_calls.DIRECT[method](direct_calls.with_detectors(circuit, is_own), **options)
    return race(decoder.decode_batch, lambda shots: direct(shots.compress(is_own, axis=1)), detectors)


def on_code(name, method):
    import ldpc
    import pymatching

    checks = sparse.csr_matrix(codes.get(name).hz, dtype=np.uint8)
    syndromes = draw(checks, 0.04, False, 200_000, SEED)[1]
    ours = LdlcDecoder(checks, error_rate=0.04, method=method).decode_batch
    if method == "matching":
        return race(ours, pymatching.Matching(checks).decode_batch, syndromes)
    peer = ldpc.BpOsdDecoder(checks, error_rate=0.04, osd_method="osd_cs", osd_order=20, **MIN_SUM)
    return race(ours, lambda shots: np.array([peer.decode(shot) for shot in shots]), syndromes)


def summary(label, races):
    names = list(races)
    shots, differing, seconds, ratios = np.transpose(list(races.values()))
    return {
        "Baseline": f"`{label}`",
        "Cases": len(names),
        "Answers that differ": f"{differing.sum():,.0f} of {shots.sum():,.0f}",
        "Its time per shot": f"{duration(seconds.min())} to {duration(seconds.max())}",
        "Our time / its, median": f"{np.median(ratios):.2f}",
        "At most": f"{ratios.max():.2f}, on {names[ratios.argmax()]}",
    }


def generated(tasks, distances, rates):
    return {
        f"{task.split(':')[0].split('_')[0]}-{distance}, p = {p}": noisy_surface_memory(distance, distance, p, task)
        for task in tasks
        for distance in distances
        for p in rates
    }


def rows(plan):
    for label, (method, cases) in plan.items():
        races = {}
        for name, (circuit, options) in cases.items():
            races[name], seconds = timed(on_circuit, circuit, method, options)
            print(
                f"{label} on {name}: {races[name][1]} differ, {races[name][3]:.2f} ({seconds:.0f} s)", file=sys.stderr
            )
        yield summary(label, races)


def each(circuits_by_name, **options):
    return {name: (circuit, options) for name, circuit in circuits_by_name.items()}


def wrappers():
    graphs = ["repetition_code:memory", "surface_code:rotated_memory_z"]
    colour = ["color_code:memory_xyz"]
    matchable = generated(graphs, (3, 5, 11), (0.0001, 0.001, 0.01))
    small = generated(graphs + colour, (3, 5), (0.001, 0.005))
    coloured = {f"colour-{d}, p = {p}": direct_calls.coloured_memory(d, p) for d in (3, 9) for p in (0.001, 0.02)}
    sparsified = each(generated(graphs, (3, 5), [0.002]), **SURFACE) | each(
        generated(colour, (3, 5), [0.001]), **COLOUR
    )
    yield from rows(
        {
            "matching": ("matching", each(matchable)),
            "matching:correlated=True": ("matching", each(matchable, correlated=True)),
            "chromobius": ("chromobius", each(coloured)),
            "bposd-hard": ("bposd-hard", each(small)),
            "relay": ("relay", each(small)),
            "tesseract": ("tesseract", sparsified),
        }
    )
    for method, names in ("matching", ["surface-5", "surface-25"]), ("bposd-hard", ["bb-72-12-6", "lp-544-80"]):
        yield summary(method, {name: on_code(name, method) for name in names}) | {"Baseline": f"`{method}`, on codes"}


def accepts(method, circuit):
    try:
        direct_calls.DIRECT[method](circuit)
    except ValueError:
        return False
    return True


def published_wrappers():
    """The slow peers get their cheaper settings, under which a wrapper's share of the time is larger.

    They also get only the quietest of the circuits that differ in their noise alone.
    """
    every = {path.stem: stim.Circuit.from_file(path) for path in sorted(folder().glob("*.stim"))}
    matchable, coloured = ({n: c for n, c in every.items() if accepts(m, c)} for m in ("matching", "chromobius"))
    quietest = {name.partition("_p0.")[0]: name for name in reversed(every)}
    quiet = {name: every[name] for name in sorted(quietest.values())}
    yield from rows(
        {
            "matching": ("matching", each(matchable)),
            "matching:correlated=True": ("matching", each(matchable, correlated=True)),
            "chromobius": ("chromobius", each(coloured)),
            "bposd-hard": ("bposd-hard", each(quiet, max_iter=10, osd_order=0)),
            "relay": ("relay", each(quiet, num_sets=10)),
            "tesseract": ("tesseract", each(quiet, preset="short-beam-sparsify-color-code-like")),
        }
    )


TIMED = [wrappers, published_wrappers]
COUNTED = []
