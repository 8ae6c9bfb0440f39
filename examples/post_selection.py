"""Trade shots for fidelity: discard those whose correction the decoder doubts."""

import numpy as np

from qldlc_plugin import codes, make_decoder

code = codes.get("colour-5-hex")
sigma = 0.52
shots = 50_000
decoder = make_decoder("coset", code, sigma=sigma)
errors = np.random.default_rng(0).normal(0, sigma, (shots, 2 * code.n_modes))
failed = code.is_logical_error(errors - decoder.decode_batch(code.syndrome(errors)))
confidence = decoder.confidence

for least in (0, 0.9, 0.99, 0.999):
    kept = confidence >= least
    print(
        f"confidence from {least}: {kept.mean():.0%} of shots kept, "
        f"{failed[kept].sum()} failures, {(1 - confidence[kept]).sum():.0f} predicted"
    )
