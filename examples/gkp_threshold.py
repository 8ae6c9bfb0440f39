"""How much squeezing does the surface code need? Writes gkp_threshold.png."""

from qldlc_plugin import circuits, codes, experiments

models = []
for name in "surface-3", "surface-5", "surface-7":
    code = codes.get(name)
    circuit = circuits.memory(code, rounds=code.qubit_distance)
    models.append(circuits.GkpCircuit(circuit, squeezing_db=10, name=name))

results = experiments.compare(models, "analog-bp", [9.25, 9.5, 9.75, 10, 10.25], shots=10_000, max_errors=400)
print(experiments.format_table(results))
fit = experiments.fit_threshold(results)
print("threshold: {:.2f} dB ({:.2f} to {:.2f})".format(fit.sigma, *fit.interval))
experiments.plot(results, "gkp_threshold.png", title="Memories of the GKP surface code", threshold=True)
