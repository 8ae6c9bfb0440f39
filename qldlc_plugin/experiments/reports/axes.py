"""Which setting a set of results varies."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

from qldlc_plugin.experiments.experiment import SWEEP_AXIS, Metadata, is_level, kind_of
from qldlc_plugin.experiments.storage.point_rate import PointRate, Rate
from qldlc_plugin.experiments.storage.sinter_names import with_names_read
from qldlc_plugin.support import validate


def _completed(result: PointRate) -> Metadata:
    return kind_of(result.metadata).completed(result.metadata)


def _offered(result: PointRate) -> list[str]:
    kind = kind_of(result.metadata)
    return [axis.key for axis in (kind.axis, *kind.settings) if is_level(_completed(result).get(axis.key))]


def _varies(results: Sequence[PointRate], key: str, beside: Sequence[str]) -> bool:
    """Whether some code has several values of ``key`` at the same values of the keys ``beside`` it."""
    values = defaultdict(set)
    for result in results:
        metadata = _completed(result)
        followers = [axis.key for axis in kind_of(metadata).settings if axis.follows_level]
        values[result.code, *(metadata.get(other) for other in beside if other not in followers)].add(metadata[key])
    return any(len(own) > 1 for own in values.values())


def along(results: Sequence[Rate], axis: str | None = None) -> list[Rate]:
    """Copies whose ``level`` is the setting ``axis``: by default the noise level, unless only another one varies."""
    results = with_names_read(results)
    offers = list(map(_offered, results))
    keys = [key for key in (offers[0] if offers else ()) if all(key in offer for offer in offers)]
    if axis is not None:
        validate.choice("axis", axis, keys)
    elif len(keys) > 1 and not any(SWEEP_AXIS in result.metadata for result in results):
        varied = (key for place, key in enumerate(keys) if _varies(results, key, keys[place + 1 :]))
        axis = next(varied, None)
    if axis is None:
        return list(results)
    return [dataclasses.replace(result, metadata=_completed(result) | {SWEEP_AXIS: axis}) for result in results]
