"""Message passing on classical and concatenated codes, and closest-point decoding of native codes."""

import numpy as np
from harness import SEED, failure_ratio, gaussian_errors, rate, run_decoder, timed

from qldlc_plugin import codes, gkp, make_decoder
from qldlc_plugin.experiments.reports.tables import duration

ROOT_2PI = np.sqrt(2 * np.pi)


def classical():
    gkp.classical_ldlc(100, 5)
    cases = [
        ("mp-lsd", 1000, 1.5, 2000),
        ("mp-lsd", 10_000, 1.0, 100),
        ("mp-lsd", 10_000, 1.5, 30),
        ("mp-lsd", 100_000, 1.5, 3),
    ]
    for method, size, db, words in [*cases, ("mp-nearest", 1000, 1.5, 500), ("mp-quantized", 1000, 1.5, 50)]:
        code, built = timed(gkp.classical_ldlc, size, 7, seed=SEED)
        sigma = gkp.sigma_from_capacity_gap(db)
        sent = code.encode(np.random.default_rng(SEED).integers(-9, 10, (words, size)))
        decoder = make_decoder(method, code, sigma=sigma)
        received = code.transmit(sent, sigma, seed=SEED + 1)
        decoder.decode(received[0])
        decoded, seconds = timed(decoder.decode_batch, received)
        wrong = code.integers(decoded) != code.integers(sent)
        yield {
            "Method": f"`{method}`",
            "Size": f"{size:,}",
            "dB": db,
            "Failed words": rate(wrong.any(axis=1).sum(), words),
            "Wrong symbols": wrong.sum(),
            "Symbol error rate": f"{wrong.mean():.1e}",
            "Iterations per word": f"{decoder.batch_iter.mean():.1f}",
            "Time per iteration": duration(seconds / decoder.batch_iter.sum()),
            "Construction": duration(built),
        }


def message_passing():
    code = codes.get("gb-126-12-10")
    errors = gaussian_errors(code, 0.45, 10_000, "q")
    for method, options in [
        ("mp-lsd", {"preset": "paper"}),
        ("mp-lsd", {}),
        ("mp-lsd", {"local_search": 16}),
        ("mp-nearest", {}),
        ("mp-quantized", {}),
        ("bposd-hard", {}),
        ("bposd-analog", {}),
        ("analog-bp", {}),
    ]:
        failed, _, seconds = run_decoder(make_decoder(method, code, sigma=0.45, sector="q", **options), code, errors)
        label = method + "".join(f":{name}={value}" for name, value in options.items())
        yield {"Decoder": f"`{label}`", "Failures": rate(failed.sum(), len(errors)), "Time per shot": duration(seconds)}


def against_fpylll():
    code = codes.get("ldlc-17")
    sigma = 0.5
    scale = 2**24
    errors = gaussian_errors(code, sigma, 20_000)
    results = {
        f"`{m}`": run_decoder(make_decoder(m, code, sigma=sigma), code, errors) for m in ("closest-point", "auto")
    }
    import fpylll

    (block,) = code.problem.blocks
    basis = fpylll.IntegerMatrix.from_matrix(np.rint(block.lattice.frame().basis * scale).astype(int).tolist())
    pure = block.pure_errors(code.syndrome(errors))
    targets = np.rint(pure * scale).astype(int).tolist()
    points, seconds = timed(lambda: [fpylll.CVP.closest_vector(basis, target) for target in targets])
    # Rounding the basis moved its points a little; put the answers back on the exact lattice.
    exact = np.rint(np.array(points) @ np.linalg.inv(list(map(list, basis)))) @ block.lattice.frame().basis
    theirs = code.is_logical_error(errors - ROOT_2PI * (pure - exact))
    for label, (failed, _, own) in ({"fpylll": (theirs, None, seconds / len(errors))} | results).items():
        yield {
            "Decoder": label,
            "Failures": rate(failed.sum(), len(errors)),
            "Failures / fpylll": "1" if label == "fpylll" else failure_ratio(failed, theirs),
            "Time per shot": duration(own),
            "Speed / fpylll": f"{seconds / len(errors) / own:.0f}",
        }


def native():
    for modes, sigma, shots in (
        (20, 0.5, 20_000),
        (25, 0.45, 20_000),
        (30, 0.45, 20_000),
        (40, 0.4, 5000),
        (50, 0.35, 2000),
    ):
        code = codes.get(f"ldlc-{modes}")
        errors = gaussian_errors(code, sigma, shots)
        decoder, prepared = timed(make_decoder, "auto", code, sigma=sigma)
        failed, estimates, seconds = run_decoder(decoder, code, errors)
        yield {
            "Code": code.name,
            "sigma": sigma,
            "Failures": rate(failed.sum(), shots),
            "The search's fault": (failed & ((errors**2).sum(axis=1) < (estimates**2).sum(axis=1))).sum(),
            "Time per shot": duration(seconds),
            "Reduction, once": duration(prepared),
            "`random_ldlc`, slowest of 5": duration(
                max(timed(codes.random_ldlc, modes, seed=SEED + i)[1] for i in range(5))
            ),
        }


TIMED = [classical, message_passing, against_fpylll, native]
COUNTED = []
