"""Decode ordinary qubits whose measurements say how sure they are."""

import numpy as np
import stim
from scipy import sparse
from scipy.special import expit, ndtr

from qldlc_plugin import adapters, make_decoder

shots = 20_000
width = 0.5  # A readout is +1 or -1 plus Gaussian noise of this width, so its sign is wrong in 2.3% of cases.
rng = np.random.default_rng(0)
circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=0.003
)
count = circuit.num_measurements
convert = circuit.compile_m2d_converter().convert

# The model gets one more error for each measurement, with the detectors and observables that its flip changes.
gates = adapters.from_detector_error_model(circuit)
flipped = convert(measurements=np.eye(count, dtype=bool) ^ circuit.reference_sample(), separate_observables=True)
own = (gates.check_matrix, gates.observables)
checks, observables = (sparse.hstack([old, new.T], "csr", np.uint8) for old, new in zip(own, flipped, strict=True))
priors = np.append(gates.priors, np.full(count, ndtr(-1 / width)))
decoder = make_decoder("auto", gates._replace(check_matrix=checks, priors=priors, observables=observables))

readouts = rng.normal(1.0 - 2.0 * circuit.compile_sampler(seed=0).sample(shots), width)
detectors, truth = convert(measurements=readouts < 0, separate_observables=True)
doubts = sparse.csr_array(expit(-2 * np.abs(readouts) / width**2))
soft = sparse.hstack([sparse.csr_array((shots, len(gates.priors))), doubts], "csr")

for name, given in ("hard", None), ("soft", soft):
    failures = (decoder.decode_batch(detectors, priors=given) != truth).any(axis=1).sum()
    print(f"{name} readout: {failures} failures in {shots}")
