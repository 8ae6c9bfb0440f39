"""Compile the kernels that decoding and sampling need, so that a later job starts at once."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

EXAMPLE = "qldlc warmup\n  qldlc warmup bits qubit-circuits"
_SHOTS = 40


def _sweep(subjects: Iterable[Any], decoders: Iterable[str], level: float | None, **options: Any) -> None:
    """The noise is high, so that some shots reach the rare kernels. A lone shot has kernels of its own."""
    from qldlc_plugin.experiments import compare

    for shots in _SHOTS, 1:
        compare(list(subjects), list(decoders), [level], shots=shots, **options)


def _surface_memory(rounds: int, rate: float) -> Any:
    import stim

    noise = {"after_clifford_depolarization": rate, "before_measure_flip_probability": rate}
    return stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=rounds, **noise)


def _bits() -> None:
    import numpy as np

    from qldlc_plugin import LdlcDecoder, codes

    rng = np.random.default_rng(0)
    for name in "steane", "bb-72-12-6":
        checks = codes.get(name).hz  # type: ignore[attr-defined]
        syndromes = (rng.random((_SHOTS, checks.shape[1])) < 0.2) @ checks.T % 2
        readings = rng.uniform(-0.8, 0.8, (_SHOTS, checks.shape[1]))
        decoder = LdlcDecoder(checks, sigma=0.5)
        decoder.decode_batch(syndromes, analog=readings)
        for syndrome in syndromes:
            decoder.decode(syndrome)
            _ = decoder.osd0_decoding
    _sweep(["bb-72-12-6"], ["auto"], 0.1, noise="flips")


def _qubit_codes() -> None:
    _sweep(["surface-3"], ["bposd-analog", "matching"], 0.6)
    _sweep(["steane", "surface-9", "toric-8", "bb-72-12-6", "lp-175-19", "lp-544-80"], ["auto"], 0.6)
    _sweep(["five-qubit", "colour-5-hex", "gb-62-10-6-hex"], ["auto", "analog-bp"], 0.6)


def _qudit_codes() -> None:
    _sweep(["bb-24-4-4-mod3", "bb-48-4-7-mod3", "bb-48-4-7-mod3-hex"], ["auto:effort=fast", "analog-bp"], 0.5)
    _sweep(["bb-24-4-4-mod3"], ["coset"], 0.5)
    _sweep(["lda-296-w8-mod17"], ["auto"], 0.28)


def _lattices() -> None:
    from qldlc_plugin import adapters, codes, gkp

    mixtures = ["mp-lsd:local_search=8", "mp-nearest", "mp-quantized:max_iter=2"]
    nested = adapters.concatenate(codes.get("five-qubit"), codes.get("d4"))
    _sweep(["d4", "ldlc-8", "ldlc-16", nested], ["auto"], 0.5)
    _sweep(["ldlc-8"], mixtures, 0.5)
    _sweep([gkp.classical_ldlc(30, 3)], mixtures, 0.2)


def _qubit_circuits() -> None:
    _sweep([_surface_memory(5, 0.03), _surface_memory(60, 0.004)], ["auto", "matching"], None)


def _gkp_circuits() -> None:
    from qldlc_plugin import circuits, codes

    memories = (circuits.memory(codes.get(name), rounds=2) for name in ("five-qubit", "bb-72-12-6"))
    _sweep([circuits.GkpCircuit(memory, squeezing_db=9) for memory in memories], ["auto", "auto:readings=False"], 9)


def _estimates() -> None:
    from qldlc_plugin import circuits, codes, experiments

    memory = circuits.GkpCircuit(circuits.memory(codes.get("rep-3"), rounds=2), squeezing_db=13)
    with warnings.catch_warnings(action="ignore"):  # So few calls give no rate to trust.
        experiments.estimate(memory, "auto", 13, calls=10_000)


def _confidence() -> None:
    _sweep(["surface-3", "bb-72-12-6", "ldlc-10", "lda-296-w8-mod17"], ["auto:confidence=True"], 0.28)
    _sweep([_surface_memory(5, 0.03)], ["auto:confidence=True"], None)


KINDS: dict[str, Callable[[], None]] = {
    "bits": _bits,
    "qubit-codes": _qubit_codes,
    "qudit-codes": _qudit_codes,
    "lattices": _lattices,
    "qubit-circuits": _qubit_circuits,
    "gkp-circuits": _gkp_circuits,
    "estimates": _estimates,
    "confidence": _confidence,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(KINDS)} (default: all)")


def run(arguments: argparse.Namespace) -> None:
    from qldlc_plugin.support import validate

    kinds = [validate.choice("a kind", kind, KINDS) for kind in arguments.kinds or KINDS]

    from qldlc_plugin.kernels.compiling import cache_folder

    folder = cache_folder()
    for kind in kinds:
        began = time.monotonic()
        KINDS[kind]()
        print(f"{kind}: ready after {time.monotonic() - began:.0f} s", flush=True)
    print(f"The kernels are kept under {folder}.")
