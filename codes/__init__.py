"""Code families and the library of named codes.

>>> from qldlc_plugin import codes
>>> codes.get("gb-30-8-4").dimension
256
>>> [entry.name for entry in codes.find(family="bb", logical_qubits=8)]
['bb-90-8-10', 'bb-108-8-10']
"""

from typing import TYPE_CHECKING

from qldlc_plugin.codes.catalog import find, info, names
from qldlc_plugin.codes.entries import Distance, Entry, FailureRate, MemoryRate
from qldlc_plugin.support.imports import lazy_exports

__all__ = [
    "Distance",
    "Entry",
    "FailureRate",
    "MemoryRate",
    "bivariate_bicycle",
    "color",
    "colour",
    "find",
    "generalized_bicycle",
    "get",
    "hypergraph_product",
    "info",
    "lifted_product",
    "names",
    "qudit_bicycle",
    "random_lda",
    "random_ldlc",
    "repetition",
    "surface",
    "toric",
    "unrotated_surface",
    "xzzx",
    "yy_rep_rec",
]

if TYPE_CHECKING:
    from qldlc_plugin.codes.families import (
        bivariate_bicycle,
        color,
        colour,
        generalized_bicycle,
        hypergraph_product,
        lifted_product,
        qudit_bicycle,
        repetition,
        surface,
        toric,
        unrotated_surface,
        xzzx,
        yy_rep_rec,
    )
    from qldlc_plugin.codes.library import get, random_lda, random_ldlc
else:
    __getattr__ = lazy_exports(
        __name__, dict.fromkeys(__all__, "families") | dict.fromkeys(("get", "random_lda", "random_ldlc"), "library")
    )


def __dir__() -> list[str]:
    return __all__
