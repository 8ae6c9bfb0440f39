"""One call per shot, as scripts written for ldpc make them."""

import compileall
import json
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import stim
from harness import SEED, timed
from qubit_codes import MIN_SUM, contend, draw
from scipy import sparse
from system import FIRST_DECODE, python

import qldlc_plugin
from qldlc_plugin import adapters, codes, compat
from qldlc_plugin.decoders.bridges import direct
from qldlc_plugin.experiments.reports.tables import duration

OPTIONS = MIN_SUM | {"osd_method": "osd_cs", "osd_order": 7}
RATES = 0.01, 0.04
BLOCKS = 9
FAMILY_MEMBERS = "rep-5", "rep-45", "rep-301", "surface-7", "surface-11", "surface-17", "colour-9", "toric-12"
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
FIRST_FLIPS = """
import numpy as np
from qldlc_plugin import LdlcDecoder
H = sum(np.roll(np.eye(36, 72, dtype=int), step, axis=1) for step in (0, 1, 5, 36, 47, 61))
decoder = LdlcDecoder(H, error_rate=0.05)
decoder.decode(H[:, :{flips}].sum(axis=1) % 2)
assert (decoder.iter > 10) == {hard}
"""


def both_classes():
    import ldpc

    warnings.filterwarnings("ignore", "this is qldlc-plugin's decoder")
    return ldpc.BpOsdDecoder, compat.BpOsdDecoder


def qubit_codes():
    """Each listed code on single GKP qubits and some of each family, with the checks that see its flips."""
    listed = [codes.get(entry.name) for entry in codes.find() if not entry.name.startswith(("ldlc", "lda", "small"))]
    found = [code for code in listed if getattr(code, "modulus", 0) == 2 and code.stabilizers.shape[0]]
    found = [code for code in found if code.stabilizers.shape[1] == 2 * code.n_modes]
    for code in sorted(
        {code.name: code for code in [*found, *map(codes.get, FAMILY_MEMBERS)]}.values(), key=lambda code: code.n_modes
    ):
        yield code.name, *matrices(code)


def matrices(code):
    """The checks, and the rows of which a harmless error is a sum."""
    if code.is_css:
        return sparse.csr_matrix(code.hz, dtype=np.uint8), code.hx
    return sparse.csr_matrix(
        code.stabilizers[:, np.roll(np.arange(2 * code.n_modes), code.n_modes)], dtype=np.uint8
    ), code.stabilizers


def in_turn(loops, blocks):
    """Each loop's results and median seconds an item. They take turns, so that both see the same machine."""
    for loop in loops:
        loop(blocks[0][:3])
    runs = [[timed(loop, block) for loop in loops] for block in blocks]
    seconds = np.median([[time for _, time in run] for run in runs], axis=0) / len(blocks[0])
    return [np.concatenate([run[index][0] for run in runs]) for index in range(len(loops))], seconds


def decoding_loop(decoder):
    return lambda syndromes: [decoder.decode(syndrome) for syndrome in syndromes]


def three_loops(checks, **priors):
    """ldpc's, ours, and ours with no room to remember answers."""
    theirs, ours = both_classes()
    forgetful = ours(checks, **priors, **OPTIONS)

    def without_memory(syndromes):
        with mock.patch.object(direct, "_MEMO_BYTES", 0):
            return [forgetful.decode(syndrome) for syndrome in syndromes]

    return [*(decoding_loop(kind(checks, **priors, **OPTIONS)) for kind in (theirs, ours)), without_memory]


