"""Other people's decoders of error models, each called as its authors call it."""

import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.decoders.engines.interface import Outcome, ScratchPool, all_converged
from qldlc_plugin.decoders.engines.matching import MatchingOptions, decode_all
from qldlc_plugin.support import validate
from qldlc_plugin.support.imports import sound_pymatching
from qldlc_plugin.support.types import Array, Sparse

_DETECTORS_A_CALL = 2**22
_SLOW_CHUNK = 16  # Shots can take seconds,
_ERRORS_A_SEARCH_CALL = 2**17  # but only microseconds on a small model.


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
            setattr(self, name, validate.number(name, getattr(self, name), -2, 2))
        for name in ("pre_iter", "num_sets", "set_max_iter", "stop_nconv"):
            setattr(self, name, validate.integer(name, getattr(self, name), 1, 10**5))
        self.gamma_high = validate.number("gamma_high", self.gamma_high, self.gamma_low, 2)
        self.seed = validate.integer("seed", self.seed)


@dataclass
class TesseractOptions:
    """Passed to ``TesseractConfig``. The defaults are its authors' long beam, and -1 leaves a limit to them."""

    det_beam: int = 20
    pqlimit: int = 1_000_000
    num_det_orders: int = 21
    beam_climbing: bool = True
    no_revisit_dets: bool = True
    seed: int = 2384753
    sparsify_errors: bool = False
    sparsify_base_degree: int = -1
    sparsify_max_degree: int = -1
    sparsify_reactivate_limit: int = -1

    def __post_init__(self) -> None:
        for name, most in (("det_beam", 65_535), ("pqlimit", 10**9), ("num_det_orders", 1000)):
            setattr(self, name, validate.integer(name, getattr(self, name), 1, most))
        for name in ("beam_climbing", "no_revisit_dets", "sparsify_errors"):
            setattr(self, name, validate.flag(name, getattr(self, name)))
        for name in ("sparsify_base_degree", "sparsify_max_degree", "sparsify_reactivate_limit"):
            setattr(self, name, validate.integer(name, getattr(self, name), -1, 2**31 - 1))
            if getattr(self, name) != -1 and not self.sparsify_errors:
                raise ValueError(f"{name} needs sparsify_errors=True")
        if self.sparsify_errors and self.sparsify_base_degree < 1:
            raise ValueError("sparsify_errors needs a sparsify_base_degree: 2 for surface codes, 3 for colour codes")
        self.seed = validate.integer("seed", self.seed)


@dataclass
class ChromobiusOptions:
    """It has nothing to tune."""


def peer_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.replace("_", "-")
        advice = f"pip install --only-binary :all: {package}, or this package with its extra [peers]"
        raise ImportError(f"this baseline needs {package} ({error}); run {advice}") from None


def tesseract_presets() -> dict[str, dict[str, Any]]:
    """The settings that the installed package ships, by its names for them less "tesseract-"."""
    shipped = peer_module("tesseract_decoder").make_tesseract_sinter_decoders_dict()
    names = vars(TesseractOptions())
    return {
        label.removeprefix("tesseract-"): {name: getattr(preset, name) for name in names}
        for label, preset in shipped.items()
        if label != "tesseract"
    }


class Relay:
    """A :class:`~qldlc_plugin.decoders.engines.interface.MatrixPeer`. Where it gives up, it misses the syndrome."""

    chunk = _SLOW_CHUNK

    def __init__(self, matrix: Sparse, options: RelayOptions) -> None:
        peer_module("relay_bp")
        self._matrix = sparse.csr_matrix(matrix, dtype=np.uint8).sorted_indices()
        self._options = options
        self._decoders: ScratchPool[dict[str, Any]] = ScratchPool(dict)

    def _build(self, priors: Array) -> Any:
        options = self._options
        # Its own random numbers would run on from shot to shot, and make an answer depend on the batch.
        shape = options.num_sets, len(priors)
        gammas = np.random.default_rng(options.seed).uniform(options.gamma_low, options.gamma_high, shape)
        passed = {
            name: getattr(options, name) for name in ("gamma0", "pre_iter", "num_sets", "set_max_iter", "stop_nconv")
        }
        priors = np.clip(priors, 1e-30, 0.5 - 1e-9)
        return peer_module("relay_bp").RelayDecoderF32(self._matrix, priors, explicit_gammas=gammas, **passed)

    def solve_with_priors(self, syndromes: Array, priors: Array, errors: Array) -> Outcome:
        outcome = all_converged(len(errors))
        errors[:] = 0
        with self._decoders.borrow() as built:
            if built.get("priors") is not priors:
                built.update(decoder=self._build(priors), priors=priors)
            for shot in np.flatnonzero(syndromes.any(axis=1)):
                result = built["decoder"].decode_detailed(syndromes[shot])
                errors[shot] = result.decoding
                outcome.converged[shot] = result.success
                outcome.iterations[shot] = result.iterations
        return outcome


