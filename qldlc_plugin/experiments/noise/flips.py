"""Plain flips on a qubit code, with one perfect syndrome and no analog readings."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from qldlc_plugin.circuits.error_models import ErrorModel
from qldlc_plugin.circuits.qubit_codes import qubit_logicals
from qldlc_plugin.decoders import CircuitDecoder
from qldlc_plugin.experiments.experiment import Axis, Experiment, round_level
from qldlc_plugin.experiments.model_faults import ModelFaults
from qldlc_plugin.experiments.specs import Method, build
from qldlc_plugin.experiments.storage.identity import code_metadata, content_id
from qldlc_plugin.experiments.trials import Trials, chunk_shots, observable_trials
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import flip_products
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Array, Sparse


class PlainFlips(ModelFaults, Experiment):
    """A level is the chance of an X flip on each qubit in sector q, of a Z flip in p, or of each by itself in both."""

    name = "flips"
    axis = Axis("error_rate", "Flip rate", "p")
    point_keys = ("code_id", "error_rate", "sector")
    subjects = (GkpCode,)
    usual_level = 0.01

    def __init__(self, code: Any, level: Any, sector: str) -> None:
        self._rate = validate.number("the error rate", level, 0, 0.5)
        self._code = code
        self._logicals = qubit_logicals(code, "plain flips need")
        self.chunk_shots = chunk_shots(code.n_modes)
        validate.choice("sector", sector, ("q", "p", "both"))
        self.metadata = code_metadata(code) | {"noise": self.name, "sector": sector, "error_rate": self._rate}

    @cached_property
    def _model(self) -> ErrorModel:  # type: ignore[override]
        checks = flip_products(self._code.stabilizers, self.metadata["sector"])
        logicals = flip_products(self._logicals, self.metadata["sector"])
        return ErrorModel(checks[np.diff(checks.indptr) > 0], np.full(checks.shape[1], self._rate), logicals)

    def content_id(self) -> str:
        return content_id(self._code)

    def make_decoder(self, method: Method, options: dict[str, Any]) -> Any:
        return build(method, self._model, **options)

    def set_level(self, decoder: CircuitDecoder) -> None:
        decoder.priors = self._model.priors

    def draw(self, rng: np.random.Generator, shots: int) -> Trials:
        checks, priors, logicals = self._model
        flips = (rng.random((shots, len(priors))) < self._rate).view(np.uint8).T
        return observable_trials((checks @ flips).T & 1, (logicals @ flips).T & 1)

    def trials_of(self, normals: Array, faults: Sparse) -> Trials:
        """A witness shows the flips, since those are what the decoder of a code returns."""
        return super().trials_of(normals, faults)._replace(truths=faults.toarray())

    def scaled(self, factor: float) -> Self:
        return type(self)(self._code, round_level(self._rate * factor), self.metadata["sector"])
