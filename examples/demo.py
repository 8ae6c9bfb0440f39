"""Three things that the package does, measured afresh. Writes out/demo.csv and out/demo.png.

A second run finds the counts in the results file, and only draws them again.
"""

import argparse
from pathlib import Path

from matplotlib import ticker
from matplotlib.figure import Figure

from qldlc_plugin import circuits, codes, experiments, gkp
from qldlc_plugin.experiments.reports.plots import curve_style, draw_curve

EFFORTS = {effort: f"analog-bp:effort={effort}" for effort in ("fast", "balanced", "thorough")}
ORDERS = {"order 0": "bposd-analog:osd_method=osd0"} | {f"order {n}": f"bposd-analog:osd_order={n}" for n in (7, 40)}


def accuracy_against_time(axes, compare):
    decoders = [*EFFORTS.values(), *ORDERS.values()]
    results = compare("lp-544-80", decoders, [0.5], shots=12_000, sector="q")
    for index, (name, labels) in enumerate(
        {"qldlc-plugin, by effort": EFFORTS, "ldpc's BP+OSD, by OSD order": ORDERS}.items()
    ):
        own = results[3 * index : 3 * index + 3]
        draw_curve(axes, own, lambda result: 1e6 * result.seconds_per_shot, curve_style(index)).set_label(name)
        for label, result in zip(labels, own, strict=True):
            place = 1e6 * result.seconds_per_shot, result.rate or result.interval[1]
            axes.annotate(label, place, xytext=(8, 2), textcoords="offset points", fontsize=9)
    axes.set(xscale="log", xlabel="Time to decode a shot (µs)", ylabel="Logical failure rate")
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(right=2.5 * axes.get_xlim()[1])
    return "Faster and more accurate than BP+OSD", "[[544,80]] code on GKP qubits, sigma 0.5, same shots and readings"


def memory_against_squeezing(axes, compare):
    circuit = circuits.memory(codes.get("surface-5"), rounds=5)
    model = circuits.GkpCircuit(circuit, squeezing_db=10, name="surface-5")
    decoders = {"with analog readings": "analog-bp", "without them": "analog-bp:readings=False"}
    results = compare(model, decoders.values(), [9.5, 10, 10.5, 11], shots=40_000, max_errors=200)
    for index, (name, decoder) in enumerate(decoders.items()):
        own = [result for result in results if result.decoder == decoder]
        draw_curve(
            axes, own, lambda result: result.level, curve_style(index) | {"color": ("#009E73", "#CC79A7")[index]}
        ).set_label(name)
    axes.set(xlabel="Squeezing (dB); more is less noise", ylabel="Logical failure rate")
    return "Readings save squeezing in a GKP memory", "Distance-5 surface code, 5 rounds, every gate noisy"


def sparse_lattices(axes, compare):
    for index, name in enumerate(["lda-296-w8-mod17", "lda-1096-w8-mod17"]):
        code = codes.get(name)
        gaps = [[1.0, 1.2, 1.4, 1.6], [0.8, 1.0, 1.2]][index]
        results = compare(code, "auto", gaps, shots=4000, max_errors=60, noise="hashing-gap")
        label = f"{code.n_modes:,} modes, {gkp.qubits_per_mode(code):.2f} qubits per mode"
        draw_curve(
            axes, results, lambda result: result.level, curve_style(index) | {"color": ("#E69F00", "black")[index]}
        ).set_label(label)
    axes.axvline(0, color="0.3", lw=1)
    axes.text(
        0.02,
        0.97,
        "hashing bound: what ideal codes correct",
        transform=axes.get_xaxis_transform(),
        rotation=90,
        va="top",
        color="0.3",
        fontsize=9,
    )
    axes.set_ylim(bottom=1e-4)
    axes.set(xlabel="Distance from the hashing bound (dB); more is less noise", ylabel="Logical failure rate")
    return "Two qubits per mode, near the noise limit", "Sparse lattice codes; GKP qubits hold at most one"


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
    panels = (accuracy_against_time, memory_against_squeezing, sparse_lattices)
    for axes, panel in zip(figure.subplots(1, 3), panels, strict=True):
        axes.set_yscale("log")
        claim, setting = panel(axes, compare)
        axes.set_title(claim, fontweight="bold", fontsize=11.5, pad=20)
        axes.text(0.5, 1.02, setting, transform=axes.transAxes, ha="center", fontsize=9)
        axes.grid(alpha=0.25)
        axes.legend(loc="best", framealpha=1, edgecolor="none")
        axes.yaxis.set(major_formatter=lambda rate, _: f"{100 * rate:g}%", minor_formatter=ticker.NullFormatter())
    has_bound = any(line.get_marker() == "v" for axes in figure.axes for line in axes.lines)
    triangles = " A downward triangle is an upper bound, where no shot failed." * has_bound
    figure.supxlabel(f"A mode is one oscillator. Bars are 95% intervals.{triangles}", fontsize=9)
    figure.savefig(folder / "demo.png", dpi=130)
    print("Wrote out/demo.csv and out/demo.png")


if __name__ == "__main__":
    main()
