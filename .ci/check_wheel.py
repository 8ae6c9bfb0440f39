"""Decode with the installed wheel, from outside the checkout."""

import importlib.util
from pathlib import Path

import numpy as np

import qldlc_plugin
from qldlc_plugin import LdlcDecoder, codes, make_decoder

package = Path(qldlc_plugin.__file__).parent
assert "site-packages" in package.parts
assert (package / "py.typed").exists()
assert importlib.util.find_spec("codes") is None and importlib.util.find_spec("adapters") is None

assert LdlcDecoder([[1, 1, 0], [0, 1, 1]], error_rate=0.1).decode([1, 0]).tolist() == [1, 0, 0]
for name in ("gb-62-10-6", "ldlc-10"):
    code = codes.get(name)
    errors = np.random.default_rng(0).normal(0, 0.3, (200, 2 * code.n_modes))
    estimates = make_decoder("auto", code, sigma=0.3).decode_batch(code.syndrome(errors))
    assert not code.is_logical_error(errors - estimates).any()
print("The installed wheel decodes.")
