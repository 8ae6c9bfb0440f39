"""What the two dense checks cost: message passing on the reduced code, and the code without them."""

from figure_options import figure_options

from qldlc_plugin import GkpCode, codes
from qldlc_plugin.experiments import compare, format_table

_, sampling = figure_options(__doc__)
reduced = codes.get("ldlc-16")
unreduced = GkpCode(reduced.extended_generator[:-2], name="its sparse rows alone")
print(f"The sparse rows encode {unreduced.dimension.bit_length() - 1} qubits at distance {unreduced.distance():.4f}.")
print(format_table(compare([reduced, unreduced], ["auto", "mp-lsd"], [0.1, 0.2, 0.3, 0.45], **sampling(1000))))