class StimPeer:
    """A decoder that reads a stim model, and predicts its observables. Safe to call from several threads."""

    def __init__(self, stim_model: Any, options: Any) -> None:
        self.chunk = max(1, _DETECTORS_A_CALL // max(1, stim_model.num_detectors))
        self._options = options
        self._decoders = ScratchPool(self._build, stim_model, options)
        with self._decoders.borrow():
            pass  # A model that the peer refuses shows now.

    @staticmethod
    def _build(stim_model: Any, options: Any) -> Any:
        raise NotImplementedError

    def predict(self, detectors: Array, predictions: Array) -> Outcome:
        """Fill the boolean ``predictions``, from uint8 ``detectors``."""
        raise NotImplementedError


class PyMatching(StimPeer):
    @staticmethod
    def _build(stim_model: Any, options: MatchingOptions) -> Any:
        graph = sound_pymatching().Matching.from_detector_error_model(
            stim_model, enable_correlations=options.correlated
        )
        no_shot = np.zeros((1, stim_model.num_detectors), np.uint8)
        graph.decode_batch(no_shot, enable_correlations=options.correlated)  # It finishes its graph in the first call.
        return graph

    def predict(self, detectors: Array, predictions: Array) -> Outcome:
        with self._decoders.borrow() as graph:
            predictions[:] = decode_all(graph, detectors, self._options.correlated).view(np.bool_)
        return all_converged(len(detectors))


class Chromobius(StimPeer):
    @staticmethod
    def _build(stim_model: Any, options: ChromobiusOptions) -> Any:
        try:
            return peer_module("chromobius").compile_decoder_for_dem(stim_model)
        except ValueError as error:
            raise ValueError(
                "chromobius needs a colour code's stim circuit or model, in which each detector's fourth coordinate "
                f"gives its basis and colour. It says: {str(error).splitlines()[0]}"
            ) from None

    def predict(self, detectors: Array, predictions: Array) -> Outcome:
        with self._decoders.borrow() as decoder:
            packed = decoder.predict_obs_flips_from_dets_bit_packed(np.packbits(detectors, axis=1, bitorder="little"))
        predictions[:] = np.unpackbits(packed, axis=1, count=predictions.shape[1], bitorder="little").view(np.bool_)
        return all_converged(len(detectors))


class Tesseract(StimPeer):
    """A shot has not converged if Tesseract has low confidence in it."""

    def __init__(self, stim_model: Any, options: TesseractOptions) -> None:
        super().__init__(stim_model, options)
        self.chunk = max(_SLOW_CHUNK, _ERRORS_A_SEARCH_CALL // max(1, stim_model.num_errors))

    @staticmethod
    def _build(stim_model: Any, options: TesseractOptions) -> Any:
        package = peer_module("tesseract_decoder")
        passed = dict(vars(options))
        orders = package.utils.build_det_orders(stim_model, passed.pop("num_det_orders"), seed=passed.pop("seed"))
        config = package.tesseract.TesseractConfig(dem=stim_model, det_orders=orders, **passed)
        return package.tesseract.TesseractDecoder(config)

    def predict(self, detectors: Array, predictions: Array) -> Outcome:
        outcome = all_converged(len(detectors))
        fired = detectors.view(np.bool_)
        predictions[:] = False
        with self._decoders.borrow() as decoder:
            for shot in np.flatnonzero(fired.any(axis=1)).tolist():
                predictions[shot] = decoder.decode(fired[shot])
                if decoder.low_confidence_flag:
                    outcome.converged[shot] = False
        return outcome
