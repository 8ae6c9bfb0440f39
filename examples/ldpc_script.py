"""A script written for ldpc. Only the marked import has changed, and under "qldlc run" not even that is needed."""

import numpy as np
from ldpc.codes import hamming_code

from qldlc_plugin import LdlcDecoder as BpOsdDecoder  # was: from ldpc import BpOsdDecoder

matrix = hamming_code(5)
decoder = BpOsdDecoder(matrix, error_rate=0.01, max_iter=31, bp_method="product_sum", osd_method="osd_cs", osd_order=4)

rng = np.random.default_rng(0)
failures = 0
for _ in range(2000):
    error = (rng.random(matrix.shape[1]) < 0.01).astype(np.uint8)
    decoder.decode(matrix @ error % 2)
    failures += (decoder.osdw_decoding != error).any()
print(f"{failures} failures in 2000 shots")