def race(checks, harmless, rate):
    """ldpc's seconds a call, our speeds against it with and without remembered answers, and the counts of failures."""
    from ldpc import mod2

    flips, syndromes, _ = draw(checks, rate, False, BLOCKS * min(4000, 200_000 // checks.shape[1]), SEED)
    loops = three_loops(checks, error_rate=rate)
    answers, (theirs, *ours) = in_turn(loops, [list(block) for block in np.split(syndromes, BLOCKS)])
    padded = sparse.vstack([harmless, 0 * checks[:1]]).toarray().astype(np.uint8)
    witnesses = mod2.nullspace(padded).astype(np.int64)
    failures = [np.count_nonzero((witnesses @ (flips ^ answer).T % 2).any(axis=0)) for answer in answers]
    return theirs, theirs / np.array(ours), f"{failures[1]:,}, {failures[0]:,} of {len(flips):,}"


def construction(checks, decodes):
    """Our time against ldpc's, for making a decoder and perhaps decoding once."""
    syndromes = list(draw(checks, RATES[0], False, 40, SEED)[1])

    def loop(kind):
        made = (
            (lambda s: kind(checks, error_rate=0.01, **OPTIONS).decode(s)[0])
            if decodes
            else (lambda _: kind(checks, error_rate=0.01, **OPTIONS).bit_count)
        )
        return lambda block: [made(syndrome) for syndrome in block]

    theirs, ours = in_turn([loop(kind) for kind in both_classes()], [syndromes] * BLOCKS)[1]
    return ours / theirs


def single_calls():
    for name, checks, harmless in qubit_codes():
        row = {"Code": name, "Bits": checks.shape[1]}
        for rate in RATES:
            seconds, speeds, failures = race(checks, harmless, rate)
            row |= {f"ldpc at {rate}": duration(seconds), f"Speed at {rate}": "{:.2f} / {:.2f}".format(*speeds)}
        row["Failures at 0.04: ours, ldpc's"] = failures
        row["Time to construct"] = f"{construction(checks, False):.2f}"
        yield row | {"With one `decode`": f"{construction(checks, True):.2f}"}


def single_calls_on_circuits():
    for distance, rate, shots in (3, 0.001, 2000), (5, 0.001, 300), (5, 0.005, 100), (7, 0.001, 40):
        noise = ["after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"]
        circuit = stim.Circuit.generated(
            "surface_code:rotated_memory_z", distance=distance, rounds=distance, **dict.fromkeys(noise, rate)
        )
        checks, priors, observables = adapters.from_detector_error_model(circuit)
        detectors, flips = circuit.compile_detector_sampler(seed=SEED).sample(BLOCKS * shots, separate_observables=True)
        loops = three_loops(sparse.csr_matrix(checks), error_channel=list(priors))
        answers, (theirs, *ours) = in_turn(loops, np.split(detectors, BLOCKS))
        failures = [np.count_nonzero(flips != (observables @ answer.T % 2).T) for answer in answers]
        yield {
            "Surface-code memory": f"distance {distance}, p = {rate}",
            "ldpc": duration(theirs),
            "Speed": "{:.1f} / {:.1f}".format(*theirs / np.array(ours)),
            "Failures: ours, ldpc's": f"{failures[1]:,}, {failures[0]:,} of {len(flips):,}",
        }


def speeds_on_this_processor():
    """Printed, for ``vector_widths`` to read from a process of its own."""
    speeds = {}
    for name in "gb-46-2-9", "bb-144-12-12", "gb-254-28", "lp-544-80":
        speeds[f"{name}, single calls at 0.01"] = race(*matrices(codes.get(name)), RATES[0])[1][0]
    for name, shots in ("gb-126-12-10", 50_000), ("lp-544-80", 5000):
        theirs, ours = (contend(label, name, 0.5, True, shots)[1] for label in ("BP+OSD, order 7", "balanced"))
        speeds[f"{name}, analog batches at sigma 0.5"] = theirs / ours
    print(json.dumps(speeds))


def vector_widths():
    script = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import single_calls as s; "
    script += "s.speeds_on_this_processor()"
    native, narrow = (json.loads(python("-c", script, **processor)[0].stdout) for processor in ({}, AVX2))
    for case, speed in native.items():
        yield {"Case": case, "Speed / ldpc, AVX-512": f"{speed:.1f}", "Speed / ldpc, AVX2": f"{narrow[case]:.1f}"}


def first_decode():
    scripts = {
        "Three bits with readings": FIRST_DECODE,
        "72 bits, the first run converges": FIRST_FLIPS.format(flips=1, hard=False),
        "72 bits, with reruns and a search": FIRST_FLIPS.format(flips=17, hard=True),
    }
    compileall.compile_dir(Path(qldlc_plugin.__file__).parent, quiet=1)  # As pip does.
    for label, script in scripts.items():
        yield {"First shot": label, "Time": duration(np.median([cold(script) for _ in range(3)]))}


def cold(script):
    with tempfile.TemporaryDirectory() as cache:
        return python("-P", "-c", script + "import os; os._exit(0)", NUMBA_CACHE_DIR=cache)[1]


TIMED = [single_calls, single_calls_on_circuits, vector_widths, first_decode]
COUNTED = []
