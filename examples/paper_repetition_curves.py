"""Repetition codes under the mixture and the quantized decoder, in the paper's setting, beside the optimum."""

from figure_options import figure_options

from qldlc_plugin.experiments import compare, format_table, plot

folder, sampling = figure_options(__doc__)
# The graph is a path, so the quantized decoder's answer stands still long before the paper's 50 iterations.
decoders = ["mp-lsd:preset=paper", "mp-quantized:preset=paper,max_iter=18", "auto"]
results = compare(
    [f"rep-{d}" for d in (3, 5, 9, 15)], decoders, [0.5, 0.6, 0.7, 0.8, 0.9], sector="q", **sampling(10_000)
)
print(format_table(results))
plot(results, folder / "repetition_sigma.png", panels="decoder")
plot(results, folder / "repetition_distance.png", kind="distance")
