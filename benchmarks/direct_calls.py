"""Each baseline's own package, called as its authors show it, with nothing of ours in between.

Every function takes a stim circuit, and returns a function from boolean detectors to predicted observables. The tests
and the benchmark of the wrappers both compare against these.
"""

import numpy as np
import stim
from scipy import sparse


def whole_model(circuit):
    if isinstance(circuit, stim.DetectorErrorModel):
        return circuit
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def matrices(circuit):
    """Checks, priors and observables. ldpc's converter would join errors that differ in their observables alone."""
    priors = {}
    for error in whole_model(circuit).flattened():
        if error.type == "error":
            targets = tuple(map(str, error.targets_copy()))
            (new,) = error.args_copy()
            old = priors.get(targets, 0)
            priors[targets] = new * (1 - old) + old * (1 - new)

    def matrix(letter, height):
        ones = [(int(t[1:]), column) for column, targets in enumerate(priors) for t in targets if t[0] == letter]
        return sparse.csr_matrix((np.ones(len(ones), np.uint8), np.transpose(ones)), (height, len(priors)))

    return matrix("D", circuit.num_detectors), np.array(list(priors.values())), matrix("L", circuit.num_observables)


def on_packed_shots(predict, circuit):
    def unpacked(detectors):
        packed = predict(np.packbits(detectors, axis=1, bitorder="little"))
        return np.unpackbits(packed, axis=1, count=circuit.num_observables, bitorder="little")

    return unpacked


def matching(circuit, correlated=False):
    import pymatching

    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    graph = pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated)

    def predict(packed):
        return graph.decode_batch(
            packed, bit_packed_shots=True, bit_packed_predictions=True, enable_correlations=correlated
        )

    return on_packed_shots(predict, circuit)


def chromobius(circuit):
    import chromobius

    decoder = chromobius.compile_decoder_for_dem(whole_model(circuit))
    return on_packed_shots(decoder.predict_obs_flips_from_dets_bit_packed, circuit)


def tesseract(circuit, preset="long-beam"):
    import tesseract_decoder

    shipped = tesseract_decoder.make_tesseract_sinter_decoders_dict()[f"tesseract-{preset}"]
    decoder = shipped.compile_decoder_for_dem(dem=whole_model(circuit))
    return on_packed_shots(
        lambda shots: decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots), circuit
    )


def bposd(circuit, max_iter=50, osd_order=20):
    import ldpc

    checks, priors, observables = matrices(circuit)
    options = {"bp_method": "minimum_sum", "ms_scaling_factor": 0.625, "osd_method": "osd_cs"}
    decoder = ldpc.BpOsdDecoder(checks, error_channel=list(priors), max_iter=max_iter, osd_order=osd_order, **options)
    return lambda detectors: np.array([decoder.decode(shot) for shot in detectors.view(np.uint8)]) @ observables.T % 2


def relay(circuit, num_sets=300):
    """The memory strengths are given, since the package's own would depend on the shots that came before."""
    import relay_bp

    checks, priors, observables = matrices(circuit)
    gammas = np.random.default_rng(0).uniform(-0.2263, 0.6216, (num_sets, len(priors)))
    options = {"gamma0": 0.15, "pre_iter": 80, "num_sets": num_sets, "set_max_iter": 60, "stop_nconv": 5}
    decoder = relay_bp.RelayDecoderF32(checks.sorted_indices(), priors, explicit_gammas=gammas, **options)
    return lambda detectors: decoder.decode_batch(detectors.view(np.uint8)) @ observables.T % 2


def with_detectors(circuit, is_kept):
    """The circuit's model without its other detectors. Errors keep their order, which Relay-BP's strengths follow."""
    places = np.cumsum(is_kept) - 1
    lines = [f"logical_observable L{circuit.num_observables - 1}"]
    for error in whole_model(circuit).flattened():
        if error.type == "error":
            targets = error.targets_copy()
            kept = [f"D{places[t.val]}" for t in targets if t.is_relative_detector_id() and is_kept[t.val]]
            flips = [str(target) for target in targets if target.is_logical_observable_id()]
            if kept:
                lines.append(f"error({error.args_copy()[0]!r}) {' '.join(kept + flips)}")
    return stim.DetectorErrorModel("\n".join(lines))


def coloured_memory(distance, p):
    """A colour code under flips and wrong measurements, with the colours that chromobius needs. stim gives none."""
    import networkx

    from qldlc_plugin import codes

    checks = codes.get(f"colour-{distance}").hz.toarray()
    colours = networkx.greedy_color(networkx.Graph(np.triu(checks @ checks.T, 1)), "DSATUR")
    qubits = " ".join(map(str, range(checks.shape[1])))
    products = " ".join("*".join(f"Z{qubit}" for qubit in np.flatnonzero(row)) for row in checks)
    lines = [f"MPP {products}"]
    for time in range(distance + 1):
        lines += [f"X_ERROR({p}) {qubits}", f"MPP({p * (time < distance)}) {products}"]
        for check, back in enumerate(range(len(checks), 0, -1)):
            lines.append(f"DETECTOR({check}, 0, {time}, {3 + colours[check]}) rec[-{back}] rec[-{back + len(checks)}]")
    lines += ["MPP " + "*".join(f"Z{qubit}" for qubit in qubits.split()), "OBSERVABLE_INCLUDE(0) rec[-1]"]
    return stim.Circuit("\n".join(lines))


DIRECT = {"matching": matching, "chromobius": chromobius, "tesseract": tesseract, "bposd-hard": bposd, "relay": relay}
