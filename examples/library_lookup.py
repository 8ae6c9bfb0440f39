"""Which single-qubit codes reach the distance of the 25-mode surface code with fewer modes?"""

from qldlc_plugin import codes

target = codes.info("surface-5").distance.value
for entry in codes.find(logical_qubits=1, n_modes=(None, 24), distance=(target, None)):
    print(f"{entry.name}: distance {entry.distance.value:.4f} ({entry.distance.standing})")
print(codes.get("ldlc-16").distance())
