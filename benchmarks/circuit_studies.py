"""Memories built from a code's name: their orders of gates, their thresholds, and the squeezing that they need."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import sinter
from harness import SEED, WORKERS, fit_cells
from search_orders import library_names

from qldlc_plugin import circuits, codes, experiments, make_decoder
from qldlc_plugin.circuits.checks import largest_degree
from qldlc_plugin.circuits.memory_distances import memory_distance
from qldlc_plugin.circuits.qubit_codes import QubitCode
from qldlc_plugin.circuits.schedules import order_for
from qldlc_plugin.cli import main

GATES_SAMPLED = 600_000  # The shots of one basis, times the gates of a round.
LEAST_STAGED_FAILURES = 30
LOOK_UP = {  # The least and the most squeezing in dB, between which both targets lie.
    "surface-3": (14.0, 15.6),
    "toric-4": (13.0, 14.6),
    "colour-5": (12.4, 14.0),
    "gb-30-8-4": (12.4, 14.0),
    "surface-5": (12.0, 13.6),
    "bb-72-12-6": (11.4, 13.0),
    "surface-7": (11.0, 12.6),
}
LOOK_UP_CALLS = 4 * 10**6
TARGETS = (1e-9, 1e-12)


def quiet_memory(code, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lost distance")
        return circuits.memory(code, **options)


def failures(models, squeezing_db, shots):
    total = 0
    for model in (model.with_squeezing(squeezing_db) for model in models):
        drawn = model.sample(shots, seed=SEED)
        predicted = make_decoder("auto", model).decode_batch(drawn.detectors, analog=drawn.readings)
        total += int((predicted != drawn.observables).any(axis=1).sum())
    return total


def order_cells(qubits, order):
    found = [memory_distance(qubits, order, basis) for basis in "ZX"]
    if None in found:
        return order.depth, ""
    lower, *uppers = np.min(found, axis=0)
    upper = min(uppers)
    return order.depth, upper if lower == upper else f"{lower} to {upper}"


def gate_orders():
    for name in library_names():
        code = codes.get(name)
        qubits = QubitCode.of(code, "a memory circuit needs")
        orders = [order_for(qubits, given) for given in (None, "staged")]
        if orders[0] == orders[1] or name == "colour-3":  # That is Steane's code.
            continue
        own, staged = (
            [circuits.GkpCircuit(quiet_memory(code, rounds=3, basis=b, schedule=order), squeezing_db=10) for b in "ZX"]
            for order in orders
        )
        shots = int(np.clip(round(GATES_SAMPLED / qubits.gates, -2), 100, 20_000))
        counts = ((level, failures(staged, level, shots)) for level in np.arange(13, 8, -0.25))
        level, count = next(pair for pair in counts if pair[1] >= LEAST_STAGED_FAILURES)
        (depth, distance), (staged_depth, staged_distance) = (order_cells(qubits, order) for order in orders)
        yield {
            "Code": name,
            "Largest degree": largest_degree(qubits.checks),
            "Layers": depth,
            "Circuit distance": distance,
            "Staged layers": staged_depth,
            "Staged distance": staged_distance,
            "dB": f"{level:g}",
            "Shots": f"{2 * shots:,}",
            "Failures": failures(own, level, shots),
            "Staged failures": count,
        }


def squeezing_cell(estimates, target):
    [found] = experiments.find_crossings(estimates, target, per_round=True)
    return "{:.1f} ({:.1f} to {:.1f})".format(found.level, *found.interval) + ", not trusted" * (not found.trusted)


def gkp_look_up():
    for name, (least, most) in LOOK_UP.items():
        code = codes.get(name)
        qubits = QubitCode.of(code, "a memory circuit needs")
        circuit = quiet_memory(code, rounds=3)
        model = circuits.GkpCircuit(circuit, squeezing_db=most, name=name, rounds=3)
        levels = np.round(np.arange(least, most + 0.1, 0.4), 1)
        options = {"precision": 3, "calls": LOOK_UP_CALLS, "seed": SEED, "workers": WORKERS}
        estimates = experiments.estimate(model, "auto", levels, **options)
        depth, distance = order_cells(qubits, circuits.schedule(code))
        yield {
            "Code": name,
            "Logical qubits": circuit.num_observables,
            "Modes per logical qubit": f"{circuit.num_qubits / circuit.num_observables:g}",
            "Layers": depth,
            "Circuit distance": distance,
        } | {f"dB for {target:g}": squeezing_cell(estimates, target * circuit.num_observables) for target in TARGETS}


def threshold_cells(results, heading, digits):
    counts = {"Failures": f"{sum(one.errors for one in results):,} / {sum(one.shots for one in results):,}"}
    return counts | fit_cells(heading, experiments.fit_threshold(results), digits)


def results_of(command, folder):
    path = Path(folder, "runs.csv")
    assert main([*command.split(), "--seed", str(SEED), "--workers", str(WORKERS), "--out", str(path)]) == 0
    return experiments.read_results(path)


def uniform_threshold():
    command = "compare --code surface-5 surface-7 surface-9 --rounds d --error-rate 0.006:0.009:0.0005 --shots 20000"
    with tempfile.TemporaryDirectory() as folder:
        own = results_of(f"{command} --decoder matching", folder)
        yield {"Run by": "`qldlc compare`"} | threshold_cells(own, "Threshold", 5)
        memories = {d: circuits.memory(codes.surface(d), rounds=d) for d in (5, 7, 9)}
        tasks = [
            sinter.Task(circuit=circuits.with_noise(memory, p), json_metadata={"d": d, "p": p})
            for d, memory in memories.items()
            for p in sorted({one.level for one in own})
        ]
        path = Path(folder, "sinter.csv")
        sinter.collect(
            tasks=tasks, decoders=["pymatching"], max_shots=20_000, num_workers=WORKERS, save_resume_filepath=path
        )
        yield {"Run by": "stim, sinter and PyMatching"} | threshold_cells(
            experiments.read_results(path), "Threshold", 5
        )


def gkp_loss_threshold():
    command = "compare --code surface-5 surface-7 surface-9 --rounds d --squeezing-db 12 --loss 0.04:0.055:0.003"
    with tempfile.TemporaryDirectory() as folder:
        results = results_of(f"{command} --shots 4000 --decoder matching", folder)
    yield {"Codes": "surface-5, surface-7, surface-9", "dB": 12} | threshold_cells(results, "Threshold of the loss", 4)


TIMED = []
COUNTED = [gkp_look_up, gate_orders, uniform_threshold, gkp_loss_threshold]
