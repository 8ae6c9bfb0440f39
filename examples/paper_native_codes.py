"""Both panels of the paper's first figure, with the second extended to 25 and 30 modes."""

import numpy as np
from figure_options import figure_options
from matplotlib.figure import Figure

from qldlc_plugin import codes, gkp
from qldlc_plugin.experiments import compare, format_table
from qldlc_plugin.experiments.reports.plots import curve_style, draw_curve

LATTICE_SIGMAS = np.arange(18, 26) / 100
# Failures and shots at those sigmas, from the data files of SymplecticGKP.jl (Arzani and Hillmann).
AUTHORS = {
    15: ([113, 333, 723, 1177, 1939, 1967, 2284, 2624], [42725, 35627, 28992, 20888, 17367, 11503, 9207, 7741]),
    16: ([52, 145, 365, 469, 837, 703, 693, 823], [19065, 16813, 14907, 8716, 7863, 4122, 2777, 2394]),
    17: ([53, 249, 159, 324, 393, 157, 375, 71], [33920, 33556, 8182, 6360, 4299, 931, 1453, 207]),
    "surface-3x5-hex": (
        [1024, 1849, 511, 881, 1251, 1669, 2361, 2063],
        [60000, 55318, 8000, 9200, 8000, 8000, 8396, 5848],
    ),
    "surface-4-hex": ([505, 802, 394, 745, 913, 994, 1355, 1018], [58406, 38152, 8000, 9200, 6636, 5020, 5023, 2963]),
    "surface-5-hex": ([157, 298, 512, 581, 795, 603, 366, 377], [38472, 26017, 17822, 9509, 7157, 3157, 1422, 1076]),
}

folder, sampling = figure_options(__doc__)
figure = Figure(figsize=(11, 7.5), layout="constrained")
panels = figure.subplot_mosaic("dddd;ABCD;EFGH", height_ratios=(1.7, 1, 1))
distances = panels.pop("d")

best_of_ten = {}
for modes in range(15, 21):
    drawn = [codes.random_ldlc(modes, seed=seed) for seed in range(10)]
    lengths = np.sort([[logical.distance for logical in gkp.shortest_logicals(code).values()] for code in drawn])
    best_of_ten[modes] = drawn[lengths[:, 0].argmax()]
    best_of_ten[modes].name = f"best of ten, {modes} modes"
    places = modes + np.linspace(-0.35, 0.25, 10)
    shortest, middle, longest = lengths[lengths[:, 0].argsort()].T
    distances.vlines(places, shortest, longest, color="#56B4E9", label="shortest to longest" * (modes == 15))
    distances.plot(places, middle, "_", color="#0072B2", ms=5, label="middle" * (modes == 15))
    distances.plot(
        modes + 0.38, codes.info(f"ldlc-{modes}").distance.value, "k*", ms=10, label="library code" * (modes == 15)
    )
for name, style in (("surface-3", ":"), ("surface-3-hex", "-."), ("surface-5", "--"), ("surface-5-hex", "-")):
    distances.axhline(codes.info(name).distance.value, color="0.5", ls=style, lw=1, label=name)
distances.set(ylim=(1.08, 1.78), xlabel="Number of modes", ylabel="Length of X, Y and Z (lattice units)")
distances.legend(loc="lower right", framealpha=1, ncols=4)

for rates, key in zip(panels.values(), [*AUTHORS, "ldlc-25", "ldlc-30"], strict=True):
    code = best_of_ten.get(key, key)
    large = key not in AUTHORS
    # Near capacity a large code takes a good part of a second a shot, so those curves stop earlier.
    plan = zip(np.sqrt(2 * np.pi) * LATTICE_SIGMAS, (30_000, 8000, 2000) if large else [30_000] * 8, strict=False)
    method = "auto" if large else "closest-point"
    results = [compare(code, method, sigma, max_errors=300, **sampling(shots))[0] for sigma, shots in plan]
    print(format_table(results))
    ours = np.array([result.rate for result in results])
    draw_curve(rates, results, lambda result: result.sigma / np.sqrt(2 * np.pi), curve_style(0) | {"ms": 5})
    rates.set(yscale="log", xlim=(0.175, 0.255), ylim=(1e-5, 1), title=results[0].code)
    rates.grid(alpha=0.25)
    if not large:
        theirs = np.divide(*AUTHORS[key])
        rates.plot(LATTICE_SIGMAS, theirs, color="#D55E00", lw=4, alpha=0.35, zorder=1, label="the authors' data")
        print(f"rate over the authors': {(ours / theirs).round(2)}\n")
panels["A"].legend(frameon=False, loc="lower right")
for name in "AE":
    panels[name].set_ylabel("Failure rate")
figure.supxlabel("Noise $\\sigma$ (lattice units)", fontsize=10)
figure.savefig(folder / "native_codes.png", dpi=130)
