"""Relay-BP and Tesseract through their own packages, as baselines on error models."""

import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin import _validate
from qldlc_plugin._types import Array, Sparse
from qldlc_plugin.decoders.engines.interface import Outcome, ScratchPool
from qldlc_plugin.decoders.engines.weights import probabilities_from_weights


@dataclass
class RelayOptions:
    """Passed to ``relay_bp.RelayDecoderF32``. The defaults are its authors' for bivariate bicycle circuits."""

    gamma0: float = 0.15
    pre_iter: int = 80
    num_sets: int = 300
    set_max_iter: int = 60
    gamma_low: float = -0.2263
    gamma_high: float = 0.6216
    stop_nconv: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("gamma0", "gamma_low", "gamma_high"):
            setattr(self, name, _validate.number(name, getattr(self, name), -2, 2))
        for name in ("pre_iter", "num_sets", "set_max_iter", "stop_nconv"):
            setattr(self, name, _validate.integer(name, getattr(self, name), 1, 10**5))
        self.gamma_high = _validate.number("gamma_high", self.gamma_high, self.gamma_low, 2)
        self.seed = _validate.integer("seed", self.seed)


@dataclass
class TesseractOptions:
    """Passed to ``TesseractConfig``. The defaults are its authors' long beam."""

    det_beam: int = 20
    pqlimit: int = 1_000_000
    num_det_orders: int = 21
    beam_climbing: bool = True
    no_revisit_dets: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        for name, most in (("det_beam", 65_535), ("pqlimit", 10**9), ("num_det_orders", 1000)):
            setattr(self, name, _validate.integer(name, getattr(self, name), 1, most))
        for name in ("beam_climbing", "no_revisit_dets"):
            setattr(self, name, _validate.flag(name, getattr(self, name)))
        self.seed = _validate.integer("seed", self.seed)


def peer_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.replace("_", "-")
        advice = f"pip install --only-binary :all: {package}, or this package with its extra [peers]"
        raise ImportError(f"this baseline needs {package} ({error}); run {advice}") from None


class _Peer:
    """A :class:`~qldlc_plugin.decoders.engines.interface.BitEngine` for one fixed row of weights.

    Where it gives up, its answer misses the syndrome and the shot has not converged.
    """

    chunk = 4  # Shots can take seconds.
    module: str

    def __init__(self, matrix: Sparse, options: Any) -> None:
        peer_module(self.module)
        self._matrix, self._options = matrix, options
        self._decoders: ScratchPool[dict[bytes, Any]] = ScratchPool(dict)

    def _build(self, priors: Array) -> Any:
        raise NotImplementedError

    def _decode(self, decoder: Any, syndrome: Array, error: Array) -> tuple[bool, int]:
        raise NotImplementedError

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        converged, iterations = np.ones(len(errors), np.bool_), np.zeros(len(errors), np.int32)
        (row,), errors[:] = weights, 0
        with self._decoders.borrow() as built:
            if (key := row.tobytes()) not in built:
                built.clear()
                built[key] = self._build(np.clip(probabilities_from_weights(row), 1e-30, 0.5 - 1e-9))
            for shot in np.flatnonzero(syndromes.any(axis=1)):
                converged[shot], iterations[shot] = self._decode(built[key], syndromes[shot], errors[shot])
        return Outcome(converged, iterations)


class Relay(_Peer):
    module = "relay_bp"

    def _build(self, priors: Array) -> Any:
        options = self._options
        # Its own random numbers would run on from shot to shot, and make an answer depend on the batch.
        shape = options.num_sets, len(priors)
        gammas = np.random.default_rng(options.seed).uniform(options.gamma_low, options.gamma_high, shape)
        passed = {
            name: getattr(options, name) for name in ("gamma0", "pre_iter", "num_sets", "set_max_iter", "stop_nconv")
        }
        matrix = sparse.csr_matrix(self._matrix, dtype=np.uint8).sorted_indices()
        return peer_module(self.module).RelayDecoderF32(matrix, error_priors=priors, explicit_gammas=gammas, **passed)

    def _decode(self, decoder: Any, syndrome: Array, error: Array) -> tuple[bool, int]:
        result = decoder.decode_detailed(syndrome)
        error[:] = result.decoding
        return result.success, result.iterations


class Tesseract(_Peer):
    module = "tesseract_decoder"

    def _build(self, priors: Array) -> Any:
        import stim

        package, options, columns = peer_module(self.module), self._options, self._matrix.T.tolil().rows
        lines = [
            f"error({p!r}) {' '.join(f'D{row}' for row in rows)}"
            for p, rows in zip(priors.tolist(), columns, strict=True)
        ]
        model = stim.DetectorErrorModel("\n".join([*lines, f"detector D{self._matrix.shape[0] - 1}"]))
        passed = {name: getattr(options, name) for name in ("det_beam", "pqlimit", "beam_climbing", "no_revisit_dets")}
        orders = package.utils.build_det_orders(model, options.num_det_orders, seed=options.seed)
        config = package.tesseract.TesseractConfig(dem=model, det_orders=orders, merge_errors=False, **passed)
        return package.tesseract.TesseractDecoder(config)

    def _decode(self, decoder: Any, syndrome: Array, error: Array) -> tuple[bool, int]:
        error[decoder.decode_to_errors(syndrome.astype(np.bool_))] = 1
        return not decoder.low_confidence_flag, 0
