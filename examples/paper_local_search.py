"""The mixture decoder's error floor on repetition codes, with and without local search on half the positions."""

from figure_options import figure_options

from qldlc_plugin.experiments import compare, format_table, plot

folder, sampling = figure_options(__doc__)
results = []
for length in (3, 5, 9, 15):
    decoders = {
        "paper's setting": "mp-lsd:preset=paper",
        "with local search": f"mp-lsd:preset=paper,local_search={length // 2},search=box",
        "optimum": "auto",
    }
    for label, result in zip(
        decoders, compare(f"rep-{length}", decoders.values(), 0.6, sector="q", **sampling(20_000)), strict=True
    ):
        result.decoder = label
        results.append(result)
print(format_table(results))
plot(results, folder / "local_search.png", kind="distance")
