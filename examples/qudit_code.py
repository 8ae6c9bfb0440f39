"""A qutrit code from its check matrices."""

import numpy as np

from qldlc_plugin import adapters, make_decoder

code = adapters.from_css([[1, 1, 1]], [[1, 1, 1]], modulus=3)
decoder = make_decoder("auto", code, sigma=0.3)
errors = np.random.default_rng(0).normal(0, 0.3, (5000, 2 * code.n_modes))
failed = code.is_logical_error(errors - decoder.decode_batch(code.syndrome(errors)))
print(f"dimension {code.dimension}, distance {code.distance():.4f}")
print(f"{decoder.method}: {failed.sum()} failures in 5000 shots")
