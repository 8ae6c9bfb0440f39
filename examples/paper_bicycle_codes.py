"""The paper's three bicycle codes in its own setting, beside the default setting, analog-bp and BP+OSD."""

from figure_options import figure_options

from qldlc_plugin.experiments import compare, format_table, plot

folder, sampling = figure_options(__doc__)
decoders = ["mp-lsd:preset=paper", "mp-lsd", "analog-bp", "bposd-analog", "bposd-hard"]
codes = ["gb-30-8-4", "gb-62-10-6", "gb-126-12-10"]
results = compare(
    codes, decoders, [0.4, 0.44, 0.48, 0.52, 0.56], sector="q", baseline="bposd-analog", **sampling(10_000)
)
print(format_table(results))
plot(results, folder / "bicycle_codes.png")
