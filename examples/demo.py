"""Three things that the package does. Writes out/demo.csv and out/demo.png.

A second run finds the counts in the results file, and only repeats the estimates.
"""

import argparse
import warnings
from pathlib import Path

from matplotlib import ticker
from matplotlib.figure import Figure

from qldlc_plugin import circuits, codes, experiments
from qldlc_plugin.experiments.reports.plots import curve_style, draw_curve

EFFORTS = {effort: f"analog-bp:effort={effort}" for effort in ("fast", "balanced", "thorough")}
ORDERS = {"order 0": "bposd-analog:osd_method=osd0"} | {f"order {n}": f"bposd-analog:osd_order={n}" for n in (7, 40)}
ORDERS["highest"] = "bposd-analog:osd_order=123"
MARKS = {
    "v": "A downward triangle is an upper bound, where no shot failed.",
    "x": "A red cross marks an estimate that is not trusted, and may be too low.",
}


def accuracy_against_time(axes, compare, _options):
    decoders = [*EFFORTS.values(), *ORDERS.values()]
    results = compare("lp-225-21", decoders, [0.5], shots=40_000, sector="q")
    for index, (name, labels) in enumerate(
        {"qldlc-plugin, by effort": EFFORTS, "ldpc's BP+OSD, by OSD order": ORDERS}.items()
    ):
        own = [result for result in results if result.decoder in labels.values()]
        draw_curve(axes, own, lambda result: 1e6 * result.seconds_per_shot, curve_style(index)).set_label(name)
        for label, result in zip(labels, own, strict=True):
            place = 1e6 * result.seconds_per_shot, result.rate or result.interval[1]
            axes.annotate(label, place, xytext=(8, 2), textcoords="offset points", fontsize=9)
    axes.set(xscale="log", xlabel="Decoding time per shot (µs)")
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(right=2.5 * axes.get_xlim()[1])
    axes.set_ylim(bottom=axes.get_ylim()[0] / 2)  # Room for the legend.
    return "The accuracy of BP+OSD in far less time", "[[225,21]] code, sigma 0.5 on q, same shots and readings"


def down_to_one_in_a_trillion(axes, _compare, options):
    decoders = {"qldlc-plugin": "analog-bp", "ldpc's BP+OSD, highest order": "bposd-analog:osd_order=27"}
    calls = max(20_000, int(options.scale * 600_000))
    settings = {"sector": "q", "calls": calls, "precision": 3, "seed": 1, "workers": options.workers, "progress": True}
    with warnings.catch_warnings(action="ignore"):  # The table and the plot say what is not trusted.
        estimates = experiments.estimate("gb-48-6-8", decoders.values(), [0.29, 0.32, 0.36, 0.42, 0.48], **settings)
    print(experiments.format_table(estimates), end="\n\n")
    for index, (name, decoder) in enumerate(decoders.items()):
        own = [one for one in estimates if one.decoder == decoder]
        draw_curve(axes, own, lambda one: one.level, curve_style(index)).set_label(name)
    axes.set(xlabel="Noise (sigma)")
    return "Rates far too low to count", "[[48,6,8]] code, noise on q; filled marks are estimates"


def memory_against_squeezing(axes, compare, _options):
    circuit = circuits.memory(codes.get("surface-5"), rounds=5)
    model = circuits.GkpCircuit(circuit, squeezing_db=10, name="surface-5")
    decoders = {"with analog readings": "analog-bp", "without them": "analog-bp:readings=False"}
    results = compare(model, decoders.values(), [9.5, 10, 10.5, 11], shots=40_000, max_errors=200)
    for index, (name, decoder) in enumerate(decoders.items()):
        own = [result for result in results if result.decoder == decoder]
        draw_curve(
            axes, own, lambda result: result.level, curve_style(index) | {"color": ("#009E73", "#CC79A7")[index]}
        ).set_label(name)
    axes.set(xlabel="Squeezing (dB); more is less noise")
    return "Readings save squeezing in a GKP memory", "Distance-5 surface code, 5 rounds, every gate noisy"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of shots")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    folder = Path("out")
    folder.mkdir(exist_ok=True)

    def compare(*subjects, shots, **rest):
        rest |= {"shots": max(20, int(options.scale * shots)), "workers": options.workers, "out": folder / "demo.csv"}
        results = experiments.compare(*subjects, seed=1, progress=True, **rest)
        print(experiments.format_table(results), end="\n\n")
        return results

    figure = Figure(figsize=(14.5, 4.6), layout="constrained")
    panels = (accuracy_against_time, down_to_one_in_a_trillion, memory_against_squeezing)
    for axes, panel in zip(figure.subplots(1, 3), panels, strict=True):
        axes.set(yscale="log", ylabel="Logical failures per shot")
        claim, setting = panel(axes, compare, options)
        axes.set_title(claim, fontweight="bold", fontsize=11.5, pad=20)
        axes.text(0.5, 1.02, setting, transform=axes.transAxes, ha="center", fontsize=9)
        axes.grid(alpha=0.25)
        axes.legend(loc="best", framealpha=1, edgecolor="none")
    markers = {line.get_marker() for axes in figure.axes for line in axes.lines}
    notes = [note for marker, note in MARKS.items() if marker in markers]
    figure.supxlabel(" ".join(["Bars are 95% intervals.", *notes]), fontsize=9)
    figure.savefig(folder / "demo.png", dpi=130)
    print("Wrote out/demo.csv and out/demo.png")


if __name__ == "__main__":
    main()
