"""Error models in stim's own form, for the peers that read it."""

import functools
import operator
import re
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from qldlc_plugin.circuits.edges import Bits, split_into_edges
from qldlc_plugin.circuits.error_models import ErrorModel, is_stim_model
from qldlc_plugin.support.types import Array

_HYPEREDGE = re.compile(r"^ *error.*? D\d+(?:(?: L\d+)* D\d+){2}", re.MULTILINE)
_LEAST_PRIOR = 1e-100  # Peers drop an error of prior zero, and could then leave a shot without an answer.


def has_hyperedges(model: Any) -> bool:
    """Whether a stim model has an error, or a part of one, on more than two detectors."""
    return _HYPEREDGE.search(str(model)) is not None


def decomposed_model(source: Any) -> Any:
    """The model of a circuit as stim splits it into edges, or a model that comes so split. Otherwise None."""
    if is_stim_model(source):
        return source if " ^ " in str(source) or not has_hyperedges(source) else None
    try:
        return source.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return None


def _symptoms(model: ErrorModel) -> list[Bits]:
    return list(map(frozenset, sparse.vstack([model.check_matrix, model.observables]).T.tolil().rows))


class ListedErrors(NamedTuple):
    """The errors of a stim model, apart from their priors. Several may share a column of the matrices."""

    parts: list[list[Bits]]
    columns: Array
    shares: Array  # Of the column's prior.

    @classmethod
    def of_columns(cls, model: ErrorModel, columns: Array, *, as_edges: bool) -> Self:
        every = _symptoms(model)
        symptoms = [every[column] for column in columns]
        if as_edges:
            # Nothing here tells a Y from an X, so every edge stays whole, and the likeliest are tried first as parts.
            by_prior = [symptoms[place] for place in np.argsort(-model.priors[columns], kind="stable")]
            edges = split_into_edges(by_prior, set(symptoms), model.check_matrix.shape[0])
            parts = [edges[symptom] for symptom in symptoms]
        else:
            parts = [[symptom] for symptom in symptoms]
        return cls(parts, columns, np.ones(len(columns)))

    @classmethod
    def of_stim_model(cls, stim_model: Any, model: ErrorModel) -> Self:
        """``model`` holds the merged matrices of ``stim_model``, whose split into parts is kept."""
        height = model.check_matrix.shape[0]
        column_of = {symptom: column for column, symptom in enumerate(_symptoms(model))}

        def symptom_of(targets: list[Any]) -> Bits:
            bits = ({target.val + height * target.is_logical_observable_id()} for target in targets)
            return functools.reduce(operator.xor, bits, frozenset())

        errors = [step for step in stim_model.flattened() if step.type == "error"]
        parts = [list(map(symptom_of, error.target_groups())) for error in errors]
        columns = np.array([column_of[functools.reduce(operator.xor, own, frozenset())] for own in parts], np.int64)
        priors = np.maximum([error.args_copy()[0] for error in errors], _LEAST_PRIOR)
        return cls(parts, columns, priors / np.bincount(columns, priors)[columns])

    def stim_model(self, model: ErrorModel, coordinates: dict[int, list[float]]) -> Any:
        """With the priors of ``model``, which are at most a half. The errors of a column combine to its prior."""
        import stim

        height = model.check_matrix.shape[0]
        priors = model.priors[self.columns]
        with np.errstate(divide="ignore", invalid="ignore"):  # Only a prior that several errors share uses this.
            shared = -np.expm1(self.shares * np.log1p(-2 * priors)) / 2
        priors = np.maximum(np.where(self.shares < 1, shared, priors), _LEAST_PRIOR)

        def targets(part: Bits) -> str:
            return " ".join(f"D{bit}" if bit < height else f"L{bit - height}" for bit in sorted(part))

        lines = [
            f"error({prior!r}) {' ^ '.join(map(targets, filter(None, parts)))}"
            for prior, parts in zip(priors.tolist(), self.parts, strict=True)
        ]
        lines += [f"detector({','.join(map(repr, place))}) D{row}" for row, place in coordinates.items() if place]
        lines.append(f"logical_observable L{model.observables.shape[0] - 1}")
        if height and not coordinates.get(height - 1):
            lines.append(f"detector D{height - 1}")
        return stim.DetectorErrorModel("\n".join(lines))
