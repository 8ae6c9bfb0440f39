"""Circuit-level noise through sinter, beside PyMatching."""

import sinter
import stim

from qldlc_plugin import adapters

if __name__ == "__main__":  # sinter starts worker processes.
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    for stats in sinter.collect(
        tasks=[sinter.Task(circuit=circuit)],
        decoders=["qldlc", "pymatching"],
        custom_decoders=adapters.sinter_decoders(),
        max_shots=20_000,
        num_workers=1,
    ):
        print(f"{stats.decoder}: {stats.errors} failures in {stats.shots} shots")
