"""The quantized decoder's error floor against its resolution, on repetition codes at sigma 0.5."""

from figure_options import figure_options

from qldlc_plugin.experiments import compare, format_table, plot

folder, sampling = figure_options(__doc__)
decoders = [f"mp-quantized:preset=paper,max_iter=18,resolution=1/{cells},bins={8 * cells}" for cells in (4, 8, 16, 32)]
results = compare([f"rep-{d}" for d in (3, 5, 9, 15)], decoders, 0.5, sector="q", **sampling(30_000))
print(format_table(results))
labels = {
    label: f"resolution 1/{cells}"
    for label, cells in zip(dict.fromkeys(r.decoder for r in results), (4, 8, 16, 32), strict=True)
}
for result in results:
    result.decoder = labels[result.decoder]
plot(results, folder / "resolution_floor.png", kind="distance")
