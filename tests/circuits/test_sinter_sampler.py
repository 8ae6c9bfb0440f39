import numpy as np
import pytest
import sinter
from scipy import stats

from qldlc_plugin import adapters, codes, experiments
from qldlc_plugin.circuits import GkpCircuit, memory

CIRCUIT = memory(codes.get("surface-3"), rounds=3)
NOISE = {"squeezing_db": 10, "squeezing_db_p": [12, 14] * 8 + [13], "inner": [[0.9, 0], [0, 1 / 0.9]], "loss": 0.01}


def test_sinter_collects_the_same_rates():
    every_detector = np.packbits(np.ones(CIRCUIT.num_detectors, bool), bitorder="little")
    tasks = [
        sinter.Task(circuit=CIRCUIT, json_metadata=NOISE),
        sinter.Task(circuit=CIRCUIT, json_metadata={"sigma": 0.2}, postselection_mask=every_detector),
    ]
    samplers = {"gkp": adapters.sinter_sampler("analog-bp")}
    collected = sinter.collect(tasks=tasks, decoders=["gkp"], custom_decoders=samplers, max_shots=5000, num_workers=1)
    lossy, selected = sorted(collected, key=lambda one: one.discards)
    (ours,) = experiments.compare(GkpCircuit(CIRCUIT, **NOISE), "analog-bp", [10], shots=50_000)
    fired = GkpCircuit(CIRCUIT, sigma=0.2).sample(50_000, seed=1).detectors.any(axis=1).mean()
    assert stats.binomtest(lossy.errors, lossy.shots, ours.rate).pvalue > 1e-7  # sinter takes no seed.
    assert stats.binomtest(selected.discards, selected.shots, fired).pvalue > 1e-7
    with pytest.raises(ValueError, match="json_metadata"):
        samplers["gkp"].compiled_sampler_for_task(sinter.Task(circuit=CIRCUIT))
