"""How the posteriors of the 3-mode repetition code move over five iterations."""

import numpy as np
from figure_options import figure_options
from matplotlib import colormaps
from matplotlib.figure import Figure

from qldlc_plugin import codes, make_decoder

folder, _ = figure_options(__doc__)
code = codes.get("rep-3")
error = np.array([0.35, 1.05, -0.45, 0, 0, 0])
decoder = make_decoder("mp-lsd", code, sigma=0.5, sector="q", preset="paper", max_iter=5, record=True)
estimate = decoder.decode(code.syndrome(error))
means, variances = decoder.history

figure = Figure(figsize=(9, 3.5), layout="constrained")
shifts = np.linspace(-3, 3, 600)
for mode, axes in enumerate(figure.subplots(1, 3, sharey=True)):
    for step in range(6):
        density = np.exp(-((shifts - means[step, mode]) ** 2) / (2 * variances[step, mode]))
        style = {"color": colormaps["Blues"](0.25 + 0.15 * step)} if step else {"color": "0.5", "ls": "--"}
        axes.plot(shifts, density, label=f"iteration {step}" if step else "channel", **style)
    axes.axvline(estimate[mode], color="#D55E00", ls="--", label="decision")
    axes.set(title=f"mode {mode + 1}: true shift {error[mode]}", xlabel="Shift in q")
figure.axes[0].set_ylabel("Density, scaled to 1")
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
figure.savefig(folder / "message_evolution.png", dpi=150)
print("decision:", estimate[:3].round(3))
